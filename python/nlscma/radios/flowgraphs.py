"""The two flowgraphs of a driver's process. Each reports through `tell`, and runs until `stop` is set.

A failure is reported before the flowgraph is stopped, since stopping is what aborts a driver whose radio has gone.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from gnuradio import gr

from ..blocks.support.base import Block, Ports
from ..blocks.support.overflow_tags import OverflowTags
from ..blocks.support.sample_source import SampleSource
from ..blocks.upconverter import upconverter
from .kinds import LARGEST_TRANSFER
from .messages import Word, lost
from .process import POLL_SECONDS
from .radio import Overflow
from .tuning import Tuning

Tell = Callable[[object], None]

_STALL_SECONDS = 5
_SETTLE_SECONDS = 0.2  # of zeros at each end, while the transmitter switches on and off
_SOURCE_BUFFER = 2**21  # samples, to ride out a busy moment
_PART = 2**17  # samples
_GATHER_SECONDS = 0.03


@contextmanager
def _running(flowgraph: Any) -> Iterator[threading.Event]:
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
        flowgraph.stop()
        ended.wait()


def _why_ended(ours: Sequence[Block], tuning: Tuning) -> Exception:
    for block in ours:
        if block.error:
            return RuntimeError(f"the flowgraph stopped early: {block.error}")
    return lost(tuning.radio.facts.label, "ended its stream")


class _Tap(Block):
    """Hands on its samples, and an `Overflow` wherever the driver's tags say that some were lost.

    A driver loses the same samples on every antenna, and tags them alike, so the first antenna's tags speak for all.
    """

    def __init__(self, tell: Tell, antennas: int) -> None:
        super().__init__("nlscma_tap", Ports(np.complex64, antennas, antennas), Ports())
        self._tell, self._overflows = tell, OverflowTags()

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        count, first = min(_PART, *map(len, inputs)), self.nitems_read(0)
        samples = np.stack([stream[:count] for stream in inputs])
        if len(inputs) == 1:
            samples = samples[0]
        told = 0
        for number, missing in self._overflows.gaps(tag for _, tag in self.tags_in(0, count)):
            self._tell(samples[..., told : number - first])
            self._tell(Overflow(missing))
            told = number - first
        self._tell(samples[..., told:])
        self.consume_each(count)
        if count < _PART:
            time.sleep(_GATHER_SECONDS)  # a USRP gives a few hundred samples at a time, and many cost no more than few
        return 0


def receive(source: Any, tuning: Tuning, tell: Tell, stop: threading.Event) -> None:
    """Tell STARTED, and then the radio's samples."""
    started = threading.Event()

    def tell_once_started(message: object) -> None:
        started.wait()
        tell(message)

    antennas = tuning.radio.antennas
    tap, flowgraph = _Tap(tell_once_started, antennas), gr.top_block("receiver")
    for antenna in range(antennas):
        source.set_min_output_buffer(antenna, _SOURCE_BUFFER)
        flowgraph.connect((source, antenna), (tap, antenna))
    with _running(flowgraph) as ended:
        tell(Word.STARTED)
        started.set()
        while not stop.wait(POLL_SECONDS):
            if ended.is_set():
                tell(_why_ended([tap], tuning))
                return


class _Frames(SampleSource):
    """Zeros, the frames, and then zeros without end, which push the frames through the driver's queue."""

    def __init__(self, frames: Iterator[np.ndarray], rate: float, after_last: Callable[[int], None]) -> None:
        super().__init__("nlscma_frames")
        self._arrays = self._padded(frames, rate, after_last)

    def _padded(
        self, frames: Iterator[np.ndarray], rate: float, after_last: Callable[[int], None]
    ) -> Iterator[np.ndarray]:
        silence = np.zeros(2**14, np.complex64)
        yield from itertools.repeat(silence, math.ceil(_SETTLE_SECONDS * rate / len(silence)))
        yield from frames
        after_last(self.nitems_written(0))
        yield from itertools.repeat(silence)

    def next_samples(self) -> np.ndarray:
        return next(self._arrays)


def send(sink: Any, tuning: Tuning, frames: Iterator[np.ndarray], tell: Tell, stop: threading.Event) -> None:
    """Send the frames. Once they have left the radio, tell how often it ran out of samples."""
    radio, radio_rate = tuning.radio, tuning.radio_rate
    converter = upconverter(radio.rate, radio_rate, tuning.offset, length_key="", watch=True)

    def note_end(samples: int) -> None:
        converter.pace.last_sample = samples * radio_rate / radio.rate

    def has_left(taken: int) -> bool:
        """Whether the last frame is through the driver's queue, and has had its time by the clock."""
        end = converter.pace.last_sample
        return taken >= end + radio.facts.queue and converter.pace.has_played(int(end + _SETTLE_SECONDS * radio_rate))

    source, flowgraph = _Frames(frames, radio.rate, note_end), gr.top_block("transmitter")
    flowgraph.connect(source, converter, sink)
    patience = _STALL_SECONDS + LARGEST_TRANSFER / radio_rate
    with _running(flowgraph) as ended:
        taken, stalled = 0, 0.0
        outcome: Exception | int | None = None
        while outcome is None and not stop.wait(POLL_SECONDS):
            taken_before, taken = taken, sink.nitems_read(0)
            has_plenty = converter.pace.samples - taken >= LARGEST_TRANSFER  # if not, the frames may be what is late
            stalled = stalled + POLL_SECONDS if has_plenty and taken == taken_before else 0.0
            if ended.is_set():
                outcome = _why_ended([source, converter], tuning)
            elif stalled > patience:
                outcome = lost(radio.facts.label, f"has taken no samples for {patience:.0f} s")
            elif has_left(taken):
                outcome = converter.pace.underruns
        if outcome is not None:
            tell(outcome)
