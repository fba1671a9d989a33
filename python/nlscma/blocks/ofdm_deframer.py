"""NL-SCMA OFDM Deframer."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..codebook import Codebook, CodebookLike, load_codebook
from ..common import checks
from ..link.deframer import Codewords, OfdmDeframer
from ..link.pipeline import TOO_SLOW
from .support.base import LOST_KEY, N0_KEY, NUMBER_KEY, SKIPPED_KEY, SYNC_KEY
from .support.link_report import PORTS, LinkReport
from .support.receiving import Receiving
from .support.stream_tag import Stream, same_shape

_USUAL_FILL = 2**20  # codewords


class _Piece(NamedTuple):
    y: np.ndarray
    h: np.ndarray
    stream: Stream
    tags: dict[str, Any]  # of its first sample


@lru_cache(maxsize=16)
def _received(book: Codebook, code: tuple[int, int] | None) -> Stream:
    return replace(Stream.of(book, code), needs_gains=True, from_air=True)


class ofdm_deframer(Receiving):
    """Complex samples in; the samples that an `ofdm_framer` was given out on 0, and their gains on 1.

    Without a `codebook` it takes any built-in one, and follows a change. A frame's first sample has the tags `n0_key`,
    `sync_key` and `number_key`, the last with its codeword's number.

    Where frames were missed, or set aside for lost samples, a tag `codewords_lost` says how many codewords they held.
    Up to `max_fill` of them are replaced by samples and gains of 0, so that what follows keeps its place. The default
    is 2^20; or 0 if the samples are `live`, where filling an outage would delay all that follows.

    `block_bits` is the length of the blocks in each user's stream, such as gr-fec's coded frames. After a late start
    or a gap that is not filled, a few zeros put the blocks back in step. The default suits bytes, shorts and floats.

    With `antennas=2` it has two inputs, and the same outputs. The rest is as for `ofdm_receiver`.
    """

    def __init__(
        self,
        codebook: CodebookLike | None = None,
        sample_rate: float = 1.0,
        max_fill: int | None = None,
        live: bool = False,
        threads: int | None = None,
        n0_key: str = N0_KEY,
        sync_key: str = SYNC_KEY,
        number_key: str = NUMBER_KEY,
        antennas: int = 1,
        block_bits: int = 32,
    ) -> None:
        self._modem, self._report = OfdmDeframer(codebook, antennas), LinkReport(sample_rate)
        usual_fill = 0 if live else _USUAL_FILL
        self._max_fill = checks.integer("max_fill", usual_fill if max_fill is None else max_fill, 0, 2**32)
        self._block_bits = checks.integer("block_bits", block_bits, 1, 2**24)
        self._n0_key, self._sync_key, self._number_key = n0_key, sync_key, number_key
        self._pieces: deque[_Piece] = deque()
        self._next: int | None = None  # the number of the codeword that should come
        self._untold = 0  # codewords that were lost since the last frame went out
        self._queued = 0  # codewords for the output, counted as the next block counts them
        self.codewords_lost = 0
        super().__init__("nlscma_ofdm_deframer", self._modem, threads, live, outputs=2)
        self.add_output_ports(*PORTS)

    def set_codebook(self, codebook: CodebookLike | None) -> None:
        """Switch to a codebook with the same K, J and M; or with None, to any built-in one."""
        current = self._modem.codebook
        book = None if codebook is None else load_codebook(codebook)
        self._modem.codebook = same_shape(current, book) if current and book else book

    def set_sample_rate(self, sample_rate: float) -> None:
        self._report.set_sample_rate(sample_rate)

    def begin(self) -> None:
        """A new run is a new stream, as for the framer: what the last one left would shift it."""
        self._modem.restart()
        self._untold = 0

    def after_gap(self) -> None:
        super().after_gap()
        self._pieces.clear()  # like the rest of their frames, which were in the buffers
        self._next, self._queued, self.needed = None, 0, 1

    def deliver(self, frame: Codewords) -> None:
        self._report.counts.add(frame)
        lost = frame.codewords_missed + self._unread_codewords(frame)
        self.codewords_lost += lost
        self._untold += lost
        if not frame.problem:
            self._queue(frame)
        self._report.publish(self, frame, frame.problem, lambda: {"codewords_lost": self.codewords_lost})

    def _unread_codewords(self, frame: Codewords) -> int:
        """Those of a frame that was heard and not read, unless it is another transmitter's."""
        if not (frame.problem and frame.label):
            return 0
        is_next = frame.label.first == (self._next or 0) + self._untold + frame.codewords_missed
        return frame.label.codewords if is_next or frame.interruption or frame.problem == TOO_SLOW else 0

    def _queue(self, frame: Codewords) -> None:
        assert frame.book and frame.label
        stream, width = _received(frame.book, frame.label.code), frame.book.bits_per_symbol
        lost, self._untold = self._untold, 0
        # Only codewords that belong just before this frame are made up for, and not those of another run.
        missing = lost if lost <= frame.first and self._next in (None, frame.first - lost) else 0
        if 0 < missing <= self._max_fill:
            fill, self._next = missing, frame.first
        else:
            # Blocks begin at codewords 0, period, 2 period, ... The turbo encoder's are marked by sync tags instead.
            period = 1 if stream.code else math.lcm(self._block_bits, width) // width
            fill = (frame.first - self._queued) % period
        gap: dict[str, Any] = {LOST_KEY: max(lost, fill)} if lost or fill else {}
        if missing > fill:
            gap[SKIPPED_KEY] = (missing - fill) * width
        if fill:
            zeros = np.broadcast_to(np.complex64(0), fill * stream.resources)
            self._pieces.append(_Piece(zeros, zeros, stream, gap | {self._number_key: max(frame.first - fill, 0)}))
        tags = {self._n0_key: frame.n0, self._number_key: frame.first} | ({} if fill else gap)
        if not frame.continued or frame.first != self._next:
            tags[self._sync_key] = True
        self._pieces.append(_Piece(frame.y.ravel(), frame.h.ravel(), stream, tags))
        self._next, self._queued = frame.first + len(frame.y), self._queued + fill + len(frame.y)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._pieces:
            super().process(inputs, outputs)
        written, room = 0, len(outputs[0])
        while self._pieces and written < room:
            y, h, stream, tags = self._pieces.popleft()
            count = min(len(y), room - written)
            for key, value in tags.items():
                self.tag(written, key, value)
            self.announce(stream, count, written)
            for output, part in zip(outputs, (y, h), strict=False):
                output[written : written + count] = part[:count]
            if count < len(y):
                self._pieces.appendleft(_Piece(y[count:], h[count:], stream, {}))
            written += count
        self.needed = 0 if self._pieces else 1
        return written
