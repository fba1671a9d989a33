"""The one count of missed frames: what the frames' numbers say, checked against the time that passed.

Numbers alone mislead. A transmitter that restarts jumps back, another bench's frame has any number, and a sequence
number wraps around. So each frame is matched to one of the last few runs heard, and a jump in its number is believed

- at once, if the frames in between fill the time that passed, or are few;
- once another frame has followed it, if they could have been sent at all;
- and otherwise never: the frame begins another run.

A test's frames before the first one heard, and after the last, are missed if they were due while we listened, unless
the run has no set length. Two benches that run the same test within 16 frames of each other cannot be told apart.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from ..phy.downlink.header import SEQUENCES
from ..phy.downlink.layout import GUARD, MAX_CLOCK_OFFSET, frame_length
from ..phy.numerology import PREFIX
from .frame import Frame
from .labels import MANY, PATTERN, StreamLabel

_FEW = 16  # frames that are believed lost though no time passed, as when a pipe drops samples in silence
_SOME = 256  # and if there was time for them. A stray frame's number falls so near once in 256.
_MAX_SILENT_LOSS = 2**23  # samples that may be lost without a word from the driver: a second at 8 MS/s
_MAX_RUNS = 8  # that are remembered
_SHORTEST_PERIOD = frame_length(1)
_TIMING_ERROR = PREFIX  # between two frames' starts, which follow the echoes


class Arrival(NamedTuple):
    """What counting needs of a frame."""

    number: int  # a test frame's in its run; any other's sequence number
    start: int  # among the samples received
    time: int  # the same, with the samples that the radio says it lost
    unmeasured_gaps: int  # so far: losses of which the radio gave no size
    period: int
    kind: int | None
    label: StreamLabel | None
    plan: StreamLabel | None  # a test frame's label, which tells what every other frame of its run holds

    @classmethod
    def of(cls, frame: Frame) -> "Arrival":
        plan = frame.label if frame.kind == PATTERN else None
        number = plan.frame_number if plan else frame.sequence or 0
        time = frame.start + frame.samples_lost
        return cls(number, frame.start, time, frame.unmeasured_gaps, frame.period, frame.kind, frame.label, plan)


@dataclass(eq=False)
class Run:
    """Frames that one transmitter numbered in one go."""

    first: Arrival
    last: Arrival
    is_confirmed: bool = False  # it is more than a stray frame
    silence: int = 0  # samples before a test's first frame heard, until the frames that were due in them are counted
    after_jump: "_Jump | None" = None  # a frame that is of this run if another follows it
    turns: dict[int, Arrival] = field(default_factory=dict)  # a frame of each of a test's turns

    @property
    def announced(self) -> range | None:
        """The frames that the last one said would follow; None if it did not say."""
        plan, following = self.last.plan, self.last.number + 1
        return range(following, following + plan.left) if plan and plan.left < MANY else None

    @property
    def knows_lengths(self) -> bool:
        """Whether it is a test, and a frame of each turn has been heard."""
        return self.last.plan is not None and len(self.turns) == self.last.plan.turns

    @property
    def before_first(self) -> range:
        """The frames that were due in the silence."""
        return self.fitting(range(self.first.number)[::-1], self.silence)[::-1]

    def duration(self, numbers: range) -> int:
        """Samples that those frames take. One whose length is not known is taken to be as long as the last."""
        turns, samples = self.last.plan.turns if self.last.plan else 1, 0
        for place, number in enumerate(numbers[:turns]):
            samples += len(numbers[place::turns]) * self.turns.get(number % turns, self.last).period
        return samples

    def fitting(self, numbers: range, samples: int) -> range:
        """The first of those frames, as many as fit into so many samples."""
        count = bisect_right(range(1, len(numbers) + 1), samples, key=lambda count: self.duration(numbers[:count]))
        return numbers[:count]

    def due(self, numbers: range, samples: int) -> range:
        """Those of the frames after the last one that would be over when so many samples have come."""
        return self.fitting(numbers, samples + GUARD - self.last.start - self.last.period)


class Missed(NamedTuple):
    """Frames of one run, with consecutive numbers, that were not heard."""

    run: Run
    numbers: range
    codewords: int = 0  # that they held, if they were a framer's, or those of a test with one scheme


class Timing(NamedTuple):
    """When a frame came, against what an earlier one let expect."""

    late: int  # samples
    tolerance: float  # for the clocks' offset and the echoes

    @property
    def is_on_time(self) -> bool:
        return abs(self.late) <= self.tolerance


class Count(NamedTuple):
    """What one more frame has shown."""

    run: Run
    missed: list[Missed]
    timing: Timing | None  # against the frame heard before it; None if that cannot be told


class _Jump(NamedTuple):
    """From one frame of a run to a later one."""

    origin: Arrival
    frame: Arrival
    missed: Missed
    timing: Timing
    is_believed: bool


class MissedFrames:
    """Takes each frame whose header was read, in order."""

    def __init__(self) -> None:
        self._runs: list[Run] = []  # the one last heard comes first
        self._previous: Arrival | None = None

    @property
    def current(self) -> Run | None:
        """The run last heard, passing over stray frames."""
        return next((run for run in self._runs if run.is_confirmed), self._runs[0] if self._runs else None)

    def add(self, heard: Frame) -> Count:
        frame, previous = Arrival.of(heard), self._previous
        self._previous = frame
        if (jump := self._likeliest_jump(frame)) is None:
            return self._begin_run(frame, previous)

        run, missed = jump.missed.run, []
        if run.after_jump and jump.origin is run.after_jump.frame:
            missed += self._follow(run.after_jump)
        if jump.is_believed:
            missed += self._follow(jump)
        else:
            run.after_jump = jump
        can_tell = jump.origin is previous and frame.unmeasured_gaps == jump.origin.unmeasured_gaps
        return Count(run, missed, jump.timing if can_tell else None)

    def finish(self, samples: int) -> list[Missed]:
        """After so many samples: the frames that were announced, and were due before then and before the next run."""
        runs, missed = [run for run in self._runs if run.is_confirmed] or self._runs[:1], []
        for run in runs:
            missed += _count_before_first(run)
            until = min([samples, *(other.first.start for other in runs if other.first.start > run.last.start)])
            if due := run.due(run.announced or range(0), until):
                missed.append(Missed(run, due))
        self._runs = []
        return missed

    def _likeliest_jump(self, frame: Arrival) -> _Jump | None:
        """One that is on time, or else the one that loses the fewest frames."""
        best = None
        for run in self._runs:
            for origin in (run.last, run.after_jump.frame) if run.after_jump else (run.last,):
                jump = _jump(run, origin, frame)
                if jump and jump.timing.is_on_time:
                    return jump
                if jump and (best is None or len(jump.missed.numbers) < len(best.missed.numbers)):
                    best = jump
        return best

    def _follow(self, jump: _Jump) -> list[Missed]:
        run = jump.missed.run
        run.last, run.after_jump = jump.frame, None
        self._remember(run)
        return [*_confirm(run), jump.missed] if jump.missed.numbers else _confirm(run)

    def _begin_run(self, frame: Arrival, previous: Arrival | None) -> Count:
        run = Run(frame, frame)
        self._remember(run)
        silence = frame.time - (previous.time + previous.period if previous else 0) + GUARD // 2
        if frame.plan:
            run.silence = silence
            heard_it_begin = len(run.before_first) == frame.number
            return Count(run, _confirm(run) if heard_it_begin else [], None)
        if frame.label and previous is None:
            # A framer may pause between frames, so only a start that we were listening for tells what was missed.
            earlier = frame.label.first / frame.label.codewords  # frames, if all were as long as this one
            if 0 < earlier <= _SOME and earlier * (frame.period - GUARD - frame_length(0)) <= silence:
                frames = min(frame.number, max(round(earlier), 1))
                return Count(run, [Missed(run, range(frame.number - frames, frame.number), frame.label.first)], None)
        return Count(run, [], None)

    def _remember(self, run: Run) -> None:
        if run.last.plan:
            run.turns[run.last.plan.turn] = run.last
        if not self._runs or self._runs[0] is not run:
            self._runs = [run, *(other for other in self._runs if other is not run)][:_MAX_RUNS]


def _confirm(run: Run) -> list[Missed]:
    run.is_confirmed = True
    return _count_before_first(run) if run.knows_lengths else []


def _count_before_first(run: Run) -> list[Missed]:
    if not (run.silence and run.first.plan):
        return []
    numbers, run.silence = run.before_first, 0
    return [Missed(run, numbers, len(numbers) * run.first.plan.codewords)] if numbers else []


def _jump(run: Run, origin: Arrival, frame: Arrival) -> _Jump | None:
    """From a frame of the run to this one; None if this one cannot be of that run."""
    if frame.kind != origin.kind or not _fits_plan(run, origin, frame):
        return None
    elapsed = frame.time - origin.time - origin.period
    tolerance = _TIMING_ERROR + MAX_CLOCK_OFFSET * (frame.time - origin.time)
    count = frame.number - origin.number - 1
    if not frame.plan:  # a sequence number may have wrapped around, and only the time tells how often
        count %= SEQUENCES
        wraps = round((elapsed / origin.period - count) / SEQUENCES)
        if wraps > 0 and abs(elapsed - (count + wraps * SEQUENCES) * origin.period) <= tolerance:
            count += wraps * SEQUENCES
    numbers = range(origin.number + 1, origin.number + 1 + count)
    missed = Missed(run, numbers, _codewords_between(origin, frame, count))

    duration = run.duration(numbers) if count else 0
    timing = Timing(elapsed - duration, tolerance)
    least_duration = duration if run.knows_lengths else count * _SHORTEST_PERIOD
    had_time = least_duration <= elapsed or frame.unmeasured_gaps > origin.unmeasured_gaps
    if timing.is_on_time or count <= _FEW or (had_time and count <= _SOME):
        return _Jump(origin, frame, missed, timing, is_believed=True)
    # A number that went back is far likelier to have restarted than to have wrapped around.
    if frame.number > origin.number and (had_time or duration <= elapsed + _MAX_SILENT_LOSS):
        return _Jump(origin, frame, missed, timing, is_believed=False)
    return None


def _fits_plan(run: Run, origin: Arrival, frame: Arrival) -> bool:
    if not (origin.plan and frame.plan):
        return origin.plan is frame.plan
    same_turn = run.turns.get(frame.plan.turn, frame).plan
    assert same_turn
    return origin.plan.is_followed_by(frame.plan) and same_turn.scheme_id == frame.plan.scheme_id


def _codewords_between(origin: Arrival, frame: Arrival, frames: int) -> int:
    if frame.plan:
        return frames * frame.plan.codewords
    if origin.label and frame.label:
        return max(frame.label.first - origin.label.first - origin.label.codewords, 0)
    return 0
