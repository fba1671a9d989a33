"""The level of noise and interference in each cell, from the pilots' errors.

One level serves the whole frame, so that the scatter of a few pilots costs nothing. Three things depart from
it, where the pilots leave no doubt: whole symbols, as under a burst; whole carriers, as beside a narrow
signal; and patches, as under a Bluetooth packet.
"""

import numpy as np

from ..jit import inline, kernel
from ..simd.lanes import WIDTH, view_at
from ..simd.pairs import single
from .carriers import NOISE_FLOOR, SPAN
from .layout import COMB, KNOWN, SIZE
from .pilots import KNOWN_ROWS, ROW

_TRIMMED = 3.564  # the mean sum of the 6 least of 8 unit exponentials
_NEIGHBOURS = 8  # rows on each side that may share a level
_WILD = 12.0  # an error of so many times the level marks a patch
_PATCH_SYMBOLS = 4  # a patch fades out over so many symbols to each side,
PATCH_CARRIERS = {1: 9, 2: 5}  # and over so many carriers, by version


@inline
def _level_by_symbol(errors: np.ndarray, symbols: np.ndarray, rows: np.ndarray, by_symbol: np.ndarray) -> float:
    """Write each symbol's level over the usual one, and return that. A row's worst two may be a patch's."""
    logarithms = 0.0
    for row in range(len(rows)):
        whole = worst = second = single(0)
        for p in range(ROW):
            error = errors[row, p]
            whole, worst, second = whole + min(error, second), max(worst, error), max(second, min(worst, error))
        rows[row] = whole / _TRIMMED + NOISE_FLOOR
        logarithms += np.log(rows[row])
    usual = np.exp(logarithms / len(rows))
    for _ in range(3):
        whole, count = usual, 1
        for level in rows:
            if level < 3.5 * usual:
                whole, count = whole + level, count + 1
        usual = whole / count
    for t in range(len(by_symbol)):
        by_symbol[t] = 0
    for row, own in enumerate(rows):
        whole, count = single(0), single(0)
        for other in range(max(row - _NEIGHBOURS, 0), min(row + _NEIGHBOURS + 1, len(rows))):
            alike = single((rows[np.uintp(other)] < 5 * own) & (own < 5 * rows[np.uintp(other)]))
            whole, count = whole + alike * rows[np.uintp(other)], count + alike
        level = whole / count
        if own > 3.5 * level:
            level = own
        elif (count < 4 and level < usual) or 0.4 * usual < level < 1.6 * usual:
            level = usual
        by_symbol[symbols[row]] += level / usual / (COMB if row < KNOWN_ROWS else 1)
    return usual


@inline
def _level_by_carrier(
    errors: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    by_symbol: np.ndarray,
    usual: float,
    thirds: np.ndarray,
    sums: np.ndarray,
    by_carrier: np.ndarray,
) -> None:
    """Write each carrier's level over its symbols'. It is raised only if it is high in each third of its pilots."""
    for c in range(SPAN):
        sums[c, 0] = sums[c, 1] = sums[c, 2] = 0
    for row, t in enumerate(symbols):
        scale = single(1 / (usual * by_symbol[t]))
        for p in range(ROW):
            sums[columns[row, p], thirds[row, p]] += errors[row, p] * scale
    for c in range(SPAN):
        least, count = np.inf, 1.0
        for third in range(3):
            count = max(sums[c, 3 + third], 1)
            least = min(least, sums[c, third] / count)
        by_carrier[c] = 1.3 * least if least > 1.2 + 2 / np.sqrt(count) else 1.0


@kernel
def measure(
    errors: np.ndarray, symbols: np.ndarray, columns: np.ndarray, reach: int, weights: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Write `levels` [frames, symbols, SIZE] over each frame's usual one, and the pilots' new `weights`.

    Returns [frames, 2]: that usual level, and how good the old weights were, 1 being as good as the new.
    """
    length, result = levels.shape[1], np.empty((len(errors), 2))
    rows, by_symbol, by_carrier = np.empty(len(symbols), np.float32), np.empty(length), np.empty(SPAN, np.float32)
    # Which third of its carrier's pilots each one is in; `sums` has how many there are after the three sums.
    thirds, sums, counts = (
        np.empty(columns.shape, np.uint8),
        np.zeros((SPAN, 6), np.float32),
        np.zeros((2, SPAN), np.intp),
    )
    for c in columns.ravel():
        counts[0, c] += 1
    for row in range(len(symbols)):
        for p, c in enumerate(columns[row]):
            thirds[row, p] = 3 * counts[1, c] // counts[0, c]
            counts[1, c] += 1
            sums[c, 3 + thirds[row, p]] += 1

    for frame in range(len(errors)):
        usual = _level_by_symbol(errors[frame], symbols, rows, by_symbol)
        _level_by_carrier(errors[frame], symbols, columns, by_symbol, usual, thirds, sums, by_carrier)
        for t in range(length):
            for i in range(SPAN // WIDTH):
                view_at(levels, SIZE * (frame * length + t))[i] = view_at(by_carrier, 0)[i] * by_symbol[t]
        whole, count = 0.0, 0
        for row, t in enumerate(symbols):
            for p in range(ROW):
                c = int(np.intp(columns[row, p]))
                error, level = errors[frame, row, p], by_symbol[t] * by_carrier[c]
                if error < _WILD * usual * level:
                    whole, count = whole + error / level, count + 1
                    continue
                # Spread over its patch, as much as stands for all the cells between pilots.
                share = error / usual * (1 if t < KNOWN else COMB) / (_PATCH_SYMBOLS * reach) ** 2
                for u in range(max(t - _PATCH_SYMBOLS + 1, 0), min(t + _PATCH_SYMBOLS, length)):
                    for d in range(max(c - reach + 1, 0), min(c + reach, SPAN)):
                        levels[frame, u, d] += share * (_PATCH_SYMBOLS - abs(u - t)) * (reach - abs(d - c))
        old = mixed = new = 0.0
        for row, t in enumerate(symbols):
            for p in range(ROW):
                weight, level = weights[frame, row, p], levels[frame, t, columns[row, p]]
                weights[frame, row, p] = 1 / level
                old, mixed, new = old + weight, mixed + weight * weight * level, new + weights[frame, row, p]
        result[frame, 0], result[frame, 1] = max(whole / max(count, 1), NOISE_FLOOR), old * old / (mixed * new)
    return result
