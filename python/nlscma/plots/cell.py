"""A cell's picture: each user's error rate and goodput under each scheme, with the worst user and the sum."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.extras import require
from ..results.curves import Curve, Limit, Rate
from ..results.desks import Cell
from .canvas import DASHES, MARKERS, Entry, Page, finish, line_style, new_figure
from .legends import make_key
from .rate_panel import (
    LIMIT_ENTRY,
    NAMES,
    arrows_apart,
    draw_capacities,
    draw_limits,
    draw_series,
    has_limits,
    set_scale,
)

MAX_SCHEMES = 8
_INCHES_A_COLUMN = 1.3  # the least in which a panel can be read
_BARS_WIDTH = 0.8  # of the room between two users


def cell_figure(cell: Cell, page: Page, limits: Sequence[Limit] = ()) -> Any:
    """Curves where the level was swept, or else bars. `limits` are vertical lines in the worst user's panel."""
    if len(cell.curves) > MAX_SCHEMES:
        raise ValueError(f"that makes {len(cell.curves)} schemes; the users' picture shows at most {MAX_SCHEMES}")
    quantities = page.quantities or _quantities(cell.curves)
    key = make_key(cell.curves)
    levels = {curve.level(record["ebn0_db"]) for curve in cell.curves for record in curve.records}
    shared = [key.title]
    if len(levels) > 1:
        figure, entries = _sweep(cell, key.labels, quantities, page)
        entries += draw_capacities([figure.axes[len(cell.curves)]], limits)
    else:
        for name in ["xlim"] * bool(page.xlim) + ["shannon"] * bool(limits):
            warnings.warn(f"`{name}=` is ignored: all points are at one level, so they are drawn as bars", stacklevel=2)
        figure, entries = _bars(cell, key.labels, quantities, page)
        shared.append(f"{cell.level_name.removesuffix(' (dB)')}: {min(levels):g} dB")
    if any(curve.measured for curve in cell.curves):
        shared.append("missed frames count as errors")
    rates = [quantity for quantity in quantities if quantity != "goodput"]
    if any(has_limits(c.series(f"user{user}_{rate}")) for c in cell.curves for user in c.users for rate in rates):
        entries.append(LIMIT_ENTRY)
    heading = ", ".join(filter(None, shared)) if page.title is None else page.title
    return finish(figure, entries, page, "\n".join(filter(None, [heading, *cell.caveats])))


def _quantities(curves: Sequence[Curve]) -> list[str]:
    """BLER and goodput if all schemes are coded, and else BER."""
    are_coded = all(any(curve.series(f"user{user}_bler") for user in curve.users) for curve in curves)
    return ["bler", "goodput"] if are_coded else ["ber"]


def _summary_name(cell: Cell, quantity: str) -> str:
    desks = sum(note != "no desk" for note in cell.user_notes.values())
    if desks < len(cell.user_notes):
        return f"{'sum' if quantity == 'goodput' else 'worst'} of {desks} users"
    return "sum" if quantity == "goodput" else "worst user"


def _user_styles(users: Sequence[int]) -> dict[int, dict[str, Any]]:
    """Hollow markers, so that equal users show through each other, in colours that no scheme has."""
    shades = require("matplotlib", "plotting").colormaps["plasma"](np.linspace(0, 0.85, len(users)))
    look = {"fillstyle": "none", "markersize": 4.5, "markeredgewidth": 0.8, "linewidth": 0.8}
    return {
        user: look | {"color": tuple(shade), "marker": MARKERS[user % len(MARKERS)]}
        for user, shade in zip(users, shades, strict=True)
    }


def _sweep(cell: Cell, labels: Sequence[str], quantities: Sequence[str], page: Page) -> tuple[Any, list[Entry]]:
    """A column for each scheme's users, and a last one that compares the schemes."""
    columns = len(cell.curves) + 1
    if page.width and page.width < columns * _INCHES_A_COLUMN:
        least = columns * _INCHES_A_COLUMN
        raise ValueError(f"the users' picture of {columns - 1} schemes needs a `size=` of {least:g} inches or more")
    figure, axes = new_figure(len(quantities), columns, (2.9, 3.0), None, sharex=True)
    of_users = _user_styles(sorted({user for curve in cell.curves for user in curve.users}))
    of_schemes = [
        line_style(number) | {"linewidth": 1.8, "linestyle": DASHES[number % len(DASHES)]}
        for number in range(len(labels))
    ]
    for row, quantity in zip(axes, quantities, strict=True):
        # Users' goodputs share a scale, but their sum needs its own.
        for panel in row[1:-1] if quantity == "goodput" else row[1:]:
            panel.sharey(row[0])
            panel.tick_params(which="both", labelleft=False)
        overall = arrows_apart([curve.overall(quantity) for curve in cell.curves], page.xlim)
        for panel, curve, summary, style in zip(row, cell.curves, overall, of_schemes, strict=False):
            each = arrows_apart([curve.series(f"user{user}_{quantity}") for user in curve.users], page.xlim)
            for user, series in zip(curve.users, each, strict=True):
                draw_series(panel, series, quantity, of_users[user])
            draw_series(row[-1], summary, quantity, style)
        for panel in row:
            set_scale(panel, quantity, page)
        row[0].set_ylabel(NAMES[quantity])
        row[-1].set_title(_summary_name(cell, quantity))
    for panel, label in zip(axes[0], labels, strict=False):
        panel.set_title(label)
    for panel in axes[-1]:
        panel.set_xlabel(cell.level_name.removeprefix("transmitter's ") if page.width else cell.level_name)
    if page.xlim:
        axes[0, 0].set_xlim(page.xlim)
    names = {user: ", ".join(filter(None, [f"user {user}", cell.user_notes[user]])) for user in of_users}
    return figure, [*((names[user], style) for user, style in of_users.items()), *zip(labels, of_schemes, strict=True)]


def _bars(cell: Cell, labels: Sequence[str], quantities: Sequence[str], page: Page) -> tuple[Any, list[Entry]]:
    """A group of bars for each user, and one for the worst user or the sum."""
    users = [user for user in cell.user_notes if any(user in curve.users for curve in cell.curves)]
    panel_size = max(2.6, (len(users) + 1.5) * (0.3 + 0.07 * len(labels)) + 0.5), 2.9
    figure, axes = new_figure(len(quantities), 2, panel_size, None, gridspec_kw={"width_ratios": [len(users), 1]})
    width = _BARS_WIDTH / len(labels)
    swatch = {"markersize": 5, "linestyle": "none", "markeredgecolor": "black", "markeredgewidth": 0.6, "zorder": 3}
    swatches = [line_style(number) | swatch for number in range(len(labels))]
    ticks = [str(user) if page.is_narrow else f"user {user}\n{cell.user_notes[user]}".strip() for user in users]
    for (each, summary), quantity in zip(axes, quantities, strict=True):
        if quantity != "goodput":
            summary.sharey(each)
            summary.tick_params(which="both", labelleft=False)
            each.set_yscale("log")
        for number, curve in enumerate(cell.curves):
            offset = (number + 0.5) * width - _BARS_WIDTH / 2
            groups = [(each, place, curve.series(f"user{user}_{quantity}")) for place, user in enumerate(users)]
            for panel, place, series in [*groups, (summary, 0, curve.overall(quantity))]:
                for point in series:
                    _draw_bar(panel, point._replace(level=place + offset), quantity, width, swatches[number])
        for panel, names in ((each, ticks), (summary, [_summary_name(cell, quantity).replace(" of ", " of\n")])):
            set_scale(panel, quantity, page)
            panel.set(xticks=range(len(names)), xticklabels=names, xlim=(-0.55, len(names) - 0.45))
            panel.grid(False, axis="x")
        each.set_ylabel(NAMES[quantity])
    axes[-1, 0].set_xlabel("user" if page.is_narrow or page.xlabel else "")
    return figure, list(zip(labels, swatches, strict=True))


def _draw_bar(panel: Any, point: Rate, quantity: str, width: float, style: dict[str, Any]) -> None:
    """With its scheme's marker on top, for grey print."""
    colour = style["color"]
    if point.rate:
        panel.bar(point.level, point.rate, width, color=colour)
        panel.plot(point.level, point.rate, **style)
    if quantity == "goodput":
        if not point.rate:  # else it would look as if it had not been measured
            panel.text(point.level, 0, "0", color=colour, ha="center", va="bottom", fontsize="small")
    elif point.rate:
        panel.vlines(point.level, point.low, point.high, color="black", linewidth=0.7)
        panel.update_datalim([(point.level, point.low / 2)])
    else:
        draw_limits(panel, [point], style)
