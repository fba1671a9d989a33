"""The LDPC codes of 5G NR."""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common import checks
from ...compiling.jit import kernel
from . import alone
from .abreast import AbreastDecoder
from .construction import check_size, construct
from .min_sum import LANES

MAX_ITERATIONS = 1000
_SLIDING_COST, _ABREAST_COST = 0.5, 1.2  # measured


class SoftDecoded(NamedTuple):
    """What the LDPC decoder made of some frames."""

    bits: np.ndarray  # uint8 [frames, k]
    extrinsic: np.ndarray  # float32 [frames, n]: what the code adds to each LLR; a running mean if the frame fails
    ok: np.ndarray  # bool [frames]: every parity check holds


class _Tables:
    """What one code's encoder and decoders need, each made when it is first used."""

    def __init__(self, k: int, n: int) -> None:
        self.code = construct(k, n)

    @cached_property
    def encoder(self) -> tuple[tuple, np.ndarray]:
        return tuple(self.code.parities()), self.code.sent()

    @cached_property
    def abreast(self) -> AbreastDecoder:
        _compile_decoders()
        return AbreastDecoder(self.code)

    @cached_property
    def alone(self) -> alone.AloneDecoder:
        _compile_decoders()
        return alone.AloneDecoder(self.code)


_tables = lru_cache(maxsize=64)(_Tables)


class NrLdpc:
    """One code block of TS 38.212: k message bits in n coded bits, at redundancy version 0.

    The standard's rules choose `base_graph` and `lifting`. No CRC is attached and no bits are interleaved.
    """

    def __init__(self, k: int, n: int) -> None:
        self.k, self.n = check_size(k, n)
        self._tables = _tables(self.k, self.n)
        self.base_graph, self.lifting = self._tables.code.base_graph, self._tables.code.lifting

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Codewords, uint8 [frames, n], of bits [frames, k]."""
        tables, given = self._tables, checks.bits("bits", bits, (None, self.k))
        if self.k % 8 or not given.view(np.uint64).flags.aligned:
            given = np.pad(given, ((0, 0), (0, -self.k % 8)))
        codewords = np.empty((len(given), -(-self.n // 8)), np.uint64)
        _encode(given.view(np.uint64), *tables.encoder, tables.code.variables, codewords)
        return np.ascontiguousarray(codewords.view(np.uint8)[:, : self.n])

    def decode(self, llr: ArrayLike, iterations: int = 20) -> np.ndarray:
        """Message bits, uint8 [frames, k], from LLRs log P(1) / P(0), [frames, n].

        Layered min-sum with a correction; a frame stops once its checks hold. A NaN is an erasure.
        """
        return self.decode_hard(llr, iterations).bits

    def decode_soft(self, llr: ArrayLike, iterations: int = 20) -> SoftDecoded:
        """As `decode`, with the extrinsic LLRs and whether each frame checks."""
        return self._decode(llr, iterations, soft=True)

    def decode_hard(self, llr: ArrayLike, iterations: int = 20) -> SoftDecoded:
        """As `decode_soft`, but faster, and with an empty `extrinsic`."""
        return self._decode(llr, iterations, soft=False)

    def decode_interleaved(
        self, llr: ArrayLike, places: ArrayLike, iterations: int = 20
    ) -> tuple[np.ndarray, np.ndarray]:
        """Several code blocks a frame: their bits [blocks, frames, k], and whether each checks, [blocks, frames].

        llr: [frames, columns].
        places: [blocks, n], the column of each block's every bit.
        """
        given = checks.array("llr", llr, np.float32, (None, None))
        columns = checks.array("places", places, np.uint32, (None, self.n))
        if given.shape[1] < self.n or columns.max(initial=0) >= given.shape[1]:
            raise ValueError(f"llr has only {given.shape[1]} columns, which is too few for these places")
        iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        if self._goes_abreast(len(given)):
            bits, _, ok = self._tables.abreast.decode(given, columns, iterations, soft=False)
            return bits, ok
        bits, _, ok = self.decode_hard(given.take(columns, axis=1).reshape(-1, self.n), iterations)
        shape = len(given), len(columns)
        return bits.reshape(*shape, self.k).swapaxes(0, 1), ok.reshape(shape).T

    def _decode(self, llr: ArrayLike, iterations: int, soft: bool) -> SoftDecoded:
        given = checks.array("llr", llr, np.float32, (None, self.n))
        iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        if not self._goes_abreast(len(given)):
            return SoftDecoded(*self._tables.alone.decode(given, iterations, soft))
        in_order = np.arange(self.n, dtype=np.uint32)[None]
        bits, extrinsic, ok = self._tables.abreast.decode(given, in_order, iterations, soft)
        return SoftDecoded(bits[0], extrinsic.reshape(-1, self.n), ok[0])

    def _goes_abreast(self, blocks: int) -> bool:
        """Whether that takes less time than one by one. Both costs are in vectors of a layer."""
        one_by_one = blocks * (-(-self.lifting // LANES) + _SLIDING_COST)
        return self.n < alone.MIN_N or -(-blocks // LANES) * self.lifting * _ABREAST_COST < one_by_one

    def __repr__(self) -> str:
        return f"NrLdpc({self.k}, {self.n})"


@cache
def _compile_decoders() -> None:
    """Both at the first use of either, since a stream may call for the other at any time."""
    code = construct(40, 80)
    llr = np.zeros((0, code.n), np.float32)
    alone.AloneDecoder(code).decode(llr, 1, soft=False)
    AbreastDecoder(code).decode(llr, np.zeros((1, code.n), np.uint32), 1, soft=False)


@kernel
def _encode(messages: np.ndarray, parities: tuple, sent: np.ndarray, variables: int, codewords: np.ndarray) -> None:
    """Eight frames at a time, one in each bit of a byte. The rows are uint64, so as to move eight bytes at once."""
    words, chosen = np.empty(variables // 8 + 1, np.uint64), np.zeros(codewords.shape[1], np.uint64)
    bits, sent_bits, (starts, terms) = words.view(np.uint8), chosen.view(np.uint8), parities
    for first in range(0, len(messages), 8):
        frames = range(first, min(first + 8, len(messages)))
        for i in range(len(words)):
            words[i] = 0
        for frame in frames:
            for i in range(messages.shape[1]):
                words[i] |= messages[frame, i] << np.uint64(frame - first)
        for row in range(len(starts) - 1):
            parity = 0  # the new bit, first in its list, is still zero
            for term in range(starts[row], starts[row + 1]):
                parity ^= bits[terms[term]]
            bits[terms[starts[row]]] = parity
        for i in range(len(sent)):
            sent_bits[i] = bits[sent[i]]
        for frame in frames:
            for i in range(len(chosen)):
                codewords[frame, i] = (chosen[i] >> np.uint64(frame - first)) & np.uint64(0x0101010101010101)
