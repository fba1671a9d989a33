"""The channel that a codebook is designed for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..channel import Fading, noise_variance
from ..codebook.codebook import check_path_gains
from ..common import checks

LOWEST_DB, HIGHEST_DB = -20.0, 50.0  # of the Eb/N0 that the weakest user receives


@dataclass(frozen=True)
class Target:
    """A channel to design a codebook for.

    fading: the channel, such as `Fading("rayleigh")`.
    ebn0_db: the Eb/N0 at which the codebook should do well. By default, where a good one of its size works.
    weight: how much this target counts among several.
    path_gains_db: makes it a cell, as for a `Link`. The design then serves the worst user.
    uplink, block_fading: as for a `Link`. An uplink's design is linear, and for a coded link. Only it has block fading.
    """

    fading: Fading
    ebn0_db: float | None = None
    weight: float = 1.0
    path_gains_db: tuple[float, ...] | None = None
    uplink: bool = False
    block_fading: bool = False

    def __post_init__(self) -> None:
        if self.block_fading and not self.uplink:
            raise ValueError(
                "`block_fading=True` needs `uplink=True`: on a downlink a block then meets AWGN, so design for that"
            )
        if self.uplink and self.fading.kind == "awgn" and not self.block_fading:
            raise ValueError("`uplink=True` needs fading, or `block_fading=True`, which gives each user its own phase")
        if self.path_gains_db is not None:
            gains = check_path_gains(self.path_gains_db, np.size(self.path_gains_db))
            if not gains:
                raise ValueError("a cell needs a path gain for each user")
            object.__setattr__(self, "path_gains_db", gains)
        if self.ebn0_db is not None:
            lowest, highest = LOWEST_DB - self.least_gain_db, HIGHEST_DB - self.least_gain_db
            checks.number("a target's Eb/N0 in dB", self.ebn0_db, lowest, highest)
        checks.number("a target's weight", self.weight, 1e-3, 1e3)

    @property
    def level_db(self) -> float:
        """The Eb/N0, which a search fills in before it begins."""
        assert self.ebn0_db is not None
        return self.ebn0_db

    def n0(self, order: int) -> float:
        return noise_variance(self.level_db, order.bit_length() - 1)

    @property
    def least_gain_db(self) -> float:
        """The weakest user's path gain; 0 if there is no cell."""
        return min(self.path_gains_db or (0.0,))

    def for_weakest_user(self) -> "Target":
        """The same link, with the gains and Eb/N0 counted from the weakest user's."""
        gains = self.path_gains_db and tuple(gain - self.least_gain_db for gain in self.path_gains_db)
        return replace(self, ebn0_db=self.level_db + self.least_gain_db, path_gains_db=gains)

    def receivers(self) -> dict[float, list[int]]:
        """The users at each of a cell's path gains. One simulated receiver stands for all that share a gain."""
        gains = self.path_gains_db or ()
        return {gain: [user for user, own in enumerate(gains) if own == gain] for gain in sorted(set(gains))}


def diversity(fading: Fading) -> float:
    """How many independent antennas would fade as deeply as these do: 1 to all of them."""
    scattered, _ = fading.branches()
    return float(scattered.sum() ** 2 / (scattered @ scattered)) if fading.scattered_power else fading.antennas


def fading_depth(fading: Fading) -> float:
    """From 0 in AWGN to 1 in Rayleigh fading with one antenna."""
    return fading.scattered_power / diversity(fading)


def shares(targets: Sequence[Target]) -> np.ndarray:
    """The targets' weights, scaled to sum to 1."""
    return np.array([target.weight for target in targets]) / sum(target.weight for target in targets)
