"""A Qt widget that a block draws on."""

from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

_REDRAW_MILLISECONDS = 100


class Canvas(QtWidgets.QWidget):
    """Calls `draw(painter, width, height)` in the GUI thread, ten times a second."""

    def __init__(self, draw: Callable[[Any, int, int], None], width: int, height: int) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise ValueError("this block draws in a window, so its flowgraph must be generated as QT GUI")
        super().__init__()
        self._draw = draw
        self.setMinimumSize(width, height)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        timer = QtCore.QTimer(self)
        timer.timeout.connect(self.update)
        timer.start(_REDRAW_MILLISECONDS)

    def paintEvent(self, _event: Any) -> None:
        painter = QtGui.QPainter(self)
        try:
            painter.setRenderHint(QtGui.QPainter.Antialiasing)
            painter.fillRect(self.rect(), QtGui.QColor("white"))
            self._draw(painter, self.width(), self.height())
        finally:
            painter.end()


def label(painter: Any, x: float, y: float, text: str) -> None:
    """Black text centred on a point."""
    painter.setPen(QtGui.QColor("black"))
    painter.drawText(QtCore.QRectF(x - 600, y - 20, 1200, 40), QtCore.Qt.AlignCenter, text)
