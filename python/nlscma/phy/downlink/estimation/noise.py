"""The variance of noise and interference in each resource element, from the pilots' squared errors e = |Z - g H|².

In Gaussian noise e is exponential, and its mean is the variance. One e says little, so the model is

    variance[t, c] = N0 level[t, c],        level[t, c] = by_symbol[t] by_carrier[c] + patches[t, c].

N0 serves the whole frame. A level is exactly 1 unless a test rejects that, so a clean frame loses nothing
to the scatter of a few pilots. Three things raise it:

- whole symbols, as under a burst. A trimmed mean of each row of pilots finds them.
- whole carriers, as beside a narrow signal. The least of three means over time finds them.
- patches, as under a Bluetooth packet. A single wild pilot marks one.

Each is a constant false alarm rate (CFAR) test: a threshold that is a multiple of the noise measured around it.
The detector then weights each resource element by 1 / variance, which is soft erasure of what was hit.

Source: MathWorks' documentation of `phased.CFARDetector`, for the tests by cell averaging and by order statistics.
"""

from functools import lru_cache

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.lanes import WIDTH, view_at
from ....compiling.simd.pairs import single
from ...carriers import NOISE_FLOOR, SPAN
from ...numerology import SIZE
from ..layout import COMB, KNOWN
from .pilots import KNOWN_ROWS, ROW, pilot_grid

# A row's variance is the sum of its 6 least errors, since the worst two may be a patch's, over this: the mean of
# that sum for 8 unit exponentials. The estimate has a standard deviation of 0.4 times the variance.
_TRIMMED_SUM = 3.564
_BURST = 3.5  # a row so many times above the others was hit. Noise does that to 6 rows in 100 000.
_CLIPPING_PASSES = 3  # of leaving such rows out of the mean
# A row is averaged with those within so many rows and this ratio of itself: 17 estimates err by 10 % together.
_NEIGHBOURS = 8
_SIMILAR = 5.0  # empirical: half or double changes under 0.1 dB
_MIN_SIMILAR_ROWS = 4  # fewer are not believed to be quieter than the frame
_DEAD_ZONE = 0.6  # an average this near to level 1, six of its standard deviations, is taken for 1

# A carrier is raised if the mean of each third of its n pilots is above 1.2 + 2 / sqrt(n / 3): two standard
# deviations above a level of 1.2, three times over. A burst raises only one third.
_THIRDS = 3
_CARRIER_THRESHOLD = 1.2
_CARRIER_DEVIATIONS = 2.0
_LEAST_OF_THREE = 1.3  # the least of three means of 8 exponentials is too low by 1.4, and of 16 by 1.25

_WILD = 12.0  # an error of so many times its variance marks a patch. Noise does that to exp(-12), 6 pilots in 10^6.
# A patch fades out linearly, over so many symbols and carriers to each side. That reaches the nearest pilots:
# version 2's move by 5 carriers a symbol, and version 1's stand 13 apart.
_PATCH_SYMBOLS = 4
_PATCH_CARRIERS = {1: 9, 2: 5}  # by version


def measure(version: int, errors: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Returns [frames, 2]: N0; and the efficiency of the old weights, which is 1 if they were as good as the new.

    errors[frames, rows, ROW]: e.
    Updated: weights[frames, rows, ROW], to 1 / level.
    Output: levels[frames, symbols, SIZE].
    """
    return _measure(errors, *_layout(version, levels.shape[1] - KNOWN), _PATCH_CARRIERS[version], weights, levels)


@lru_cache(maxsize=64)
def _layout(version: int, symbols: int) -> tuple[np.ndarray, ...]:
    """A PilotGrid's symbols and columns; which third of its carrier's pilots each is in; and their counts [SPAN, 3]."""
    grid = pilot_grid(version, symbols)
    thirds, counts = np.empty(grid.columns.shape, np.uint8), np.zeros((SPAN, _THIRDS), np.float32)
    order = np.argsort(grid.columns, axis=None, kind="stable")  # carrier by carrier, and each in time
    columns = grid.columns.flat[order]
    so_far = np.arange(len(order)) - np.searchsorted(columns, columns)
    thirds.flat[order] = _THIRDS * so_far // np.bincount(columns)[columns]
    np.add.at(counts, (grid.columns, thirds), 1)
    return grid.symbols, grid.columns, thirds, counts


@kernel
def _measure(
    errors: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    thirds: np.ndarray,
    counts: np.ndarray,
    reach: int,
    weights: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    frames, length = levels.shape[:2]
    result = np.empty((frames, 2))
    by_row = np.empty(len(symbols), np.float32)
    by_symbol = np.empty(length)
    by_carrier = np.empty(SPAN, np.float32)
    sums = np.empty((SPAN, _THIRDS), np.float32)

    for frame in range(frames):
        e, level = errors[frame], levels[frame]
        typical = _row_variances(e, by_row)
        _symbol_levels(by_row, symbols, typical, by_symbol)
        _carrier_levels(e, symbols, columns, by_symbol, typical, thirds, counts, sums, by_carrier)
        for t in range(length):
            for i in range(SPAN // WIDTH):
                view_at(level, SIZE * t)[i] = view_at(by_carrier, 0)[i] * by_symbol[t]

        # A wild pilot makes a patch, and the others give N0.
        sum_e, count = 0.0, 0
        for row, t in enumerate(symbols):
            for p in range(ROW):
                c = np.intp(columns[row, p])
                expected = by_symbol[t] * by_carrier[c]
                if e[row, p] < _WILD * typical * expected:
                    sum_e += e[row, p] / expected
                    count += 1
                else:
                    _add_patch(e[row, p] / typical, t, c, reach, level)
        result[frame, 0] = max(sum_e / max(count, 1), NOISE_FLOOR)
        result[frame, 1] = _update_weights(level, symbols, columns, weights[frame])
    return result


@inline
def _row_variances(errors: np.ndarray, by_row: np.ndarray) -> float:
    """Output: by_row[rows], each row's trimmed mean. Returns their typical value: the mean without bursts."""
    sum_log = 0.0
    for row in range(len(by_row)):
        trimmed_sum = worst = second_worst = single(0)
        for p in range(ROW):
            error = errors[row, p]
            trimmed_sum += min(error, second_worst)  # whichever is not among the worst two so far
            second_worst = max(second_worst, min(worst, error))
            worst = max(worst, error)
        by_row[row] = trimmed_sum / _TRIMMED_SUM + NOISE_FLOOR
        sum_log += np.log(by_row[row])
    typical = np.exp(sum_log / len(by_row))  # a geometric mean, which a burst hardly moves
    for _ in range(_CLIPPING_PASSES):
        total, count = typical, 1
        for variance in by_row:
            if variance < _BURST * typical:
                total += variance
                count += 1
        typical = total / count
    return typical


@inline
def _symbol_levels(by_row: np.ndarray, symbols: np.ndarray, typical: float, by_symbol: np.ndarray) -> None:
    """Output: by_symbol[symbols], from the variances by_row[rows]."""
    for t in range(len(by_symbol)):
        by_symbol[t] = 0
    for row, own in enumerate(by_row):
        total = count = single(0)
        for neighbour in range(max(row - _NEIGHBOURS, 0), min(row + _NEIGHBOURS + 1, len(by_row))):
            other = by_row[np.uintp(neighbour)]  # unsigned, which spares numba's test for a negative index
            is_similar = single((other < _SIMILAR * own) & (own < _SIMILAR * other))  # 0 or 1, without a branch
            total += is_similar * other
            count += is_similar
        variance = total / count
        is_quiet_by_chance = count < _MIN_SIMILAR_ROWS and variance < typical
        is_typical = (1 - _DEAD_ZONE) * typical < variance < (1 + _DEAD_ZONE) * typical
        if own > _BURST * variance:
            variance = own
        elif is_quiet_by_chance or is_typical:
            variance = typical
        rows_in_symbol = COMB if row < KNOWN_ROWS else 1
        by_symbol[symbols[row]] += variance / typical / rows_in_symbol


@inline
def _carrier_levels(
    errors: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    by_symbol: np.ndarray,
    typical: float,
    thirds: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    by_carrier: np.ndarray,
) -> None:
    """Output: by_carrier[SPAN], from what by_symbol leaves unexplained. Scratch: sums[SPAN, 3]."""
    for c in range(SPAN):
        for third in range(_THIRDS):
            sums[c, third] = 0
    for row, t in enumerate(symbols):
        scale = single(1 / (typical * by_symbol[t]))
        for p in range(ROW):
            sums[columns[row, p], thirds[row, p]] += errors[row, p] * scale
    for c in range(SPAN):
        least_mean, count = np.inf, 1.0
        for third in range(_THIRDS):
            count = max(counts[c, third], 1)
            least_mean = min(least_mean, sums[c, third] / count)
        is_raised = least_mean > _CARRIER_THRESHOLD + _CARRIER_DEVIATIONS / np.sqrt(count)
        by_carrier[c] = _LEAST_OF_THREE * least_mean if is_raised else 1.0


@inline
def _add_patch(excess: float, t: int, c: int, reach: int, level: np.ndarray) -> None:
    """Spread a wild pilot's level over its neighbourhood, as a pyramid. Added to: level[symbols, SIZE]."""
    cells_a_pilot = 1 if t < KNOWN else COMB  # that it stands for
    height = excess * cells_a_pilot / (_PATCH_SYMBOLS * reach) ** 2  # the products below add up to that square
    for u in range(max(t - _PATCH_SYMBOLS + 1, 0), min(t + _PATCH_SYMBOLS, len(level))):
        for d in range(max(c - reach + 1, 0), min(c + reach, SPAN)):
            level[u, d] += height * (_PATCH_SYMBOLS - abs(u - t)) * (reach - abs(d - c))


@inline
def _update_weights(level: np.ndarray, symbols: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> float:
    """Updated: weights[rows, ROW], to 1 / level. Returns the old weights' efficiency.

    That is the variance of a mean under the new weights, 1 / sum of 1 / level, over its variance under the old ones,
    sum of w² level / (sum of w)².
    """
    sum_w = sum_ww_level = sum_new_w = 0.0
    for row, t in enumerate(symbols):
        for p in range(ROW):
            w, pilot_level = weights[row, p], level[t, columns[row, p]]
            weights[row, p] = 1 / pilot_level
            sum_w += w
            sum_ww_level += w * w * pilot_level
            sum_new_w += weights[row, p]
    return sum_w * sum_w / (sum_ww_level * sum_new_w)
