"""What all figures share: their making, their size and legend, and their saving. matplotlib is an extra."""

import io
import os
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks
from ..common.extras import require
from ..files.output import Output

SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg")
MARKERS = "osD^v<>pPX*"
DASHES = ("-", "--", "-.", ":", (0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
LEGEND_PLACES = ("right", "below", "best", "upper-left", "upper-right", "lower-left", "lower-right", "none")
IEEE_COLUMN_INCHES = 3.5
_INCHES = (1.5, 40)  # the least and the most for a figure's side
_DPI, _MAX_PIXELS = 300, 40e6
_SCREEN_DPI = 90
_LABEL_CHARACTERS = 44  # in a line of the legend
_CHARACTER_WIDTH = 0.58  # of the font's size, on average
_AXIS_INCHES = 0.4  # of a panel's width, that its ticks take
_MOST_LEGEND_SHARE = 0.6  # of a figure whose size is fixed
Entry = tuple[str, dict[str, Any]]  # a line of the legend: its text, and the style of its sample


@dataclass(frozen=True)
class Page:
    """How a figure is laid out. Sizes are in inches, and hold the legend too; what is left out fits the content.

    `ylim` is for the error rates. `legend` is one of `LEGEND_PLACES`. Each of the `quantities` gets its panels.
    """

    width: float | None = None
    height: float | None = None
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    legend: str = "right"
    font_points: float = 10
    title: str | None = None  # in place of the settings that all curves share
    quantities: Sequence[str] = ()
    xlabel: str | None = None
    ylabels: Sequence[str] = ()  # for the first panels that have one
    font: str | None = None  # "serif", or the name of one that is installed

    def __post_init__(self) -> None:
        checks.choice("the legend's place", self.legend, LEGEND_PLACES)
        for side in (self.width, self.height):
            if side is not None:
                checks.number("a side of the figure in inches", side, *_INCHES)
        for name, limits, least in (("xlim", self.xlim, -1e6), ("ylim", self.ylim, 1e-100)):
            if limits and not least <= limits[0] < limits[1] <= 1e6:
                above = " and above 0, as the scale is logarithmic" if least > 0 else ""
                raise ValueError(f"`{name}=` must be a lower and then a higher number{above}")
        if self.font:
            _font(self)
        for label in filter(None, [self.xlabel, *self.ylabels]):
            _check_formulas(label)

    @property
    def is_narrow(self) -> bool:
        """Whether panels must stand above one another, and not side by side."""
        return self.width is not None and self.width < 2 * IEEE_COLUMN_INCHES


def _font(page: Page) -> dict[str, Any]:
    """Keywords for a text. STIX is like Times, which journals use, and comes with matplotlib."""
    if not page.font:
        return {}
    if page.font.lower() == "serif":
        return {"family": ["STIXGeneral"], "math_fontfamily": "stix"}
    fonts = require("matplotlib.font_manager", "plotting")
    try:
        fonts.findfont(fonts.FontProperties([page.font]), fallback_to_default=False)
    except ValueError:
        raise ValueError(f"`font=` is serif, sans or a font's name, and matplotlib has no {page.font!r}") from None
    return {"family": [page.font]}


def _check_formulas(label: str) -> None:
    figure, _ = new_figure(1, 1, (1, 1))
    try:
        figure.text(0, 0, label).get_window_extent(figure.canvas.get_renderer())
    except (ValueError, RecursionError):
        raise ValueError(f"matplotlib cannot set the formula between the $ signs of the label {label}") from None


def check_plot(path: str | os.PathLike[str]) -> None:
    """Refuse, before any long work, a plot that could not be made."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path}: a plot is saved as {', '.join(SUFFIXES)}")
    require("matplotlib", "plotting")


def new_figure(
    rows: int, columns: int, panel: tuple[float, float], layout: str | None = "constrained", **grid: Any
) -> tuple[Any, Any]:
    """A figure, and its axes [rows, columns]. One for `finish` has no `layout`. `grid` is for `Figure.subplots`."""
    figure = require("matplotlib.figure", "plotting").Figure((panel[0] * columns, panel[1] * rows), layout=layout)
    require("matplotlib.backends.backend_agg", "plotting").FigureCanvasAgg(figure)  # to measure text with
    return figure, figure.subplots(rows, columns, squeeze=False, **grid)


def save(figure: Any, output: Output) -> None:
    """At print resolution, and with the TrueType fonts that publishers ask for."""
    dpi = min(_DPI, int((_MAX_PIXELS / np.prod(figure.get_size_inches())) ** 0.5))
    drawn = io.BytesIO()  # matplotlib's writers hide the cause when a disk is full
    with require("matplotlib", "plotting").rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        figure.savefig(drawn, format=output.path.suffix[1:].lower(), dpi=dpi)
    output.write(drawn.getbuffer())


def screen_png(figure: Any) -> bytes:
    """The figure as a notebook shows it."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=_SCREEN_DPI)
    return drawn.getvalue()


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: no formula, and not hidden by a leading underscore."""
    text = "".join(character if character.isprintable() or character == "\n" else " " for character in text)
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "marker": MARKERS[index % len(MARKERS)], "markersize": 4, "linewidth": 1.2}


def paler(colour: Any, white: float) -> np.ndarray:
    """In place of transparency, which EPS lacks."""
    return white + (1 - white) * np.array(require("matplotlib.colors", "plotting").to_rgb(colour))


def _wrapped(text: str, characters: int) -> str:
    """Lines break after a comma where they can."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        first, *phrases = paragraph.split(", ")
        lines.append(first)
        for phrase in phrases:
            if len(lines[-1]) + len(phrase) + 2 <= characters:
                lines[-1] += f", {phrase}"
            else:
                lines[-1:] = [f"{lines[-1]},", phrase]
    return literal("\n".join(textwrap.fill(line, characters + 1) for line in lines))


def finish(figure: Any, entries: Sequence[Entry], page: Page, title: str = "") -> Any:
    """Give a figure its size, its fonts, its legend, and a title over all its panels."""
    width, height = figure.get_size_inches()
    if page.width and not page.height:
        height *= (page.width / width) ** 0.7  # labels do not shrink with the panels
    figure.set_size_inches(page.width or width, page.height or height)
    _relabel(figure, page)
    font = _font(page) | {"size": page.font_points}
    for panel in figure.axes:
        panel.tick_params(which="both", labelsize=page.font_points)
        for text in panel.findobj(require("matplotlib.text", "plotting").Text):  # later ticks copy the first
            text.set(**_font(page))
        for text in (panel.xaxis.label, panel.yaxis.label, panel.title):
            text.set(**font)
    has_legend = entries and page.legend != "none"
    bottom, right = _add_legend(figure, entries, page) if has_legend else (0.0, 1.0)
    inches, per_inch = figure.get_figwidth() * right, 72 / (_CHARACTER_WIDTH * page.font_points)
    for panel in figure.axes:
        characters = int((inches / panel.get_gridspec().ncols - _AXIS_INCHES) * per_inch)
        panel.title.set_text(_wrapped(panel.get_title(), max(12, characters)))
    top = 1.0
    if title:
        text = _wrapped(title, int(inches * per_inch))
        heading = figure.text(right / 2, 0.99, text, ha="center", va="top", **font)
        top = 0.98 - heading.get_window_extent(figure.canvas.get_renderer()).height / figure.bbox.height
    figure.tight_layout(pad=0.4, rect=(0, bottom, right, top))
    if _legend_hides_a_curve(figure.axes[0]):
        warnings.warn("the legend hides part of a curve; give another `legend=`, or wider limits", stacklevel=2)
    return figure


def _relabel(figure: Any, page: Page) -> None:
    """The user's labels replace those that are there."""
    for panel in figure.axes:
        if page.xlabel is not None and panel.get_xlabel():
            panel.set_xlabel(page.xlabel)
    labelled = [panel for panel in figure.axes if panel.get_ylabel()]
    if len(page.ylabels) > len(labelled):
        warnings.warn(f"`ylabel=` has {len(page.ylabels)} texts for {len(labelled)} panel(s)", stacklevel=2)
    for panel, label in zip(labelled, page.ylabels, strict=False):
        panel.set_ylabel(label)


def _legend_hides_a_curve(panel: Any) -> bool:
    """A legend within the panel is opaque, as EPS has no transparency."""
    if panel.get_legend() is None:
        return False
    box = panel.get_legend().get_window_extent(panel.figure.canvas.get_renderer())
    for line in panel.lines:
        path = line.get_transform().transform_path(line.get_path())
        if box.count_contains(path.vertices):
            return True
        if line.get_linestyle() != "None" and path.intersects_bbox(box, filled=False):
            return True
    return False


def _add_legend(figure: Any, entries: Sequence[Entry], page: Page) -> tuple[float, float]:
    """Returns the bottom and the right edge of what is left for the panels, as shares of the figure."""
    handles = [require("matplotlib.lines", "plotting").Line2D([], [], **style) for _, style in entries]
    labels = [_wrapped(label, _LABEL_CHARACTERS) for label, _ in entries]
    font = _font(page) | {"size": page.font_points - 1}
    look = {"prop": font, "labelspacing": 0.35, "columnspacing": 1.2, "handlelength": 3.2}
    if page.legend not in ("right", "below"):
        place = page.legend.replace("-", " ")
        legend = figure.axes[0].legend(handles, labels, loc=place, framealpha=1, edgecolor="0.85", **look)
        legend.set_in_layout(False)
        return 0.0, 1.0
    size = figure.get_size_inches().copy()
    is_below = page.legend == "below"
    for columns in range(min(len(entries), 6) if is_below else 1, 0, -1):
        place = "lower center" if is_below else "center right"
        legend = figure.legend(handles, labels, loc=place, ncol=columns, frameon=False, borderaxespad=0.2, **look)
        needed = legend.get_window_extent(figure.canvas.get_renderer()).size / figure.dpi + 0.06
        if columns == 1 or needed[0] <= size[0]:
            break
        legend.remove()
    # The legend takes its room along one side, which grows unless the user fixed it.
    taken, across = (1, 0) if is_below else (0, 1)
    fixed = page.width, page.height
    size[taken] += 0 if fixed[taken] else needed[taken]
    size[across] = fixed[across] or max(size[across], needed[across])
    share = float(needed[taken] / size[taken])
    if (fixed[taken] and share > _MOST_LEGEND_SHARE) or needed[across] > size[across]:
        raise ValueError(f"the legend does not fit {page.legend} at this size; give another `size=` or `legend=`")
    figure.set_size_inches(size)
    return (share, 1.0) if is_below else (0.0, 1 - share)
