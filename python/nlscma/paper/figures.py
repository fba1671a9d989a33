"""The paper's figures that are not curves over Eb/N0."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..codebook import load_codebook
from ..design.paper.lattice import lattice_points
from ..plots.canvas import line_style, new_figure
from ..plots.constellation import add_symbol_key, draw_table
from ..simulation.point import Point

_CODES = {
    "nlcb1": ("eisenstein", "circular"),
    "nlcb2": ("eisenstein", "rectangular"),
    "nlcb3": ("gaussian", "circular"),
    "nlcb4": ("gaussian", "rectangular"),
}


def lattices() -> Any:
    """Each NLCB's 64 points, on the lattice that they are cut from."""
    figure, axes = new_figure(1, len(_CODES), (3.6, 3.8))
    for panel, (name, (lattice, window)) in zip(axes[0], _CODES.items(), strict=True):
        code = load_codebook(name).tables[0].ravel()
        whole = code[0] + np.sort(np.abs(code - code[0]))[1] * lattice_points(lattice, 16)
        panel.scatter(whole.real, whole.imag, s=6, c="0.75")
        panel.scatter(code.real, code.imag, s=24, c="C0")
        panel.set(xlim=(-2.3, 2.3), ylim=(-2.3, 2.3), aspect="equal", title=f"{name}: {lattice.title()}, {window}")
    return figure


def labellings(names: Sequence[str]) -> Any:
    """The first resource of each codebook, coloured by its first user's symbol."""
    figure, axes = new_figure(-(-len(names) // 4), 4, (3.6, 3.8))
    for panel, name in zip(axes.flat, names, strict=True):
        draw_table(panel, load_codebook(name).tables[0])
        panel.set_title(name)
    add_symbol_key(figure, sorted({load_codebook(name).order for name in names}))
    return figure


def iterations(points: Sequence[Point]) -> Any:
    """BER against MPA iterations, at one Eb/N0."""
    figure, ((panel,),) = new_figure(1, 1, (6.4, 4.8))
    for index, name in enumerate(dict.fromkeys(point.link.codebook.name for point in points)):
        curve = [point for point in points if point.link.codebook.name == name]
        panel.semilogy([p.link.iterations for p in curve], [p.ber for p in curve], label=name, **line_style(index))
    panel.set(xlabel="MPA iterations", ylabel="BER", title=f"AWGN, uncoded, Eb/N0 = {points[0].ebn0_db:g} dB")
    panel.grid(which="both", alpha=0.25)
    panel.legend(fontsize="small")
    return figure


def table(rows: Sequence[Mapping[str, Any]]) -> Any:
    figure, ((panel,),) = new_figure(1, 1, (12.5, 0.28 * (len(rows) + 2)))
    cells = [["" if value is None else str(value) for value in row.values()] for row in rows]
    drawn = panel.table(cells, colLabels=list(rows[0]), bbox=(0, 0, 1, 1))
    drawn.auto_set_font_size(False)
    drawn.set_fontsize(8)
    panel.set_axis_off()
    return figure
