"""The impairments' inner loops. Each sample gets the same arithmetic wherever a call begins or ends."""

import math

import numpy as np

from ..compiling.jit import kernel

HALF_SPAN = 16  # of an interpolating filter, in samples
_PHASES = 1024


def windowed_sinc(distance: np.ndarray) -> np.ndarray:
    """The weight of a sample at that distance from the instant wanted. Good to 0.43 cycles a sample."""
    window = np.i0(6 * np.sqrt(np.maximum(1 - (distance / HALF_SPAN) ** 2, 0))) / np.i0(6)
    return np.where(abs(distance) <= HALF_SPAN, np.sinc(distance) * window, 0).astype(np.float32)


# [phase, tap], for each fraction of a sample
INTERPOLATORS = windowed_sinc(np.arange(1 - HALF_SPAN, HALF_SPAN + 1) - np.arange(_PHASES)[:, None] / _PHASES)


@kernel
def multiply(h: np.ndarray, x: np.ndarray) -> np.ndarray:
    # NumPy's product rounds differently at the end of an array, which would make chunking matter.
    y = np.empty(len(x), np.complex64)
    for i in range(len(x)):
        y[i] = h[i] * x[i]
    return y


@kernel
def convolve(x: np.ndarray, reversed_taps: np.ndarray) -> np.ndarray:
    y = np.zeros(len(x) - len(reversed_taps) + 1, np.complex64)
    for t, tap in enumerate(reversed_taps):
        for i in range(len(y) if tap else 0):
            y[i] += tap * x[np.uintp(i + t)]
    return y


@kernel
def resample(x: np.ndarray, filters: np.ndarray, position: np.ndarray, step: int) -> np.ndarray:
    span = filters.shape[1]
    y = np.empty(int(len(x) * 1.002) + 2, np.complex64)
    whole, fraction, count = position[0] >> 40, position[0] % 2**40, 0
    while whole + span <= len(x):
        taps = filters[fraction * len(filters) >> 40]
        real = imag = np.float32(0)
        for t in range(span):
            sample = x[np.uintp(whole + t)]
            real, imag = real + taps[t] * sample.real, imag + taps[t] * sample.imag
        y[count] = complex(real, imag)
        whole, fraction, count = whole + (fraction + step >> 40), (fraction + step) % 2**40, count + 1
    position[0] = (whole - (len(x) - span + 1)) * 2**40 + fraction
    return y[:count]


@kernel
def turn(x: np.ndarray, phasor: np.ndarray, step: complex) -> np.ndarray:
    now = phasor[0]
    for i in range(len(x)):
        x[i] *= now
        now *= step
    phasor[0] = now
    return x


@kernel
def wander(x: np.ndarray, phase: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """x, turned by a phase that takes the real part of one of `steps` at each sample."""
    y, now = np.empty_like(x), phase[0]
    for i in range(len(x)):
        now += steps[i].real
        if abs(now) > math.pi:
            now -= math.copysign(2 * math.pi, now)
        y[i] = x[i] * np.complex64(complex(math.cos(np.float32(now)), math.sin(np.float32(now))))
    phase[0] = now
    return y


@kernel
def rapp(x: np.ndarray, saturation_power: float, smoothness: float) -> np.ndarray:
    """x / (1 + (|x|^2 / saturation_power)^p)^(1 / 2p), for the smoothness p."""
    y = np.empty_like(x)
    for i in range(len(x)):
        drive = (np.float64(x[i].real) ** 2 + np.float64(x[i].imag) ** 2) / saturation_power
        if smoothness == 2:
            y[i] = x[i] * (1 / math.sqrt(math.sqrt(1 + drive * drive)))
        else:
            y[i] = x[i] * (1 + drive**smoothness) ** (-0.5 / smoothness)
    return y


@kernel
def convolve_moving(x: np.ndarray, lags: np.ndarray, knots: np.ndarray, step: int, first: int, y: np.ndarray) -> None:
    """Filter the last len(y) samples of x by taps that move in straight lines between `knots` [knot, lag].

    The knots are `step` samples apart, and y begins `first` samples after the first.
    """
    x_real, x_imag, history = x.real.copy(), x.imag.copy(), len(x) - len(y)
    real, imag = np.empty(step, np.float32), np.empty(step, np.float32)
    shares = (np.arange(step) / step).astype(np.float32)
    done = 0
    while done < len(y):
        knot, into = divmod(first + done, step)
        count = min(step - into, len(y) - done)
        real[:count], imag[:count] = 0, 0
        for t, lag in enumerate(lags):
            tap, slope, start = knots[knot, t], knots[knot + 1, t] - knots[knot, t], history + done - lag
            for i in range(count):
                share, a, b = shares[np.uintp(into + i)], x_real[np.uintp(start + i)], x_imag[np.uintp(start + i)]
                c, d = tap.real + share * slope.real, tap.imag + share * slope.imag
                real[i] += a * c - b * d
                imag[i] += a * d + b * c
        for i in range(count):
            y[done + i] = complex(real[i], imag[i])
        done += count
