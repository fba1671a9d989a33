"""The antenna monitor's picture: a table of the present point, and three curves."""

from collections.abc import Sequence
from typing import Any

from PyQt5 import QtCore

from ...measurement.point import MeasuredPoint
from ...measurement.reading import Reading
from .axes import Mark, Rate, draw_rates
from .link_view import ANTENNA_COLOURS
from .qt import BLUE, GREY, LEFT, RED, RIGHT, label, warning

WIDTH, HEIGHT = 760, 260
_TABLE = 400  # its width
_ROW = 21
_COLUMN_ENDS = (210, 300, 385)
_MIN_FRAMES = 4  # of a point that is drawn: one frame in which a slider moved would make an outlier

Curves = Sequence[Sequence[MeasuredPoint]]


def draw_antennas(
    painter: Any, width: int, height: int, conditions: str, curves: Curves, latest: Reading | None
) -> None:
    """`curves` are those of one scheme, and `latest` is the frame just heard."""
    curves = [heard for curve in curves if (heard := [point for point in curve if point.heard])]
    name = curves[0][0].scheme.name if curves else ""
    label(painter, 10, 15, ", ".join(filter(None, (name, conditions))), LEFT, bold=True, width=_TABLE - 20)
    if latest is None:
        label(painter, 10, 42, "no test frames arrive", LEFT, RED)
    elif latest.problem:
        warning(painter, QtCore.QRectF(10, 32, _TABLE - 20, 84), latest.problem)
    elif curves:
        _draw_table(painter, [min(curve, key=lambda p: abs(p.ebn0_db - latest.ebn0_db)) for curve in curves])
    curves = [sure for curve in curves if (sure := [point for point in curve if point.heard >= _MIN_FRAMES])]
    if curves:
        now_db = None if latest is None or latest.problem else latest.ebn0_db
        _draw_curves(painter, QtCore.QRectF(_TABLE + 54, 28, width - _TABLE - 72, height - 72), curves, now_db)


def _colour(point: MeasuredPoint) -> str:
    return BLUE if point.antenna is None else ANTENNA_COLOURS[point.antenna]


def _draw_table(painter: Any, points: Sequence[MeasuredPoint]) -> None:
    def row(index: int, name: str, cells: Sequence[str], colour: str) -> None:
        y = 42 + index * _ROW
        label(painter, 10, y, name, LEFT, colour)
        for right, cell in zip(_COLUMN_ENDS, cells, strict=True):
            label(painter, right, y, cell, RIGHT, colour)

    both = points[-1]
    label(painter, 10, 42, f"at {both.ebn0_db:.1f} dB: {both.heard} frames heard, {both.missed} missed", LEFT)
    row(1, "", ("own Eb/N0", both.rate.upper(), "errors"), GREY)
    for index, point in enumerate(points, 2):
        own, tally = point.own_ebn0_db, point.counts.judged
        level = "hears nothing" if own is None else f"{own:.1f} dB"
        cells = level, f"{tally.rate:.2e}" if tally.errors else "0", str(tally.errors)
        row(index, point.antenna_name, cells, _colour(point))


def _draw_curves(painter: Any, box: Any, curves: Curves, now_db: float | None) -> None:
    sizes = 12, 9, 5  # smaller dots on top, so that curves which coincide all show
    rates = {
        Mark(_colour(curve[0]), size=size): [
            Rate(point.ebn0_db, point.counts.judged.rate, *point.counts.judged.interval) for point in curve
        ]
        for curve, size in zip(curves, sizes, strict=False)
    }
    draw_rates(painter, box, rates, now_db)
    label(painter, box.left() - 40, 14, f"{curves[0][0].rate.upper()}; triangles are limits", LEFT, GREY)
    label(painter, box.center().x(), box.bottom() + 30, "Eb/N0 at the stronger antenna, dB", colour=GREY)
