"""NL-SCMA Link Monitor."""

import math
import time
from typing import Any

import numpy as np
import pmt

from ..coding.library import load_codebook_or_rival, load_coded_scheme
from ..common import checks
from ..measurement.schemes import ebn0_over_snr_db
from ..results.counts import Counts
from ..results.saved import VERSION
from ..results.tally import Tally
from .support.base import Block
from .support.link_watch import LinkWatch
from .support.messages import fields_of
from .widgets.link_view import HEIGHT, WIDTH, draw_link
from .widgets.qt import Canvas

_MAX_POINTS = 2048


class link_monitor(Block):
    """Shows a receiver's `stats` and `points` messages: lock, SNR, level, offsets, gains, points and loss.

    Of two antennas it shows each one's SNR, level and gains, beside those after combining.
    After `timeout` seconds without `stats` it says "no signal", and clears the rest. `widget` is its Qt widget.
    """

    def __init__(self, timeout: float = 1.5) -> None:
        self._timeout = checks.number("the timeout", timeout, 0.01)
        self._watch = LinkWatch(self._timeout)
        # Frames come by the thousand, so the handlers only keep the latest message, with its time.
        self._stats: tuple[float, Any] | None = None
        self._points = -math.inf, pmt.PMT_NIL
        self.widget = Canvas(self._draw, WIDTH, HEIGHT)
        self.widget.timer.timeout.connect(self._catch_up)
        super().__init__("nlscma_link_monitor")
        self.add_input_port("stats", self._take_stats)
        self.add_input_port("points", self._take_points)

    def reading(self) -> dict[str, Any]:
        """What is shown. `locked` is always there; if true, so are the fields of `stats`, `loss` and `missed`."""
        with self.lock:
            self._catch_up()
            return self._watch.reading(time.monotonic())

    def records(self) -> list[dict[str, Any]]:
        """The loss that is shown, as a point whose blocks are packets. Its Eb/N0 is for the codebook's usual code."""
        with self.lock:
            reading = self.reading()
            if not {"loss", "snr_db"} <= reading.keys() or not reading.get("codebook"):
                return []
            lost, delivered = (counts.astype(int).tolist() for counts in self._watch.packets())
        users = tuple(Tally(bad + good, bad + good, bad, bad) for bad, good in zip(lost, delivered, strict=True))
        if not (frames := max(user.trials for user in users)):
            return []
        # A frame's packets are taken to fail together.
        total = Tally(frames, sum(user.trials for user in users), sum(lost), len(users) * sum(lost))
        scheme = load_coded_scheme(load_codebook_or_rival(reading["codebook"]))
        ebn0_db = reading["snr_db"] + ebn0_over_snr_db(scheme)
        place = {"codebook": reading["codebook"], "ebn0_db": ebn0_db, "snr_db": reading["snr_db"], "source": "measured"}
        counts = Counts(blocks=total, user_blocks=users).columns()
        about = {"spectral_efficiency": scheme.spectral_efficiency, "curve": "packets", "format_version": VERSION}
        return [place | counts | about]

    def _take_stats(self, message: Any) -> None:
        self._stats = time.monotonic(), message

    def _take_points(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message)):
            self._points = time.monotonic(), pmt.cdr(message)

    def _catch_up(self) -> None:
        with self.lock:
            if self._stats and (fields := fields_of(self._stats[1])):
                self._watch.add(self._stats[0], fields)
            self._stats = None

    def _draw(self, painter: Any, width: int, height: int) -> None:
        reading, (heard, vector) = self.reading(), self._points
        is_fresh = reading["locked"] and time.monotonic() - heard < self._timeout
        points = np.array(pmt.c32vector_elements(vector)[:_MAX_POINTS] if is_fresh else [], complex)
        draw_link(painter, width, height, reading, points[np.isfinite(points)])
