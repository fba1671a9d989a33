"""The BER display's picture: a table, the curves, and their buttons."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..support.error_counts import RATES, Count
from .axes import Mark, Rate, draw_rates
from .keeper import Keeper, button
from .qt import GREEN, GREY, LEFT, RED, RIGHT, Canvas, label, warning

_TABLE, _PLOT = 410, 330  # widths
_ROW, _LEGEND_ROW = 19, 14
_SIGNS = "●■◆✖○□◇✕"  # of the marks' shapes
_COLOURS = "#1f77b4 #e66100 #2ca02c #d62728 #9467bd #8c564b #e377c2 #444444 #17becf #999900".split()  # noqa: SIM905
_STATE_COLOURS = {"settled": GREEN, "no data": RED}


@dataclass(frozen=True)
class Scene:
    count: Count
    points: list[Count]  # curve by curve, by rising Eb/N0
    curves: list[str]  # in the order in which they began, which gives each its mark for good
    state: str
    pause: str
    error: str


class BerView(QtWidgets.QWidget):
    """The plot lies beside the table in a wide widget, and under it in a narrow one."""

    def __init__(
        self, scene: Callable[[], Scene], users: int, count_again: Callable[[], None], keeper: Keeper | None
    ) -> None:
        """With no `keeper` there is no plot."""
        self._table_height = 62 + _ROW * (users + 2)
        canvas = Canvas(self._draw, _TABLE, self._table_height)
        super().__init__()
        self._canvas = canvas
        self._scene, self._has_plot, self.timer = scene, keeper is not None, canvas.timer
        buttons = QtWidgets.QHBoxLayout()
        buttons.addWidget(button("Count again", count_again))
        buttons.addWidget(keeper or QtWidgets.QWidget(), 1)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(canvas)
        column.addLayout(buttons)

    def resizeEvent(self, _event: Any) -> None:
        is_stacked = self._has_plot and self.width() < _TABLE + _PLOT
        self._canvas.setMinimumHeight(self._table_height + 200 * is_stacked)

    def _draw(self, painter: Any, width: int, height: int) -> None:
        scene, top = self._scene(), self._table_height
        is_wide = width >= _TABLE + _PLOT
        _draw_table(painter, _TABLE if is_wide else width, scene)
        if scene.error:
            box = QtCore.QRectF(10, top, (_TABLE if is_wide else width) - 20, 84 if is_wide else 50)
            warning(painter, box, scene.error)
            top += int(box.height())
        if not self._has_plot:
            return
        self._canvas.setToolTip(_whole_legend(scene.curves))
        if is_wide:
            _draw_curves(painter, QtCore.QRectF(_TABLE + 54, 26, width - _TABLE - 72, height - 52), scene)
        else:
            _draw_curves(painter, QtCore.QRectF(54, top + 26, width - 72, height - top - 52), scene)


def _draw_table(painter: Any, width: int, scene: Scene) -> None:
    count, setting = scene.count, scene.count.setting
    level = "" if setting.ebn0_db is None else f"{setting.ebn0_db:g} dB"
    title = ", ".join(filter(None, (setting.curve, level)))
    if scene.pause:
        label(painter, 10, 60, scene.pause, LEFT, GREY, width=width - 20)
        return
    label(painter, 10, 15, title, LEFT, bold=True, width=width - 90)
    label(painter, width - 10, 15, scene.state, RIGHT, _STATE_COLOURS.get(scene.state, GREY), bold=True)

    def row(index: int, cells: Sequence[str], **style: Any) -> None:
        y = 40 + index * _ROW
        label(painter, 10, y, cells[0], LEFT, **style)
        for right, cell in zip((0.33, 0.55, 0.975), cells[1:], strict=True):
            label(painter, right * width, y, cell, RIGHT, **style)

    row(0, ("", RATES[count.unit].upper(), "errors", "95 % interval"), colour=GREY)
    if not count.total.trials:
        return
    colour = "#aaaaaa" if scene.state == "no data" else "black"
    rows = [("mean", count.total), *((f"user {user}", tally) for user, tally in enumerate(count.users))]
    for index, (name, tally) in enumerate(rows, 1):
        cells = (name, "-", "-", "-")
        if tally.trials:
            low, high = count.regrouped(tally).interval
            rate, limits = (f"{tally.rate:.2e}", f"{low:.2e} to {high:.2e}") if low else ("0", f"under {high:.1e}")
            cells = (name, rate, str(tally.errors), limits)
        row(index, cells, colour=colour, bold=index == 1)
    label(painter, 10, 40 + (len(rows) + 1) * _ROW, f"in {count.total.trials:,} {count.unit}s", LEFT, GREY)


def _draw_curves(painter: Any, box: Any, scene: Scene) -> None:
    curves: dict[str, list[Rate]] = {}
    for count in scene.points:
        if count.setting.ebn0_db is not None:
            point = Rate(count.setting.ebn0_db, count.total.rate, *count.regrouped(count.total).interval)
            curves.setdefault(count.setting.curve, []).append(point)
    marks = _marks(scene.curves)
    box = _draw_legend(painter, box, marks)
    draw_rates(painter, box, {marks[name]: rates for name, rates in curves.items()}, scene.count.setting.ebn0_db or 0)
    title = f"mean {RATES[scene.count.unit].upper()} against Eb/N0 in dB; triangles are limits"
    label(painter, box.left() - 40, box.top() - 16, title, LEFT, GREY, width=box.width() + 50)


def _marks(curves: Sequence[str]) -> dict[str, Mark]:
    """When the colours run out, they come again with another shape."""
    return {name: Mark(_COLOURS[at % len(_COLOURS)], at // len(_COLOURS)) for at, name in enumerate(curves)}


def _draw_legend(painter: Any, box: Any, marks: Mapping[str, Mark]) -> Any:
    """Under the axes, for which it returns what is left of the box. If it is full, it names the latest curves."""
    left, width = box.left() - 40, box.width() + 50
    wide = min(width, 22 + max(map(painter.fontMetrics().horizontalAdvance, ["", *marks])))
    columns = int(width // wide)
    rows = min(math.ceil(len(marks) / columns), max(2, int(0.55 * box.height() / _LEGEND_ROW)))
    box, entries = box.adjusted(0, 0, 0, -_LEGEND_ROW * rows), list(marks.items())
    if len(entries) > rows * columns:
        entries = entries[-(rows - 1) * columns :]
        more = f"and {len(marks) - len(entries)} earlier curves: point at the plot for their names"
        label(painter, left, box.bottom() + 28 + (rows - 1) * _LEGEND_ROW, more, LEFT, GREY, width=width)
    for index, (name, mark) in enumerate(entries):
        x, y = left + index % columns * wide, box.bottom() + 28 + index // columns * _LEGEND_ROW
        mark.draw(painter, QtCore.QPointF(x + 6, y))
        label(painter, x + 15, y, name, LEFT, mark.colour, width=wide - 15)
    return box


def _whole_legend(curves: Sequence[str]) -> str:
    """As a tool tip."""
    return "<br>".join(
        f'<nobr style="color: {mark.colour}">{_SIGNS[mark.shape % len(_SIGNS)]} {html.escape(name)}</nobr>'
        for name, mark in _marks(curves).items()
    )
