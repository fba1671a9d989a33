"""NL-SCMA Turbo Decoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import CodebookLike
from ..coding import Coding, Scheme
from ..coding.pdu import BlockPacker
from ..detection import DetectorLike
from .support.base import N0_KEY, SYNC_KEY, Ports, same_shape
from .support.demapping import Demapping
from .support.loss_window import LossWindow
from .support.messages import to_pdu, user_ports

_MAX_FRAMES = 64  # decoded in one call


class turbo_decoder(Demapping):
    """Decodes the turbo encoder's samples, optionally with their gains, into PDUs on `pdu0`, `pdu1`, ...

    k, n: the LDPC code.
    n0, n0_key, detector: as for `mpa_demapper`.
    mpa_iterations, ldpc_iterations, outer_iterations: the schedule, as for `TurboMpa`.
    sync_key: a tag with this key marks the first sample of a frame.

    A PDU's metadata are `user`, `crc_ok` and the outer `iterations`. A block that fails its CRC goes to the port
    `failed`, and never to its user. The attributes `blocks` and `failures` count each user's code blocks. The port
    `loss` gives their ratio over the last 200 frames, as a float PDU.
    """

    def __init__(
        self,
        codebook: CodebookLike,
        k: int = 384,
        n: int = 512,
        n0: ArrayLike = 0.15,
        mpa_iterations: int = 3,
        ldpc_iterations: int = 10,
        outer_iterations: int = 4,
        n0_key: str = N0_KEY,
        sync_key: str = SYNC_KEY,
        detector: DetectorLike = None,
    ) -> None:
        coding = Coding(k, n, True, ldpc_iterations, outer_iterations)
        self._scheme = Scheme(codebook, coding, mpa_iterations, detector=detector)
        book = self._scheme.codebook
        self._packer = BlockPacker(book.users, self._scheme.user_bits)
        super().__init__("nlscma_turbo_decoder", Ports(), book.resources, n0, n0_key, sync_key)
        self._ports = user_ports(book.users)
        self.add_output_ports(*self._ports, "failed", "loss")
        self._loss = LossWindow(book.users)
        self.blocks, self.failures = 0, np.zeros(book.users, np.int64)
        # Samples and gains over the root of N0, so that frames with different N0 can be decoded together.
        self._held = np.empty((2, 0, book.resources), np.complex64)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._scheme = replace(self._scheme, codebook=same_shape(self._scheme.codebook, codebook))

    def set_iterations(self, mpa: int, ldpc: int, outer: int) -> None:
        code = self._scheme.turbo.code
        self._scheme = replace(self._scheme, coding=Coding(code.k, code.n, True, ldpc, outer), iterations=mpa)

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        turbo = self._scheme.turbo
        frames: list[np.ndarray] = []
        while min(map(len, inputs)) >= self._resources and len(frames) < _MAX_FRAMES:
            first = self.nitems_read(0)
            run = self.take(inputs, turbo.codewords)
            inputs = [stream[self.nitems_read(0) - first :] for stream in inputs]
            with np.errstate(all="ignore"):
                whitened = np.array([run.y, np.ones_like(run.y) if run.h is None else run.h]) * np.float32(
                    self._n0**-0.5
                )
            self._held = whitened if run.realigned else np.concatenate([self._held, whitened], axis=1)
            if self._held.shape[1] >= turbo.codewords:
                frames.append(self._held[:, : turbo.codewords])
                self._held = self._held[:, turbo.codewords :]
        if frames:
            y, h = np.stack(frames, axis=1)
            for frame in zip(*turbo.decode(y, 1.0, h), strict=True):
                self._deliver(*frame)
        return 0

    def _deliver(self, bits: np.ndarray, ok: np.ndarray, iterations: np.ndarray) -> None:
        self.blocks += 1
        for user in range(len(ok)):
            pdu, valid = self._packer.unpack(user, bits[user])
            good = bool(ok[user] and valid)
            self.failures[user] += not good
            if pdu is not None or not good:
                fields = {"user": user, "crc_ok": good, "iterations": int(iterations[user])}
                self.publish(self._ports[user] if good else "failed", to_pdu(fields, pdu or b""))
        self.publish("loss", self._loss.update(self.failures, np.full(len(ok), self.blocks)))
