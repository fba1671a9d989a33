"""The top of a lab's window: the student's exercise, and the buttons that keep what the monitors show."""

from collections.abc import Callable, Sequence
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ...course.exercises import Exercise
from ...results.curves import Record
from .keeper import Keeper, button
from .qt import GREY, RED


class LabBar(QtWidgets.QWidget):
    """Each of `monitors` has `records()`, which gives what it shows now. `conditions()` names their curve."""

    def __init__(self, exercise: Exercise, text: str, monitors: Sequence[Any], conditions: Callable[[], str]) -> None:
        super().__init__()
        self._exercise, self._monitors, self._conditions = exercise, monitors, conditions
        self._kept: list[Record] = []
        self.label = QtWidgets.QLabel(text, textFormat=QtCore.Qt.PlainText, toolTip=text)
        self.label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        self.label.setStyleSheet(
            f"font-size: 13px; color: {RED if exercise.problem else 'black' if exercise.student else GREY}; "
            "background: #fff8dc; padding: 1px 4px"
        )
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Fixed)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.label, 1)
        if monitors:
            self.keeper = Keeper(lambda: dict(enumerate(self._kept)), self._kept.clear)
            self.keeper.setMinimumWidth(330)
            row.addWidget(button("Keep point", self.keep))
            row.addWidget(self.keeper)

    def keep(self) -> None:
        shown = [record for monitor in self._monitors for record in monitor.records()]
        for record in shown:
            curve = ", ".join(filter(None, (record.get("curve"), self._conditions())))
            self._kept.append(record | {"curve": curve} | self._exercise.columns)
        self.keeper.say(f"{len(self._kept)} kept" if shown else "Nothing to keep")
        self.keeper.back_up()
