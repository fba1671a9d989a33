"""Filters on a stream that comes in pieces: echoes that are fixed or move, and another sample clock."""

from functools import cache

import numpy as np

from ..compiling.jit import kernel
from ..compiling.simd.lanes import filled, fma, times_i, view, view_at
from ..compiling.simd.pairs import PAIRS

HALF_SPAN = 16  # of an interpolating filter, in samples
_PHASE_BITS = 10  # there is such a filter for 2^10 fractions of a sample
_TIME_BITS = 40  # the resampler counts in 2^-40 samples
_GROUP = 4 * PAIRS  # the most samples that a kernel makes together, so it reads and writes up to so many past the end
_PLACES = np.repeat(np.arange(_GROUP, dtype=np.float32), 2)  # in a group, for I and for Q


def windowed_sinc(distance: np.ndarray) -> np.ndarray:
    """The weight of a sample at that distance from the instant wanted. Good to 0.43 cycles a sample."""
    window = np.i0(6 * np.sqrt(np.maximum(1 - (distance / HALF_SPAN) ** 2, 0))) / np.i0(6)
    return np.where(abs(distance) <= HALF_SPAN, np.sinc(distance) * window, 0).astype(np.float32)


@cache
def _interpolators() -> np.ndarray:
    """[fraction of a sample, tap, 2]: each tap's weight, and its slope against the fraction."""
    fractions = np.arange(-1, 2**_PHASE_BITS + 1) / 2**_PHASE_BITS
    weights = windowed_sinc(np.arange(1 - HALF_SPAN, HALF_SPAN + 1) - fractions[:, None])
    return np.stack([weights[1:-1], np.gradient(weights, 2.0**-_PHASE_BITS, axis=0)[1:-1]], axis=-1)


class DelayLine:
    """It remembers a stream's last `length` samples."""

    def __init__(self, length: int) -> None:
        self._past, self._padding = np.zeros(length, np.complex64), np.zeros(_GROUP, np.complex64)

    def push(self, x: np.ndarray) -> np.ndarray:
        """Those samples, then x, and then zeros for a kernel to run over into."""
        line = np.concatenate([self._past, x, self._padding], dtype=np.complex64)
        self._past = line[len(x) : -_GROUP]
        return line

    def filter(
        self, x: np.ndarray, lags: np.ndarray, knots: np.ndarray, step: int = 2**62, first: int = 0
    ) -> np.ndarray:
        """y[n] = sum over t of tap_t(n) x[n - lags[t]], for taps that move in straight lines between `knots` [knot, t].

        The knots are `step` samples apart, and x begins `first` samples after the first.
        """
        y = np.empty(len(x) + _GROUP, np.complex64)[: len(x)]
        _convolve(self.push(x), len(self._past), lags, knots, step, first, _PLACES, y)
        return y


class Resampler:
    """A stream as another clock samples it, HALF_SPAN samples late."""

    def __init__(self) -> None:
        self._line = DelayLine(2 * HALF_SPAN)
        self._time = self._made = 0  # the next output's time, from the start of the next input, and its number

    def apply(self, x: np.ndarray, ratio: float) -> np.ndarray:
        """An output for every `ratio` inputs."""
        step, y = round(ratio * 2**_TIME_BITS), np.empty(int(len(x) / ratio) + 2 * _GROUP, np.complex64)
        count = _interpolate(self._line.push(x), len(x), _interpolators(), self._time, step, self._made, _PLACES, y)
        self._time += count * step - (len(x) << _TIME_BITS)
        self._made += count
        return y[:count]


@kernel
def _convolve(
    line: np.ndarray,
    start: int,
    lags: np.ndarray,
    knots: np.ndarray,
    step: int,
    first: int,
    places: np.ndarray,
    y: np.ndarray,
) -> None:
    """Between two knots, y = x * taps + share (x * slopes). Real and imaginary taps are summed apart."""
    ramp, knot, into, done = view(places, 2)[0], first // step, first % step, 0
    while done < len(y):
        tap_real = tap_imag = slope_real = slope_imag = filled(ramp, 0.0)
        for t in range(len(lags)):
            x = view(view_at(line, 2 * (start + done - lags[t])), 2)[0]
            tap = knots[np.uintp(knot), t]
            slope = knots[np.uintp(knot + 1), t] - tap
            tap_real, tap_imag = fma(x, tap.real, tap_real), fma(x, tap.imag, tap_imag)
            slope_real, slope_imag = fma(x, slope.real, slope_real), fma(x, slope.imag, slope_imag)
        share = (ramp + into) * (1 / step)
        view(view_at(y, 2 * done), 2)[0] = fma(share, slope_real, tap_real) + times_i(fma(share, slope_imag, tap_imag))
        count = min(2 * PAIRS, step - into)
        done, into = done + count, into + count
        if into == step:
            knot, into = knot + 1, 0


@kernel
def _interpolate(
    line: np.ndarray,
    length: int,
    filters: np.ndarray,
    time: int,
    step: int,
    made: int,
    places: np.ndarray,
    y: np.ndarray,
) -> int:
    """Make all the outputs that `length` new samples allow, and return their number.

    Output i lies at the input's time i + time + i drift. A group of outputs shares the filter for its middle one.
    Each is `late` for that filter by a small part of a sample, so y = x * weights + late (x * slopes).
    """
    ramp, drift, done = view(places, 4)[0], step - 2**_TIME_BITS, 0
    while True:
        into = (made + done) % _GROUP
        middle = time + (done - into + _GROUP // 2) * drift
        first = done + (middle >> _TIME_BITS)
        if first >= length:
            return done
        phase, rest = divmod(middle % 2**_TIME_BITS, 2 ** (_TIME_BITS - _PHASE_BITS))
        value = slope = filled(ramp, 0.0)
        for t in range(2 * HALF_SPAN):
            x = view(view_at(line, 2 * (first + 1 + t)), 4)[0]
            value, slope = fma(x, filters[phase, t, 0], value), fma(x, filters[phase, t, 1], slope)
        late = fma(ramp + (into - _GROUP // 2), drift / 2**_TIME_BITS, rest / 2**_TIME_BITS)
        view(view_at(y, 2 * done), 4)[0] = fma(late, slope, value)
        done += min(_GROUP - into, length - first)
