"""The cell monitor's picture: a row for each terminal, and below them its joining, its rungs and the last slot."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PyQt5 import QtCore

from ..support.cell_block import STATUS_SECONDS
from ..support.cell_probes import TRACE_SECONDS
from .axes import Axes
from .qt import GREEN, GREY, LEFT, RED, RIGHT, label

WIDTH, HEIGHT = 1200, 440
HISTORY_SECONDS = 30
Fields = Mapping[str, Any]

_COLOURS = "#1f77b4", "#e07000", "#2ca02c", "#9467bd", "#8c564b", "#d6409f"  # by terminal
_AMBER = "#b26a00"
_ROW, _TABLE_TOP, _STATE_WIDTH = 19, 38, 200
# Each column's field, its heading in two lines, and the factor and the format of its figures.
_COLUMNS = (
    ("joins", "times", "joined", 1, "d"),
    ("advance", "advance,", "samples", 1, ".1f"),
    ("shift_hz", "shift,", "kHz", 1e-3, "+.1f"),
    ("power_db", "power,", "dB", 1, ".1f"),
    ("down_snr_db", "SNR, dB", "down", 1, ".1f"),
    ("up_snr_db", "SNR, dB", "up", 1, ".1f"),
    ("down_rung", "rung", "down", 1, "d"),
    ("up_rung", "rung", "up", 1, "d"),
    ("layers", "layers", "up", 1, "d"),
    ("down_kbps", "kbit/s", "down", 1, ".0f"),
    ("up_kbps", "kbit/s", "up", 1, ".0f"),
    ("packets", "packets", "arrived", 1, "d"),
    ("lost", "packets", "lost", 1, "d"),
    ("given_up", "packets", "given up", 1, "d"),
)
_SQUARE = {-2: "", 0: "", 2: ""}


def draw_cell(painter: Any, width: int, height: int, status: Fields, history: Sequence[Sequence[Fields]]) -> None:
    if not status:
        label(painter, 10, 14, "waiting for the first status", LEFT, GREY)
        return
    terminals = status["terminals"]
    _draw_banner(painter, width, status)
    _draw_table(painter, width, terminals)
    if "received" not in status:  # a terminal knows no more than its row
        return
    top = _TABLE_TOP + 8 * _ROW + 16
    side = min((height - top - 22) / 2 - 20, width / 10)  # of a cloud
    plots = QtCore.QRectF(0, top, width - 5 * (side + 8) - 40, height - top)
    if "approach" in terminals[0]:
        _draw_approaches(painter, plots.adjusted(55, 20, -plots.width() / 2 - 15, -40), terminals)
        plots.setLeft(plots.center().x())
    _draw_rungs(painter, plots.adjusted(35, 20, -15, -40), history)
    _draw_received(painter, plots.right() + 8, top, side, status["received"])
    _draw_separated(painter, width - 3 * (side + 8), top, side, terminals, status["separated"])


def _draw_banner(painter: Any, width: int, status: Fields) -> None:
    text = f"{status['seconds']:.2f} s on the air"
    if status.get("speed", 1) != 1:
        text += f", which runs at {status['speed']:.2g} of real time"
    if status.get("too_slow"):
        text += ", since this computer can do no more. The figures go by the air's time."
    label(painter, 10, 14, text, LEFT, _AMBER if status.get("too_slow") else GREY)
    troubles = [f"{name}: {status[name]}" for name in ("overflows", "dropped") if status.get(name)]
    label(painter, width - 10, 14, "; ".join(troubles), RIGHT, RED, bold=True)


def _draw_table(painter: Any, width: int, terminals: Sequence[Fields]) -> None:
    """What only the other end of a link knows stays blank."""
    step = (width - _STATE_WIDTH - 10) / len(_COLUMNS)
    rows = [(_TABLE_TOP + (row + 2) * _ROW, one) for row, one in enumerate(terminals)]
    for y, one in rows:
        label(painter, 10, y, f"terminal {one['terminal']}", LEFT, _COLOURS[one["terminal"]], bold=True)
        state = one["state"] + (f" in {1e3 * one['joined_after']:.0f} ms" if "joined_after" in one else "")
        label(painter, 100, y, state, LEFT, {"joined": GREEN, "off": GREY, "absent": GREY}.get(one["state"], _AMBER))
    for place, (field, first, second, factor, form) in enumerate(_COLUMNS):
        x = _STATE_WIDTH + (place + 1) * step
        label(painter, x, _TABLE_TOP, first, RIGHT, GREY)
        label(painter, x, _TABLE_TOP + _ROW - 3, second, RIGHT, GREY)
        for y, one in rows:
            if field in one and (one[field] or one["state"] not in ("off", "absent") or one.get("packets")):
                is_bad = field in ("lost", "given_up") and one[field] > 0
                label(painter, x, y, format(one[field] * factor, form), RIGHT, RED if is_bad else "black", is_bad)


def _caption(painter: Any, box: Any, title: str, across: str) -> None:
    label(painter, box.center().x(), box.top() - 20, title, bold=True)
    label(painter, box.center().x(), box.bottom() + 28, across, colour=GREY)


def _draw_approaches(painter: Any, box: Any, terminals: Sequence[Fields]) -> None:
    _caption(painter, box, "samples off the slot", "ms since it began to range")
    across = {ms / 1e3: str(ms) for ms in range(0, round(1e3 * TRACE_SECONDS) + 1, 50)}
    axes = Axes(painter, box, across, {power: f"{10.0**power:g}" for power in range(-1, 5)})
    for one in terminals:
        points = [(seconds, math.log10(off + 1e-9)) for seconds, off in np.reshape(one["approach"], (-1, 2))]
        axes.line(points, _COLOURS[one["terminal"]])


def _draw_rungs(painter: Any, box: Any, history: Sequence[Sequence[Fields]]) -> None:
    _caption(painter, box, "rungs", "seconds ago")
    ago = range(0, HISTORY_SECONDS + 1, 10)
    upper = box.adjusted(0, 0, 0, -0.42 * box.height())
    lower = box.adjusted(0, 0.66 * box.height(), 0, 0)
    for way, part, top in (("down", upper, 25), ("up", lower, 15)):
        across = {-seconds: str(seconds) * (way == "up") for seconds in ago}
        axes = Axes(painter, part, across, {rung: str(rung) for rung in range(0, top + 1, 5)})
        label(painter, part.left() + 4, part.bottom() - 9, way, LEFT, GREY)
        for past in zip(*history, strict=True):
            rungs = [(i + 1 - len(past), one[f"{way}_rung"]) for i, one in enumerate(past) if f"{way}_rung" in one]
            axes.dots([(age * STATUS_SECONDS, rung) for age, rung in rungs], _COLOURS[past[0]["terminal"]], 3)


def _cloud_box(left: float, top: float, side: float, place: int, columns: int) -> Any:
    row, column = divmod(place, columns)
    return QtCore.QRectF(left + column * (side + 8), top + 32 + row * (side + 24), side, side)


def _draw_received(painter: Any, left: float, top: float, side: float, resources: Sequence[Fields]) -> None:
    """All on one scale, on which noise alone stays small."""
    label(painter, left + side + 4, top, "piled up, on each subcarrier", bold=True)
    scale = 1.2 * max(*(np.sqrt(np.mean(abs(one["points"]) ** 2)) for one in resources), 5)
    for place, one in enumerate(resources[:4]):
        box = _cloud_box(left, top, side, place, 2)
        label(painter, box.center().x(), box.top() - 10, " + ".join(one["terminals"]) or "nobody", colour=GREY)
        Axes(painter, box, _SQUARE, _SQUARE).cloud(one["points"] / scale, "#333333", 2)


def _draw_separated(
    painter: Any, left: float, top: float, side: float, terminals: Sequence[Fields], separated: Sequence[Fields]
) -> None:
    label(painter, left + 1.5 * side + 8, top, "pulled apart, for each terminal", bold=True)
    heard = {one["terminal"]: one for one in separated}
    for number in (one["terminal"] for one in terminals):
        box = _cloud_box(left, top, side, number, 3)
        axes, text, colour = Axes(painter, box, _SQUARE, _SQUARE), "not heard", GREY
        if one := heard.get(number):
            text, colour = ("decoded", _COLOURS[number]) if one["decoded"] else ("failed", RED)
            axes.cloud(one["points"], colour, 2)
        label(painter, box.center().x(), box.top() - 10, f"{number}: {text}", colour=colour)
