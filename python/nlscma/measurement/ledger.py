"""Sorting frames, heard and missed, into points."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..coding import AnyScheme
from ..common import checks
from ..link.missed import Missed, MissedFrames, Run
from ..link.pipeline import TOO_SLOW
from .antennas import DEAF_SNR_DB
from .coherence import Coherence
from .point import MeasuredPoint
from .reading import Reading
from .schemes import ebn0_over_snr_db

DEFAULT_BIN_DB = 0.5
_MAX_PROBLEMS = 20
_LONG_SILENCE = 3  # frames

_Points = tuple[MeasuredPoint, ...]  # that have the same frames: one, or each antenna's and then that of both


class SteadySnr:
    """The SNR that picks a frame's bin.

    A frame's own estimate scatters by 0.1 dB. Sorted by that, a steady link would fall into bins of different
    mean Eb/N0 and equal BER. So while the estimates agree, the bin follows from those of earlier frames.
    """

    _AGREEMENT_DB = 0.4  # four times the scatter
    _MEMORY = 16  # frames in the running mean
    _HYSTERESIS_DB = 0.1  # four times that mean's scatter

    def __init__(self) -> None:
        self.db = self._mean = math.nan
        self._count = 0

    def follow(self, snr_db: float) -> None:
        if not abs(snr_db - self._mean) < self._AGREEMENT_DB:
            self.db, self._mean, self._count = snr_db, snr_db, 0
        elif abs(self._mean - self.db) > self._HYSTERESIS_DB:
            self.db = self._mean
        self._count = min(self._count + 1, self._MEMORY)
        self._mean += (snr_db - self._mean) / self._count


class _Unmeasured(NamedTuple):
    """A kind of frame that was missed or dropped."""

    turn: int
    backoff_db: float
    snr_db: float | None  # None if no frame of its run had been measured
    is_dropped: bool


@dataclass
class _RunState:
    snr: SteadySnr = field(default_factory=SteadySnr)
    schemes: dict[int, tuple[AnyScheme, ...]] = field(default_factory=dict)  # by turn
    # Frames that have no point yet, as their turn's scheme or an SNR is still to be heard.
    unplaced: Counter[_Unmeasured] = field(default_factory=Counter)


class Ledger:
    """Takes a `Meter`'s readings in order. `levels` are the meter's; without any, points are bins of `bin_db`.

    A missed frame counts for its own scheme and back-off, at the lower SNR of the frames heard around it.
    `missed` includes the frames that were set aside, because samples were lost in them.
    Frames from two antennas make three curves: of antenna 0, of antenna 1, and of both.
    """

    def __init__(self, levels: Sequence[float] = (), bin_db: float = DEFAULT_BIN_DB) -> None:
        self._levels, self._bin_db = list(levels), checks.number("the bins' width in dB", bin_db, 0.1, 100)
        self.heard = self.missed = self.dropped = 0
        self.runs = 0  # more than one if the transmitter restarted, or if another was heard
        self.problems: Counter[str] = Counter()  # frames, by why they could not be measured
        self.set_aside: Counter[str] = Counter()  # those of them that lost samples
        self._deaf: Counter[int] = Counter()  # frames heard, by the one of two antennas that had nothing of them
        self._strongest: dict[AnyScheme, float] = {}  # the highest Eb/N0 of a frame
        self._points: dict[AnyScheme, dict[tuple[float, float | None], _Points]] = {}  # by level and back-off
        self._missed_frames, self._coherence = MissedFrames(), Coherence()
        self._states: WeakKeyDictionary[Run, _RunState] = WeakKeyDictionary()
        self._centre_db: float | None = None  # of a bin: the first frame's SNR, so that a steady link is at no edge
        self._user: int | None = None
        self._antennas = 1

    def add(self, reading: Reading) -> None:
        self._note_problems(reading)
        if not (label := reading.label):
            return
        run, missed, _ = self._missed_frames.add(reading)
        if run not in self._states:
            self._states[run] = _RunState()
            self.runs += 1
        state, turn = self._states[run], label.turn
        snr_before_db = state.snr.db
        if reading.schemes:
            state.schemes[turn], self._user = reading.schemes, reading.user
        if not reading.problem:
            self._antennas = len(reading.alone) or 1
            state.snr.follow(reading.snr_db - reading.own_gain_db)
            self._add_heard(reading, state.snr.db - label.backoff_db, label.backoff_db)
        elif reading.schemes:
            self._add_unmeasured(state, turn, label.backoff_db, snr_before_db, 1, reading.problem == TOO_SLOW)
        self._add_missed(missed, snr_before_db)
        self._place(state)

    def finish(self, samples: int) -> None:
        """End the run after so many samples of the stream."""
        missed = self._missed_frames.finish(samples)
        self._add_missed(missed, math.nan)
        for some in missed:
            self._place(self._states[some.run])

    def is_over(self, samples: int) -> bool:
        """Whether the run's last frame has come, or should have within so many samples."""
        run = self._missed_frames.current
        if run is None or (announced := run.announced) is None:
            return False
        return len(run.due(announced, samples)) == len(announced)

    def unaccounted(self, samples: int) -> int:
        """The samples since the last frame, if it did not say how many follow and several could have."""
        run = self._missed_frames.current
        if run is None or not run.last.plan or run.announced is not None:
            return 0
        silence = samples - run.last.start - run.last.period
        return silence if silence >= _LONG_SILENCE * run.last.period else 0

    def curves(self) -> list[list[MeasuredPoint]]:
        """The points of each scheme, detector and antenna by rising Eb/N0.

        Those that every frame was too weak for are left out.
        """

        def has_frames(point: MeasuredPoint) -> bool:
            return bool(point.heard or (not point.too_weak and point.missed + point.dropped))

        curves = [
            sorted(filter(has_frames, points), key=lambda p: p.ebn0_db)
            for found in self._points.values()
            for points in zip(*found.values(), strict=True)
        ]
        return [curve for curve in curves if curve]

    def records(self) -> list[dict[str, Any]]:
        return [point.record() for curve in self.curves() for point in curve]

    def caveats(self) -> list[str]:
        """What a user should know of the points, but for the frames that were set aside."""
        found = [f"{frames} frame(s) not measured: {why}" for why, frames in (self.problems - self.set_aside).items()]
        if self.runs > 1:
            found.append(f"frames came from {self.runs} runs: the transmitter restarted, or another one was heard")
        for antenna, frames in self._deaf.items():
            if frames == self.heard:
                found.append(f"antenna {antenna} hears nothing: check its cable, and the port that it is on")
        return found + self._too_weak()

    def why_no_points(self) -> str | None:
        """None if no frame was found at all."""
        if self.heard:
            return self._too_weak()[0]
        return f"no test frame could be measured: {self.problems.most_common(1)[0][0]}" if self.problems else None

    def _too_weak(self) -> list[str]:
        """A message for each scheme, whatever its detectors, whose frames could not be brought to every level."""
        messages = {}
        for scheme, points in self._points.items():
            if levels := sorted({point.nominal_db for point, *_ in points.values() if point.too_weak}):
                messages[scheme.fingerprint, scheme.code] = (
                    f"frames of {scheme.name} are too weak for `ebn0_db=` {levels[0]:g} dB"
                    f"{' and up' if len(levels) > 1 else ''}, and are left out there: noise can only be added, "
                    f"and the strongest has an Eb/N0 of {self._strongest[scheme]:.1f} dB"
                )
        return list(messages.values())

    def _note_problems(self, reading: Reading) -> None:
        for problem in (reading.problem,) if reading.problem else reading.refusals:
            if problem in self.problems or len(self.problems) < _MAX_PROBLEMS:
                self.problems[problem] += 1
        if reading.schemes and reading.problem and reading.problem == reading.interruption:
            self.set_aside[reading.problem] += 1

    def _add_heard(self, reading: Reading, payload_snr_db: float, backoff_db: float) -> None:
        self.heard += 1
        self._deaf.update(antenna for antenna, one in enumerate(reading.antennas) if one.snr_db < DEAF_SNR_DB)
        time = reading.start + reading.samples_lost
        self._coherence.add(time, _gains_to_follow(reading))
        for detector, scheme in enumerate(reading.schemes):
            self._strongest[scheme] = max(self._strongest.get(scheme, -math.inf), reading.ebn0_db)
            for point in self._points_at(scheme, payload_snr_db, backoff_db):
                if not self._levels:
                    own = reading.of(point.antenna)
                    point.add(own, own.results[detector], time)
                elif point.nominal_db not in reading.noisier:
                    point.too_weak += 1
                elif again := reading.noisier[point.nominal_db]:
                    own_noise_share = 10 ** ((point.nominal_db - reading.ebn0_db) / 10)
                    if reading.of(point.antenna).rejects_interference:  # then its whole SNR had to be estimated
                        own_noise_share = 1.0
                    own = again.of(point.antenna)
                    point.add(own, own.results[detector], time, own_noise_share)
                else:
                    point.missed += 1

    def _add_missed(self, missed: list[Missed], snr_before_db: float) -> None:
        for some in missed:
            state = self._states[some.run]
            lower_snr_db = snr_before_db if snr_before_db < state.snr.db else state.snr.db
            for turn, backoff_db, frames in _by_turn_and_backoff(some):
                self._add_unmeasured(state, turn, backoff_db, lower_snr_db, frames)

    def _add_unmeasured(
        self, state: _RunState, turn: int, backoff_db: float, snr_db: float, frames: int, is_dropped: bool = False
    ) -> None:
        if is_dropped:
            self.dropped += frames
        else:
            self.missed += frames
        kind = _Unmeasured(turn, backoff_db, None if math.isnan(snr_db) else round(snr_db, 2), is_dropped)
        state.unplaced[kind] += frames

    def _place(self, state: _RunState) -> None:
        """Give the frames that were not measured to their points, as far as those are known."""
        if math.isnan(state.snr.db):
            return
        for kind in [kind for kind in state.unplaced if kind.turn in state.schemes]:
            frames = state.unplaced.pop(kind)
            snr_db = state.snr.db if kind.snr_db is None else kind.snr_db
            for scheme in state.schemes[kind.turn]:
                for point in self._points_at(scheme, snr_db - kind.backoff_db, kind.backoff_db):
                    if kind.is_dropped:
                        point.dropped += frames
                    else:
                        point.missed += frames

    def _points_at(self, scheme: AnyScheme, payload_snr_db: float, backoff_db: float) -> list[MeasuredPoint]:
        """The points that a frame counts in."""
        if self._centre_db is None:
            self._centre_db = payload_snr_db
        middle_db = self._centre_db + round((payload_snr_db - self._centre_db) / self._bin_db) * self._bin_db
        levels = self._levels or [round(middle_db + ebn0_over_snr_db(scheme), 3)]
        backoff = None if self._user is None else backoff_db  # the desks' points are joined by it
        points = self._points.setdefault(scheme, {})
        for level in levels:
            if (level, backoff) not in points:
                point = MeasuredPoint(
                    scheme, level, bool(self._levels), self._coherence, self._user, backoff, self._antennas
                )
                points[level, backoff] = (*point.of_each_antenna(), point) if self._antennas > 1 else (point,)
        return [point for level in levels for point in points[level, backoff]]


def _gains_to_follow(reading: Reading) -> np.ndarray:
    """What differs between the frames of a point: the gains' shape and, of two antennas, each one's share."""
    if not reading.alone:
        return reading.gains
    return np.array([one.gains * 10 ** (one.own_gain_db / 20) for one in reading.alone])


def _by_turn_and_backoff(missed: Missed) -> Iterator[tuple[int, float, int]]:
    """How many of the frames had each turn and back-off. A framer's have turn 0 and no back-off."""
    if not (plan := missed.run.last.plan):
        yield 0, 0.0, len(missed.numbers)
        return
    cycle = plan.turns * plan.steps
    for place, number in enumerate(missed.numbers[:cycle]):
        yield number % plan.turns, plan.backoff_of(number), len(missed.numbers[place::cycle])
