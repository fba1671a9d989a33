"""The link monitor's picture: figures, gains, points and loss, from left to right."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from PyQt5 import QtCore, QtGui

from ...measurement.antennas import DEAF_SNR_DB
from ...phy.numerology import CARRIERS, MAX_ANTENNAS
from ..support.link_watch import LOSS_SECONDS
from .axes import Axes, draw_bar, draw_points
from .qt import BLUE, GREEN, GREY, LEFT, RED, RIGHT, label, warning

WIDTH, HEIGHT = 840, 230
_FIGURES, _LOSS = 220, 190  # the widths of the outer columns
_ROW = 20
_CLIPPING_DBFS = -6
_AMBER = "#b45309"
_SOME_LOSS, _ALL_LOST = 0.01, 0.99  # shares of a user's packets
ANTENNA_COLOURS = ("#e66100", "#8e44ad")


def draw_link(painter: Any, width: int, height: int, reading: Mapping[str, Any], points: np.ndarray) -> None:
    if "problem" in reading:
        height -= 34
        warning(painter, QtCore.QRectF(10, height, width - 20, 34), reading["problem"])
    middle, tall = width - _FIGURES - _LOSS - 100, height - 52
    side = min(tall, middle / 2)
    _draw_state(painter, reading)
    _draw_figures(painter, height, reading)
    _draw_gains(painter, QtCore.QRectF(_FIGURES + 40, 28, middle - side, tall), reading)
    draw_points(painter, QtCore.QRectF(width - _LOSS - 15 - side, 28, side, side), points, "equalised points")
    _draw_loss(painter, QtCore.QRectF(width - _LOSS, 28, _LOSS - 10, tall + 16), reading)


def link_state(reading: Mapping[str, Any]) -> tuple[str, str]:
    """The banner's text and colour."""
    if not reading["locked"]:
        silence = f" for {reading['silent_for']:.0f} s" if "silent_for" in reading else ""
        return f"no signal{silence}", RED
    losses = [share for share in reading.get("loss", []) if math.isfinite(share)]  # of the users who are sending
    if losses and min(losses) > _ALL_LOST:
        return "locked, but all packets lost", RED
    if losses and max(losses) > _SOME_LOSS:
        return "locked, losing packets", _AMBER
    return "locked, I and Q swapped" if reading.get("iq_swapped") else "locked", GREEN


def _draw_state(painter: Any, reading: Mapping[str, Any]) -> None:
    text, colour = link_state(reading)
    painter.fillRect(QtCore.QRectF(8, 6, _FIGURES - 12, 26), QtGui.QColor(colour))
    label(painter, _FIGURES / 2 + 2, 19, text, colour="white", bold=True)


class _Row(NamedTuple):
    name: str
    text: str
    is_alarming: bool = False
    colour: str = GREY  # of its name


def _draw_figures(painter: Any, height: int, reading: Mapping[str, Any]) -> None:
    snr, *others = _link_rows(reading)
    if antennas := _antenna_rows(reading):
        snr = snr._replace(name="SNR of both", colour=BLUE)
    rows = [snr, *antennas, *others]
    step = min(_ROW, (height - 54) / (len(rows) - 1))
    for number, row in enumerate(rows):
        y, width = 46 + number * step, _FIGURES - 20 - painter.fontMetrics().horizontalAdvance(row.name)
        label(painter, 10, y, row.name, LEFT, row.colour)
        label(painter, _FIGURES - 6, y, row.text, RIGHT, RED if row.is_alarming else "black", width=width)


def _antenna_rows(reading: Mapping[str, Any]) -> list[_Row]:
    """Each one's SNR and level; none for one antenna."""
    rows = []
    figures = reading.get("antenna_snr_db", []), reading.get("antenna_level_dbfs", [])
    for antenna, (colour, snr_db, level_dbfs) in enumerate(zip(ANTENNA_COLOURS, *figures, strict=False)):
        is_deaf = snr_db < DEAF_SNR_DB
        text = "hears nothing" if is_deaf else f"{snr_db:.1f} dB, {level_dbfs:.0f} dBFS"
        rows.append(_Row(f"antenna {antenna}", text, is_deaf or level_dbfs > _CLIPPING_DBFS, colour))
    return rows


def _link_rows(reading: Mapping[str, Any]) -> list[_Row]:
    figures: dict[str, tuple[str, Callable[[Any], str]]] = {
        "SNR": ("snr_db", "{:.1f} dB".format),
        "level": ("level_dbfs", "{:.1f} dBFS".format),
        "carrier offset": ("frequency_offset", _hertz),
        "clock offset": ("clock_ppm", lambda ppm: f"{round(ppm):+d} ppm"),
        "codebook": ("codebook", str),
        "air format": ("air_version", str),
        "frames heard": ("frames", str),
        "frames missed": ("frames_missed", str),
    }
    is_clipping = reading.get("level_dbfs", -math.inf) > _CLIPPING_DBFS
    return [
        _Row(name, show(reading[key]) if key in reading else "-", key == "level_dbfs" and is_clipping)
        for name, (key, show) in figures.items()
    ]


def _hertz(offset: float) -> str:
    if abs(offset) >= 1000:
        return f"{offset / 1000:+.1f} kHz"
    return f"{offset:+.0f} Hz" if abs(offset) >= 1 else f"{offset:+.2g} Hz"


def _draw_gains(painter: Any, box: Any, reading: Mapping[str, Any]) -> None:
    """Against their mean power, so that the scale stands still. An antenna's lie as much lower as its SNR does."""
    span = f"; they span {np.ptp(reading['gains']):.1f} dB" if "gains" in reading else ""
    label(painter, box.center().x(), 14, f"gains by carrier, in dB{span}", width=box.width() + 60)
    edge = int(CARRIERS.max())
    axes = Axes(painter, box, {c: str(c) for c in (-edge, 0, edge)}, {db: str(db) for db in range(-30, 11, 10)})

    def draw(gains: np.ndarray, mean_db: float, colour: str) -> None:
        gains = gains.clip(-300, 300)
        relative = gains - 10 * np.log10(np.mean(10 ** (gains / 10))) + mean_db
        for half in (CARRIERS < 0, CARRIERS > 0):
            axes.line(zip(CARRIERS[half], relative[half], strict=True), colour)

    if len(reading.get("gains", [])) == len(CARRIERS):
        draw(reading["gains"], 0, BLUE)
    if len(reading.get("antenna_gains", [])) == MAX_ANTENNAS * len(CARRIERS):
        each = reading["antenna_gains"].reshape(MAX_ANTENNAS, -1)
        shares_db, snrs_db = reading.get("antenna_share_db", []), reading.get("antenna_snr_db", [])
        for gains, share_db, snr_db, colour in zip(each, shares_db, snrs_db, ANTENNA_COLOURS, strict=False):
            if snr_db >= DEAF_SNR_DB:
                draw(gains, share_db, colour)


def _draw_loss(painter: Any, box: Any, reading: Mapping[str, Any]) -> None:
    label(painter, box.center().x(), 14, f"loss in the last {LOSS_SECONDS:g} s")
    if not reading["locked"]:
        label(painter, box.center().x(), box.top() + 14, "nothing arrives", colour=RED)
    shares = {f"user {user}": share for user, share in enumerate(reading.get("loss", []))}
    if "missed" in reading:
        shares["frames"] = reading["missed"]
    step = min(26, box.height() / max(len(shares), 1))
    for row, (name, share) in enumerate(shares.items()):
        bar = QtCore.QRectF(box.left() + 56, box.top() + row * step + 2, box.width() - 56, step - 4)
        label(painter, box.left() + 4, bar.center().y(), name, LEFT, GREY)
        if math.isfinite(share):
            draw_bar(painter, bar, share, "#f2a09a", f"{100 * share:.1f} %")
        else:
            draw_bar(painter, bar, 0, "#f2a09a", "idle")
