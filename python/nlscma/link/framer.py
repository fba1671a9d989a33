"""The mapper's samples to frames."""

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import CodebookLike, load_codebook
from ..common import checks
from ..phy.downlink.header import SEQUENCES, Header
from ..phy.downlink.layout import DATA, MAX_SYMBOLS, codewords_per_symbol, symbols_for
from ..phy.downlink.modulator import modulate
from .codebooks import amplitude
from .labels import CODEWORDS, NUMBERS, StreamLabel

DEFAULT_SYMBOLS = 224
MAX_LEAD_IN = 100_000  # samples: 5 ms at 20 MS/s


def check_lead_in(lead_in: int) -> int:
    return checks.integer("lead_in", lead_in, 0, MAX_LEAD_IN)


def led_in(frame: np.ndarray, zeros: int) -> np.ndarray:
    """A transmitter switches on with a burst's first sample, and a frame that loses its sync word is lost whole."""
    return np.concatenate([np.zeros(zeros, frame.dtype), frame]) if zeros else frame


class OfdmFramer:
    """Puts codewords, as they are, into frames of air format 2.

    A frame of `symbols` payload symbols holds `codewords` of them, and the longest holds `max_codewords`.
    `number` is that of the next codeword. Each frame begins with `lead_in` zeros, as for `OfdmTransmitter`.
    """

    def __init__(self, codebook: CodebookLike, symbols: int = DEFAULT_SYMBOLS, lead_in: int = 0) -> None:
        self.lead_in = check_lead_in(lead_in)
        self.codebook = book = load_codebook(codebook)
        checks.integer("the codebook's resources", book.resources, 1, len(DATA))
        self.codewords = checks.integer("symbols", symbols, 1, MAX_SYMBOLS) * codewords_per_symbol(book.resources)
        self.max_codewords = MAX_SYMBOLS * codewords_per_symbol(book.resources)
        self.number = self.sequence = 0
        self.frame(np.zeros((1, book.resources)))  # compile now, never in the middle of a stream
        self.number = self.sequence = 0

    def frames(self, points: ArrayLike) -> list[np.ndarray]:
        """Full frames, and a shorter one for the rest, of codewords [n, K]."""
        given = checks.array("points", points, np.complex64, (None, self.codebook.resources))
        return [self.frame(given[start : start + self.codewords]) for start in range(0, len(given), self.codewords)]

    def frame(
        self,
        points: ArrayLike,
        continued: bool = False,
        fingerprint: int | None = None,
        code: tuple[int, int] | None = None,
    ) -> np.ndarray:
        """One frame, complex64, of codewords [n, K]. `continued` says that no turbo frame starts with it.

        For the header: the `fingerprint` of another codebook with the same K and J, and the LDPC `code` (k, n).
        """
        book = self.codebook
        given = checks.array("points", points, np.complex64, (None, book.resources))
        count = checks.integer("the number of codewords in a frame", len(given), 1, self.max_codewords)
        if not np.abs(given.view(np.float32)).max() < 1e6:
            raise ValueError("the points must be finite, and about as large as the codebook's")
        fingerprint = book.fingerprint if fingerprint is None else fingerprint
        label = StreamLabel(fingerprint, self.number, count, continued, code=code)
        header = Header(2, self.sequence, symbols_for(count, book.resources), CODEWORDS, label.pack())
        self.number, self.sequence = (self.number + count) % NUMBERS, (self.sequence + 1) % SEQUENCES
        return led_in(modulate([header], given[None], amplitude(book))[0], self.lead_in)
