"""The ladders: for each rung a codebook and a code rate, and the SNR that it needs.

A need is Shannon's limit for the rung's bits a resource, plus a gap that was measured on a cable.

The downlink's top seven rungs are plain QAM. `opt-m16-awgn`, which spreads as many bits, needs 0.7 dB more and takes
four times as long to decode. With it alone, the cell carries 3.2 bits a sample at 25 dB.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...codebook import Codebook, CodebookLike, FactorGraph, load_codebook
from ...coding import NrLdpc
from ...coding.interleaver import shake
from ...coding.mixed import MixedTurbo
from ...phy.uplink.slot import TERMINALS

UPLINK_CODEBOOK = "chen-g"
# The codebook, the gap in dB, and the rungs' code rates in hundredths.
_DOWNLINK = (
    ("opt-coded", 1.6, (20, 27, 34, 40, 46, 52, 57, 61, 65, 70, 75, 80)),
    ("opt-coded", 2.2, (86, 91)),
    ("opt-m8-awgn", 2.8, (72, 79, 85, 91)),
    (3, 2.1, (74, 80, 86)),
    (4, 2.5, (71, 77, 83, 89)),
)
_OWN_RATES, _OWN_GAP_DB = (20, 27, 34, 40, 46, 52, 58, 64, 70, 76, 82, 88, 93), 2.5
_MAX_UPLINK_RESOURCES = 8  # with more, a block could not hold a hello
_UPLINK_RATES = (17, 21, 25, 30, 36, 43, 50, 57, 64, 71, 77, 83, 88, 92, 95)


class Rung(NamedTuple):
    codebook: Codebook
    hundredths: int  # the code rate
    gap_db: float

    @property
    def bits_a_resource(self) -> float:
        book = self.codebook
        return book.users * book.bits_per_symbol / book.resources * self.hundredths / 100

    @property
    def need_db(self) -> float:
        """The SNR in a resource, of all layers together."""
        return 10 * math.log10(2**self.bits_a_resource - 1) + self.gap_db


@cache
def dense_codebook(layers: int) -> Codebook:
    """Square QAM with Gray's labels, as one resource on which each layer has one bit of I and one of Q.

    Above four bits a resource, a codebook that spreads has tables of 4096 points. `opt-m16-awgn` needs 0.7 dB more than
    64-QAM, takes four times as long to decode, and ends at six bits.
    """
    symbols = np.indices((4,) * layers)

    def level(bits: np.ndarray) -> np.ndarray:
        value = np.zeros(bits.shape[1:])
        for depth, bit in enumerate(bits[::-1]):
            value = (1 - 2 * bit) * (2**depth - value)
        return value

    graph = FactorGraph((tuple(range(layers)),))
    return Codebook(graph, [level(symbols >> 1) + 1j * level(symbols & 1)], f"{4**layers}-QAM")


def downlink_ladder(own: Codebook | None = None) -> list[Rung]:
    """The usual one, or that of a user's own codebook."""
    if own:
        return [Rung(own, rate, _OWN_GAP_DB) for rate in _OWN_RATES]
    return [
        Rung(load_codebook(book) if isinstance(book, str) else dense_codebook(book), rate, gap_db)
        for book, gap_db, rates in _DOWNLINK
        for rate in rates
    ]


def uplink_ladder(codebook: Codebook) -> list[Rung]:
    """The gaps are wider than the downlink's, since six terminals' phases are not those of the codebook's design."""
    return [Rung(codebook, rate, 3.5 + rate / 36) for rate in _UPLINK_RATES]


def suits_uplink(book: Codebook) -> bool:
    return book.user_codewords is not None and book.users == TERMINALS and book.resources <= _MAX_UPLINK_RESOURCES


def load_uplink_codebook(codebook: CodebookLike) -> Codebook:
    if not suits_uplink(book := load_codebook(codebook)):
        raise ValueError(
            f"`uplink_codebook=` must be linear, since each terminal sends alone, with {TERMINALS} users on at most "
            f"{_MAX_UPLINK_RESOURCES} resources; {book.name} is not"
        )
    return book


# Building these takes longer than using them.
turbo_for = lru_cache(maxsize=16)(MixedTurbo)
code_of = lru_cache(maxsize=512)(NrLdpc)


def scrambled(block: bytes, label: str) -> bytes:
    """Or unscrambled. Padding would otherwise give the same point over and over, and so peaks and a wrong power."""
    key = shake(label.encode(), len(block))
    return (int.from_bytes(block, "big") ^ int.from_bytes(key, "big")).to_bytes(len(block), "big")


def message_bits(blocks: list[bytes]) -> np.ndarray:
    """[blocks, k]."""
    return np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8)).reshape(len(blocks), -1)
