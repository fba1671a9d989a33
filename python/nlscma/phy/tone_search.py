"""Finding steady tones in a periodogram, strongest first.

The highest bin of a Hann-windowed FFT is a tone if it stands far enough above the bins to each side of it. That is a
greatest-of cell-averaging CFAR test: taking the louder side keeps the edge of the OFDM band from passing for a tone.
From the magnitudes l, p and r of the peak and its neighbours, the tone lies

    2 (r - l) / (l + 2 p + r)

bins above the peak, which is exact for Hann's window. It is subtracted, and the search is repeated.

Source: MathWorks' documentation of `phased.CFARDetector`, for the test.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..compiling.jit import kernel
from ..compiling.simd import fourier
from ..compiling.simd.lanes import registers
from ..compiling.simd.pairs import single, squared

_FFT_VECTORS = 2 * 64  # of scratch, for the rows of the longest scan
_MIN_PROMINENCE = 30  # of a tone's bin over those around it; noise has that once in 10^9 bins
_GUARD_BINS = 3  # on each side, that are left out: Hann's main lobe reaches 2 bins from a tone, and 2.5 from its peak
_TRAINING_BINS = 32  # on each side, that are averaged
# A training bin counts as this share of the peak at most. A second tone nearby, 3 bins wide, then leaves a
# prominence of 85.
_MAX_BIN_SHARE = 1 / 8


class FoundTone(NamedTuple):
    frequency: float  # in cycles a sample
    amplitude: complex  # at the first sample
    prominence: float  # its bin's power over that of the bins around it


def find_tones(x: np.ndarray, limit: int) -> Iterator[FoundTone]:
    """Up to `limit` tones in x[1024 or 4096]."""
    for _ in range(limit):
        frequency, prominence = _strongest(x, *_constants(len(x)))
        if not prominence > _MIN_PROMINENCE:
            return
        wave = oscillation(frequency, np.arange(len(x)))
        amplitude = (x * wave.conj()).mean()
        x = (x - amplitude * wave).astype(np.complex64)
        yield FoundTone(frequency, amplitude, prominence)


def oscillation(frequency: float | np.ndarray, samples: int | np.ndarray) -> np.ndarray:
    """exp(2πi f n)."""
    return np.exp(2j * np.pi * frequency * samples)


@cache
def _constants(size: int) -> tuple[np.ndarray, ...]:
    """Hann's window, scaled so that no sum overflows; and what `fourier.transform_long` needs."""
    window = np.sin(np.pi * np.arange(size) / size) ** 2 / size
    side = np.arange(math.isqrt(size))
    turns = np.exp(-2j * np.pi * np.outer(side, side) / size)
    return window.astype(np.float32), turns.astype(np.complex64), *fourier.make_plan(len(side))


@kernel
def _strongest(
    x: np.ndarray, window: np.ndarray, turns: np.ndarray, twiddles: np.ndarray, reversed_bits: np.ndarray
) -> tuple[float, float]:
    """The frequency and the prominence of the highest peak."""
    side = len(turns)
    square, spectrum = np.empty((side, side), np.complex64), np.empty(len(x), np.complex64)
    for b in range(side):
        for a in range(side):
            n = np.uintp(a + side * b)
            square[a, b] = complex(x[n].real * window[n], x[n].imag * window[n])
    fourier.transform_long(square, turns, twiddles, reversed_bits, registers(1, _FFT_VECTORS))
    for d in range(side):
        for c in range(side):
            spectrum[np.uintp(c + side * d)] = square[c, d]

    wrap = len(spectrum) - 1
    peak, peak_power = 0, single(0)
    for i in range(len(spectrum)):
        if squared(spectrum[i]) > peak_power:
            peak, peak_power = i, squared(spectrum[i])

    ceiling = peak_power * _MAX_BIN_SHARE
    mean_below = mean_above = 1e-300
    for apart in range(_GUARD_BINS + 1, _GUARD_BINS + 1 + _TRAINING_BINS):
        mean_below += min(squared(spectrum[(peak - apart) & wrap]), ceiling) / _TRAINING_BINS
        mean_above += min(squared(spectrum[(peak + apart) & wrap]), ceiling) / _TRAINING_BINS

    left, right = abs(spectrum[(peak - 1) & wrap]), abs(spectrum[(peak + 1) & wrap])
    fraction = 2 * (right - left) / (left + 2 * peak_power**0.5 + right)
    return (peak + fraction) / len(spectrum), peak_power / max(mean_below, mean_above)
