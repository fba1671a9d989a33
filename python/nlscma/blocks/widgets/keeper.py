"""The buttons that save and clear a display's points, and the care that none is lost unasked."""

import sys
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ...files.output import Output, can_write, draft_in, keep
from ...results.curves import Record
from ...results.saved import write_csv

_BACKUP_MILLISECONDS = 1000
_Box = QtWidgets.QMessageBox
Points = Mapping[Hashable, Record]


def _trials(record: Record) -> int:
    return record.get("bits") or record.get("blocks") or 1


class _Copy:
    """How far each point had got when it was written. One that goes on counting is new again once it has doubled."""

    def __init__(self, points: Points) -> None:
        self.trials = {key: _trials(record) for key, record in points.items()}

    def lacks(self, points: Points) -> int:
        return sum(_trials(record) > 2 * self.trials.get(key, 0) for key, record in points.items())


class Keeper(QtWidgets.QWidget):
    """It asks before unsaved `points` are cleared, or their window closes.

    A signal, as from GRC's stop button, cannot be asked. So until they are saved or discarded, the points of a window
    are also in the file FLOWGRAPH-unsaved.csv, which stays if the program ends.
    """

    def __init__(self, points: Callable[[], Points], clear: Callable[[], None]) -> None:
        super().__init__()
        self._points, self._clear = points, clear
        self._saved = self._backed_up = _Copy({})
        self._backup: Output | None = None
        self._note = QtWidgets.QLabel(textFormat=QtCore.Qt.PlainText)
        self._note.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(button("Clear points", lambda: self.before_dropping(self._points(), self._cleared)))
        row.addWidget(button("Save points...", self._ask_to_save))
        row.addWidget(self._note, 1)
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self.back_up)
        self.timer.start(_BACKUP_MILLISECONDS)
        QtWidgets.QApplication.instance().aboutToQuit.connect(self._last_back_up)

    @property
    def _flowgraph(self) -> str:
        return type(self.window()).__name__

    def say(self, text: str) -> None:
        self._note.setText(text)
        self._note.setToolTip(text)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        if not (points := self._points()):
            raise ValueError("there is no point yet")
        write_csv(list(points.values()), Output(path, overwrite=overwrite))
        if self._backup and self._backup.path.resolve() == Path(path).resolve():
            self._backup = None  # it is now the user's file
        self._saved = _Copy(points)
        self._remove_backup()

    def before_dropping(self, points: Points, drop: Callable[[], object]) -> None:
        """Call `drop` once these points are saved, or the user has let them go."""
        if not (unsaved := self._saved.lacks(points)):
            drop()
            return
        text = "1 point is not saved." if unsaved == 1 else f"{unsaved} points are not saved."
        self._ask(text, _Box.Save, {_Box.Save: lambda: self._ask_to_save(drop), _Box.Discard: drop, _Box.Cancel: None})

    def forget(self, key: Hashable) -> None:
        """A point was dropped, so the next one in its place is new."""
        self._saved.trials.pop(key, None)
        self._remove_backup()
        self.back_up()

    def showEvent(self, _event: Any) -> None:
        self.window().installEventFilter(self)

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QtCore.QEvent.Close or not self._saved.lacks(self._points()):
            return False
        event.ignore()
        if not self.findChild(QtWidgets.QDialog):
            self.before_dropping(self._points(), lambda: self._close(window))
        return True

    def back_up(self, is_last: bool = False) -> None:
        if not self.window().isVisible():
            return
        self.window().installEventFilter(self)  # on a tab that was never chosen, it has had no showEvent
        points = self._points()
        if not self._saved.lacks(points) or not (is_last or self._backed_up.lacks(points)):
            return
        try:
            self._backup = self._backup or self._new_backup()
            write_csv(list(points.values()), self._backup)
            self._backed_up = _Copy(points)
        except OSError as error:
            self.say(f"Save soon, as no backup can be kept: {error}")

    def _new_backup(self) -> Output:
        with draft_in(Path.cwd() if can_write(Path.cwd()) else Path.home()) as draft:
            return Output(keep(draft, f"{self._flowgraph}-unsaved.csv"), overwrite=True)

    def _last_back_up(self) -> None:
        self.back_up(is_last=True)
        if self._backup:
            print(f"nlscma: the unsaved points are in {self._backup.path}", file=sys.stderr, flush=True)

    def _remove_backup(self) -> None:
        backup, self._backup, self._backed_up = self._backup, None, _Copy({})
        try:
            if backup:
                backup.path.unlink(missing_ok=True)
        except OSError as error:
            self.say(str(error))

    def _cleared(self) -> None:
        self._clear()
        self._saved = _Copy({})
        self._remove_backup()
        self.say("")

    def _close(self, window: Any) -> None:
        self._saved = _Copy(self._points())
        self._remove_backup()
        window.close()

    def _ask(self, text: str, usual: Any, actions: Mapping[Any, Callable[[], object] | None]) -> None:
        question = _Box(_Box.Question, "Points", text, parent=self)
        question.setTextFormat(QtCore.Qt.PlainText)
        question.setAttribute(QtCore.Qt.WA_DeleteOnClose)
        for answer, action in actions.items():
            pressed = question.addButton(answer)
            if action:
                pressed.clicked.connect(lambda _, action=action: action())
        question.setDefaultButton(usual)
        question.open()

    def _ask_to_save(self, then: Callable[[], object] = lambda: None) -> None:
        dialog = QtWidgets.QFileDialog(self, "Save the points", f"{self._flowgraph}.csv", "CSV (*.csv)")
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptSave)
        # The dialog may add the suffix after it has asked about another name, so the question is ours.
        dialog.setOption(QtWidgets.QFileDialog.DontConfirmOverwrite)
        dialog.setDefaultSuffix("csv")
        dialog.setAttribute(QtCore.Qt.WA_DeleteOnClose)
        dialog.fileSelected.connect(lambda path: self._save_as(path, then))
        dialog.open()

    def _save_as(self, path: str, then: Callable[[], object], overwrite: bool = False) -> None:
        try:
            self.save(path, overwrite)
        except FileExistsError:
            self.say("Not saved")
            answers = {_Box.Yes: lambda: self._save_as(path, then, overwrite=True), _Box.No: None}
            self._ask(f"{path} exists. Replace it?", _Box.No, answers)
        except (ValueError, OSError) as error:
            self.say(f"Not saved: {error}")
        else:
            self.say(f"Saved {Path(path).name}")
            then()


def button(text: str, action: Callable[[], object]) -> Any:
    widget = QtWidgets.QPushButton(text)
    widget.clicked.connect(lambda _: action())
    return widget
