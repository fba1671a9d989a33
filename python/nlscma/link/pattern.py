"""The test pattern: bits that a receiver can make again from a codeword's number, and the frames that carry them."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..coding import AnyScheme, load_schemes
from ..coding.library import SchemeLike
from ..common import checks
from ..compiling.jit import kernel
from ..phy.downlink.header import SEQUENCES, Header
from ..phy.downlink.layout import DATA, MAX_SYMBOLS, codewords_per_symbol, symbols_for
from ..phy.downlink.modulator import modulate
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


def pattern_message(scheme: AnyScheme, first: int, codewords: int) -> np.ndarray:
    """The message bits [groups, J, user_bits] that so many codewords carry, from number `first` on."""
    width = scheme.bits_per_symbol  # by which each codeword moves the pattern on
    groups, stride = codewords // scheme.group_codewords, scheme.group_codewords * width
    rows = pattern_bits(scheme.users, first * width, groups * stride).reshape(scheme.users, groups, stride)
    items = np.ascontiguousarray(rows[..., : scheme.user_bits]).view(
        f"V{scheme.user_bits}"
    )  # a group's bits move as one
    return items.swapaxes(0, 1).copy().view(np.uint8)


def frame_codewords(scheme: AnyScheme) -> int:
    """In a test frame: the most whole groups that fit the usual length, and at least one."""
    band = codewords_per_symbol(checks.integer("the codebook's resources", scheme.resources, 1, len(DATA)))
    codewords = max(DEFAULT_SYMBOLS * band // scheme.group_codewords, 1) * scheme.group_codewords
    if symbols_for(codewords, scheme.resources) > MAX_SYMBOLS:
        raise ValueError(f"with {scheme.name}, a block of this code does not fit a frame; choose a shorter one")
    return codewords


class PatternTransmitter:
    """Test frames. The `schemes` take turns, and after each round the payload's power takes the next back-off.

    `codebooks` may also name rivals, which have their own codes. Without a `code`, each codebook has the one that
    `load_schemes` gives it.
    """

    def __init__(
        self, codebooks: Sequence[SchemeLike], code: tuple[int, int] | None = None, backoff_db: Sequence[float] = (0,)
    ) -> None:
        checks.integer("the number of codebooks", len(codebooks), 1, MAX_TURNS)
        self.schemes = load_schemes(codebooks, code)
        self._codewords = [frame_codewords(scheme) for scheme in self.schemes]
        self._backoffs = [checks.number("a back-off in dB", level, 0, MAX_BACKOFF_DB) for level in backoff_db]
        steps = set(np.diff(self._backoffs).tolist())
        if not self._backoffs or len(steps) > 1 or min(steps, default=1) <= 0 or any(4 * x % 1 for x in self._backoffs):
            raise ValueError("the back-offs must rise in equal steps, and be multiples of 0.25 dB, as 0:0.5:10 does")
        self._step = max(steps, default=0.0)
        self.cycle = len(self.schemes) * len(self._backoffs)  # frames after which the plan repeats
        # Making one round also compiles now, and never in the middle of a stream.
        self.mean_length = float(np.mean([len(self.frame(number)) for number in range(len(self.schemes))]))

    def frames(self, count: int | None = None) -> Iterator[np.ndarray]:
        """A run of so many frames, or one without end."""
        if count is None:
            return map(self.frame, itertools.count())
        last = checks.integer("the number of frames", count, 1, MAX_FRAMES) - 1
        return (self.frame(number, last - number) for number in range(count))

    def frame(self, number: int, left: int = MANY) -> np.ndarray:
        """The frame with that number, complex64, which says that `left` more will follow."""
        rounds, turn = divmod(number, len(self.schemes))
        scheme, codewords = self.schemes[turn], self._codewords[turn]
        backoff = self._backoffs[rounds % len(self._backoffs)]
        plan = len(self.schemes), len(self._backoffs), self._step, min(left, MANY)
        label = StreamLabel(scheme.fingerprint, number * codewords, codewords, False, backoff, scheme.code, *plan)
        points = scheme.encode(pattern_message(scheme, label.first, codewords))
        header = Header(2, number % SEQUENCES, symbols_for(codewords, scheme.resources), PATTERN, label.pack())
        return modulate([header], points[None], amplitude(scheme, backoff))[0]
