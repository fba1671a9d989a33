"""NL-SCMA BER Meter."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .. import checks
from ..codebook.graph import MAX_USERS
from .support.base import Block, Ports
from .support.messages import to_dict


class ber_meter(Block):
    """Counts each user's bit errors. Inputs 0 to J - 1 are the bits that were sent, and J to 2 J - 1 those received.

    interval: after this many bits per user, it publishes a dictionary on `ber`, with `ber` [J], `errors` [J] and
        `bits`. It also writes each user's BER to that user's float output, if the outputs are connected.
    window: the figures cover this many intervals. With 0 they cover everything since the start, or since a message on
        `reset`. With a window, the dictionary also has `total_errors` and `total_bits`, which cover everything.
    """

    def __init__(self, users: int = 6, interval: int = 10_000, window: int = 0) -> None:
        self._users = checks.integer("users", users, 1, MAX_USERS)
        self._interval = checks.integer("the interval", interval, 1)
        self._window = checks.integer("the window", window, 0, 10**6)
        super().__init__("nlscma_ber_meter", Ports(np.uint8, 2 * users, 2 * users), Ports(np.float32, 0, users))
        self.add_output_ports("ber")
        self.add_input_port("reset", lambda _: self.reset())
        self.reset()

    def reset(self) -> None:
        """Start counting afresh."""
        with self.lock:
            self.bits = 0  # of each user, since the start or a reset
            self.errors: np.ndarray = np.zeros(self._users, np.int64)
            self._history = deque([(0, self.errors)], self._window + 1)

    def ber(self) -> np.ndarray:
        """Each user's BER since the start or a reset."""
        with self.lock:
            return self.errors / max(self.bits, 1)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = min(*map(len, inputs), self._interval - self.bits % self._interval)
        pairs = zip(inputs[: self._users], inputs[self._users :], strict=True)
        self.errors = self.errors + [np.count_nonzero(sent[:count] != got[:count]) for sent, got in pairs]
        self.bits += count
        self.consume_each(count)
        if self.bits % self._interval:
            return 0
        if self._window:
            self._history.append((self.bits, self.errors))
        bits, errors = self.bits - self._history[0][0], self.errors - self._history[0][1]
        totals = {"total_errors": self.errors, "total_bits": self.bits} if self._window else {}
        self.publish("ber", to_dict({"ber": errors / bits, "errors": errors, "bits": bits} | totals))
        for output, rate in zip(outputs, errors / bits, strict=False):
            output[0] = rate
        return 1
