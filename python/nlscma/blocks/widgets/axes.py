"""Just enough of a plot for the displays."""

from collections.abc import Iterable, Mapping
from typing import Any

from PyQt5 import QtCore, QtGui

from .qt import GREY, RIGHT, label

Pairs = Iterable[tuple[float, float]]


class Axes:
    """A grid in `box`. Each axis runs from its first tick to its last; ticks map a value to its text."""

    def __init__(self, painter: Any, box: Any, across: Mapping[Any, str], up: Mapping[Any, str]) -> None:
        self._painter, self._box = painter, box
        self._spans = [(min(ticks), max(ticks)) for ticks in (across, up)]
        painter.setPen(QtGui.QColor("#dddddd"))
        for value, text in across.items():
            x = self.at(value, 0).x()
            painter.drawLine(QtCore.QLineF(x, box.top(), x, box.bottom()))
            label(painter, x, box.bottom() + 11, text, colour=GREY)
        for value, text in up.items():
            y = self.at(0, value).y()
            painter.drawLine(QtCore.QLineF(box.left(), y, box.right(), y))
            label(painter, box.left() - 5, y, text, RIGHT, GREY)

    def at(self, x: float, y: float) -> Any:
        """The pixel of a point. One beyond the axes lies on their edge."""
        right, up = (min(max((v - a) / (b - a), 0), 1) for v, (a, b) in zip((x, y), self._spans, strict=True))
        return QtCore.QPointF(
            self._box.left() + right * self._box.width(), self._box.bottom() - up * self._box.height()
        )

    def line(self, points: Pairs, colour: str) -> None:
        self._painter.setPen(QtGui.QPen(QtGui.QColor(colour), 1.5))
        self._painter.drawPolyline(QtGui.QPolygonF([self.at(*point) for point in points]))

    def dots(self, points: Pairs, colour: str, size: float) -> None:
        self._painter.save()
        self._painter.setRenderHint(QtGui.QPainter.Antialiasing, size > 3)  # a cloud is far quicker without
        cap = QtCore.Qt.RoundCap if size > 3 else QtCore.Qt.SquareCap
        self._painter.setPen(QtGui.QPen(QtGui.QColor(colour), size, cap=cap))
        self._painter.drawPoints(QtGui.QPolygonF([self.at(*point) for point in points]))
        self._painter.restore()

    def limit(self, x: float, y: float, colour: str) -> None:
        """An open triangle that points down from an upper limit."""
        corners = [self.at(x, y) + QtCore.QPointF(*step) for step in ((-5, 0), (5, 0), (0, 9))]
        self._painter.setPen(QtGui.QPen(QtGui.QColor(colour), 1.5))
        self._painter.drawPolygon(QtGui.QPolygonF(corners))
