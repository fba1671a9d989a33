"""The one-way flowgraphs of a driver's process. Each reports through `tell`, and runs until `stop` is set.

A failure is reported before the flowgraph is stopped, since stopping is what aborts a driver whose radio has gone.
"""

import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from gnuradio import gr

from ..phy import rates
from . import pluto
from .kinds import LARGEST_TRANSFER
from .messages import Word, lost
from .overflow_tags import OverflowTags
from .pace import Pace
from .process import POLL_SECONDS
from .radio import Overflow
from .tuning import Tuning

Tell = Callable[[object], None]

_STALL_SECONDS = 5
_SETTLE_SECONDS = 0.2  # of zeros at each end, while the transmitter switches on and off
_SOURCE_BUFFER = 2**21  # samples, to ride out a busy moment
_SINK_BUFFER = 2**20
_PART = 2**17  # samples
_GATHER_SECONDS = 0.03
_HELD_SECONDS = 1.5  # of samples wait here for a caller that is busy; beyond them the driver overflows
_WORK_DONE = -1


@contextmanager
def running(flowgraph: Any) -> Iterator[threading.Event]:
    """Yield an event that is set if the flowgraph ends."""
    ended = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        yield ended
    finally:
        pluto.mute()  # first, since stopping may hang
        flowgraph.stop()
        ended.wait()


class Block(gr.sync_block):
    """An exception in `process` ends the stream. If it left `work`, the flowgraph would hang."""

    error: Exception | None = None

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        raise NotImplementedError

    def work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        try:
            return self.process(inputs, outputs)
        except Exception as error:
            self.error = error
            return _WORK_DONE

    def why_ended(self, tuning: Tuning) -> Exception:
        if self.error:
            return RuntimeError(f"the flowgraph stopped early: {self.error!r}")
        return lost(tuning.radio.facts.label, "ended its stream")


class Listener(Block):
    """Takes a radio's source."""

    def __init__(self, antennas: int) -> None:
        super().__init__("nlscma_listener", [np.complex64] * antennas, None)
        self._antennas, self._overflows = antennas, OverflowTags()

    def attach(self, flowgraph: Any, source: Any) -> None:
        for antenna in range(self._antennas):
            source.set_min_output_buffer(antenna, _SOURCE_BUFFER)
            flowgraph.connect((source, antenna), (self, antenna))

    def read(self, inputs: Sequence[np.ndarray], most: int) -> tuple[np.ndarray, list[tuple[int, int | None]]]:
        """The next samples, [n] or [antennas, n], and the gaps in them, as `OverflowTags` gives those.

        A driver loses the same samples on every antenna, and tags them alike, so the first's tags speak for all.
        """
        count, first = min(most, *map(len, inputs)), self.nitems_read(0)
        samples = np.stack([stream[:count] for stream in inputs])
        tags = sorted(self.get_tags_in_range(0, first, first + count), key=lambda tag: tag.offset)
        return samples if len(inputs) > 1 else samples[0], list(self._overflows.gaps(tags))


class _Tap(Listener):
    """Hands on its samples, and an `Overflow` wherever the driver's tags say that some were lost."""

    def __init__(self, tell: Tell, antennas: int) -> None:
        super().__init__(antennas)
        self._tell = tell

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        samples, gaps = self.read(inputs, _PART)
        count, first, told = samples.shape[-1], self.nitems_read(0), 0
        for number, missing in gaps:
            self._tell(samples[..., told : number - first])
            self._tell(Overflow(missing))
            told = number - first
        self._tell(samples[..., told:])
        if count < _PART:
            time.sleep(_GATHER_SECONDS)  # a USRP gives a few hundred samples at a time, and many cost no more than few
        return count


def receive(source: Any, tuning: Tuning, tell: Tell, stop: threading.Event) -> None:
    """Tell STARTED, and then the radio's samples.

    They wait in this process, since the caller's threads read only as fast as they get its interpreter's lock.
    """
    # A part is either full or followed by a pause.
    parts_a_second = tuning.radio_rate / _PART + 1 / _GATHER_SECONDS
    held: queue.Queue[object] = queue.Queue(math.ceil(_HELD_SECONDS * parts_a_second))

    def pass_on() -> None:
        while True:
            tell(held.get())
            held.task_done()

    tap, flowgraph = _Tap(held.put, tuning.radio.antennas), gr.top_block("receiver")
    tap.attach(flowgraph, source)
    with running(flowgraph) as ended:
        tell(Word.STARTED)
        threading.Thread(target=pass_on, daemon=True).start()
        while not stop.wait(POLL_SECONDS):
            if ended.is_set():
                held.put(tap.why_ended(tuning))
                held.join()
                return


class Feed(Block):
    """Gives a radio's sink each array that it can `take`, and ends at None."""

    def __init__(self, take: Callable[[], np.ndarray | None]) -> None:
        super().__init__("nlscma_feed", None, [np.complex64])
        self.set_min_output_buffer(0, _SINK_BUFFER)
        self._take, self._unsent = take, np.empty(0, np.complex64)

    def process(self, _inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        while not len(self._unsent):
            if (array := self._take()) is None:
                return _WORK_DONE
            self._unsent = array
        count = min(len(self._unsent), len(outputs[0]))
        outputs[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count


class _Frames(Feed):
    """At the radio's rate: zeros, the frames, and then zeros without end, which empty the driver's queue."""

    def __init__(self, frames: Iterator[np.ndarray], tuning: Tuning) -> None:
        super().__init__(partial(next, self._padded(frames, tuning)))
        self.pace = Pace(tuning.radio_rate)

    def _padded(self, frames: Iterator[np.ndarray], tuning: Tuning) -> Iterator[np.ndarray]:
        converter = rates.Upconverter(tuning.radio.rate, tuning.radio_rate, tuning.offset, always_filter=True)
        silence = np.zeros(2**15, np.complex64)
        yield from itertools.repeat(silence, math.ceil(_SETTLE_SECONDS * tuning.radio_rate / len(silence)))
        step = math.ceil(_PART / converter.ratio)  # a whole frame would fill the memory at a high ratio
        for frame in frames:
            for first in range(0, len(frame), step):
                yield converter.convert(frame[first : first + step])
        yield converter.flush()
        self.pace.last_sample = self.pace.samples
        yield from itertools.repeat(silence)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = super().process(inputs, outputs)
        self.pace.add(count)
        return count


def send(sink: Any, tuning: Tuning, frames: Iterator[np.ndarray], tell: Tell, stop: threading.Event) -> None:
    """Send the frames. Once they have left the radio, tell how often it ran out of samples."""
    radio, radio_rate = tuning.radio, tuning.radio_rate
    source, flowgraph = _Frames(frames, tuning), gr.top_block("transmitter")

    def has_left(taken: int) -> bool:
        """Whether the last frame is through the driver's queue, and has had its time by the clock."""
        end = source.pace.last_sample
        return taken >= end + radio.facts.queue and source.pace.has_played(int(end + _SETTLE_SECONDS * radio_rate))

    flowgraph.connect(source, sink)
    patience = _STALL_SECONDS + LARGEST_TRANSFER / radio_rate
    with running(flowgraph) as ended:
        taken, stalled = 0, 0.0
        outcome: Exception | int | None = None
        while outcome is None and not stop.wait(POLL_SECONDS):
            taken_before, taken = taken, sink.nitems_read(0)
            has_plenty = source.pace.samples - taken >= LARGEST_TRANSFER  # if not, the frames may be what is late
            stalled = stalled + POLL_SECONDS if has_plenty and taken == taken_before else 0.0
            if ended.is_set():
                outcome = source.why_ended(tuning)
            elif stalled > patience:
                outcome = lost(radio.facts.label, f"has taken no samples for {patience:.0f} s")
            elif has_left(taken):
                outcome = source.pace.underruns
        if outcome is not None:
            tell(outcome)
