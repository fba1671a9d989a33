"""NL-SCMA Desk Monitor."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..coding.library import SchemeLike
from ..measurement import Meter
from ..measurement.reading import Reading
from .support.desk_watch import DeskWatch
from .support.receiving import Receiving
from .widgets.desk_view import HEIGHT, WIDTH, draw_desk
from .widgets.qt import Canvas

_SHOWN_POINTS = 1500
_SECONDS_BETWEEN_POINTS = 1.0  # long enough to look at one scheme's, when several take turns


class desk_monitor(Receiving):
    """Complex samples in: one user's receiver of coded test frames, as `nlscma measure --user` is.

    `widget` shows the user's block error rate and goodput under each scheme that was heard in the last three
    seconds. `codebooks` are the transmitter's that are not built in. `live` is that of `ofdm_receiver`.
    """

    def __init__(
        self, user: int = 0, title: str = "", codebooks: Sequence[SchemeLike] = (), live: bool = False
    ) -> None:
        meter = Meter(codebooks, live=live, user=user)
        self._title = f"{title}: user {user}" if title else f"user {user}"
        self._watch = DeskWatch()
        self._points, self._points_of, self._points_due = np.empty(0, complex), "", 0.0
        self.widget = Canvas(self._draw, WIDTH, HEIGHT)
        super().__init__("nlscma_desk_monitor", meter, None, live)

    def reading(self) -> dict[str, Any]:
        """What is shown: `schemes`, each with its `blocks`, `bler` and `goodput`; and, if there are any, `snr_db`."""
        return self._watch.reading(time.monotonic())

    def records(self) -> list[dict[str, Any]]:
        """The same, as points that `nlscma plot` draws."""
        with self.lock:
            return [record | {"curve": self._title} for record in self._watch.records(time.monotonic())]

    def deliver(self, reading: Reading) -> None:
        now = time.monotonic()
        self._watch.add(now, reading)
        is_next = reading.codebook != self._points_of or now > self._points_due + _SECONDS_BETWEEN_POINTS / 4
        if (cells := reading.cells) and reading.scheme and now > self._points_due and is_next:
            y, h = (values.ravel()[:_SHOWN_POINTS] for values in (cells.y, cells.h))
            power = reading.scheme.users / reading.scheme.resources  # of its points
            self._points, self._points_of = y / (h.real * np.sqrt(power) + 1e-30), reading.codebook
            self._points_due = now + _SECONDS_BETWEEN_POINTS

    def _draw(self, painter: Any, width: int, height: int) -> None:
        reading = self.reading()
        points = self._points if reading["schemes"] else self._points[:0]
        draw_desk(painter, width, height, self._title, reading, points, self._points_of)
