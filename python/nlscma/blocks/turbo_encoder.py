"""NL-SCMA Turbo Encoder."""

from dataclasses import replace

import numpy as np

from ..codebook import CodebookLike, load_codebook
from ..coding import Coding, Scheme, code_for
from ..coding.pdu import BlockPacker
from .support.base import SYNC_KEY
from .support.pdu_source import PduSender, PduSource
from .support.stream_tag import Stream, same_shape

_MAX_FRAMES = 32  # encoded in one call


class _BlockSource(PduSource):
    def __init__(self, scheme: Scheme, sync_key: str, max_delay: float | None) -> None:
        self._scheme, self._sync_key = scheme, sync_key
        self._packer = BlockPacker(scheme.users, scheme.user_bits)
        stream = Stream.of(scheme.codebook, scheme.code)
        super().__init__("nlscma_turbo_encoder", stream, self._packer.max_bytes, max_delay)

    def set_codebook(self, codebook: CodebookLike) -> None:
        self._scheme = replace(self._scheme, codebook=same_shape(self._scheme.codebook, codebook))

    def next_samples(self) -> np.ndarray | None:
        scheme, rows = self._scheme, self.queues.take(_MAX_FRAMES)
        if not rows:
            return None
        self.stream = Stream.of(scheme.codebook, scheme.code)
        frames = scheme.turbo.encode(np.array([self._packer.pack(pdus) for pdus in rows]))
        for start in range(0, frames.size, frames[0].size):
            self.tag_next(self._sync_key, True, start)
        return frames.ravel()


class turbo_encoder(PduSender):
    """PDUs in on `pdu0`, `pdu1`, ...; complex samples out, a frame as soon as any user has a PDU.

    A frame holds one PDU of each user, of at most k / 8 - 4 bytes, under a CRC and an LDPC code.

    k, n: the code; by default the one that the codebook was made for, or else (384, 512). A new codebook keeps it.
    sync_key: the key of the tag on each frame's first sample.
    streams, stream_key, max_delay: as for `ofdm_transmitter`.
    """

    def __init__(
        self,
        codebook: CodebookLike = "nlcb4",
        k: int | None = None,
        n: int | None = None,
        sync_key: str = SYNC_KEY,
        *,
        streams: int = 0,
        stream_key: str = "packet_len",
        max_delay: float | None = None,
    ) -> None:
        book = load_codebook(codebook)
        scheme = Scheme(book, Coding(*code_for(book, k, n), crc=True))
        super().__init__(_BlockSource(scheme, sync_key, max_delay), streams, stream_key)
