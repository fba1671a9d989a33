"""The LDPC codes of 5G NR."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..jit import kernel
from . import min_sum
from .construction import check_size, construct

MAX_ITERATIONS = 1000


class SoftDecoded(NamedTuple):
    """What the LDPC decoder made of some frames."""

    bits: np.ndarray  # uint8 [frames, k]
    extrinsic: np.ndarray  # float32 [frames, n]: what the code adds to each LLR; a running mean if the frame fails
    ok: np.ndarray  # bool [frames]: every parity check holds


class NrLdpc:
    """One code block of TS 38.212: k message bits in n coded bits, at redundancy version 0.

    The standard's rules choose `base_graph` and `lifting`. No CRC is attached and no bits are interleaved.
    """

    def __init__(self, k: int, n: int) -> None:
        self.k, self.n = check_size(k, n)
        self._code = construct(self.k, self.n)
        self.base_graph, self.lifting = self._code.base_graph, self._code.lifting

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Codewords, uint8 [frames, n], of bits [frames, k]."""
        code, given = self._code, checks.bits("bits", bits, (None, self.k))
        if self.k % 8 or given.ctypes.data % 8:
            given = np.pad(given, ((0, 0), (0, -self.k % 8)))
        codewords = np.empty((len(given), -(-self.n // 8)), np.uint64)
        _encode(given.view(np.uint64), tuple(code.parities), code.sent, code.variables, codewords)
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
        bits, _, ok = self._decode_blocks(given, columns, iterations, soft=False)
        return bits, ok

    def _decode(self, llr: ArrayLike, iterations: int, soft: bool) -> SoftDecoded:
        given, in_order = checks.array("llr", llr, np.float32, (None, self.n)), np.arange(self.n, dtype=np.uint32)
        bits, extrinsic, ok = self._decode_blocks(given, in_order[None], iterations, soft)
        return SoftDecoded(bits[0], extrinsic.reshape(-1, self.n), ok[0])

    def _decode_blocks(self, llr: np.ndarray, places: np.ndarray, iterations: int, soft: bool) -> SoftDecoded:
        """Each part has a first axis for the blocks of a frame."""
        iterations, code, count = checks.integer("iterations", iterations, 1, MAX_ITERATIONS), self._code, len(llr)
        if 0 < count < min_sum.FRAMES:  # the last frame fills the spare lanes
            llr = llr[np.minimum(np.arange(min_sum.FRAMES), count - 1)]
        shape = len(places), len(llr)
        bits, failed = np.empty((*shape, self.k + -self.k % 4), np.uint8), np.empty(shape, np.int32)
        extrinsic = np.empty((len(places) if soft else 0, len(llr), self.n), np.float32)
        arrays = llr, places, min_sum.make_room(code, llr.shape[1]), bits, extrinsic, failed
        min_sum.decode(tuple(code.checks), code.sent, code.variables, self.k, iterations, *arrays)
        return SoftDecoded(bits[:, :count, : self.k], extrinsic[:, :count], failed[:, :count] == 0)

    def __repr__(self) -> str:
        return f"NrLdpc({self.k}, {self.n})"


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
