"""NL-SCMA BER Meter."""

import re
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..codebook.graph import MAX_USERS
from ..common import checks
from .support.base import LAST_KEY, NUMBER_KEY, Ports
from .support.comparing import Comparing
from .support.lifetime import wiring
from .support.messages import symbol, to_dict

_LEAST_TAIL = 4  # bits; fewer may be an incomplete symbol, which the mapper never sent


class ber_meter(Comparing):
    """Counts each user's bit errors. Inputs 0 to J - 1 are the bits that were sent, and J to 2 J - 1 those received.

    interval: after this many bits per user, it publishes a dictionary on `ber`, with `ber` [J], `errors` [J] and
        `bits`. It also writes each user's BER to that user's float output, if the outputs are connected.
    window: the figures cover this many intervals. With 0 they cover everything since the start, or since a message on
        `reset`. With a window, the dictionary also has `total_errors` and `total_bits`, which cover everything.

    Bits that were lost on the air count as half wrong. So do those after the last frame that was heard, if their
    source is a `bit_source` or is wired straight to the mapper. `bits` and `errors` hold the totals.
    """

    def __init__(self, users: int = 6, interval: int = 10_000, window: int = 0) -> None:
        users = checks.integer("users", users, 1, MAX_USERS)
        interval = checks.integer("the interval", interval, 1)
        self._window = checks.integer("the window", window, 0, 10**6)
        super().__init__("nlscma_ber_meter", users, interval, 2 * users, Ports(np.float32, 0, users))
        self.add_output_ports("ber")
        self.add_input_port("reset", lambda _: self.reset())
        self.reset()

    def reset(self) -> None:
        """Start counting afresh."""
        with self.lock:
            self.bits, self.errors = 0, np.zeros(self._users, np.int64)
            self._history = deque([(0, self.errors)], self._window + 1)

    def ber(self) -> np.ndarray:
        """Each user's BER since the start or a reset; NaN before the first bit."""
        with self.lock:
            return self.errors / (self.bits or np.nan)

    def after_gap(self) -> None:
        super().after_gap()
        self._is_from_air = False
        self._sent = 0  # bits of a user that had come to the inputs by the last call

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._compared:
            self._is_from_air = bool(self.get_tags_in_range(self._users, 0, 1, symbol(NUMBER_KEY)))
        self._sent = self.nitems_read(0) + len(inputs[0])
        return super().process(inputs, outputs)

    def stop(self) -> bool:
        if self.detail().done():  # the streams have ended, and were not merely stopped
            self._guarded(self._count_tail)
        return super().stop()

    def _count_tail(self) -> None:
        read = self.nitems_read(0)
        last = self.get_tags_in_range(0, read, 2**62, symbol(LAST_KEY))
        mapped, is_cut = self._mapper()
        end = last[0].offset + 1 if last else mapped
        tail = (end or max(self._sent, read)) - read + sum(part.shape[1] for part in self._backlog)
        if not self._compared:
            self.warn("no bits arrived, so there is no BER")
        elif self._is_from_air and tail >= _LEAST_TAIL and end and not is_cut:
            self.warn(f"the last {tail} bits of each user never arrived, and count as half wrong")
            self.errors, self.bits = self.errors + tail // 2, self.bits + tail
            self.report()
        elif self._is_from_air and tail >= _LEAST_TAIL:
            self.warn(f"the last {tail} bits or more of each user never arrived, and are not in the BER")

    def _mapper(self) -> tuple[int, bool]:
        """How many of input 0's bits a mapper took from the same wire, and whether a Head ended what it sent."""
        blocks, wires = wiring(self)
        sources = {source for source, sink in wires if sink == (self.alias(), "0")}
        readers = {sink[0] for source, sink in wires if source in sources}
        mappers = [block for block in blocks if block.name() == "nlscma_mapper" and block.alias() in readers]
        later = readers - {self.alias()}
        for _ in wires:
            later |= {sink[0] for source, sink in wires if source[0] in later}
        is_cut = any(re.fullmatch(r"head\d+", alias) for alias in later)
        return max((mapper.nitems_read(0) for mapper in mappers), default=0), is_cut

    def report(self) -> np.ndarray:
        if self._window:
            self._history.append((self.bits, self.errors))
        bits, errors = self.bits - self._history[0][0], self.errors - self._history[0][1]
        totals = {"total_errors": self.errors, "total_bits": self.bits} if self._window else {}
        if self.is_heard("ber"):
            self.publish("ber", to_dict({"ber": errors / bits, "errors": errors, "bits": bits} | totals | self._news))
        return errors / bits
