"""Figures of error rates, simulated or measured."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..common import checks
from ..common.extras import require
from ..results.curves import Bound, Curve, Limit, group_curves, level_name
from ..results.desks import simulated_cell
from ..results.envelope import envelopes
from .canvas import Entry, Page, finish, literal, new_figure, paler, screen_png
from .cell import cell_figure
from .legends import Key, make_key, too_few_frames
from .rate_panel import (
    LIMIT_ENTRY,
    NAMES,
    arrows_apart,
    capacity_style,
    draw_capacities,
    draw_series,
    has_limits,
    set_scale,
)

_PANEL_INCHES, _STACKED_INCHES = (5.6, 4.4), (5.6, 3.1)
_BOUND = {"linestyle": (0, (1, 2.5)), "linewidth": 1.2}
_ENVELOPE = {"linewidth": 5, "zorder": 1.5, "solid_capstyle": "butt"}
_ONE_USER = {"linewidth": 0.4, "markeredgewidth": 0.2}


def plot_points(points: Iterable[Any], ax: Any = None, *, rate: str = "ber", **style: Any) -> Any:
    """Draw simulated or measured points, or their records, on the matplotlib axis `ax`, and return it.

    `rate` is "ber", "bler" or "goodput"; a cell's error rate is its worst user's. Other keywords, such as `label` or
    `color`, go to matplotlib's `plot`. Without an axis, a new figure is made, which pyplot does not know: save it
    with `ax.figure.savefig`. In a notebook, that axis shows its figure.
    """
    checks.choice("the rate to draw", rate, tuple(NAMES))
    drawn = [curve for curve in group_curves(map(_record, points)) if curve.overall(rate)]
    if not drawn:
        raise ValueError(f"no point has a {rate} to draw")
    if ax is None:
        ax = new_figure(1, 1, _PANEL_INCHES)[1][0, 0]
        ax._repr_png_ = ax.figure._repr_png_ = partial(screen_png, ax.figure)  # how a notebook asks for a picture
    key = make_key(drawn, first_colour=_colours_taken(ax))
    styles = []
    for curve, label, own in zip(drawn, key.labels, key.styles, strict=True):
        if curve.measured and "measured" not in label:
            label += ", measured"
        styles.append(own | {"label": literal(label)} | style)
    _draw_curves(ax, drawn, rate, styles)
    if rate != "goodput":
        ax.set_yscale("log")
    ax.set(xlabel=ax.get_xlabel() or level_name(drawn), ylabel=ax.get_ylabel() or _quantity_name(drawn, rate))
    ax.legend(fontsize="small")
    return ax


def _colours_taken(ax: Any) -> int:
    """How far the lines on an axis have got through matplotlib's ten colours."""
    to_hex = require("matplotlib.colors", "plotting").to_hex
    used = {to_hex(line.get_color()) for line in ax.lines}
    return max((number + 1 for number in range(10) if to_hex(f"C{number}") in used), default=0)


def _record(point: Any) -> Mapping[str, Any]:
    record = point.record() if hasattr(point, "record") else point
    if not isinstance(record, Mapping) or not {"codebook", "ebn0_db"} <= record.keys():
        raise ValueError("give a list of points, as from sweep or measure, or of records with codebook and ebn0_db")
    return record


def result_curves(
    drawn: Sequence[Curve],
    per_user: bool = False,
    page: Page = Page(),  # noqa: B008 - frozen
    limits: Sequence[Limit] = (),
    bounds: Sequence[Bound | None] = (),
    envelope: bool = False,
    outages: Sequence[tuple[Bound, str]] = (),
) -> Any:
    """A figure of measured curves, as markers, and simulated ones, as lines: by default BER, and beside it any BLER.

    `limits` are vertical lines, and `bounds` has one for each curve. `per_user` gives cells their own picture.
    `envelope` adds each scheme's highest goodput, over its codes. `outages` are named bounds on the BLER.
    """
    if per_user and all(curve.is_cell and curve.users for curve in drawn):
        if outages:
            warnings.warn("the users' picture has no outage probability; leave out `per_user=`", stacklevel=2)
        return cell_figure(simulated_cell(drawn), page, limits)
    key = make_key(drawn)
    quantities = page.quantities or [rate for rate in ("ber", "bler") if any(c.overall(rate) for c in drawn)] or ["ber"]
    if page.is_narrow and len(quantities) > 1:
        figure, axes = new_figure(len(quantities), 1, _STACKED_INCHES, None, sharex=True)
    else:
        figure, axes = new_figure(1, len(quantities), _PANEL_INCHES, None)
    with_users = [curve for curve in drawn if per_user and curve.users and not curve.is_cell and "ber" in quantities]
    panels, entries = dict(zip(quantities, axes.flat, strict=True)), list(key.entries)
    styles = [style | {"label": literal(label)} for style, label in zip(key.styles, key.labels, strict=True)]
    if envelope:
        entries.append(_draw_envelopes(panels["goodput"], drawn, key))
    for quantity, panel in panels.items():
        _draw_curves(panel, drawn, quantity, styles, page.xlim)
        for curve, style in zip(drawn, styles, strict=True):
            if quantity == "ber" and curve in with_users:
                _draw_users(panel, curve, style["color"])
        set_scale(panel, quantity, page)
        panel.set_ylabel(_quantity_name(drawn, quantity))
        if page.xlim:
            panel.set_xlim(page.xlim)
    for top, bottom in zip(axes[0], axes[-1], strict=True):
        top.set_title(key.title if page.title is None else page.title)
        bottom.set_xlabel(level_name(drawn))

    if any(has_limits(curve.overall(rate)) for curve in drawn for rate in quantities):
        entries.append(LIMIT_ENTRY)
    if any(record.get("too_few_frames") for curve in drawn for record in curve.records):
        entries.append(("pale: too few frames", too_few_frames({"marker": "o", "markersize": 5.5, "color": "0.35"})))
    if with_users:
        entries.append(("one user's BER", _ONE_USER | {"marker": "$0$", "color": "0.35", "linestyle": "none"}))
    entries += draw_capacities(figure.axes, limits)
    for number, (bound, name) in enumerate(outages):
        lowest = panels["bler"].get_ylim()[0]
        panels["bler"].plot(*bound, **capacity_style(len(limits) + number))
        panels["bler"].set_ylim(page.ylim or (max(min(*bound[1], lowest), lowest / 10), None))
        entries.append((name, capacity_style(len(limits) + number)))
    if bounds:
        _draw_bounds(panels["ber"], bounds, key, page)
        entries.append(("union bound", _BOUND | {"color": "0.35"}))
    return finish(figure, entries, page)


def _draw_curves(
    panel: Any,
    drawn: Sequence[Curve],
    quantity: str,
    styles: Sequence[dict[str, Any]],
    xlim: tuple[float, float] | None = None,
) -> None:
    """A curve that has points of too few frames beside others is drawn in two parts."""
    parts = []
    for curve, style in zip(drawn, styles, strict=True):
        sure = [record for record in curve.records if not record.get("too_few_frames")]
        unsure = [record for record in curve.records if record.get("too_few_frames")]
        parts.append((replace(curve, records=sure or unsure), style))
        if sure and unsure:
            parts.append((replace(curve, records=unsure), too_few_frames(style) | {"label": "_"}))
    all_series = arrows_apart([part.overall(quantity) for part, _ in parts], xlim)
    for series, (_, style) in zip(all_series, parts, strict=True):
        draw_series(panel, series, quantity, style)


def _quantity_name(drawn: Sequence[Curve], quantity: str) -> str:
    if quantity == "goodput" or not any(curve.is_cell for curve in drawn):
        return NAMES[quantity]
    if all(curve.is_cell for curve in drawn):
        return f"worst user's {NAMES[quantity]}"
    return f"{NAMES[quantity]} (in a cell, the worst user's)"


def _draw_bounds(panel: Any, bounds: Sequence[Bound | None], key: Key, page: Page) -> None:
    lowest = panel.get_ylim()[0]
    for bound, style in zip(bounds, key.styles, strict=True):
        if bound:
            panel.plot(*bound, color=style["color"], **_BOUND)
    panel.set_ylim(page.ylim or (lowest, 1))


def _draw_envelopes(panel: Any, drawn: Sequence[Curve], key: Key) -> Entry:
    """A broad, pale line behind the curves that make it."""
    grey = "0.82"
    for members, levels, goodputs in envelopes(drawn):
        colours = {key.styles[member]["color"] for member in members}
        panel.plot(levels, goodputs, color=paler(colours.pop(), 0.7) if len(colours) == 1 else grey, **_ENVELOPE)
    return "envelope", _ENVELOPE | {"color": grey}


def _draw_users(panel: Any, curve: Curve, colour: str) -> None:
    """Each user's BER, faintly, with its number as the marker."""
    line = "none" if curve.measured else "-"
    for user in curve.users:
        seen = np.reshape([point[:2] for point in curve.series(f"user{user}_ber") if point.rate], (-1, 2))
        panel.plot(*seen.T, marker=f"${user}$", linestyle=line, color=paler(colour, 0.3), **_ONE_USER)
