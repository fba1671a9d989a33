"""One panel of error rates, or of goodput, over a level in dB."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.curves import Limit, Rate
from .canvas import Entry, Page, paler

# A bar with an arrow below it.
_LIMIT = [(-0.35, 0), (0.35, 0), (0, 0), (0, -0.6), (-0.2, -0.6), (0, -1), (0.2, -0.6), (0, -0.6), (0, 0), (-0.35, 0)]
LIMIT_ENTRY: Entry = (
    "no errors: 95 % upper limit",
    {"marker": _LIMIT, "markersize": 10, "color": "0.35", "linestyle": "none"},
)
_CAPACITY = {"color": "black", "linestyle": "-.", "linewidth": 1}
NAMES = {"ber": "BER", "bler": "BLER", "goodput": "goodput (bits a resource)"}


def has_limits(series: Sequence[Rate]) -> bool:
    """Whether some point has no errors, and is drawn as its upper limit."""
    return any(point.high and not point.rate for point in series)


def draw_limits(panel: Any, series: Sequence[Rate], colour: Any) -> None:
    """A point without errors is an arrow down from its upper limit."""
    limits = np.reshape([(point.level, point.high) for point in series if point.high and not point.rate], (-1, 2))
    panel.plot(*limits.T, marker=_LIMIT, markersize=16, linestyle="none", color=colour)
    panel.update_datalim(limits * [1, 0.6])


def draw_series(panel: Any, series: Sequence[Rate], quantity: str, style: dict[str, Any], shift: float = 0) -> None:
    """The points, with their intervals as bars on markers or as a band around a bare line. `shift` moves the arrows."""
    if quantity == "goodput":
        panel.plot([point.level for point in series], [point.rate for point in series], **style)
        return
    levels, rates, low, high = np.reshape([point for point in series if point.rate], (-1, 4)).T
    if style["marker"] == "None" and len(levels) == 1:  # a line of one point, which must not look measured
        style = style | {"marker": "_", "markersize": 12}
    panel.plot(levels, rates, **style)
    if style["marker"] == "None":
        panel.fill_between(levels, low, high, color=paler(style["color"], 0.85), linewidth=0, zorder=0)
    else:
        panel.vlines(levels, low, high, color=style["color"], linewidth=0.7)
    draw_limits(panel, [point._replace(level=point.level + shift) for point in series], style["color"])


def set_scale(panel: Any, quantity: str, page: Page) -> None:
    """Once all is drawn: a logarithmic scale that ends near 1 for an error rate, and one from 0 for goodput."""
    if quantity == "goodput":
        highest = max(other.dataLim.y1 for other in panel.get_shared_y_axes().get_siblings(panel))
        panel.set_ylim(0, 1.06 * highest if highest > 0 else 1)
    else:
        panel.set_yscale("log")
        panel.set_ylim(page.ylim or (None, min(panel.get_ylim()[1], 1.2)))
    panel.grid(which="both", color="0.92")
    panel.set_axisbelow(True)


def draw_capacities(panels: Sequence[Any], limits: Sequence[Limit]) -> list[Entry]:
    """A vertical line at each, and the legend's entries."""
    for level, _ in limits:
        for panel in panels:
            panel.axvline(level, **_CAPACITY)
    return [(name, _CAPACITY) for _, name in limits]
