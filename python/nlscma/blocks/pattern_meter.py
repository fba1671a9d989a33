"""NL-SCMA Pattern Meter."""

from collections.abc import Sequence

import numpy as np
import pmt

from ..codebook import CodebookLike, load_codebook
from ..common import checks
from ..link.labels import NUMBERS
from ..link.pattern import pattern_bits
from .support.base import CODEBOOK_KEY, LOST_KEY, NUMBER_KEY, Block, Ports
from .support.messages import symbol, to_dict


class pattern_meter(Block):
    """Counts each user's errors in the received test pattern, with no wire from the transmitter.

    The deframer's tags `number_key` tell where in the pattern the bits are. The codewords of lost frames count
    neither as right nor as wrong, but in `codewords_lost`. After every `interval` bits a user it publishes on
    `ber` a dictionary of each user's `ber` and `errors`, and `bits` and `codewords_lost`, since the start or a `reset`.
    A reset during an outage leaves that outage out.
    """

    def __init__(self, codebook: CodebookLike = "nlcb4", interval: int = 100_000, number_key: str = NUMBER_KEY) -> None:
        book = load_codebook(codebook)
        self._users, self._width = book.users, book.bits_per_symbol
        self._interval = checks.integer("the interval", interval, 1)
        self._number_key = pmt.intern(number_key)
        pattern_bits(self._users, 0, 0)  # compile before streaming
        super().__init__("nlscma_pattern_meter", Ports(np.uint8, book.users, book.users))
        self.add_output_ports("ber")
        self.add_input_port("reset", lambda _: self.reset())
        self._has_counted = False
        self.reset()

    def begin(self) -> None:
        self._place = 0  # in the pattern, of the next bit
        self._filled = 0  # bits still to come that stand in for lost ones
        self._news: dict[str, str] = {}  # the demapper's new codebook

    def reset(self) -> None:
        """Start counting afresh."""
        with self.lock:
            self.bits = self.codewords_lost = 0
            self.errors: np.ndarray = np.zeros(self._users, np.int64)

    def ber(self) -> np.ndarray:
        """Each user's BER since the start or a reset; NaN before the first bit."""
        with self.lock:
            return self.errors / (self.bits or np.nan)

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        count, done = min(map(len, inputs)), 0
        tags = self.tags_in(0, count)
        lost = {place: tag.value for place, tag in tags if pmt.eq(tag.key, symbol(LOST_KEY))}
        for place, tag in tags:
            if pmt.eq(tag.key, self._number_key):
                self._count(inputs, done, place)
                self._jump(_whole(tag.value), _whole(lost[place]) if place in lost else 0)
                done = place
            elif pmt.eq(tag.key, symbol(CODEBOOK_KEY)):
                self._count(inputs, done, place)
                self._news, done = {CODEBOOK_KEY: str(tag.value)}, place
        self._count(inputs, done, count)
        self.consume_each(count)
        return 0

    def _jump(self, number: int, lost: int) -> None:
        """The deframer either fills a gap, or goes on after it."""
        is_filled = number * self._width != self._place + lost * self._width
        self._place, self._filled = number * self._width, lost * self._width * is_filled
        if self.bits or not self._has_counted:  # else the outage began before a reset
            self.codewords_lost += lost

    def _count(self, inputs: Sequence[np.ndarray], start: int, end: int) -> None:
        skipped = min(self._filled, end - start)
        self._filled, self._place, start = self._filled - skipped, self._place + skipped, start + skipped
        while start < end:
            count = min(end - start, self._interval - self.bits % self._interval)
            pairs = zip(pattern_bits(self._users, self._place, count), inputs, strict=True)
            self.errors = self.errors + [np.count_nonzero(sent != got[start : start + count]) for sent, got in pairs]
            self.bits, self._place, start = self.bits + count, self._place + count, start + count
            self._has_counted = True
            if not self.bits % self._interval:
                totals = {"errors": self.errors, "bits": self.bits, "codewords_lost": self.codewords_lost}
                self.publish("ber", to_dict({"ber": self.ber()} | totals | self._news))


def _whole(value: object) -> int:
    return checks.integer("a tag's number of codewords", pmt.to_python(value), 0, NUMBERS)
