"""The cells of a frame whose values the receiver knows, which all estimation starts from.

They are kept in rows of 8: one row for each payload symbol, and before those 13 for each symbol of training
and header.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..simd.pairs import single, squared
from .carriers import COLUMNS
from .layout import (
    COMB,
    DATA,
    HEADER_SYMBOLS,
    KNOWN,
    PILOTS,
    TRAINING,
    TRAINING_SYMBOLS,
    pilot_places,
    pilot_values,
    window_starts,
)

ROW = len(PILOTS)
KNOWN_ROWS = KNOWN * COMB


class Pattern(NamedTuple):
    """Symbols count from the first of the training."""

    symbols: np.ndarray  # [rows]
    columns: np.ndarray  # [rows, ROW]
    starts: np.ndarray  # [1, symbols], of their FFT windows in the frame
    times: np.ndarray  # [symbols], in samples from the middle of the known ones


@lru_cache(maxsize=64)
def pattern(version: int, symbols: int) -> Pattern:
    combs = np.tile(np.arange(COMB * ROW).reshape(ROW, COMB).T, (KNOWN, 1))
    starts = window_starts(symbols)
    return Pattern(
        np.concatenate([np.arange(KNOWN).repeat(COMB), KNOWN + np.arange(symbols)]).astype(np.uint32),
        COLUMNS[np.vstack([combs, pilot_places(version, symbols)])].astype(np.uint32, order="C"),
        starts[None],
        starts - starts[:KNOWN].mean(),
    )


def sent_values(header_points: np.ndarray, symbols: int) -> np.ndarray:
    """What the frames with these headers' points hold in those cells, [frames, rows, ROW]."""
    frames = len(header_points)
    known = np.empty((frames, KNOWN, COMB * ROW), np.complex64)
    known[:, :TRAINING_SYMBOLS], known[:, TRAINING_SYMBOLS:, DATA] = TRAINING, header_points
    known[:, TRAINING_SYMBOLS:, PILOTS] = pilot_values()[:HEADER_SYMBOLS]
    values = np.empty((frames, KNOWN_ROWS + symbols, ROW), np.complex64)
    values[:, :KNOWN_ROWS] = known.reshape(frames, KNOWN, ROW, COMB).swapaxes(2, 3).reshape(frames, -1, ROW)
    values[:, KNOWN_ROWS:] = pilot_values()[HEADER_SYMBOLS : HEADER_SYMBOLS + symbols]
    return values


@kernel
def observe(
    y: np.ndarray, symbols: np.ndarray, columns: np.ndarray, sent: np.ndarray, seen: np.ndarray, weights: np.ndarray
) -> None:
    """Write the raw gains `seen` in the known cells of spectra `y`, and weights that are low for wild ones."""
    for frame in range(len(y)):
        logarithms = 0.0
        for row in range(len(symbols)):
            energy = single(1e-2)
            for p in range(ROW):
                seen[frame, row, p] = y[frame, symbols[row], columns[row, p]] * np.conj(sent[frame, row, p])
                energy += squared(seen[frame, row, p])
            logarithms += np.log(energy)
        usual = single(np.exp(logarithms / len(symbols)) / ROW)
        for row in range(len(symbols)):
            for p in range(ROW):
                energy = squared(seen[frame, row, p])
                weights[frame, row, p] = usual / energy if energy > 8 * usual else 1
