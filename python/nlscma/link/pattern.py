"""The test pattern: bits that a receiver can make again from a codeword's number, and the frames that carry them."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .. import checks
from ..codebook import Codebook, CodebookLike, load_codebook
from ..coding import NrLdpc, TurboMpa
from ..jit import kernel
from ..phy.header import SEQUENCES, Header
from ..phy.layout import DATA, GUARD, MAX_SYMBOLS, codewords_per_symbol, frame_length, symbols_for
from ..phy.modulator import modulate
from .codebooks import amplitude
from .framer import DEFAULT_SYMBOLS
from .labels import MANY, MAX_TURNS, PATTERN, StreamLabel

MAX_BACKOFF_DB = 60
MAX_FRAMES = 10**9


def pattern_bits(users: int, first: int, count: int) -> np.ndarray:
    """Each user's bits from number `first` on, uint8 [users, count]."""
    word, skipped = divmod(first, 64)
    words = _words(users, word, -(-(skipped + count) // 64)).astype(">u8")
    return np.unpackbits(words.view(np.uint8), axis=1, count=skipped + count)[:, skipped:]


@kernel
def _words(users: int, first: int, count: int) -> np.ndarray:
    """Each user's bits, 64 at a time, from SplitMix64."""
    words = np.empty((users, count), np.uint64)
    for user in range(users):
        for i in range(count):
            word = np.uint64((user << 48) + first + i + 1) * np.uint64(0x9E3779B97F4A7C15)
            word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            words[user, i] = word ^ word >> np.uint64(31)
    return words


class Pattern:
    """The pattern under one codebook and LDPC code (k, n), or none.

    It comes in groups of `group` codewords: one, or a code block of every user. A frame holds `codewords`.
    """

    def __init__(self, codebook: Codebook, code: tuple[int, int] | None = None) -> None:
        self.codebook, self.code = codebook, code
        band = codewords_per_symbol(checks.integer("the codebook's resources", codebook.resources, 1, len(DATA)))
        self._turbo = TurboMpa(codebook, NrLdpc(*code), crc=False) if code else None
        self.group = self._turbo.codewords if self._turbo else 1
        self.codewords = max(DEFAULT_SYMBOLS * band // self.group, 1) * self.group
        self.symbols = symbols_for(self.codewords, codebook.resources)
        if self.symbols > MAX_SYMBOLS:
            raise ValueError(f"with {codebook.name}, a block of this code does not fit a frame; choose a shorter one")

    def message(self, first: int, codewords: int) -> np.ndarray:
        """The bits [groups, J, bits] that the codewords from number `first` on carry."""
        users, width, groups = self.codebook.users, self.codebook.bits_per_symbol, codewords // self.group
        size, stride = self.code[0] if self.code else width, self.group * width
        rows = pattern_bits(users, first * width, groups * stride).reshape(users, groups, stride)
        items = np.ascontiguousarray(rows[..., :size]).view(f"V{size}")  # a group's bits move as one
        return items.swapaxes(0, 1).copy().view(np.uint8)

    def mapped(self, message: np.ndarray) -> np.ndarray:
        """The mapper's input for them, [codewords, J, log2 M]."""
        return self._turbo.coded_bits(message) if self._turbo else message


class PatternTransmitter:
    """Test frames. The codebooks take turns, and after each round the payload's power takes the next back-off."""

    def __init__(
        self, codebooks: Sequence[CodebookLike], code: tuple[int, int] | None = None, backoff_db: Sequence[float] = (0,)
    ) -> None:
        checks.integer("the number of codebooks", len(codebooks), 1, MAX_TURNS)
        self._patterns = [Pattern(load_codebook(codebook), code) for codebook in codebooks]
        self._backoffs = [checks.number("a back-off in dB", level, 0, MAX_BACKOFF_DB) for level in backoff_db]
        steps = set(np.diff(self._backoffs).tolist())
        if not self._backoffs or len(steps) > 1 or min(steps, default=1) <= 0 or any(4 * x % 1 for x in self._backoffs):
            raise ValueError("the back-offs must rise in equal steps, and be multiples of 0.25 dB, as 0:0.5:10 does")
        self._step = max(steps, default=0.0)
        self.cycle = len(self._patterns) * len(self._backoffs)  # frames after which the plan repeats
        self.mean_length = float(np.mean([frame_length(pattern.symbols) + GUARD for pattern in self._patterns]))
        for number in range(len(self._patterns)):  # compile now, never in the middle of a stream
            self.frame(number)

    def frames(self, count: int | None = None) -> Iterator[np.ndarray]:
        """A run of so many frames, or one without end."""
        if count is None:
            return map(self.frame, itertools.count())
        last = checks.integer("the number of frames", count, 1, MAX_FRAMES) - 1
        return (self.frame(number, last - number) for number in range(count))

    def frame(self, number: int, left: int = MANY) -> np.ndarray:
        """The frame with that number, complex64, which says that `left` more will follow."""
        rounds, turn = divmod(number, len(self._patterns))
        pattern, backoff = self._patterns[turn], self._backoffs[rounds % len(self._backoffs)]
        book, count = pattern.codebook, pattern.codewords
        plan = len(self._patterns), len(self._backoffs), self._step, min(left, MANY)
        label = StreamLabel(book.fingerprint, number * count, count, False, backoff, pattern.code, *plan)
        points = book.encode(pattern.mapped(pattern.message(label.first, count)))
        header = Header(2, number % SEQUENCES, pattern.symbols, PATTERN, label.pack())
        return modulate([header], points[None], amplitude(book, backoff))[0]
