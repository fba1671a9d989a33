"""The base of sources that make their samples an array at a time."""

from bisect import insort
from collections.abc import Sequence
from typing import Any

import numpy as np

from .base import WORK_DONE, Block, Ports
from .stream_tag import Stream

# Soapy drivers discard their queue when the stream ends: 2.5 Mi samples for a HackRF, and over 4 Mi for a Lime.
FLUSH_SAMPLES = 5 * 2**20
_PIECE = 2**15


class Silence:
    """The zeros between the frames of a continuous stream."""

    def __init__(self, after_frame: bool = False) -> None:
        self._owed = FLUSH_SAMPLES if after_frame else 0

    @property
    def has_flushed(self) -> bool:
        """Whether the last frame must have left the radio by now."""
        return self._owed <= 0

    def more(self) -> np.ndarray:
        self._owed -= _PIECE
        return np.zeros(_PIECE, np.complex64)


class SampleSource(Block):
    """Writes the arrays that `next_samples` gives, asking for one only when the last has gone."""

    def __init__(self, name: str, stream: Stream) -> None:
        super().__init__(name, Ports(), Ports(np.complex64, 1, 1))
        self.stream = stream  # what the samples are; `next_samples` may change it
        self._samples, self._sent = np.empty(0, np.complex64), 0
        self._tags: list[tuple[int, str | None, Any]] = []  # not yet written, by their place in `_samples`

    @property
    def ending(self) -> bool:
        """Whether the stream ends when `next_samples` has nothing."""
        return True

    def next_samples(self) -> np.ndarray | None:
        """The next samples to send, if there are any now."""
        raise NotImplementedError

    def tag_next(self, key: str | None, value: object, place: int = 0) -> None:
        """From `next_samples`: tag a sample that it is about to return; with no key, only note a frame's start."""
        insort(self._tags, (place, key, value), key=lambda tag: tag[0])

    def begin(self) -> None:
        # The rest of a frame that the last run cut short would be a burst without its tag.
        self._sent = self._tags[0][0] if self._tags else len(self._samples)

    def process(self, _inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if self._sent == len(self._samples):
            samples = self.next_samples()
            if samples is None:
                return WORK_DONE if self.ending else 0
            self._samples, self._sent = samples, 0
        first, count = self._sent, min(len(self._samples) - self._sent, len(outputs[0]))
        self._sent += count
        outputs[0][:count] = self._samples[first : self._sent]
        while self._tags and self._tags[0][0] < self._sent:
            place, key, value = self._tags.pop(0)
            if key is not None:
                self.tag(place - first, key, value)
        self.announce(self.stream, count)
        return count
