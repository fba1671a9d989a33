"""NL-SCMA OFDM Deframer."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from .. import checks
from ..codebook import CodebookLike, load_codebook
from ..link.deframer import Codewords, OfdmDeframer
from ..link.pipeline import TOO_SLOW
from .support.base import LOST_KEY, N0_KEY, NUMBER_KEY, SYNC_KEY, Ports, same_shape
from .support.frame_sink import Receiving
from .support.link_report import PORTS, LinkReport


class _Piece(NamedTuple):
    y: np.ndarray
    h: np.ndarray
    tags: dict[str, Any]  # of its first sample


class ofdm_deframer(Receiving):
    """Complex samples in; the samples that an `ofdm_framer` was given out on 0, and their gains on 1.

    A frame's first sample has the tags `n0_key`, `sync_key` and `number_key`, the last with its codeword's
    number. Where frames were missed, or set aside for lost samples, a tag `codewords_lost` says how many codewords
    they held. Up to `max_fill` of them are replaced by samples and gains of 0, so that what follows keeps its place.
    With `antennas=2` it has two inputs, and the same outputs. The rest is as for `ofdm_receiver`.
    """

    def __init__(
        self,
        codebook: CodebookLike,
        sample_rate: float = 1.0,
        max_fill: int = 2**20,
        live: bool = False,
        threads: int | None = None,
        n0_key: str = N0_KEY,
        sync_key: str = SYNC_KEY,
        number_key: str = NUMBER_KEY,
        antennas: int = 1,
    ) -> None:
        self._codebook = load_codebook(codebook)
        self._modem, self._report = OfdmDeframer(self._codebook, antennas), LinkReport(sample_rate)
        self._max_fill = checks.integer("max_fill", max_fill, 0, 2**32)
        self._n0_key, self._sync_key, self._number_key = n0_key, sync_key, number_key
        self._pieces: deque[_Piece] = deque()
        self._next: int | None = None  # the number of the codeword that should come
        self._untold = 0  # codewords that were lost since the last frame went out
        self.codewords_lost = 0
        super().__init__("nlscma_ofdm_deframer", Ports(np.complex64, 1, 2), self._modem, threads, live)
        self.add_output_ports(*PORTS)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._modem.codebook = self._codebook = same_shape(self._codebook, codebook)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._report.set_sample_rate(sample_rate)

    def begin(self) -> None:
        """A new run is a new stream, as for the framer: what the last one left would shift it."""
        self._modem.restart()
        self._next, self._untold = None, 0
        self._pieces.clear()

    def after_gap(self) -> None:
        super().after_gap()
        if self._pieces and not self._pieces[0].tags:  # nothing would tell where the rest of a frame belongs
            self._pieces.popleft()
        self.needed = 0 if self._pieces else 1

    def deliver(self, frames: list[Codewords]) -> None:
        for frame in frames:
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
        tags: dict[str, Any] = {self._n0_key: frame.n0, self._number_key: frame.first}
        lost, self._untold = self._untold, 0
        # Only codewords that belong just before this frame are filled in, and not those of another run.
        if 0 < lost <= self._max_fill and lost <= frame.first and self._next in (None, frame.first - lost):
            zeros = np.broadcast_to(np.complex64(0), lost * self._codebook.resources)
            self._pieces.append(_Piece(zeros, zeros, {LOST_KEY: lost, self._number_key: frame.first - lost}))
            self._next = frame.first
        elif lost:
            tags[LOST_KEY] = lost
        if not frame.continued or frame.first != self._next:
            tags[self._sync_key] = True
        self._pieces.append(_Piece(frame.y.ravel(), frame.h.ravel(), tags))
        self._next = frame.first + len(frame.y)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._pieces:
            self.receive(inputs)
        written, room = 0, len(outputs[0])
        while self._pieces and written < room:
            y, h, tags = self._pieces.popleft()
            count = min(len(y), room - written)
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0) + written, pmt.intern(key), pmt.to_pmt(value))
            for output, part in zip(outputs, (y, h), strict=False):
                output[written : written + count] = part[:count]
            if count < len(y):
                self._pieces.appendleft(_Piece(y[count:], h[count:], {}))
            written += count
        self.needed = 0 if self._pieces else 1
        return written
