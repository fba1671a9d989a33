"""NL-SCMA Turbo Decoder."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import CodebookLike
from ..coding import Coding, Scheme, code_for
from ..coding.pdu import BlockPacker
from ..detection import DetectorLike
from .support.base import CODEBOOK_KEY, DEFAULT_CODEBOOK, N0_KEY, SYNC_KEY, Ports
from .support.demapping import Demapping
from .support.messages import to_dict, to_pdu, user_ports
from .support.stream_tag import Stream
from .support.window import LossWindow

_MAX_FRAMES = 64  # decoded in one call


@cache
def _metadata(user: int, crc_ok: bool, iterations: int) -> Any:
    return to_dict({"user": user, "crc_ok": crc_ok, "iterations": iterations})


class turbo_decoder(Demapping):
    """Decodes the turbo encoder's samples, optionally with their gains, into PDUs on `pdu0`, `pdu1`, ...

    k, n: the LDPC code; by default the codebook's own, or (384, 512). It stops if the stream's tag names another.
    n0, n0_key, detector: as for `mpa_demapper`.
    mpa_iterations, ldpc_iterations, outer_iterations: the schedule, as for `TurboMpa`; by default 3, 10 and 4.
    sync_key: a tag with this key marks the first sample of a frame.

    A PDU's metadata are `user`, `crc_ok` and the outer `iterations`. A block that fails its CRC goes to the port
    `failed`, and never to its user. The attributes `blocks` and `failures` count each user's code blocks. The port
    `loss` gives their ratio over the last 200 frames, as a float PDU.
    """

    def __init__(
        self,
        codebook: CodebookLike = DEFAULT_CODEBOOK,
        k: int | None = None,
        n: int | None = None,
        n0: ArrayLike = 0.15,
        mpa_iterations: int | None = None,
        ldpc_iterations: int = 10,
        outer_iterations: int = 4,
        n0_key: str = N0_KEY,
        sync_key: str = SYNC_KEY,
        detector: DetectorLike = None,
    ) -> None:
        coding = Coding(*code_for(codebook, k, n), True, ldpc_iterations, outer_iterations)
        self._scheme = Scheme(codebook, coding, mpa_iterations, detector=detector)
        book = self._scheme.codebook
        self._packer = BlockPacker(book.users, self._scheme.user_bits)
        super().__init__("nlscma_turbo_decoder", Ports(), book, n0, n0_key, sync_key)
        self._ports = user_ports(book.users)
        self.add_output_ports(*self._ports, "failed", "loss")
        self._loss = LossWindow(book.users)
        self._news: dict[str, str] = {}  # for a display of the loss
        self.blocks, self.failures = 0, np.zeros(book.users, np.int64)
        # Samples and gains over the root of N0, so that frames with different N0 can be decoded together.
        self._held = np.empty((2, 0, book.resources), np.complex64)

    def set_iterations(self, mpa: int | None, ldpc: int, outer: int) -> None:
        code = self._scheme.turbo.code
        self._change(coding=Coding(code.k, code.n, True, ldpc, outer), iterations=mpa)

    def _follow_stream(self, stream: Stream, has_gains: bool) -> None:
        super()._follow_stream(stream, has_gains)
        code = self._scheme.turbo.code
        if stream.code not in (None, (code.k, code.n)):
            raise ValueError(f"its code (k, n) is {code.k, code.n}, but the stream's is {stream.code}; set both alike")

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        codewords = self._scheme.turbo.codewords
        frames: list[np.ndarray] = []
        for run in self.runs(inputs, _MAX_FRAMES * codewords, codewords):
            if run.codebook is not self._scheme.codebook:
                self._decode(frames)
                self._change(codebook=run.codebook)
                frames, self._news = [], {CODEBOOK_KEY: run.codebook.name}
            h = np.ones_like(run.y) if run.h is None else run.h
            with np.errstate(all="ignore"):
                whitened = np.array([run.y, h]) * (self._n0**-0.5).astype(np.float32)
            self._held = whitened if run.realigned else np.concatenate([self._held, whitened], axis=1)
            if self._held.shape[1] >= codewords:
                frames.append(self._held[:, :codewords])
                self._held = self._held[:, codewords:]
        self._decode(frames)
        return 0

    def _decode(self, frames: list[np.ndarray]) -> None:
        if frames:
            y, h = np.stack(frames, axis=1)
            with self.publishing_together():
                for frame in zip(*self._scheme.turbo.decode(y, 1.0, h), strict=True):
                    self._deliver(*frame)

    def _deliver(self, bits: np.ndarray, ok: np.ndarray, iterations: np.ndarray) -> None:
        self.blocks += 1
        for user in range(len(ok)):
            pdu, valid = self._packer.unpack(user, bits[user])
            good = bool(ok[user] and valid)
            metadata = _metadata(user, good, int(iterations[user]))
            if not good:
                self.failures[user] += 1
                self.publish("failed", to_pdu(metadata, pdu or b""))
            elif pdu is not None:
                self.publish(self._ports[user], to_pdu(metadata, pdu))
        if self.is_heard("loss"):
            self.publish("loss", self._loss.update(self.failures, np.full(len(ok), self.blocks), **self._news))
