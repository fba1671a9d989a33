"""The desk monitor's picture: the received points, and a row of bars for each scheme."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from PyQt5 import QtCore

from ..support.desk_watch import WINDOW_SECONDS
from .axes import draw_bar, draw_points
from .qt import GREEN, GREY, LEFT, RED, RIGHT, label, warning

WIDTH, HEIGHT = 840, 230
_NAMES, _COUNTS = 140, 80  # the widths of two columns
_ROW = 34
_GOOD_BLER = 0.01


def draw_desk(
    painter: Any, width: int, height: int, title: str, reading: Mapping[str, Any], points: np.ndarray, points_of: str
) -> None:
    side = min(height - 52, width / 4)
    caption = f"points of {points_of}" if len(points) else "points"
    draw_points(painter, QtCore.QRectF(30, 28, side, side), points, caption)
    box = QtCore.QRectF(side + 60, 6, width - side - 70, height - 12)
    label(painter, box.left(), 14, title, LEFT, bold=True)
    if not reading["schemes"]:
        label(painter, box.right(), 14, "no signal", RIGHT, RED, bold=True)
    else:
        heard = f"SNR {reading['snr_db']:.1f} dB; {reading['frames_missed']} frames missed"
        label(painter, box.right(), 14, f"in the last {WINDOW_SECONDS:g} s: {heard}", RIGHT, GREY)
        _draw_schemes(painter, box.adjusted(0, 26, 0, 0), reading["schemes"])
    if "problem" in reading:
        warning(painter, QtCore.QRectF(box.left(), height - 34, box.width(), 34), reading["problem"])


def _draw_schemes(painter: Any, box: Any, schemes: Mapping[str, Mapping[str, float]]) -> None:
    length = (box.width() - _NAMES - _COUNTS - 20) / 2
    errors_at, goodput_at = box.left() + _NAMES + _COUNTS, box.right() - length
    heads = box.top() + 10
    label(painter, errors_at - 20, heads, "blocks", RIGHT, GREY)
    label(painter, errors_at, heads, "block error rate", LEFT, GREY)
    label(painter, goodput_at, heads, "goodput, bits a resource", LEFT, GREY)
    step = min(_ROW, (box.height() - 24) / len(schemes))
    for row, (name, own) in enumerate(schemes.items()):
        top = box.top() + 24 + row * step
        middle, colour = top + step / 2, GREEN if own["bler"] <= _GOOD_BLER else RED
        label(painter, box.left(), middle, name, LEFT, colour, bold=True, width=_NAMES)
        label(painter, errors_at - 20, middle, str(own["blocks"]), RIGHT)
        errors, goodput = (QtCore.QRectF(left, top + 3, length, step - 6) for left in (errors_at, goodput_at))
        draw_bar(painter, errors, own["bler"], "#f2a09a", f"{100 * own['bler']:.1f} %")
        draw_bar(
            painter, goodput, own["goodput"] / own["rate"], "#a5d6a7", f"{own['goodput']:.3f} of {own['rate']:.3f}"
        )
