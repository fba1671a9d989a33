"""Working on batches behind a stock block, whose buffer holds too few samples for the array code to be fast."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from .base import Block, Ports

_BATCH, _FEW = 2**16, 2**8  # samples
_PLENTY = 2**14  # more than a stock block's buffer holds; so many are not worth gathering
_LONGEST_WAIT, _NAP = 5e-3, 1e-5  # seconds: between two batches; for the block before to write more


class Gathering(Block):
    """Takes complex samples. While they come quickly and in small pieces, it calls `process` only for a batch of them.

    `tags_in` and `consume_each` then refer to the batch. Only input 0 has tags.
    """

    most_samples = _BATCH  # in a batch; a slow subclass lowers it, so that it does not lag behind its input

    def __init__(self, name: str, least_inputs: int, most_inputs: int, outputs: Ports) -> None:
        super().__init__(name, Ports(np.complex64, least_inputs, most_inputs), outputs)

    def after_gap(self) -> None:
        self._batch = np.empty((self.detail().ninputs(), _BATCH), np.complex64)
        self._start = self._end = 0  # of the samples in it that are not yet consumed
        self._tags: list[tuple[int, Any]] = []  # by their place in it
        self._left = 0  # samples that are in the batch, and still in the input
        self._due_at, self._has_napped = 0.0, False

    def handle_forecast(self, _room: int, ninputs: int) -> list[int]:
        return [self.needed and 1] * ninputs

    def serve(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._end and min(map(len, inputs)) >= _PLENTY:
            return self.process(inputs, outputs)
        written, fresh = 0, 0 if self._start else self._gather(inputs)
        has_paused = self._has_napped and not fresh
        self._has_napped, is_full = False, self._end >= min(self.most_samples, _BATCH)
        if self._start or is_full or has_paused or time.monotonic() > self._due_at:
            written = self.process(list(self._batch[:, self._start : self._end]), outputs)
            self._due_at = time.monotonic() + _LONGEST_WAIT
            self._shift()
        elif not fresh:
            time.sleep(_NAP)
            self._has_napped = True
        # GNU Radio would stop calling, and at the stream's end stop us, if we did not leave it one sample.
        copied = self._left + fresh
        self._left = min(copied, int(self._end - self._start >= max(self.needed, 1)))
        self.gateway.consume_each(copied - self._left)
        return written

    def tags_in(self, port: int, count: int) -> list[tuple[int, Any]]:
        if not self._end:
            return super().tags_in(port, count)
        return [(place - self._start, tag) for place, tag in self._tags if 0 <= place - self._start < count]

    def consume_each(self, count: int) -> None:
        if self._end:
            self._start += count
        else:
            self.gateway.consume_each(count)

    def _gather(self, inputs: Sequence[np.ndarray]) -> int:
        left, end = self._left, self._end
        if fresh := min(min(map(len, inputs)) - left, max(min(self.most_samples, _BATCH) - end, 0)):
            for row, samples in enumerate(inputs):
                self._batch[row, end : end + fresh] = samples[left : left + fresh]
            self._tags += [(end + at - left, tag) for at, tag in super().tags_in(0, left + fresh) if at >= left]
            self._end += fresh
        return fresh

    def _shift(self) -> None:
        """If only a few samples remain, they begin the next batch."""
        if (rest := self._end - self._start) < _FEW:
            self._batch[:, :rest] = self._batch[:, self._start : self._end]
            self._tags, self._start, self._end = self.tags_in(0, rest), 0, rest
