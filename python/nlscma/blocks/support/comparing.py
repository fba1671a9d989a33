"""What the blocks that compare sent and received bits share."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import pmt

from .base import CODEBOOK_KEY, SKIPPED_KEY, Ports
from .messages import symbol
from .waiting import Waiting

_MOST_INTERVALS = 64  # in a call
_MOST_BACKLOG = 2**27  # bits of all users, a byte each


class Comparing(Waiting):
    """Inputs 0 to J - 1 are the bits that were sent, and J to 2 J - 1 those received.

    Subclasses define `report`, which is called after every `interval` bits of each user.
    """

    advice = "The first half of its inputs take the sent bits, and the second half the received ones."

    def __init__(self, name: str, users: int, interval: int, least_inputs: int, outputs: Ports) -> None:
        self._users, self._interval = users, interval
        self.bits = 0  # of each user
        self.errors: np.ndarray = np.zeros(users, np.int64)
        self._news: dict[str, str] = {}  # the demapper's new codebook
        super().__init__(name, Ports(np.uint8, least_inputs, 2 * users), outputs)

    def report(self) -> np.ndarray | None:
        """End an interval, and return an item for each output."""
        raise NotImplementedError

    def after_gap(self) -> None:
        self._compared = 0  # received bits
        self._unseen = 0  # the first received bit whose tags have not been followed
        self._to_skip = 0  # sent bits that the receiver has left out
        self._backlog: deque[np.ndarray] = deque()  # sent bits [J, n] that come before those on the inputs

    def make_room(self, inputs: Sequence[np.ndarray]) -> bool:
        """In an outage, the sent bits fill their buffers, which stops their source, so the link would never recover."""
        sent = inputs[: self._users]
        count = min(map(len, sent)) - 1  # GNU Radio ends a block whose input is empty and has ended
        if count < 0 or sum(part.size for part in self._backlog) >= _MOST_BACKLOG:
            return False
        if count:
            self._backlog.append(np.array([bits[:count] for bits in sent]))
            for port in range(self._users):
                self.consume(port, count)
        return True

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        """Bits that a deframer left out count as half wrong, like those that it fills in."""
        if len(inputs) != 2 * self._users:
            raise ValueError(f"connect {self._users} sent and {self._users} received streams, not {len(inputs)} in all")
        sent, got = self._backlog[0] if self._backlog else inputs[: self._users], inputs[self._users :]
        count = self._read_tags(min(map(len, got)))
        count = min(
            self._to_skip or count, *map(len, sent), min([_MOST_INTERVALS, *map(len, outputs)]) * self._interval
        )
        start = written = 0
        while start < count:
            end = min(count, start + self._interval - self.bits % self._interval)
            if self._to_skip:
                self.errors = self.errors + (end - start) // 2
            else:
                self.errors = self.errors + [
                    np.count_nonzero(a[start:end] != b[start:end]) for a, b in zip(sent, got, strict=True)
                ]
            self.bits, start = self.bits + end - start, end
            if not self.bits % self._interval and (rates := self.report()) is not None:
                for output, rate in zip(outputs, rates, strict=False):
                    output[written] = rate
                written += 1
        self._consume_sent(count)
        if self._to_skip:
            self._to_skip -= count
        else:
            self._compared += count
            for port in range(self._users, 2 * self._users):
                self.consume(port, count)
        return written

    def _read_tags(self, count: int) -> int:
        """Follow the tags of the next received bit, and return for how many of the `count` bits they hold."""
        keys = symbol(SKIPPED_KEY), symbol(CODEBOOK_KEY)
        ranges = (self.get_tags_in_range(self._users, self._unseen, self._compared + count, key) for key in keys)
        for tag in sorted((tag for tags in ranges for tag in tags), key=lambda tag: tag.offset):
            if tag.offset > self._compared:
                return tag.offset - self._compared
            self._unseen = tag.offset + 1
            if pmt.eq(tag.key, keys[0]):
                self._to_skip = pmt.to_long(tag.value)
            else:
                self._news = {CODEBOOK_KEY: str(tag.value)}
        return count

    def _consume_sent(self, count: int) -> None:
        if not self._backlog:
            for port in range(self._users):
                self.consume(port, count)
        elif (rest := self._backlog.popleft()[:, count:]).size:
            self._backlog.appendleft(rest)
