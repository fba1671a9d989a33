"""OFDM modulation: a header and complex points to a frame's samples.

A symbol with the value X[c] on carrier c is

    x[n] = sum over c of X[c] exp(2πi c n / 128) sqrt(SIGNAL_POWER / 104),

sent after a cyclic prefix, which is a copy of its last 16 samples. The rare sample above PEAK is clipped, keeping its
phase. `docs/frame-format.md` says what goes where.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from ...compiling.jit import kernel
from ...compiling.simd.pairs import squared
from ..numerology import CARRIERS, PEAK, PREFIX, SIGNAL_POWER, SIZE, SYMBOL
from .header import Header
from .header import modulate as header_points
from .layout import (
    DATA,
    GUARD,
    HEADER_SYMBOLS,
    PILOTS,
    PREAMBLE,
    SYNC_PERIOD,
    SYNC_POINTS,
    TRAINING,
    TRAINING_PREFIX,
    frame_length,
    pilot_places,
    pilot_values,
    places,
    point_signs,
)

_BINS = CARRIERS % SIZE  # of the FFT
_SCALE = np.float32(SIZE * (SIGNAL_POWER / len(CARRIERS)) ** 0.5)  # the inverse FFT divides by SIZE
_LIMIT = PEAK * (1 - 1e-6)  # so that rounding to float32 cannot pass PEAK


def modulate(headers: Sequence[Header], points: np.ndarray, amplitude: float = 1.0) -> np.ndarray:
    """Frames [frames, samples] of one version and length, for `amplitude` times points [frames, codewords, K].

    Both are complex64. If that gives the points a mean power of 1, a frame's is 1/16.
    No sample's magnitude exceeds 0.8.
    """
    count, version, symbols = len(headers), headers[0].version, headers[0].symbols
    pilots, cells = _cells(version, symbols, points.shape[2])
    bins = np.zeros((count, HEADER_SYMBOLS + symbols, SIZE), np.complex64)
    bins[:, :HEADER_SYMBOLS, _BINS[DATA]] = header_points(headers)
    bins.reshape(count, -1)[:, pilots] = pilot_values()[: len(pilots)]
    _place(points.reshape(count, -1), amplitude, point_signs(version), cells, bins.reshape(count, -1))

    frames = np.empty((count, frame_length(symbols) + GUARD), np.complex64)
    frames[:, :PREAMBLE] = _preamble()
    frames[:, -GUARD:] = 0
    # [frames, symbols, floats]: NumPy scales floats faster than complex numbers.
    body = frames.view(np.float32)[:, 2 * PREAMBLE : -2 * GUARD].reshape(count, -1, 2 * SYMBOL)
    np.multiply(fft.ifft(bins, overwrite_x=True).view(np.float32), _SCALE, out=body[..., 2 * PREFIX :])
    body[..., : 2 * PREFIX] = body[..., -2 * PREFIX :]

    samples = frames.reshape(-1)
    peaks = _peaks(samples)
    samples[peaks] *= _LIMIT / np.abs(samples[peaks])
    return frames


@cache
def _preamble() -> np.ndarray:
    bins = np.zeros((2, SIZE), np.complex64)
    bins[:, _BINS] = SYNC_POINTS, TRAINING
    sync, training = fft.ifft(bins) * _SCALE
    return np.concatenate([sync, -sync[:SYNC_PERIOD], training[-TRAINING_PREFIX:], training, training])


@lru_cache(maxsize=64)
def _cells(version: int, symbols: int, resources: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the pilots [symbol, pilot] and the points lie among the FFT bins of header and payload."""
    pilots = np.vstack([np.tile(PILOTS, (HEADER_SYMBOLS, 1)), pilot_places(version, symbols)])
    symbol, place = places(version, symbols, resources)
    cells = ((HEADER_SYMBOLS + symbol) * SIZE + _BINS[place]).ravel()
    return np.arange(len(pilots))[:, None] * SIZE + _BINS[pilots], cells.astype(np.uint32)


@kernel
def _place(points: np.ndarray, amplitude: float, signs: np.ndarray, cells: np.ndarray, bins: np.ndarray) -> None:
    """Output: bins[frames, cells], where points[frames, i] goes to cells[i], times signs[i] and the amplitude."""
    for frame in range(len(points)):
        for i in range(points.shape[1]):
            point, scale = points[frame, i], np.float32(amplitude) * signs[i]
            bins[frame, cells[i]] = complex(point.real * scale, point.imag * scale)


@kernel
def _peaks(samples: np.ndarray) -> np.ndarray:
    """The indices of the samples above _LIMIT."""
    found, count = np.empty(len(samples), np.intp), 0
    for i in range(len(samples)):
        if squared(samples[i]) > np.float32(_LIMIT**2):
            found[count] = i
            count += 1
    return found[:count]
