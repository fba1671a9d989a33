"""What the blocks that compare sent and received bits share."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import pmt

from .base import SKIPPED_KEY, Ports
from .messages import symbol
from .waiting import Waiting

_MOST_BACKLOG = 2**27  # bits of all users, a byte each


class Comparing(Waiting):
    """Inputs 0 to J - 1 are the bits that were sent, and J to 2 J - 1 those received."""

    advice = "The first half of its inputs take the sent bits, and the second half the received ones."

    def __init__(self, name: str, users: int, least_inputs: int, outputs: Ports) -> None:
        self._users = users
        super().__init__(name, Ports(np.uint8, least_inputs, 2 * users), outputs)

    def after_gap(self) -> None:
        self._compared = 0  # received bits
        self._unseen = 0  # the first received bit whose tags have not been read
        self._to_skip = 0  # sent bits that the receiver has left out
        self._backlog: deque[np.ndarray] = deque()  # sent bits [J, n] that come before those on the inputs

    @property
    def backlog_bits(self) -> int:
        return sum(part.shape[1] for part in self._backlog)

    def make_room(self, inputs: Sequence[np.ndarray]) -> bool:
        """In an outage, the sent bits fill their buffers, which stops their source, so the link would never recover."""
        sent = inputs[: self._users]
        count = min(map(len, sent)) - 1  # GNU Radio ends a block whose input is empty and has ended
        if count < 0 or self._users * self.backlog_bits >= _MOST_BACKLOG:
            return False
        if count:
            self._backlog.append(np.array([bits[:count] for bits in sent]))
            for port in range(self._users):
                self.consume(port, count)
        return True

    def compare(self, inputs: Sequence[np.ndarray], most: int) -> tuple[np.ndarray, int]:
        """Consume up to `most` sent bits of each user; return the errors [J], and how many bits they are among.

        Bits that a deframer left out count as half wrong, like those that it fills in.
        """
        sent = list(self._backlog[0]) if self._backlog else inputs[: self._users]
        got = inputs[self._users :]
        count = min(*map(len, sent), *map(len, got), most)
        tags = self.get_tags_in_range(self._users, self._unseen, self._compared + count, symbol(SKIPPED_KEY))
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if tag.offset > self._compared:
                count = tag.offset - self._compared
                break
            self._to_skip, self._unseen = pmt.to_long(tag.value), tag.offset + 1
        if self._to_skip:
            count = min(*map(len, sent), most, self._to_skip)
            self._to_skip -= count
            self._consume_sent(count)
            return np.full(self._users, count // 2), count
        errors = [np.count_nonzero(ours[:count] != theirs[:count]) for ours, theirs in zip(sent, got, strict=True)]
        self._unseen = self._compared = self._compared + count
        self._consume_sent(count)
        for port in range(self._users, 2 * self._users):
            self.consume(port, count)
        return np.array(errors), count

    def _consume_sent(self, count: int) -> None:
        if not self._backlog:
            for port in range(self._users):
                self.consume(port, count)
        elif (rest := self._backlog.popleft()[:, count:]).size:
            self._backlog.appendleft(rest)
