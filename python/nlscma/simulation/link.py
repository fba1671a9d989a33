"""A simulated link, and one batch of its Monte Carlo run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..channel import Channel, Fading, noise_variance
from ..channel.noise import random_bits
from ..codebook import Codebook
from ..codebook.codebook import check_path_gains
from ..coding import Allocation, AnyScheme, Coding, Scheme
from ..coding.library import SchemeLike, find_allocation
from ..coding.scheme import CodingLike
from ..detection import DetectorLike
from ..detection.inputs import received_points, require_linear
from .counts import Counts
from .tally import Tally

_SLICE_CODEWORDS = 8192  # small enough to stay in the processor's cache
_SLICE_FRAMES = 128


@dataclass(frozen=True)
class Link:
    """A link to simulate: random bits go through a codebook and a channel into a receiver that knows the gains and N0.

    codebook: a Codebook, a name or a path. It may also be a rival, "ofdma" or "pd-noma", which brings its own codes and
        demapper.
    fading: "awgn", the default, "rayleigh" or "rician"; or a Fading.
    coding: an LDPC code's (k, n), a Coding, or None for an uncoded link.
    iterations, method, stop_early, detector: the detector and its settings, as for `Scheme`.
    uplink: whether each user has its own gain on each resource. That needs a linear codebook.
    path_gains_db: how much stronger each user's signal arrives. The link is then a cell's downlink: each user has its
        own receiver, fading and noise, and Eb/N0 is that of a user with a gain of 0 dB.
    antennas, correlation: each receiver's antennas, as for `Fading`. Eb/N0 is that at each antenna.

    Give links to `sweep` to get their error rates.
    """

    codebook: Codebook | Allocation
    fading: Fading = field(default_factory=Fading)
    iterations: int | None = None
    method: str = "sum-product"
    uplink: bool = False
    coding: Coding | None = None
    stop_early: bool = False
    detector: DetectorLike = None
    path_gains_db: Sequence[float] | None = None
    antennas: int = 1
    correlation: float = 0.0
    scheme: AnyScheme = field(init=False, repr=False, compare=False)

    if TYPE_CHECKING:  # the arguments may be names; the fields are what those stand for

        def __init__(
            self,
            codebook: SchemeLike,
            fading: Fading | str = ...,
            iterations: int | None = None,
            method: str = "sum-product",
            uplink: bool = False,
            coding: CodingLike = None,
            stop_early: bool = False,
            detector: DetectorLike = None,
            path_gains_db: Sequence[float] | None = None,
            antennas: int = 1,
            correlation: float = 0.0,
        ) -> None: ...

    def __post_init__(self) -> None:
        fading = Fading(self.fading.lower()) if isinstance(self.fading, str) else self.fading
        if not isinstance(fading, Fading):
            raise ValueError(f"the fading is a name, such as 'rayleigh', or a Fading, not {fading!r}")
        if (self.antennas, self.correlation) != (1, 0):
            fading = replace(fading, antennas=self.antennas, correlation=self.correlation)
        if fading.coherence != "independent":
            raise ValueError("a simulated link needs independent fading, as its confidence intervals assume")
        scheme = find_allocation(self.codebook) or Scheme(
            cast(Codebook, self.codebook), self.coding, self.iterations, self.method, self.stop_early, self.detector
        )
        if self.uplink:
            if self.path_gains_db is not None or isinstance(scheme, Allocation):
                raise ValueError("a cell and the rivals are simulated only on the downlink")
            require_linear(scheme.codebook)
        settled: dict[str, Any] = {
            "fading": fading,
            "scheme": scheme,
            "coding": scheme.coding,
            "detector": scheme.detector,
        }
        settled |= {"antennas": fading.antennas, "correlation": fading.correlation}
        if isinstance(scheme, Allocation):
            settled |= {"codebook": scheme, "iterations": None}
        else:
            settled |= {"codebook": scheme.codebook, "iterations": scheme.iterations}
        if self.path_gains_db is not None:
            settled["path_gains_db"] = check_path_gains(self.path_gains_db, scheme.users)
        vars(self).update(settled)

    @property
    def group_codewords(self) -> int:
        """Codewords in a group, the smallest part of a run whose errors are independent of the rest."""
        return self.scheme.group_codewords

    @property
    def group_bits(self) -> int:
        """The number of message bits in a group."""
        return self.scheme.group_bits

    @property
    def spectral_efficiency(self) -> float:
        """The number of message bits per resource."""
        return self.scheme.spectral_efficiency

    @property
    def receivers(self) -> int:
        """How many receivers detect each codeword."""
        return len(self.path_gains_db) if self.path_gains_db else 1

    def settings(self) -> dict[str, Any]:
        """Everything but the codebook that decides the results."""
        settings = {
            "channel": self.fading.kind,
            "k_factor": self.fading.k_factor if self.fading.kind == "rician" else None,
            "uplink": self.uplink,
        }
        if self.antennas > 1:
            settings |= {"antennas": self.antennas, "correlation": self.correlation}
        if self.path_gains_db:
            settings["path_gains_db"] = " ".join(f"{gain + 0.0:.10g}" for gain in self.path_gains_db)
        return settings | self.scheme.settings()

    def run(self, ebn0_db: float, groups: int, rng: np.random.Generator) -> tuple[Tally, Tally]:
        """Simulate that many groups at `ebn0_db`, and return the tallies of bit errors and of block errors."""
        counts = self.count(ebn0_db, groups, rng)
        return counts.bits, counts.blocks

    def tallies(self, ebn0_db: float, groups: int, rng: np.random.Generator, per_user: bool = False) -> list[Tally]:
        """Bit errors, block errors and, if `per_user`, each user's bit errors."""
        counts = self.count(ebn0_db, groups, rng, per_user)
        return [counts.bits, counts.blocks, *(counts.users if per_user else ())]

    def count(self, ebn0_db: float, groups: int, rng: np.random.Generator, per_user: bool = False) -> Counts:
        """All that is counted in `groups` groups. A cell's users are always counted one by one."""
        scheme, counts = self.scheme, Counts()
        # A codeword has energy J, so Eb = J / (its message bits).
        n0 = noise_variance(ebn0_db, 1, scheme.user_bits / scheme.group_codewords)
        paths = scheme.resources * (scheme.users if self.uplink else 1)
        channels = [Channel(self.fading, paths, rng) for _ in range(self.receivers)]
        step = _SLICE_FRAMES if self.coding else _SLICE_CODEWORDS
        for start in range(0, groups, step):
            message = random_bits(rng, (min(step, groups - start), scheme.users, scheme.user_bits))
            before = scheme.detector_seconds()
            if self.path_gains_db:
                decided = self._through_cell(message, channels, n0, self.path_gains_db)
            elif self.uplink:
                decided = self._through_uplink(message, channels[0], n0)
            else:
                y, h = channels[0].apply(scheme.encode(message), n0)
                decided = scheme.decode(y, n0, h)
            seconds = scheme.detector_seconds() - before
            counts += Counts.of(decided != message, bool(self.coding), per_user or bool(self.path_gains_db), seconds)
        return counts

    def _through_cell(
        self, message: np.ndarray, channels: list[Channel], n0: float, gains_db: Sequence[float]
    ) -> np.ndarray:
        """Each user's bits as its own receiver decides them. A path gain g is the same as noise of N0 / g."""
        points, decided = self.scheme.encode(message), np.empty_like(message)
        for user, (channel, gain_db) in enumerate(zip(channels, gains_db, strict=True)):
            own_n0 = n0 * 10 ** (-gain_db / 10)
            y, h = channel.apply(points, own_n0)
            decided[:, user] = self.scheme.decode(y, own_n0, h, user)[:, user]
        return decided

    def _through_uplink(self, message: np.ndarray, channel: Channel, n0: float) -> np.ndarray:
        scheme = self.scheme
        assert isinstance(scheme, Scheme)
        bits = scheme.mapper_bits(message)
        shape = len(bits), scheme.resources, scheme.users
        if self.antennas > 1:  # each user has other gains, so no one combination of the antennas serves them all
            h = channel.antenna_gains(len(bits)).reshape(*shape, self.antennas).swapaxes(2, 3)
        elif (gains := channel.gains(len(bits))) is not None:
            h = gains.reshape(shape)
        else:
            h = None
        points = received_points(scheme.codebook, bits, h)
        return scheme.decode(points + channel.noise(points.shape, n0), n0, h)
