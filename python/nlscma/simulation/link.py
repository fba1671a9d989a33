"""A simulated link, and one batch of its Monte Carlo run."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..channel import Channel, Fading, noise_variance
from ..channel.noise import random_bits
from ..codebook import Codebook, load_codebook
from ..coding import NrLdpc, TurboMpa
from ..detection import MpaDetector
from ..detection.inputs import require_linear
from .tally import Tally

_SLICE_CODEWORDS = 8192  # small enough to stay in the processor's cache
_SLICE_FRAMES = 128


@dataclass(frozen=True)
class Coding:
    """An NR LDPC code for each user, and the turbo receiver's schedule. A CRC takes 16 of the k bits."""

    k: int
    n: int
    crc: bool = False
    ldpc_iterations: int = 10
    outer_iterations: int = 4


@dataclass(frozen=True)
class Link:
    """Random bits through `codebook` and `fading` into a receiver that knows the gains and N0.

    `iterations` of MPA are by default 7, or 3 in each turn of the turbo loop. On an `uplink` each user
    has its own gain on each resource, which needs a linear codebook. `stop_early` is that of `MpaDetector`.
    """

    codebook: Codebook
    fading: Fading = field(default_factory=Fading)
    iterations: int | None = None
    method: str = "sum-product"
    uplink: bool = False
    coding: Coding | None = None
    stop_early: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "codebook", load_codebook(self.codebook))
        if self.fading.coherence != "independent":
            raise ValueError("a simulated link needs independent fading, as its confidence intervals assume")
        if self.uplink:
            require_linear(self.codebook)
        if self.stop_early and self.coding:
            raise ValueError(
                "stopping early is for an uncoded link; the turbo receiver already stops blocks that check"
            )
        if self.iterations is None:
            object.__setattr__(self, "iterations", 3 if self.coding else 7)
        self._receiver  # noqa: B018 - building it checks the other settings

    @cached_property
    def _receiver(self) -> Any:
        assert self.iterations is not None
        if not (coding := self.coding):
            return MpaDetector(self.codebook, self.iterations, self.method, self.stop_early)
        schedule = self.iterations, coding.ldpc_iterations, coding.outer_iterations
        return TurboMpa(self.codebook, NrLdpc(coding.k, coding.n), coding.crc, *schedule, self.method)

    @property
    def group_codewords(self) -> int:
        """Codewords in a group, the smallest part of a run whose errors are independent of the rest."""
        return self._receiver.codewords if self.coding else 1

    @property
    def group_bits(self) -> int:
        """Message bits in a group."""
        return self.codebook.users * (self._receiver.payload_bits if self.coding else self.codebook.bits_per_symbol)

    @property
    def spectral_efficiency(self) -> float:
        """Message bits a resource."""
        return self.group_bits / (self.group_codewords * self.codebook.resources)

    def settings(self) -> dict[str, Any]:
        """Everything but the codebook that decides the results."""
        return {
            "channel": self.fading.kind,
            "k_factor": self.fading.k_factor if self.fading.kind == "rician" else None,
            "uplink": self.uplink,
            "method": self.method,
            "iterations": self.iterations,
            **({"stop_early": True} if self.stop_early else {}),
            **(
                {f"ldpc_{key}" if len(key) == 1 else key: v for key, v in asdict(self.coding).items()}
                if self.coding
                else {}
            ),
        }

    def run(self, ebn0_db: float, groups: int, rng: np.random.Generator) -> tuple[Tally, Tally]:
        """Bit and block errors in `groups` groups."""
        bits, blocks = self.tallies(ebn0_db, groups, rng)
        return bits, blocks

    def tallies(self, ebn0_db: float, groups: int, rng: np.random.Generator, per_user: bool = False) -> list[Tally]:
        """Bit errors, block errors and, if `per_user`, each user's bit errors."""
        codebook, receiver = self.codebook, self._receiver
        rate = self.spectral_efficiency * codebook.resources / (codebook.users * codebook.bits_per_symbol)
        n0 = noise_variance(ebn0_db, codebook.bits_per_symbol, rate)
        channel = Channel(self.fading, codebook.resources * (codebook.users if self.uplink else 1), rng)
        bit_tally, block_tally = Tally(), Tally()
        users = [Tally()] * (codebook.users if per_user else 0)
        step = _SLICE_FRAMES if self.coding else _SLICE_CODEWORDS
        for start in range(0, groups, step):
            bits = random_bits(rng, (min(step, groups - start), codebook.users, self.group_bits // codebook.users))
            if self.coding:
                y, h = self._transmit(receiver.coded_bits(bits), channel, n0)
                y, h = (part if part is None else part.reshape(len(bits), -1, *part.shape[1:]) for part in (y, h))
                wrong = receiver.decode(y, n0, h).bits != bits
                block_tally += Tally.count(wrong.any(axis=2))
            else:
                y, h = self._transmit(bits, channel, n0)
                wrong = (receiver.detect(y, n0, h) > 0) != bits.view(bool)
            bit_tally += Tally.count(wrong)
            users = [tally + Tally.count(wrong[:, user]) for user, tally in enumerate(users)]
        return [bit_tally, block_tally, *users]

    def _transmit(self, bits: np.ndarray, channel: Channel, n0: float) -> tuple[Any, Any]:
        codebook = self.codebook
        if not self.uplink:
            return channel.apply(codebook.encode(bits), n0)
        symbols = bits @ (1 << np.arange(codebook.bits_per_symbol)[::-1])
        own = require_linear(codebook).astype(np.complex64)[np.arange(codebook.users), :, symbols].swapaxes(1, 2)
        h = channel.gains(len(bits))
        if h is not None:
            h = h.reshape(own.shape)
            own = own * h
        return own.sum(axis=2) + channel.noise(own.shape[:2], n0), h
