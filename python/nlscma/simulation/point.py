"""A simulated point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..results.counts import error_columns, worst_columns
from ..results.saved import VERSION
from ..results.tally import Tally
from .link import Link


@dataclass(frozen=True)
class Point:
    """The errors of one simulated link at one Eb/N0.

    link, ebn0_db: what was simulated.
    bits, blocks: the tallies of bit errors and of block errors. `blocks` is empty for an uncoded link.
    user_blocks: each user's tally of block errors, if `users` has their bits and the link is coded.
    detector_seconds: the time spent in the detector.
    """

    link: Link
    ebn0_db: float
    bits: Tally
    blocks: Tally
    users: tuple[Tally, ...] = ()  # each user's bits, if they were counted; in a cell they always are
    user_blocks: tuple[Tally, ...] = ()
    detector_seconds: float = field(default=0.0, compare=False)

    @property
    def ber(self) -> float:
        """The bit error rate, over all users."""
        return self.bits.rate

    @property
    def bler(self) -> float | None:
        """The block error rate; None for an uncoded link."""
        return self.blocks.rate if self.blocks.trials else None

    @property
    def worst_ber(self) -> float:
        """The highest of the users' BERs; NaN if they were not counted one by one."""
        return max((user.rate for user in self.users), default=math.nan)

    @property
    def worst_bler(self) -> float | None:
        """The same of the users' BLERs; None for an uncoded link."""
        return max((user.rate for user in self.user_blocks), default=math.nan) if self.blocks.trials else None

    @property
    def goodput(self) -> float | None:
        """Message bits a resource that arrive in good blocks, of all users together; None for an uncoded link."""
        return self.link.spectral_efficiency * (1 - self.blocks.rate) if self.blocks.trials else None

    @property
    def detector_ns(self) -> float:
        """Nanoseconds that one receiver's detector spent on a codeword, over all turns of a turbo loop."""
        return 1e9 * self.detector_seconds / (self.bits.groups * self.link.group_codewords * self.link.receivers)

    def record(self) -> dict[str, Any]:
        """The point as plain values; `low` and `high` are 95 % confidence limits."""
        link = self.link
        record = {"codebook": link.scheme.name, "ebn0_db": self.ebn0_db}
        record |= error_columns(self.bits, self.blocks, self.users, self.user_blocks)
        if link.path_gains_db:
            record |= worst_columns("ber", self.users) | worst_columns("bler", self.user_blocks)
        if self.blocks.trials:
            record["goodput"] = self.goodput
        if self.user_blocks:
            share = link.spectral_efficiency / len(self.user_blocks)
            record |= {f"user{user}_goodput": share * (1 - own.rate) for user, own in enumerate(self.user_blocks)}
        if link.detector is not None:  # only then, as it is the one column that differs from run to run
            record["detector_ns"] = round(self.detector_ns, 1)
        return record | link.settings() | {"fingerprint": f"0x{link.scheme.fingerprint:08x}", "format_version": VERSION}


def curves(points: Sequence[Point]) -> list[list[Point]]:
    """The points of each link, by rising Eb/N0."""
    links = {id(point.link): point.link for point in points}.values()
    return [sorted((p for p in points if p.link is link), key=lambda p: p.ebn0_db) for link in links]
