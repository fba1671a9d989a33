"""Cutting a stream of samples into frames: the receiver's steps up to the header.

    1. DC and tones are cancelled, `cleaning.py`.
    2. Sync words are found, `search.py`.
    3. Each one's frequency offset and timing are resolved, `acquisition.py`.
    4. Its header is equalised and decoded, `header_equaliser.py` and `header.py`. That gives the frame's length.
    5. The frame waits for its last sample, and becomes a Capture for `demodulator.py`.

With two antennas, each is cleaned by itself, `joint_search.py` takes step 2, and `preamble.py` forms one beam for steps
3 and 4. Those modules have the equations; this one keeps the stream's state.
A position counts samples from the stream's first.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....common import checks
from ...cleaning import MAX_HELD, Cleaner
from ...numerology import MAX_ANTENNAS, PREFIX
from .. import header as headers
from ..header import Header
from ..layout import MARGIN, PREAMBLE, SYNC, frame_length, lateness, symbols_within
from . import joint_search, preamble, search
from .blanks import BlankFinder
from .gaps import Gap, GapLog
from .preamble import HEADER_END

# Samples taken in at once. That is 16 long frames or 200 short ones, which share the cost of Python's calls.
# With half as many, the receiver is a tenth slower.
BATCH_SAMPLES = 2**19
# A buffer holds three batches. glibc keeps twice its largest freed block for reuse, and that then covers all that a
# batch needs. With less, it returns memory to the system after each batch, and page faults cost a tenth of the speed.
_BUFFER_SAMPLES = 3 * (BATCH_SAMPLES + 2**12)
_LEAD = max(search.BEFORE, 2 * MARGIN)  # samples kept before the next place to search

OVERFLOW = "the radio reported lost samples (an overflow)"
ZEROS = "zeros stand in for samples in mid-frame: samples were lost, or the transmitter stalled or stopped"
NO_PAYLOAD = "the samples end just after its header"
CUT_SHORT = "the next frame begins before it has ended: samples were lost, or another transmitter broke in"


class Capture(NamedTuple):
    """A frame whose header was heard."""

    start: int  # its first sample in the stream, to within the prefix
    header: Header | None  # None if we cannot read it
    problem: str | None  # why the frame is not to be decoded
    samples_lost: int  # in the stream before it, as far as the radio gave their number
    locks: list[tuple]  # for each antenna, the fields of LOCK
    # The frame's cleaned samples lie in this, which it shares with its neighbours. For each antenna they begin at one
    # of `firsts`, MARGIN before the frame, and end at its `lateness` after it, unless it was cut short.
    buffer: np.ndarray
    firsts: Sequence[int]
    length: int
    interruption: str | None = None  # why its samples are not those of one whole frame
    unmeasured_gaps: int = 0  # losses before it of which the radio gave no size

    @property
    def samples(self) -> np.ndarray:
        """[length], or [2, length] from two antennas."""
        by_antenna = [self.buffer[first : first + self.length] for first in self.firsts]
        return by_antenna[0] if len(by_antenna) == 1 else np.array(by_antenna)

    def alone(self, antenna: int) -> "Capture":
        """What one of two antennas has of the frame, with the header, the timing and the offset that both gave."""
        return self._replace(locks=[self.locks[antenna]], firsts=[self.firsts[antenna]])


class _Heard(NamedTuple):
    """A frame of which only the header need have come."""

    sync: int  # the position of its sync word
    start: int
    header: Header | None
    problem: str | None
    locks: list[tuple]
    gap: Gap  # the last before it


class Synchroniser:
    """Finds the frames in a stream, in constant memory. How calls divide the stream changes nothing.

    The search goes on inside a frame, because after a radio's overflow the next one begins there.
    """

    def __init__(self, antennas: int = 1) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._antenna_axis = () if antennas == 1 else (self.antennas,)
        self._find_syncs = search.find_syncs if antennas == 1 else joint_search.find_syncs
        self.samples = 0  # given so far, for each antenna
        self._padding = 0  # zeros that `flush` has added
        self._cleaners = [Cleaner() for _ in range(antennas)]
        self._buffer = np.zeros((*self._antenna_axis, _LEAD), np.complex64)
        self._flat = self._buffer.reshape(-1)  # the same memory, as the one object that its captures share
        self._origin = -_LEAD  # the position of the buffer's first sample,
        self._filled = 0  # of the end of its samples,
        self._searched = 0  # and of the next place to search
        self._last_start = -2 * PREAMBLE  # of a frame that was heard
        self._waiting: _Heard | None = None  # a frame whose end has not come
        self._waiting_end = 0  # the position at which its samples end; 0 if there is none
        self._gaps = GapLog(-2 * _LEAD)
        self._blank_finders = [BlankFinder() for _ in range(antennas)]
        self._blanks: list[int] = []  # where runs of zeros have lately begun

    @property
    def samples_due(self) -> int:
        """How many more the frame needs whose header has been heard; 0 if there is none."""
        return max(self._waiting_end - self._filled, 0)

    def mark_gap(self, samples: int | None) -> None:
        """So many samples were lost between the last one given and the next. None: nobody knows how many."""
        if samples is not None:
            samples = checks.integer("the number of samples lost", samples, 0)
        if samples != 0:
            self._gaps.add(self.samples + self._padding, samples)
            self._gaps.forget_before(self._first_needed())

    def batches(self, samples: ArrayLike) -> Iterator[list[Capture]]:
        """Take more samples, and yield the frames that end in them, as many at a time as suits the cache.

        The samples of two antennas are [2, samples].
        """
        x = np.asarray(samples)
        if x.ndim == 2 and len(x) == MAX_ANTENNAS != self.antennas:
            raise ValueError("samples of shape [2, n] are those of two antennas, which need `antennas=2`")
        x = checks.array("samples", x, np.complex64, (*self._antenna_axis, None))
        for start in range(0, x.shape[-1], BATCH_SAMPLES):
            batch = x[..., start : start + BATCH_SAMPLES]
            self.samples += batch.shape[-1]
            if captures := self._take(batch):
                yield captures

    def flush(self) -> list[Capture]:
        """At the end of the stream: a frame that it cut short."""
        zeros = HEADER_END + MAX_HELD  # enough to push the last header through every step
        captures = self._take(np.zeros((self.antennas, zeros), np.complex64)) + self._finish(self._filled)
        self._padding += zeros
        return captures

    def _take(self, x: np.ndarray) -> list[Capture]:
        """Take up to BATCH_SAMPLES, and return the frames that end in them."""
        self._append([x] if x.ndim == 1 else [x[antenna] for antenna in range(len(x))])
        captures = []
        for frame in self._hear_headers():
            # A frame cuts the one before it short, unless that was over by the time this header was.
            if frame.sync + HEADER_END <= self._waiting_end:
                captures += self._finish(frame.start + PREFIX, CUT_SHORT)
            else:
                captures += self._finish(self._filled)
            if frame.header:
                self._waiting = frame
                self._waiting_end = frame.start + frame_length(frame.header.symbols) + lateness(frame.header.symbols)
            else:
                captures.append(self._capture(frame, 0))
        if self._waiting and self._waiting_end <= self._filled:
            captures += self._finish(self._filled)
        return captures

    def _append(self, x: list[np.ndarray]) -> None:
        """Clean each antenna's samples into the buffer, with room after them for the search's vectors."""
        room = len(x[0]) + MAX_HELD + search.SPARE
        if self._filled - self._origin + room > self._buffer.shape[-1]:
            self._renew_buffer(room)
        blanks = []
        for antenna, samples in enumerate(x):
            blanks.append(self._blank_finders[antenna].find(samples))
            free = antenna * self._buffer.shape[-1] + self._filled - self._origin
            count = self._cleaners[antenna].clean(samples, self._flat[free:])
        if blanks[0]:  # only those of all antennas count: one alone may just have been blocked
            self._blanks = [place for place in self._blanks if place > self._first_needed()]
            self._blanks += set(blanks[0]).intersection(*blanks)
        self._filled += count

    def _renew_buffer(self, room: int) -> None:
        """Move what is still needed into a new one, since captures still look into the old."""
        first = self._first_needed()
        kept = self._buffer[..., first - self._origin : self._filled - self._origin]
        self._buffer = np.empty((*self._antenna_axis, kept.shape[-1] + max(room, _BUFFER_SAMPLES)), np.complex64)
        self._buffer[..., : kept.shape[-1]] = kept
        self._flat, self._origin = self._buffer.reshape(-1), first

    def _first_needed(self) -> int:
        """The first position that a frame still to be finished may have."""
        first = self._searched - _LEAD
        return min(first, self._waiting.start - MARGIN) if self._waiting else first

    def _hear_headers(self) -> list[_Heard]:
        """Steps 2 to 4, for the frames whose headers have come since the last call."""
        places = (self._filled - HEADER_END - self._searched) // search.STEP + 1
        if places <= 0:
            return []
        syncs = self._find_syncs(self._buffer, self._searched - self._origin, places)
        self._searched += places * search.STEP
        if syncs is None:
            return []

        frames = []
        for locks, packed in preamble.read(self._buffer, *syncs):
            sync, start = self._origin + locks[0][0], self._origin + locks[0][1]
            try:
                header, problem = headers.parse(packed), None
            except ValueError as error:
                header, problem = None, str(error)
            if start >= self._last_start + PREAMBLE:  # and so is no second peak of the last frame's sync word
                self._last_start = start
                # A loss in the sync word does no harm: the frame's timing is that of the training symbols.
                frames.append(_Heard(sync, start, header, problem, locks, self._gaps.last_up_to(start + SYNC)))
        return frames

    def _finish(self, limit: int, interruption: str | None = None) -> list[Capture]:
        """The waiting frame, if there is one, with its samples before the position `limit`."""
        frame, end = self._waiting, min(limit, self._waiting_end)
        self._waiting, self._waiting_end = None, 0
        if frame is None or frame.header is None:
            return []
        stream_end = self.samples + self._padding  # the zeros that `flush` is adding lie beyond it
        if self._blanks:
            # The zeros of the frame's own guard come early with a fast clock.
            last_blank = min(end - 2 * lateness(frame.header.symbols) - PREFIX, stream_end)
            if any(frame.start + SYNC < place < last_blank for place in self._blanks):
                interruption = ZEROS
        if self._gaps.has_any_between(frame.start + SYNC, end):
            interruption = OVERFLOW
        length = max(min(end, stream_end) - (frame.start - MARGIN), 0)
        if symbols_within(length) < 1:
            frame = frame._replace(problem=NO_PAYLOAD)
        return [self._capture(frame, length, interruption)]

    def _capture(self, frame: _Heard, length: int, interruption: str | None = None) -> Capture:
        return Capture(
            start=frame.start,
            header=frame.header,
            problem=frame.problem,
            samples_lost=frame.gap.samples_lost,
            locks=frame.locks,
            buffer=self._flat,
            firsts=range(frame.start - MARGIN - self._origin, len(self._flat), self._buffer.shape[-1]),
            length=length,
            interruption=interruption,
            unmeasured_gaps=frame.gap.unmeasured_gaps,
        )
