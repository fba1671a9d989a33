"""The BER display's picture: a table, the curves, and their buttons."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from ..support.error_counts import RATES, Count
from .axes import Rate, draw_rates
from .qt import GREEN, GREY, LEFT, RED, RIGHT, Canvas, label, warning

_TABLE, _PLOT = 410, 330  # widths
_ROW = 19
_COLOURS = "#1f77b4 #e66100 #2ca02c #d62728 #9467bd #8c564b #e377c2 #444444 #17becf #999900".split()  # noqa: SIM905
_STATE_COLOURS = {"settled": GREEN, "no data": RED}


@dataclass(frozen=True)
class Scene:
    count: Count
    points: list[Count]  # curve by curve, by rising Eb/N0
    state: str
    pause: str
    error: str


class BerView(QtWidgets.QWidget):
    """The plot lies beside the table in a wide widget, and under it in a narrow one."""

    def __init__(
        self,
        scene: Callable[[], Scene],
        users: int,
        has_plot: bool,
        restart: Callable[[], None],
        clear: Callable[[], None],
        save: Callable[[str, bool], None],
    ) -> None:
        self._table_height = 62 + _ROW * (users + 2)
        canvas = Canvas(self._draw, _TABLE, self._table_height)
        super().__init__()
        self._canvas = canvas
        self._scene, self._has_plot, self._save, self.timer = scene, has_plot, save, canvas.timer
        self._note = QtWidgets.QLabel(textFormat=QtCore.Qt.PlainText)
        self._note.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        buttons = QtWidgets.QHBoxLayout()
        actions = {"Count again": restart, "Clear curves": clear, "Save points...": self._ask_to_save}
        for text, action in list(actions.items())[: 3 if has_plot else 1]:
            button = QtWidgets.QPushButton(text)
            button.clicked.connect(lambda _, action=action: action())
            buttons.addWidget(button)
        buttons.addWidget(self._note, 1)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(canvas)
        column.addLayout(buttons)

    def resizeEvent(self, _event: Any) -> None:
        is_stacked = self._has_plot and self.width() < _TABLE + _PLOT
        self._canvas.setMinimumHeight(self._table_height + 200 * is_stacked)

    def _ask_to_save(self) -> None:
        dialog = QtWidgets.QFileDialog(self, "Save the settled points", "points.csv", "CSV (*.csv)")
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptSave)
        # The dialog may add the suffix after it has asked about another name, so the question is ours.
        dialog.setOption(QtWidgets.QFileDialog.DontConfirmOverwrite)
        dialog.setDefaultSuffix("csv")
        dialog.setAttribute(QtCore.Qt.WA_DeleteOnClose)
        dialog.fileSelected.connect(self._save_as)
        dialog.open()

    def _ask_to_replace(self, path: str) -> None:
        box = QtWidgets.QMessageBox
        question = box(box.Question, "Save the settled points", f"{path} exists. Replace it?", box.Yes | box.No, self)
        question.setTextFormat(QtCore.Qt.PlainText)
        question.setDefaultButton(box.No)
        question.setAttribute(QtCore.Qt.WA_DeleteOnClose)
        question.button(box.Yes).clicked.connect(lambda: self._save_as(path, overwrite=True))
        question.open()

    def _save_as(self, path: str, overwrite: bool = False) -> None:
        try:
            self._save(path, overwrite)
            self._note.setText(f"Saved {os.path.basename(path)}")
        except FileExistsError:
            self._note.setText("Not saved")
            self._ask_to_replace(path)
        except (ValueError, OSError) as error:
            self._note.setText(f"Not saved: {error}")
        self._note.setToolTip(self._note.text())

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
        if is_wide:
            _draw_curves(painter, QtCore.QRectF(_TABLE + 54, 26, width - _TABLE - 72, height - 52), scene)
        else:
            _draw_curves(painter, QtCore.QRectF(54, top + 26, width - 72, height - top - 52), scene)


def _draw_table(painter: Any, width: int, scene: Scene) -> None:
    count, setting = scene.count, scene.count.setting
    level = "" if setting.ebn0_db is None else f"{setting.ebn0_db:g} dB"
    title = ", ".join(filter(None, (setting.curve, level)))
    label(painter, 10, 15, title, LEFT, bold=True, width=width - 90)
    if scene.pause:
        label(painter, 10, 60, scene.pause, LEFT, GREY, width=width - 20)
        return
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
    # The present curve and the latest others, as far as there are colours.
    shown = sorted(curves, key=lambda name: name == scene.count.setting.curve)[-len(_COLOURS) :]
    colours = dict(zip((name for name in curves if name in shown), _COLOURS, strict=False))
    box = _draw_legend(painter, box, colours)
    rates = {colour: curves[name] for name, colour in colours.items()}
    draw_rates(painter, box, rates, scene.count.setting.ebn0_db or 0)
    title = f"mean {RATES[scene.count.unit].upper()} against Eb/N0 in dB; triangles are limits"
    label(painter, box.left() - 40, box.top() - 16, title, LEFT, GREY, width=box.width() + 50)


def _draw_legend(painter: Any, box: Any, colours: Mapping[str, str]) -> Any:
    """Under the axes, for which it returns what is left of the box."""
    left, width = box.left() - 40, box.width() + 50
    wide = min(width, 30 + max(map(painter.fontMetrics().horizontalAdvance, ["", *colours])))
    columns = int(width // wide)
    box = box.adjusted(0, 0, 0, -min(16 * math.ceil(len(colours) / columns), box.height() / 2))
    for index, (name, colour) in enumerate(colours.items()):
        x, y = left + index % columns * wide, box.bottom() + 30 + index // columns * 16
        painter.fillRect(QtCore.QRectF(x, y - 2, 14, 4), QtGui.QColor(colour))
        label(painter, x + 18, y, name, LEFT, colour, width=wide - 18)
    return box
