"""Plots. matplotlib is an extra, loaded only here."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..codebook import Codebook
from ..design import union_bound
from ..extras import require
from ..storage import replacing
from .baselines import shannon_limit_db
from .link import Link
from .results import Point, curves

SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg")
_MARKERS = "osD^v<>pPX*"
_MAX_LABELLED = 64
_MAX_PANELS = 64


def check_plot(path: str | os.PathLike[str]) -> None:
    """Refuse, before any long work, a plot that could not be made."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path}: a plot is saved as {', '.join(SUFFIXES)}")
    require("matplotlib", "plotting")


def new_figure(rows: int, columns: int, panel: tuple[float, float]) -> tuple[Any, Any]:
    """A figure, and its axes [rows, columns]."""
    figure = require("matplotlib.figure", "plotting").Figure(
        (panel[0] * columns, panel[1] * rows), layout="constrained"
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120)


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: no formula, and not hidden by a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "linewidth": 1.2}


def describe(link: Link) -> str:
    """A link's channel and code, for a title."""
    fading = link.fading
    channel = {"awgn": "AWGN", "rayleigh": "Rayleigh", "rician": f"Rician, K = {fading.k_factor:g}"}[fading.kind]
    code = f"LDPC {link.coding.k},{link.coding.n}" if link.coding else f"uncoded, {link.iterations} MPA iterations"
    return f"{channel}{' uplink' * link.uplink}, {code}"


def draw_curves(axes: Any, points: Sequence[Point], blocks: bool = False, shannon: bool = False) -> None:
    """BER or BLER with 95 % intervals. A point without errors is left out."""
    for index, curve in enumerate(curves(points)):
        shown = [(p.ebn0_db, tally) for p in curve if (tally := p.blocks if blocks else p.bits).errors]
        levels, rates = [level for level, _ in shown], np.array([tally.rate for _, tally in shown])
        limits = np.array([tally.interval for _, tally in shown]).reshape(-1, 2).T
        name = curve[0].link.codebook.name
        style = line_style(index) | {"linestyle": "--" if name.startswith("orthogonal") else "-"}
        axes.errorbar(levels, rates, np.abs(limits - rates), label=literal(name), elinewidth=0.7, **style)
    if not any(point.bits.errors for point in points):
        axes.set(ylim=(1 / max(point.bits.trials for point in points), 1))
        axes.text(0.5, 0.5, "no errors at any point", transform=axes.transAxes, ha="center")
    link = points[0].link
    for efficiency in sorted({round(p.link.spectral_efficiency, 2) for p in points} if shannon else ()):
        limit = shannon_limit_db(efficiency, link.fading)
        axes.axvline(limit, color="black", linestyle="-.", linewidth=1, label=f"Shannon limit, {efficiency:g} bit")
    axes.set(yscale="log", xlabel="Eb/N0 (dB)", ylabel="BLER" if blocks else "BER", title=describe(link))
    axes.grid(which="both", alpha=0.25)


def error_rates(points: Sequence[Point], bound: bool = False, shannon: bool = False) -> Any:
    """A figure of BER, and beside it BLER if the links are coded."""
    figure, axes = new_figure(1, 2 if points[0].link.coding else 1, (6.4, 4.8))
    for column, panel in enumerate(axes[0]):
        draw_curves(panel, points, blocks=column == 1, shannon=shannon)
    if bound:
        panel = axes[0, 0]
        low = panel.get_ylim()[0]
        for index, curve in enumerate(curves(points)):
            link, levels = curve[0].link, np.linspace(curve[0].ebn0_db, curve[-1].ebn0_db, 15).tolist()
            label = f"{literal(link.codebook.name)}, union bound"
            panel.plot(
                levels, union_bound(link.codebook, link.fading, levels), ":", color=f"C{index % 10}", label=label
            )
        panel.set_ylim(low, 1)
    axes[0, -1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.set_figwidth(figure.get_figwidth() + 1.5)  # for the legend
    return figure


def draw_table(axes: Any, table: np.ndarray) -> None:
    """A resource's points, coloured by its first user's symbol, and labelled with all its users' symbols."""
    symbols = np.indices(table.shape).reshape(table.ndim, -1).T
    points = table.ravel()
    colours = [f"C{symbol % 10}" for symbol in symbols[:, 0]]
    axes.scatter(points.real, points.imag, c=colours, s=22 if table.size <= 256 else 2, linewidths=0)
    reach = 1.2 * max(np.abs(points.real).max(), np.abs(points.imag).max())
    # Points that nearly coincide share a label and a count, with a dash for a user whose symbol varies among them.
    unlabelled = np.full(table.size, table.size <= _MAX_LABELLED)
    while unlabelled.any():
        point = points[unlabelled.argmax()]
        near = unlabelled & (np.abs(points - point) < 0.045 * reach)
        label = "".join(f"{column[0]:x}" if len(set(column)) == 1 else "-" for column in symbols[near].T)
        label += f" x{near.sum()}" * bool(near.sum() > 1)
        axes.annotate(label, (point.real, point.imag), (0, 3), textcoords="offset points", ha="center", fontsize=6)
        unlabelled &= ~near
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.tick_params(labelsize="small")


def constellations(codebooks: Sequence[Codebook]) -> Any:
    """A figure of each resource's labelled constellation, one codebook a row."""
    columns = min(8, max(codebook.resources for codebook in codebooks))
    rows = [-(-codebook.resources // columns) for codebook in codebooks]
    if sum(rows) * columns > _MAX_PANELS:
        raise ValueError(f"one plot shows at most {_MAX_PANELS} resources; give fewer codebooks")
    figure, axes = new_figure(sum(rows), columns, (3.6, 3.8))
    for codebook, part in zip(codebooks, np.split(axes, np.cumsum(rows)[:-1]), strict=True):
        for k, panel in enumerate(part.flat):
            if k >= codebook.resources:
                panel.set_axis_off()
                continue
            draw_table(panel, codebook.tables[k])
            users = ", ".join(map(str, codebook.graph.users_on[k]))
            panel.set_title(f"{literal(codebook.name)}, resource {k}: users {users}", fontsize="medium")
    return figure
