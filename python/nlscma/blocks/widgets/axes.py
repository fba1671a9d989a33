"""Just enough of a plot for the displays."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from PyQt5 import QtCore, QtGui

from .qt import BLUE, GREY, RIGHT, label

_REACH = 2.5  # of a constellation's axes
# The radii of a mark's corners, and how far they are turned, in steps from one to the next.
_SHAPES = ([0.85] * 12, 0), ([1.25] * 4, 0.5), ([1.3] * 4, 0), ([1.5, 0.5] * 4, 1)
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
        box = self._box
        return QtCore.QPointF(box.left() + right * box.width(), box.bottom() - up * box.height())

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

    def cloud(self, points: np.ndarray, colour: str, size: float) -> None:
        """Those of the complex points that lie inside square axes."""
        inside = points[np.maximum(abs(points.real), abs(points.imag)) < self._spans[0][1]]
        self.dots(zip(inside.real.tolist(), inside.imag.tolist(), strict=True), colour, size)

    def limit(self, x: float, y: float, colour: str) -> None:
        """An open triangle that points down from an upper limit."""
        corners = [self.at(x, y) + QtCore.QPointF(*step) for step in ((-5, 0), (5, 0), (0, 9))]
        self._painter.setPen(QtGui.QPen(QtGui.QColor(colour), 1.5))
        self._painter.drawPolygon(QtGui.QPolygonF(corners))


class Rate(NamedTuple):
    """An error rate, with its 95 % limits."""

    ebn0_db: float
    rate: float
    low: float
    high: float


class Mark(NamedTuple):
    """How a curve's points look."""

    colour: str
    shape: int = 0  # a disc, a square, a diamond or a star; and then the same, hollow
    size: float = 8

    def draw(self, painter: Any, centre: Any) -> None:
        radii, turn = _SHAPES[self.shape % len(_SHAPES)]
        corners = self.size / 2 * np.array(radii) * np.exp(2j * np.pi * (np.arange(len(radii)) + turn) / len(radii))
        painter.save()
        painter.setPen(QtGui.QColor(self.colour))
        painter.setBrush(QtGui.QColor("white" if self.shape // len(_SHAPES) % 2 else self.colour))
        painter.drawPolygon(QtGui.QPolygonF([centre + QtCore.QPointF(corner.real, corner.imag) for corner in corners]))
        painter.restore()


def draw_rates(painter: Any, box: Any, curves: Mapping[Mark, Sequence[Rate]], now_db: float | None) -> None:
    """Curves by their marks, and a line at the present level. A point without errors is drawn as its upper limit."""
    every = [point for curve in curves.values() for point in curve]
    floor = math.floor(math.log10(min([1e-3, *(point.rate or point.high / 2 for point in every)])))
    levels = [point.ebn0_db for point in every] + ([] if now_db is None else [now_db])
    low, high = min(levels) - 0.25, max(levels) + 0.25
    step = next((step for step in (0.5, 1, 2, 5, 10, 20, 50) if (high - low) / step <= 6), 100)
    across = {n * step: f"{n * step:g}" for n in range(math.floor(low / step), math.ceil(high / step) + 1)}
    axes = Axes(painter, box, across, {power: f"1e{power}" if power else "1" for power in range(floor, 1)})
    if now_db is not None:
        axes.line([(now_db, floor), (now_db, 0)], "#bbbbbb")
    for mark, curve in curves.items():
        colour = mark.colour
        counted = [(point.ebn0_db, math.log10(point.rate)) for point in curve if point.rate]
        axes.line(counted, colour)
        for point in counted:
            mark.draw(painter, axes.at(*point))
        for level, rate, least, most in curve:
            if rate:
                axes.line([(level, math.log10(max(least, 10**floor))), (level, math.log10(most))], colour)
            else:
                axes.limit(level, math.log10(most), colour)


def draw_points(painter: Any, box: Any, points: np.ndarray, title: str) -> None:
    label(painter, box.center().x(), 14, title, width=box.width() + 40)
    ticks = {-_REACH: "", -2: "-2", 0: "0", 2: "2", _REACH: ""}
    Axes(painter, box, ticks, ticks).cloud(points, BLUE, 2)


def draw_bar(painter: Any, box: Any, share: float, colour: str, text: str) -> None:
    """A box that is filled to that share."""
    painter.fillRect(box, QtGui.QColor("#eeeeee"))
    painter.fillRect(box.adjusted(0, 0, (min(max(share, 0), 1) - 1) * box.width(), 0), QtGui.QColor(colour))
    label(painter, box.right() - 4, box.center().y(), text, RIGHT)
