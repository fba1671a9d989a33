"""Figures of a codebook: each resource's labelled points."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..codebook import Codebook
from ..codebook.display import SYMBOL_COLOURS, reach_of, symbol_name
from ..common import checks
from ..common.extras import require
from .canvas import literal, new_figure, paler

_MAX_PANELS, _MAX_COLUMNS = 64, 8
_KEY_ENTRY_INCHES = 1.1  # the width of one symbol in the key
_SAME_POINT = 5e-4  # files with four decimals keep no smaller distance
_MAX_LABELLED = 64
# In typographic points: the least side of the axes, the font, a character's width and a dot's radius.
_SIDE, _FONT, _CHARACTER, _DOT = 200, 6, 3.9, 2.4
_DIRECTIONS = np.exp(1j * np.pi / 8 * np.array([4, 12, 0, 8, 2, 6, 10, 14, 3, 5, 11, 13, 1, 7, 9, 15]))


def constellations(codebooks: Sequence[Codebook], user: int | None = None) -> Any:
    """A figure of labelled constellations, all to one scale, one codebook a row.

    It shows every resource, coloured by its first user's symbol. With a `user`, it shows that user's resources,
    coloured by its symbol. Each is then followed by a panel with the colours laid over each other.
    """
    if user is not None:
        for codebook in codebooks:
            checks.integer(f"the user of {codebook.name}", user, 0, codebook.users - 1)
    panels = [_panels_of(codebook, user) for codebook in codebooks]
    columns = min(_MAX_COLUMNS, max(map(len, panels)))
    rows = [math.ceil(len(own) / columns) for own in panels]
    if sum(rows) * columns > _MAX_PANELS:
        raise ValueError(f"one plot shows at most {_MAX_PANELS} resources; give fewer codebooks")
    figure, axes = new_figure(sum(rows), columns, (3.7, 4.3))
    reach = max(reach_of(table) for codebook in codebooks for table in codebook.tables)
    for codebook, own, part in zip(codebooks, panels, np.split(axes, np.cumsum(rows)[:-1]), strict=True):
        for one, panel in zip(part.flat, own, strict=False):
            _draw_panel(one, codebook, panel, reach, outlined=user is not None)
        for unused in part.flat[len(own) :]:
            unused.set_axis_off()
    add_symbol_key(figure, sorted({codebook.order for codebook in codebooks}))
    return figure


class _Panel(NamedTuple):
    resource: int
    user: int  # whose symbol gives the colour
    is_overlay: bool


def _panels_of(codebook: Codebook, user: int | None) -> list[_Panel]:
    if user is None:
        return [_Panel(k, users[0], False) for k, users in enumerate(codebook.graph.users_on)]
    return [_Panel(k, user, is_overlay) for k in codebook.graph.resources_of(user) for is_overlay in (False, True)]


def _draw_panel(axes: Any, codebook: Codebook, panel: _Panel, reach: float, outlined: bool) -> None:
    table, users = codebook.tables[panel.resource], codebook.graph.users_on[panel.resource]
    layer = users.index(panel.user)
    groups = np.moveaxis(table, layer, 0).reshape(codebook.order, -1)  # the points of each of the user's symbols
    if panel.is_overlay:
        centred = groups - groups.mean(axis=1, keepdims=True)
        _draw_overlay(axes, centred, reach)
        are_copies = np.allclose(centred, centred[0], rtol=0, atol=_SAME_POINT)
        lines = ["each colour centred on 0:", "shifted copies" if are_copies else "not shifted copies"]
    else:
        draw_table(axes, table, reach, layer)
        if outlined:
            _draw_outlines(axes, groups)
        lines = [
            f"resource {panel.resource}: users {', '.join(map(str, users))}",
            f"colour: user {panel.user}'s symbol",
        ]
    title = "\n".join(line if len(line) <= 34 else f"{line[:20]}...{line[-11:]}" for line in [codebook.name, *lines])
    axes.set_title(literal(title), fontsize="medium")


def add_symbol_key(figure: Any, orders: Sequence[int]) -> None:
    """Under the panels of a figure from `new_figure`: each symbol's colour, and its bits if there is but one M."""
    order = max(orders)
    names = [symbol_name(s, order.bit_length() - 1) if len(orders) == 1 else str(s) for s in range(order)]
    line = require("matplotlib.lines", "plotting").Line2D
    dots = [line([], [], marker="o", linestyle="none", color=colour) for colour in SYMBOL_COLOURS[:order]]
    width, height = figure.get_size_inches()
    key = figure.legend(
        dots,
        names,
        title="symbol (bits)" if len(orders) == 1 else "symbol",
        loc="lower center",
        ncol=min(order, int(width / _KEY_ENTRY_INCHES)),
        frameon=False,
        handletextpad=0,
        columnspacing=0.6,
        borderaxespad=0.1,
    )
    # The figure grows by the key's height. A blank label for the whole figure keeps the panels out of that room.
    key_inches = key.get_window_extent(figure.canvas.get_renderer()).height / figure.dpi
    figure.set_size_inches(width, height + key_inches)
    figure.supxlabel(" ", fontsize=72 * key_inches)


def _draw_outlines(axes: Any, groups: np.ndarray) -> None:
    """The convex hull of each colour's points, by which the eye can tell a shifted copy."""
    from scipy.spatial import ConvexHull

    for points, colour in zip(groups, SYMBOL_COLOURS, strict=False):
        if len(points) > 3:
            plane = np.transpose([points.real, points.imag])
            corners = points[ConvexHull(plane, qhull_options="QJ").vertices]  # QJ allows points on one line
            axes.fill(corners.real, corners.imag, fill=False, edgecolor=paler(colour, 0.4), linewidth=0.9, zorder=0)


def _draw_overlay(axes: Any, centred: np.ndarray, reach: float) -> None:
    """Each colour has rings of its own size, so that points in one place do not hide each other."""
    largest = 12 if centred.size <= 256 else 3
    diameters = np.linspace(largest / 4, largest, len(centred))
    for points, colour, diameter in zip(centred, SYMBOL_COLOURS, diameters, strict=False):
        axes.scatter(points.real, points.imag, s=diameter**2, facecolors="none", edgecolors=colour, linewidths=0.9)
    _set_plane(axes, reach)


def _set_plane(axes: Any, reach: float) -> None:
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="in-phase", ylabel="quadrature")
    axes.tick_params(labelsize="small")


def draw_table(axes: Any, table: np.ndarray, reach: float | None = None, layer: int = 0) -> None:
    """A resource's points, coloured by the symbol of its user in that `layer`, and labelled with all users' symbols."""
    symbols = np.indices(table.shape).reshape(table.ndim, -1).T
    points, reach = table.ravel(), reach or reach_of(table)
    colours = [SYMBOL_COLOURS[symbol] for symbol in symbols[:, layer]]
    axes.scatter(points.real, points.imag, c=colours, s=18 if table.size <= 256 else 2, linewidths=0)
    unit = 2 * reach / _SIDE
    labels = _labels(points, symbols, 3 * unit) if table.size <= _MAX_LABELLED else []
    taken = [(point / unit, complex(_DOT, _DOT)) for point in points[:_MAX_LABELLED]]
    # The labels in the thick of it have the least choice, so they go first.
    for point, label in sorted(labels, key=lambda one: -np.count_nonzero(np.abs(points - one[0]) < 16 * unit)):
        half = complex(_CHARACTER * len(label) / 2 + 0.4, _FONT / 2 + 0.4)
        place, far = _free_place(point / unit, half, np.array(taken))
        taken.append((place, half))
        at = place * unit
        style = {"color": colours[np.abs(points - point).argmin()], "fontsize": _FONT, "in_layout": False}
        axes.text(at.real, at.imag, label, ha="center", va="center_baseline", **style)
        if far:
            end = at - unit * _edge((at - point) / abs(at - point), half)
            axes.plot([point.real, end.real], [point.imag, end.imag], color=style["color"], linewidth=0.3, zorder=0)
    _set_plane(axes, reach)


def _labels(points: np.ndarray, symbols: np.ndarray, within: float) -> list[tuple[complex, str]]:
    """Points that nearly coincide share a label and a count, with a dash for a user whose symbol varies among them."""
    labels, left = [], np.ones(len(points), bool)
    while left.any():
        point = points[left.argmax()]
        near = left & (np.abs(points - point) < within)
        label = "".join(f"{column[0]:x}" if len(set(column)) == 1 else "-" for column in symbols[near].T)
        labels.append((point, f"{label} x{near.sum()}" if near.sum() > 1 else label))
        left &= ~near
    return labels


def _edge(direction: Any, half: complex) -> Any:
    """From the centre of a box to its edge."""
    return direction / np.maximum(np.abs(direction.real) / half.real, np.abs(direction.imag) / half.imag)


def _free_place(point: complex, half: complex, taken: np.ndarray) -> tuple[complex, bool]:
    """The nearest centre for a box that meets none of the boxes `taken`, and whether it is far from the point."""
    gaps = np.array([0.1, *range(2, _SIDE, 2)])[:, None]
    places = (point + _edge(_DIRECTIONS, half + complex(_DOT, _DOT)) + gaps * _DIRECTIONS).ravel()
    apart, needed = places[:, None] - taken[:, 0], taken[:, 1] + half
    free = ((np.abs(apart.real) >= needed.real) | (np.abs(apart.imag) >= needed.imag)).all(axis=1)
    free &= (np.abs(places.real) + half.real < _SIDE / 2) & (np.abs(places.imag) + half.imag < _SIDE / 2)
    return places[free.argmax()], bool(free.argmax() >= len(_DIRECTIONS))
