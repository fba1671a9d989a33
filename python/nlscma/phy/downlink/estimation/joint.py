"""Joint estimation of the channel and the noise, by iteratively reweighted least squares.

The pilots' raw gains are Z[t, c] = g[t] H[t, c] + noise of variance N0 level[t, c]. The fit of H needs g and the
levels, and those need H. So a pass estimates each in turn, from the others as they stand:

    1. H, by `gains.py`, with each pilot weighted by 1 / level
    2. g, by `common_gain.py`
    3. N0 and the levels, by `noise.py`

A clean frame takes one pass. Another follows for as long as the weights or g change much.

A fit with d degrees of freedom to n pilots absorbs d / n of their noise, and carries as much into every other element:

    N0 = mean squared error at the pilots / (1 - d / n),        effective noise in the data = N0 (1 + d / n).

Those three modules name their sources.
"""

from typing import NamedTuple

import numpy as np

from ....compiling.jit import kernel
from . import common_gain, gains, noise
from .pilots import PilotGrid

_MAX_PASSES = 4  # only bounds the time
# Another pass follows if the old weights made use of less than this share of what the pilots say.
# Empirical: half costs 0.03 dB. Making all passes always would gain 0.3 dB under steps of gain, and lose 0.2 in fading.
_MIN_EFFICIENCY = 0.85
# Or if the change of g explains so much of the pilots' noise. Empirical: half or double changes 0.1 dB at most.
_MAX_MOVEMENT = 0.2
_MAX_FITTED_SHARE = 0.5  # of d / n, so that a fit that has gone astray at most doubles N0


class Channel(NamedTuple):
    gains: np.ndarray  # H [frames, symbols, SIZE]
    common: np.ndarray  # g [frames, symbols]
    levels: np.ndarray  # [frames, symbols, SIZE]
    noise: np.ndarray  # N0 [frames]
    effective_noise: np.ndarray  # [frames]: with what the error of g H adds


def estimate(version: int, raw: np.ndarray, weights: np.ndarray, grid: PilotGrid) -> Channel:
    """From raw[frames, rows, ROW], which is Z. Scratch: the `weights` that `pilots.observe` gave with it."""
    common = np.empty((len(raw), len(grid.times)), np.complex64)
    common.fill(1)
    channel, is_unsettled = _one_pass(version, raw, weights, common, grid)
    (frames,) = is_unsettled.nonzero()
    for _ in range(_MAX_PASSES - 1):
        if not len(frames):
            break
        weights = weights[is_unsettled]
        better, is_unsettled = _one_pass(version, raw[frames], weights, channel.common[frames], grid)
        for of_all_frames, of_these in zip(channel, better, strict=True):
            of_all_frames[frames] = of_these
        frames = frames[is_unsettled]
    return channel


def _one_pass(
    version: int, raw: np.ndarray, weights: np.ndarray, common: np.ndarray, grid: PilotGrid
) -> tuple[Channel, np.ndarray]:
    """Returns the estimates, and whether another pass would help each frame. Updated: `weights` and `common`."""
    symbols, columns = grid.symbols, grid.columns
    fitted, degrees = gains.fit(version, raw, weights, common, symbols, columns)
    errors = np.empty(weights.shape, np.float32)
    movement = common_gain.follow(raw, weights, fitted, symbols, columns, common, degrees, errors)
    levels = np.empty(fitted.shape, np.float32)
    measured = noise.measure(version, errors, weights, levels)
    channel = Channel(fitted, common, levels, np.empty(len(raw)), np.empty(len(raw)))
    is_unsettled = np.empty(len(raw), bool)
    _judge(measured, degrees, movement, columns.size, channel.noise, channel.effective_noise, is_unsettled)
    return channel, is_unsettled


@kernel
def _judge(
    measured: np.ndarray,
    degrees: np.ndarray,
    movement: np.ndarray,
    pilot_count: int,
    n0: np.ndarray,
    effective_noise: np.ndarray,
    is_unsettled: np.ndarray,
) -> None:
    """Output, each [frames]: `n0` and `effective_noise`, by the equations above, and `is_unsettled`."""
    for frame in range(len(n0)):
        mean_error, efficiency = measured[frame, 0], measured[frame, 1]
        fitted_share = min(degrees[frame] / pilot_count, _MAX_FITTED_SHARE)
        n0[frame] = mean_error / (1 - fitted_share)
        effective_noise[frame] = n0[frame] * (1 + fitted_share)
        is_unsettled[frame] = efficiency < _MIN_EFFICIENCY or movement[frame] > _MAX_MOVEMENT * pilot_count
