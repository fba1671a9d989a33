"""NL-SCMA Antenna Monitor."""

import math
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..coding import AnyScheme
from ..coding.library import SchemeLike
from ..common import checks
from ..files.output import Output
from ..measurement import Ledger, Meter
from ..measurement.point import MeasuredPoint
from ..measurement.reading import Reading
from ..phy.numerology import MAX_ANTENNAS
from ..results.saved import write_csv
from .support.receiving import Receiving
from .widgets.antenna_view import HEIGHT, WIDTH, draw_antennas
from .widgets.qt import Canvas

_SILENT_SECONDS = 2.0
_OLD_SAMPLES = 2**19  # that an emulator's buffer may hold, however long a busy computer takes over them


class antenna_monitor(Receiving):
    """Two antennas' complex samples in: counts the errors in test frames, as `nlscma measure --antennas 2` does.

    `widget` draws each antenna alone and both together, from the same frames, against the Eb/N0 that was measured.
    Its points are `bin_db` wide. Of several schemes, it draws the first that it hears. When the text `conditions`
    changes, the curves start again after `settle` seconds, in which older samples pass.
    `codebooks` are the transmitter's that are not built in. `live` is that of `ofdm_receiver`.
    """

    def __init__(
        self,
        conditions: str = "",
        bin_db: float = 1.0,
        settle: float = 1.0,
        codebooks: Sequence[SchemeLike] = (),
        live: bool = False,
    ) -> None:
        self._meter = meter = Meter(codebooks, live=live, antennas=MAX_ANTENNAS)
        self._conditions, self._bin_db = str(conditions), bin_db
        self._settle = checks.number("the settling time", settle, 0, 3600)
        self._ledger = Ledger(bin_db=bin_db)
        self._scheme: AnyScheme | None = None  # the one that is drawn
        self._from = -math.inf, -math.inf  # the time and the sample before which nothing counts
        self._origin: tuple[int, int] | None = 0, 0  # the samples received and lost before then, once that is known
        self._latest: tuple[float, Reading] | None = None
        self.widget = Canvas(self._draw, WIDTH, HEIGHT)
        super().__init__("nlscma_antenna_monitor", meter, None, live)

    def set_conditions(self, conditions: str) -> None:
        if str(conditions) != self._conditions:
            self._conditions = str(conditions)
            self.clear()

    def clear(self) -> None:
        """Forget the curves, and count afresh once the settling time has passed."""
        with self.lock:
            self._ledger, self._scheme = Ledger(bin_db=self._bin_db), None
            self._from = time.monotonic() + self._settle, self._meter.samples + _OLD_SAMPLES * bool(self._settle)
            self._origin = None

    def points(self) -> list[dict[str, Any]]:
        """Those of every scheme, with the columns of `nlscma measure`."""
        with self.lock:
            return self._ledger.records()

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the points as CSV. A file that exists is replaced only with `overwrite`."""
        if not (records := self.points()):
            raise ValueError("no test frame has been measured yet")
        write_csv(records, Output(path, overwrite=overwrite))

    def deliver(self, reading: Reading) -> None:
        now = time.monotonic()
        self._latest = now, reading
        if now >= self._from[0] and reading.start >= self._from[1]:
            # A ledger counts as missed whatever was sent between its sample 0 and the first frame that it is given.
            self._origin = start, lost = self._origin or (reading.start, reading.samples_lost)
            self._ledger.add(replace(reading, start=reading.start - start, samples_lost=reading.samples_lost - lost))
            self._scheme = self._scheme or reading.scheme

    def _draw(self, painter: Any, width: int, height: int) -> None:
        with self.lock:
            curves: list[list[MeasuredPoint]] = [c for c in self._ledger.curves() if c[0].scheme is self._scheme]
            heard, latest = self._latest or (-math.inf, None)
            if time.monotonic() > heard + _SILENT_SECONDS:
                latest = None
            draw_antennas(painter, width, height, self._conditions, curves, latest)
