"""Sorting frames, heard and missed, into points."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from .. import checks
from ..link.pipeline import TOO_SLOW
from . import roll
from .meter import Reading
from .point import MeasuredPoint
from .scheme import Scheme

DEFAULT_BIN_DB = 0.5
_MAX_PROBLEMS = 20
_SCATTER_DB, _MEMORY, _SLACK_DB = 0.4, 16, 0.1


class SteadyLevel:
    """The SNR that picks a frame's bin.

    A frame's own estimate scatters by 0.1 dB. Sorted by that, a steady link would fall into bins of different
    mean Eb/N0 and equal BER. So while the estimates agree, the bin follows from those of earlier frames.
    """

    def __init__(self) -> None:
        self.snr_db = self._mean = math.nan
        self._count = 0

    def follow(self, snr_db: float) -> None:
        if not abs(snr_db - self._mean) < _SCATTER_DB:
            self.snr_db, self._mean, self._count = snr_db, snr_db, 0
        elif abs(self._mean - self.snr_db) > _SLACK_DB:
            self.snr_db = self._mean
        self._count = min(self._count + 1, _MEMORY)
        self._mean += (snr_db - self._mean) / self._count


class Ledger:
    """Takes a `Meter`'s readings in order. `levels` are the meter's; without any, points are bins of `bin_db`.

    A missed frame is charged to its own codebook and back-off, at the lower SNR of the frames heard around it.
    """

    def __init__(self, levels: Sequence[float] = (), bin_db: float = DEFAULT_BIN_DB) -> None:
        self._levels, self._bin_db = list(levels), checks.number("the bins' width in dB", bin_db, 0.1, 100)
        self.heard = self.missed = self.dropped = 0
        self.problems: Counter[str] = Counter()  # frames, by why they could not be measured
        self.strongest: dict[Scheme, float] = {}  # the highest Eb/N0 of a frame
        self._points: dict[Scheme, dict[float, MeasuredPoint]] = {}
        self._level = SteadyLevel()
        self._centre_db: float | None = None  # of a bin: the first frame's SNR, so that a steady link is at no edge
        self._last: Reading | None = None
        self._turns: dict[int, Scheme] = {}  # of this run
        # Frames that wait for their codebook or an SNR to be heard: by turn, back-off, SNR and the point's counter.
        self._waiting: Counter[tuple[int, float, float | None, str]] = Counter()

    def add(self, reading: Reading) -> None:
        if reading.problem and (reading.problem in self.problems or len(self.problems) < _MAX_PROBLEMS):
            self.problems[reading.problem] += 1
        if not (label := reading.label):
            return
        last, before = self._last, self._level.snr_db
        if last and roll.same_run(last, reading):
            absent = roll.between(last, reading)
        else:
            self.finish(reading.start)
            absent, before = roll.leading(reading, last.start + last.period if last else 0), math.nan
            self._level = SteadyLevel()
        self._last = reading
        if reading.scheme:
            self._turns[roll.turn(reading)] = reading.scheme
        if not reading.problem:
            self._level.follow(reading.snr_db)
            self._count(reading)
        elif reading.scheme:
            counter = "dropped" if reading.problem == TOO_SLOW else "missed"
            self._charge([roll.Absent(roll.turn(reading), label.backoff_db, 1)], before, counter)
        self._charge(absent, before if before < self._level.snr_db else self._level.snr_db)

    def finish(self, samples: int) -> None:
        """End the run after so many samples of the stream."""
        if self._last:
            self._charge(roll.trailing(self._last, samples), self._level.snr_db)
        self._last, self._turns, self._waiting = None, {}, Counter()

    def is_over(self, samples: int) -> bool:
        """Whether the run's last frame has come, or should have within so many samples."""
        left = roll.announced(self._last) if self._last else None
        return self._last is not None and left is not None and roll.room_after(self._last, samples) >= left

    def unaccounted(self, samples: int) -> int:
        """The samples since the last frame, if it did not say how many follow and several could have."""
        last = self._last
        if last is None or not last.is_planned or roll.announced(last) is not None:
            return 0
        return samples - last.start - last.period if roll.room_after(last, samples) > 2 else 0

    def curves(self) -> list[list[MeasuredPoint]]:
        """Each scheme's points by rising Eb/N0, without those that every frame was too weak for."""
        curves = [sorted(points.values(), key=lambda point: point.ebn0_db) for points in self._points.values()]
        curves = [[p for p in curve if p.heard or (not p.too_weak and p.missed + p.dropped)] for curve in curves]
        return [curve for curve in curves if curve]

    def records(self) -> list[dict[str, Any]]:
        return [point.record() for curve in self.curves() for point in curve]

    def out_of_reach(self) -> dict[Scheme, list[float]]:
        """The levels that some of a scheme's frames were too weak for."""
        found = {s: sorted(level for level, p in points.items() if p.too_weak) for s, points in self._points.items()}
        return {scheme: levels for scheme, levels in found.items() if levels}

    def _count(self, reading: Reading) -> None:
        scheme = reading.scheme
        assert scheme and reading.label
        self.heard += 1
        self.strongest[scheme] = max(self.strongest.get(scheme, -math.inf), reading.ebn0_db)
        for point in self._points_at(scheme, self._level.snr_db - reading.label.backoff_db):
            if not self._levels:
                point.add(reading)
            elif point.nominal_db not in reading.noisier:
                point.too_weak += 1
            elif again := reading.noisier[point.nominal_db]:
                point.add(again)
            else:
                point.missed += 1

    def _charge(self, absent: Iterable[roll.Absent], snr_db: float, counter: str = "missed") -> None:
        for turn, backoff_db, frames in absent:
            setattr(self, counter, getattr(self, counter) + frames)
            self._waiting[turn, backoff_db, None if math.isnan(snr_db) else round(snr_db, 2), counter] += frames
        if math.isnan(self._level.snr_db):
            return
        for key in [key for key in self._waiting if key[0] in self._turns]:
            (turn, backoff_db, then, counter), frames = key, self._waiting.pop(key)
            for point in self._points_at(
                self._turns[turn], (self._level.snr_db if then is None else then) - backoff_db
            ):
                setattr(point, counter, getattr(point, counter) + frames)

    def _points_at(self, scheme: Scheme, snr_db: float) -> list[MeasuredPoint]:
        """The points that a frame counts in, given its payload's SNR."""
        points = self._points.setdefault(scheme, {})
        if self._centre_db is None:
            self._centre_db = snr_db
        middle = self._centre_db + round((snr_db - self._centre_db) / self._bin_db) * self._bin_db
        levels = self._levels or [round(middle + scheme.gain_db, 3)]
        for level in levels:
            if level not in points:
                points[level] = MeasuredPoint(scheme, level, bool(self._levels))
        return [points[level] for level in levels]
