"""One panel of error rates, or of goodput, over a level in dB."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.extras import require
from ..results.curves import Limit, Rate
from .canvas import Entry, Page, paler

# A bar with an arrow below it.
_LIMIT = [(-0.35, 0), (0.35, 0), (0, 0), (0, -0.6), (-0.2, -0.6), (0, -1), (0.2, -0.6), (0, -0.6), (0, 0), (-0.35, 0)]
LIMIT_ENTRY: Entry = (
    "no errors: 95 % upper limit",
    {"marker": _LIMIT, "markersize": 10, "color": "0.35", "linestyle": "none"},
)
_ARROW_STEP, _ARROWS_WIDTH = 0.03, 0.15  # of the axis: from one arrow to the next, and the most for all at one level
NAMES = {"ber": "BER", "bler": "BLER", "goodput": "goodput (bits a resource)"}


def has_limits(series: Sequence[Rate]) -> bool:
    """Whether some point has no errors, and is drawn as its upper limit."""
    return any(point.high and not point.rate for point in series)


def arrows_apart(all_series: Sequence[Sequence[Rate]], xlim: tuple[float, float] | None) -> list[list[Rate]]:
    """Curves without errors have much the same upper limit, so those at one level are moved to stand side by side."""
    moved = [list(series) for series in all_series]
    span = np.ptp(xlim or [point.level for series in moved for point in series] or [0])
    crowds: dict[int, list[tuple[int, int]]] = defaultdict(list)  # the numbers of the series and of its point
    for number, series in enumerate(moved if span else ()):
        for at, point in enumerate(series):
            if has_limits([point]):
                crowds[round(point.level / span / _ARROW_STEP)].append((number, at))
    for crowd in crowds.values():
        numbers = sorted({number for number, _ in crowd})
        step = span * min(_ARROW_STEP, _ARROWS_WIDTH / len(numbers))
        for number, at in crowd:
            point, places = moved[number][at], numbers.index(number) - (len(numbers) - 1) / 2
            moved[number][at] = point._replace(level=point.level + places * step)
    return moved


def draw_limits(panel: Any, series: Sequence[Rate], style: dict[str, Any]) -> None:
    """A point without errors is an arrow down from its upper limit, under the curve's marker or else a bar."""
    limits = np.reshape([(point.level, point.high) for point in series if point.high and not point.rate], (-1, 2))
    has_marker = style["marker"] != "None"
    arrow = _LIMIT[2:-1] if has_marker else _LIMIT
    panel.plot(*limits.T, marker=arrow, markersize=19, linestyle="none", color=style["color"])
    if len(limits) and has_marker:
        panel.plot(*limits.T, **style | {"linestyle": "none", "markevery": None, "label": "_"})
    panel.update_datalim(limits * [1, 0.6])


def draw_series(panel: Any, series: Sequence[Rate], quantity: str, style: dict[str, Any]) -> None:
    """The points, with their intervals as bars on markers or as a band around a line that lacks some."""
    if quantity == "goodput":
        panel.plot([point.level for point in series], [point.rate for point in series], **style)
        return
    levels, rates, low, high = np.reshape([point for point in series if point.rate], (-1, 4)).T
    is_lone = style["marker"] == "None" and len(levels) == 1  # a line of one point, which must not look measured
    panel.plot(levels, rates, **style | ({"marker": "_", "markersize": 12} if is_lone else {}))
    if len(levels) > 1 and (style["marker"] == "None" or "markevery" in style):
        panel.fill_between(levels, low, high, color=paler(style["color"], 0.85), linewidth=0, zorder=0)
    else:
        panel.vlines(levels, low, high, color=style["color"], linewidth=0.7)
    draw_limits(panel, series, style)


def set_scale(panel: Any, quantity: str, page: Page) -> None:
    """Once all is drawn: a logarithmic scale that ends near 1 for an error rate, and one from 0 for goodput."""
    if quantity == "goodput":
        highest = max(other.dataLim.y1 for other in panel.get_shared_y_axes().get_siblings(panel))
        panel.set_ylim(0, 1.06 * highest if highest > 0 else 1)
    else:
        panel.set_yscale("log")
        # Over less than two decades, powers of ten alone might leave one number on the axis.
        ticker = require("matplotlib.ticker", "plotting")
        panel.yaxis.set_minor_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(1.8, 0.4)))
        panel.set_ylim(page.ylim or (None, min(panel.get_ylim()[1], 1.2)))
    panel.grid(which="both", color="0.92")
    panel.set_axisbelow(True)


def capacity_style(number: int) -> dict[str, Any]:
    return {"color": "black", "linewidth": 1, "linestyle": (0, (6, 1.5, *(1, 1.5) * (number % 5 + 1)))}


def draw_capacities(panels: Sequence[Any], limits: Sequence[Limit]) -> list[Entry]:
    """A vertical line at each, and the legend's entries."""
    entries = []
    for number, (level, name) in enumerate(limits):
        style = capacity_style(number)
        for panel in panels:
            panel.axvline(level, **style)
        entries.append((name, style))
    return entries
