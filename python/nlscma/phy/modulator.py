"""A header and complex points to a frame's samples."""

from functools import cache, lru_cache

import numpy as np
from scipy import fft

from ..jit import kernel
from .header import Header
from .header import modulate as header_points
from .layout import (
    CARRIERS,
    DATA,
    GUARD,
    HEADER_SYMBOLS,
    PEAK,
    PILOTS,
    PREAMBLE,
    PREFIX,
    SIGNAL_POWER,
    SIZE,
    SYMBOL,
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

_BINS = CARRIERS % SIZE
_SCALE = np.float32(SIZE * (SIGNAL_POWER / len(CARRIERS)) ** 0.5)
_LIMIT = PEAK * (1 - 1e-6)


def modulate(header: Header, points: np.ndarray, amplitude: float = 1.0) -> np.ndarray:
    """The frame, complex64, that carries `amplitude` times codewords of complex64 points [n, K].

    If that gives them a mean power of 1, the frame's is 1/16. No sample's magnitude exceeds 0.8.
    """
    pilots, cells = _cells(header.version, header.symbols, points.shape[1])
    bins = np.zeros((HEADER_SYMBOLS + header.symbols, SIZE), np.complex64)
    bins[:HEADER_SYMBOLS, _BINS[DATA]] = header_points([header])[0]
    bins.reshape(-1)[pilots] = pilot_values()[: len(bins)]
    _place(points.reshape(-1), amplitude, point_signs(header.version), cells[: points.size], bins.reshape(-1))
    frame = np.empty(frame_length(header.symbols) + GUARD, np.complex64)
    frame[:PREAMBLE], frame[-GUARD:] = _preamble(), 0
    symbols, body = fft.ifft(bins, overwrite_x=True), frame[PREAMBLE:-GUARD].reshape(-1, SYMBOL)
    np.multiply(symbols.view(np.float32), _SCALE, out=body.view(np.float32)[:, 2 * PREFIX :])
    body[:, :PREFIX] = body[:, -PREFIX:]
    peaks = _peaks(frame)
    frame[peaks] *= _LIMIT / np.abs(frame[peaks])
    return frame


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
    for i in range(len(cells)):
        scale = np.float32(amplitude) * signs[i]
        bins[cells[i]] = complex(points[i].real * scale, points[i].imag * scale)


@kernel
def _peaks(frame: np.ndarray) -> np.ndarray:
    found, count = np.empty(len(frame), np.intp), 0
    for i in range(len(frame)):
        if frame[i].real * frame[i].real + frame[i].imag * frame[i].imag > np.float32(_LIMIT**2):
            found[count] = i
            count += 1
    return found[:count]
