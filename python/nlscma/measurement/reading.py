"""What the meter says of one frame."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..coding import AnyScheme
from ..link.frame import Frame
from ..link.labels import PATTERN
from ..results.counts import Counts
from ..results.tally import Tally
from .antennas import summed_db

_SAME_SNR_DB = 0.05  # half the scatter of a frame's estimate


class Cells(NamedTuple):
    """y = h x + noise of variance 1."""

    y: np.ndarray  # complex64 [codewords, K]
    h: np.ndarray
    x: np.ndarray
    bits: np.ndarray  # the mapper's, uint8 [codewords, J, log2 M]. A rival has no mapper, and so log2 M = 0.
    rms_gain: float


class Errors(NamedTuple):
    """What one detector made of the frame."""

    counts: Counts = Counts()
    raw: Tally = Tally()  # of the mapper's bits, before decoding


@dataclass(frozen=True)
class Reading(Frame):
    """One frame. With a `problem`, no more than its `label`, `schemes` and `user` are to be trusted.

    With two antennas it is that of both together, and holds those of each `alone`. All three have one `ebn0_db`, the
    stronger antenna's, and their own lies `own_gain_db` above that.
    """

    schemes: tuple[AnyScheme, ...] = field(default=(), repr=False)  # what it was sent with, once for each detector
    refusals: tuple[str, ...] = ()  # why other detectors could not take it
    user: int | None = None  # the one whose bits count; None for all
    ebn0_db: float = math.nan
    evm: float = math.nan  # rms error of the points, over their rms
    results: tuple[Errors, ...] = field(default=(), repr=False)  # for each of `schemes`
    cells: Cells | None = field(default=None, repr=False)
    # The frame again with noise added, by Eb/N0: None if it was then missed; absent if it is too weak for that.
    # Of their `cells`, only the gains are their own.
    noisier: dict[float, "Reading | None"] = field(default_factory=dict, repr=False)
    alone: tuple["Reading", ...] = field(default=(), repr=False)  # by antenna, if there are two
    own_gain_db: float = 0.0

    @property
    def own_ebn0_db(self) -> float:
        """That of these very points: after combining, or at this antenna alone."""
        return self.ebn0_db + self.own_gain_db

    @property
    def rejects_interference(self) -> bool:
        """Whether combining gave another SNR than the sum of the antennas', since their noise has a common part."""
        snrs_db = [one.snr_db for one in self.antennas]
        return bool(snrs_db) and abs(self.snr_db - summed_db(snrs_db)) > _SAME_SNR_DB

    def of(self, antenna: int | None) -> "Reading":
        """That antenna's alone; for None, this one."""
        return self if antenna is None else self.alone[antenna]

    @property
    def is_planned(self) -> bool:
        """Whether it is from `tx --test`, and not from a framer."""
        return self.kind == PATTERN

    @property
    def scheme(self) -> AnyScheme | None:
        """With the first detector, as is `result`."""
        return self.schemes[0] if self.schemes else None

    @property
    def result(self) -> Errors:
        """Empty if the frame was not measured."""
        return self.results[0] if self.results else Errors()
