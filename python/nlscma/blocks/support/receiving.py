"""The blocks that take a stream of samples and find frames in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...link.frame_receiver import FrameReceiver
from ...link.pipeline import Pipeline
from ...radios.overflow_tags import OverflowTags
from .base import Block, Ports
from .stream_tag import streams_in

_WAITS = 5e-5, 2e-3  # seconds, at first and at most, when there are no new samples and frames are being decoded


class Receiving(Block):
    """Passes its input through a `Pipeline`, with the overflows that a radio's tags tell of.

    It has an input for each antenna. A radio loses the same samples on all, so only the first one's tags are read.
    Subclasses define `deliver`, which is given each frame that `modem` finds.
    """

    def __init__(self, name: str, modem: FrameReceiver, threads: int | None, live: bool, outputs: int = 0) -> None:
        self._pipeline = Pipeline(modem, threads, live)
        self._held, self._wait = 0, _WAITS[0]
        self._overflows = OverflowTags()
        super().__init__(
            name, Ports(np.complex64, modem.antennas, modem.antennas), Ports(np.complex64, min(outputs, 1), outputs)
        )

    def deliver(self, frame: Any) -> None:
        raise NotImplementedError

    def after_gap(self) -> None:
        self._held, self._overflows = 0, OverflowTags()

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        count = min(map(len, inputs))
        by_antenna = [samples[self._held : count] for samples in inputs]
        fresh = by_antenna[0] if len(inputs) == 1 else np.array(by_antenna)
        first, done = self.nitems_read(0) + self._held, 0
        tags = [(place, tag) for place, tag in self.tags_in(0, count) if place >= self._held]
        if not all(stream.ofdm for stream in streams_in(tags).values()):
            raise ValueError("its input carries bare codewords, not OFDM frames; put an OFDM Framer before the channel")
        for number, lost in self._overflows.gaps(tag for _, tag in tags):
            self._pipeline.put(fresh[..., done : number - first])
            self._pipeline.mark_gap(lost)
            done = number - first
        self._pipeline.put(fresh[..., done:])
        self._deliver_all(self._pipeline.take(0 if fresh.size else self._wait))
        self._wait = _WAITS[0] if fresh.size else min(2 * self._wait, _WAITS[1])
        # GNU Radio would stop calling, and at the stream's end stop us, if we did not leave it one sample.
        self._held = min(int(self._pipeline.busy), count)
        self.consume_each(count - self._held)
        return 0

    def _deliver_all(self, frames: list[Any]) -> None:
        with self.publishing_together():
            for frame in frames:
                self.deliver(frame)

    def stop(self) -> bool:
        self._guarded(lambda: self._deliver_all(self._pipeline.drain()))
        self._pipeline.close()
        return super().stop()
