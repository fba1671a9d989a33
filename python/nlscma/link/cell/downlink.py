"""The cell's frames: the modem's own, whose payload is runs of code blocks, each run on a rung of its own.

A block is spread over all layers of its codebook, so any terminal can have any share of a frame.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...coding.interleaver import interleaver
from ...coding.ldpc.construction import check_size
from ...coding.mixed import Blocks
from ...phy.downlink.demodulator import demodulate
from ...phy.downlink.header import Header
from ...phy.downlink.layout import DATA, VERSION, frame_length, symbols_for
from ...phy.downlink.modulator import modulate
from ...phy.downlink.sync.synchroniser import Capture
from ..codebooks import amplitude
from ..labels import CELL
from .rungs import Rung, code_of, message_bits, scrambled, turbo_for

_SAMPLED_GAINS = 256  # of a frame, to judge its SNR by
# A frame's length is a multiple of so many symbols, if it has more. The modem keeps tables for the last 64 lengths.
_SYMBOL_STEP, _FINE_SYMBOLS = 3, 12

Runs = Sequence[tuple[Rung, list[bytes]]]  # the blocks of a run are of one size


@lru_cache(maxsize=1024)
def block_points(rung: Rung, size: int) -> int | None:
    """The points that a block of `size` bytes takes; None if TS 38.212 has no such code."""
    book = rung.codebook
    width = book.users * book.bits_per_symbol
    codewords = -(-800 * size // (rung.hundredths * width))
    try:
        check_size(8 * size, codewords * width)
    except ValueError:
        return None
    return codewords * book.resources


@lru_cache(maxsize=512)
def _interleaver(n: int) -> np.ndarray:
    return interleaver(0, n)


@lru_cache(maxsize=64)
def _blocks(rung: Rung, size: int, count: int) -> Blocks:
    if not (points := block_points(rung, size)):
        raise ValueError("a frame names an impossible code")
    book = rung.codebook
    n = points // book.resources * book.users * book.bits_per_symbol
    return Blocks(code_of(8 * size, n), n * np.arange(count)[:, None] + _interleaver(n))


def _label(cell: int, sequence: int, point: int) -> str:
    return f"downlink {cell} {sequence} {point}"


def _symbols(runs: Runs) -> int:
    symbols = symbols_for(sum((block_points(rung, len(blocks[0])) or 0) * len(blocks) for rung, blocks in runs), 1)
    return symbols if symbols <= _FINE_SYMBOLS else symbols + -symbols % _SYMBOL_STEP


def frame_samples(runs: Runs) -> int:
    """The length of the frame, without its guard."""
    return frame_length(_symbols(runs))


def build_frame(cell: int, sequence: int, label: bytes, runs: Runs) -> np.ndarray:
    """The samples of a frame with that label in its header."""
    parts: list[np.ndarray] = []
    for rung, blocks in runs:
        book, group, first = rung.codebook, _blocks(rung, len(blocks[0]), len(blocks)), sum(map(len, parts))
        codewords = group.places.size // (book.users * book.bits_per_symbol)
        each = codewords // len(blocks) * book.resources
        sent = [scrambled(block, _label(cell, sequence, first + i * each)) for i, block in enumerate(blocks)]
        bits = turbo_for(book).mapper_bits(codewords, [group], [message_bits(sent)])
        parts.append(book.encode(bits).reshape(-1) * np.float32(amplitude(book)))
    header = Header(VERSION, sequence, _symbols(runs), CELL, label)
    return modulate([header], np.concatenate(parts).reshape(1, -1, 1))[0]


class HeardFrame:
    """A frame's points, whose runs are read or passed over in turn. ValueError if they are more than it holds."""

    def __init__(self, capture: Capture, header: Header, cell: int) -> None:
        reception = demodulate([capture], header.symbols * len(DATA), 1)
        self._y, self._h = reception.y.reshape(-1), reception.h.reshape(-1)
        self._cell, self._sequence, self._next = cell, header.sequence, 0
        self.quality = reception.quality[0]

    @property
    def snr_db(self) -> float:
        """In a resource: that of a cable with the same capacity, so a notch counts for what it costs."""
        gains = self._h[:: len(self._h) // _SAMPLED_GAINS | 1].real
        return 10 * float(np.log10(np.expm1(np.log1p(gains**2).mean()) + 1e-6))

    def skip(self, rung: Rung, size: int, count: int) -> slice:
        """Pass over a run, and return where it lies."""
        first, points = self._next, block_points(rung, size)
        if not points or not count or first + count * points > len(self._y):
            raise ValueError("a frame's blocks do not fit in it")
        self._next += count * points
        return slice(first, self._next)

    def read(self, rung: Rung, size: int, count: int) -> list[bytes | None]:
        """A run's blocks; None for one that fails."""
        run, book = self.skip(rung, size, count), rung.codebook
        y, h = self._y[run], self._h[run] * np.float32(amplitude(book))
        shape, starts = (-1, book.resources), range(run.start, run.stop, len(y) // count)
        (blocks,) = turbo_for(book).decode(y.reshape(shape), 1.0, h.reshape(shape), [_blocks(rung, size, count)])
        return [
            block and scrambled(block, _label(self._cell, self._sequence, start))
            for block, start in zip(blocks, starts, strict=True)
        ]
