"""The base of sources that make their samples an array at a time."""

from collections.abc import Sequence

import numpy as np
import pmt

from .base import WORK_DONE, Block, Ports


class SampleSource(Block):
    """Writes the arrays that `next_samples` gives, asking for one only when the last has gone."""

    def __init__(self, name: str) -> None:
        super().__init__(name, Ports(), Ports(np.complex64, 1, 1))
        self._unsent = np.empty(0, np.complex64)

    @property
    def ending(self) -> bool:
        """Whether the stream ends when `next_samples` has nothing."""
        return True

    def next_samples(self) -> np.ndarray | None:
        """The next samples to send, if there are any now."""
        raise NotImplementedError

    def tag_next(self, key: str, value: object, place: int = 0) -> None:
        """From `next_samples`: tag one of the samples that it is about to return."""
        self.add_item_tag(0, self.nitems_written(0) + place, pmt.intern(key), pmt.to_pmt(value))

    def process(self, _inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not len(self._unsent):
            samples = self.next_samples()
            if samples is None:
                return WORK_DONE if self.ending else 0
            self._unsent = samples
        count = min(len(self._unsent), len(outputs[0]))
        outputs[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count
