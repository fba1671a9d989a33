"""A Qt widget that a block draws on."""

from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

_REDRAW_MILLISECONDS = 100
_FONT_PIXELS = 13  # the drawings are laid out in pixels, whatever the desktop's font
LEFT, CENTRE, RIGHT = QtCore.Qt.AlignLeft, QtCore.Qt.AlignHCenter, QtCore.Qt.AlignRight
BLUE, GREEN, RED, GREY = "#1f77b4", "#1a7f37", "#c62828", "#666666"


def require_window() -> None:
    """Before any widget is made, since Qt would abort."""
    if QtWidgets.QApplication.instance() is None:
        raise ValueError("this block draws in a window, so its flowgraph must be generated as QT GUI")


class Canvas(QtWidgets.QWidget):
    """Calls `draw(painter, width, height)` in the GUI thread, ten times a second. `timer` ticks even when hidden."""

    def __init__(self, draw: Callable[[Any, int, int], None], width: int, height: int) -> None:
        require_window()
        super().__init__()
        self._draw = draw
        self.setMinimumSize(width, height)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self.update)
        self.timer.start(_REDRAW_MILLISECONDS)

    def showEvent(self, _event: Any) -> None:
        """A window from GRC opens at about 600 x 400, whatever it holds. Enlarge it, as far as the screen allows."""
        window = self.window()
        for area in window.findChildren(QtWidgets.QScrollArea):
            if area.isAncestorOf(self):
                wanted = area.widget().minimumSizeHint() + window.size() - area.maximumViewportSize()
                window.resize(window.size().expandedTo(wanted.boundedTo(window.screen().availableSize())))

    def paintEvent(self, _event: Any) -> None:
        painter = QtGui.QPainter(self)
        try:
            font = painter.font()
            font.setPixelSize(_FONT_PIXELS)
            painter.setFont(font)
            painter.setRenderHint(QtGui.QPainter.Antialiasing)
            painter.fillRect(self.rect(), QtGui.QColor("white"))
            self._draw(painter, self.width(), self.height())
        finally:
            painter.end()


def label(
    painter: Any,
    x: float,
    y: float,
    text: str,
    align: Any = CENTRE,
    colour: str = "black",
    bold: bool = False,
    width: float = 1200,
) -> None:
    """A line of text with its left end, centre or right end at a point, cut short if it is over `width`."""
    painter.save()
    font = painter.font()
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(QtGui.QColor(colour))
    text = painter.fontMetrics().elidedText(text, QtCore.Qt.ElideRight, int(width))
    left = x - width * {LEFT: 0, CENTRE: 0.5, RIGHT: 1}[align]
    painter.drawText(QtCore.QRectF(left, y - 20, width, 40), align | QtCore.Qt.AlignVCenter, text)
    painter.restore()


def warning(painter: Any, box: Any, text: str) -> None:
    """Red text, wrapped in a box, and cut short after the last word that fits."""
    flags = LEFT | QtCore.Qt.AlignTop | QtCore.Qt.TextWordWrap
    words = text.split()
    while len(words) > 1 and painter.boundingRect(box, flags, text).height() > box.height():
        words.pop()
        text = " ".join([*words, "..."])
    painter.setPen(QtGui.QColor(RED))
    painter.drawText(box, flags, text)
