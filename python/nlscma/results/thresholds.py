"""The Eb/N0 that a link needs."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .curves import Rate


class Needed(NamedTuple):
    """A level in dB, and its 95 % limits. What the points do not show is None, and `remark` says why."""

    level: float | None = None
    low: float | None = None
    high: float | None = None
    remark: str = ""


def threshold(curve: Sequence[Any], level: float, rate: str = "ber") -> float | None:
    """The Eb/N0 where a curve's `rate` falls through `level`, on a log scale; None if no two points show it."""
    return next(iter(_crossings([(point.ebn0_db, getattr(point, rate)) for point in curve], level)), None)


def _crossings(points: Iterable[tuple[float, float]], target: float) -> list[float]:
    """Each level at which a straight line from one (level, log rate) to the next falls through the target."""
    return [
        before + math.log(high / target) / math.log(high / low) * (after - before)
        for (before, high), (after, low) in pairwise(points)
        if high >= target >= low > 0 and high > low
    ]


def _bend(points: Iterable[tuple[float, float]], target: float, straight: float) -> float:
    """How far from the `straight` crossing a smooth curve through the points has its own. It takes three points."""
    from scipy.interpolate import PchipInterpolator

    logs = {level: math.log(rate) for level, rate in sorted(points) if rate}
    if len(logs) < 3:
        return 0.0
    roots = PchipInterpolator([*logs], [*logs.values()]).solve(math.log(target), extrapolate=False)
    return float(min(roots[np.isfinite(roots)] - straight, key=abs, default=0))


def needed(series: Sequence[Rate], target: float) -> Needed:
    """Where a series, from the weakest signal to the strongest, first falls through `target`. It never extrapolates.

    The true curve lies between those of the points' lower and upper limits, so the true level lies between their
    crossings. A waterfall also bends between two points, by more than a smooth curve through them shows, so the limit
    on that side allows for twice as much.
    """
    points = [(point.level, point.rate) for point in series]
    if not (found := _crossings(points, target)):
        return Needed(remark=_why_not(series, target))
    if all(point.low == point.high for point in series):  # no limits were saved
        return Needed(found[0])
    levels = found + _crossings([(point.level, point.low) for point in series], target)
    levels += _crossings([(point.level, point.high) for point in series], target)
    # A lower limit of 0 has no logarithm, so that curve may fall right after the point before.
    levels += [before.level for before, after in pairwise(series) if before.low >= target and not after.low]
    bend = 2 * _bend(points, target, found[0])
    low, high = max(min(levels) + min(bend, 0), min(points)[0]), min(max(levels) + max(bend, 0), max(points)[0])
    ends = [series[0].low >= target, 0 < series[-1].high <= target]  # whether the points enclose each limit
    has_low, has_high = ends if series[0].level <= series[-1].level else ends[::-1]
    remark = "" if all(ends) else "a limit lies beyond the points"
    return Needed(found[0], low if has_low else None, high if has_high else None, remark)


def _why_not(series: Sequence[Rate], target: float) -> str:
    for before, after in pairwise(series):
        if before.rate >= target and not after.rate:
            return f"above it at {before.level:.4g} dB, and no errors at {after.level:.4g} dB"
    first, last = series[0], series[-1]
    if last.rate > target:
        return f"not reached by {last.level:.4g} dB"
    return f"{'already met' if first.rate else 'no errors even'} at {first.level:.4g} dB"
