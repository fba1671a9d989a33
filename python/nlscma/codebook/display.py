"""How a codebook shows itself in a notebook: HTML, with an SVG picture of each resource. It needs no matplotlib."""

import base64
import html
from collections.abc import Sequence

import numpy as np

from .graph import FactorGraph

# A colour for each of up to 16 symbols, the same in every picture. The first seven are from Okabe and Ito's palette,
# which colour-blind readers can tell apart.
SYMBOL_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000", "#7f7f7f"),
    *("#6a3d9a", "#8c564b", "#a6b800", "#e31a1c", "#003f5c", "#ff8fd0", "#66d9a8", "#b8a0e0"),
)
# A notebook stores what it shows, so a large codebook shows only so much.
_MAX_RESOURCES, _MAX_POINTS = 8, 4096
_SIDE, _TITLE = 200, 36  # of a resource's picture, in pixels


def reach_of(table: np.ndarray) -> float:
    """Half the side of a square that shows these points."""
    return 1.15 * float(max(np.abs(table.real).max(), np.abs(table.imag).max())) or 1.0


def symbol_name(symbol: int, bits: int) -> str:
    """A symbol with its bits, such as `2 (10)`."""
    return f"{symbol} ({symbol:0{bits}b})"


def codebook_html(name: str, kind: str, graph: FactorGraph, tables: Sequence[np.ndarray], purpose: str) -> str:
    order = len(tables[0])
    heading = (
        f"<b>{html.escape(name)}</b>: a {kind} codebook for {graph.users} users"
        f" on {graph.resources} resources, with {order} symbols a user."
    )
    if purpose:
        heading += f" Made for {purpose}."

    shown = range(min(graph.resources, _MAX_RESOURCES))
    reach = max(reach_of(tables[k]) for k in shown)
    pictures = [
        _image(_resource_svg(tables[k], graph.users_on[k], k, reach), f"the points of resource {k}") for k in shown
    ]

    swatches = [
        f'<span style="color: {SYMBOL_COLOURS[symbol]}">&#9679;</span> {symbol_name(symbol, order.bit_length() - 1)}'
        for symbol in range(order)
    ]
    key = f"Symbol (bits): {' &ensp; '.join(swatches)}. &ensp; The axes run from -{reach:.1f} to {reach:.1f}."
    if len(shown) < graph.resources:
        key += f" Only the first {len(shown)} resources are shown."
    if any(tables[k].size > _MAX_POINTS for k in shown):
        key += f" Only {_MAX_POINTS} points of a resource are shown."
    return f"<div><p>{heading}</p><p>{' '.join(pictures)}</p><p>{key}</p></div>"


def _image(svg: str, description: str) -> str:
    """Jupyter removes a bare <svg> from a notebook that it does not trust, but keeps an image."""
    data = base64.b64encode(svg.encode()).decode()
    return f'<img style="display: inline" alt="{description}" src="data:image/svg+xml;base64,{data}">'


def _resource_svg(table: np.ndarray, users: Sequence[int], resource: int, reach: float) -> str:
    """A resource's points, coloured by the symbol of its first user."""
    middle_x, middle_y, pixels_a_unit = _SIDE / 2, _TITLE + _SIDE / 2, _SIDE / 2 / reach
    parts = [
        f'<rect width="{_SIDE}" height="{_TITLE + _SIDE}" fill="white" stroke="#cccccc"/>',
        f'<text x="{middle_x}" y="15">resource {resource}: users {", ".join(map(str, users))}</text>',
        f'<text x="{middle_x}" y="30" fill="#666666">colour: the symbol of user {users[0]}</text>',
        f'<path d="M0 {middle_y}h{_SIDE}M{middle_x} {_TITLE}v{_SIDE}" stroke="#dddddd"/>',
    ]
    radius = 3 if table.size <= 256 else 1
    for symbol, points in enumerate(table.reshape(len(table), -1)):
        step = max(1, table.size // _MAX_POINTS)
        circles = [
            f'<circle cx="{middle_x + point.real:.1f}" cy="{middle_y - point.imag:.1f}" r="{radius}"/>'
            for point in points[::step] * pixels_a_unit
        ]
        parts.append(f'<g fill="{SYMBOL_COLOURS[symbol]}">{"".join(circles)}</g>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_SIDE}" height="{_TITLE + _SIDE}"'
        f' font-family="sans-serif" font-size="12" text-anchor="middle">{"".join(parts)}</svg>'
    )
