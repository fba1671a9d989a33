"""The impairments' inner loops that take one sample at a time.

Each sample gets the same arithmetic wherever a call begins or ends, here and in the filters.
"""

import math

import numpy as np

from ..compiling.jit import kernel


@kernel
def multiply(h: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """y = h x. NumPy's product rounds differently at the end of an array, which would make chunking matter."""
    for i in range(len(x)):
        y[i] = h[i] * x[i]


def product(h: np.ndarray, x: np.ndarray) -> np.ndarray:
    y = np.empty(len(x), np.complex64)
    multiply(h, x, y)
    return y


@kernel
def wander(x: np.ndarray, phase: float, steps: np.ndarray) -> float:
    """Turn x in place by a phase that takes the real part of one of `steps` at each sample. Return the last phase."""
    for i in range(len(x)):
        phase += steps[i].real
        if abs(phase) > math.pi:
            phase -= math.copysign(2 * math.pi, phase)
        x[i] *= complex(math.cos(np.float32(phase)), math.sin(np.float32(phase)))
    return phase


@kernel
def rapp(x: np.ndarray, saturation_power: float, smoothness: float, gain: float) -> None:
    """In place: gain x / (1 + (|x|^2 / saturation_power)^p)^(1 / 2p), for the smoothness p."""
    for i in range(len(x)):
        drive = (np.float64(x[i].real) ** 2 + np.float64(x[i].imag) ** 2) / saturation_power
        if smoothness == 2:
            x[i] *= gain / math.sqrt(math.sqrt(1 + drive * drive))
        else:
            x[i] *= gain * (1 + drive**smoothness) ** (-0.5 / smoothness)


@kernel
def mix_down(y: np.ndarray, q_axis: complex, dc: complex, is_swapped: bool, steps: float) -> None:
    """In place: Q is measured along `q_axis`, which should be j; DC is added; and an ADC has `steps` to each side."""
    for i in range(len(y)):
        real = y[i].real + dc.real
        imag = y[i].real * q_axis.real + y[i].imag * q_axis.imag + dc.imag
        if is_swapped:
            real, imag = imag, real
        if steps:
            real = min(max(np.rint(real * steps), -steps), steps - 1) * (1 / steps)
            imag = min(max(np.rint(imag * steps), -steps), steps - 1) * (1 / steps)
        y[i] = complex(real, imag)
