"""A simulated point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..coding import AnyScheme
from ..results.counts import Counts
from ..results.point import AnyPoint
from ..results.tally import Tally
from .link import Link


@dataclass(frozen=True)
class Point(AnyPoint):
    """The errors of one simulated link at one Eb/N0.

    link, ebn0_db: what was simulated.
    resource_snr_db: the level, if it was given as an SNR.
    """

    link: Link
    ebn0_db: float
    counts: Counts
    resource_snr_db: float | None = None

    @property
    def scheme(self) -> AnyScheme:  # type: ignore[override]
        return self.link.scheme

    @property
    def goodput(self) -> float | None:
        """Message bits a resource that arrive in good blocks, of all users together; None for an uncoded link."""
        return None if self.bler is None else self._load * (1 - self.bler)

    @property
    def missed_detections(self) -> Tally:
        """With `activity`: of the blocks that were sent, those that the receiver took for silence."""
        return self.counts.missed

    @property
    def false_detections(self) -> Tally:
        """And of the silences, those that it took for blocks."""
        return self.counts.false

    @property
    def _load(self) -> float:
        """The message bits a resource that are sent, on average."""
        return self.link.spectral_efficiency * (self.link.activity or 1)

    def record(self) -> dict[str, Any]:
        """The point as plain values; `low` and `high` are 95 % confidence limits."""
        outcome: dict[str, Any] = self.counts.worst_columns() if self.link.path_gains_db else {}
        if self.counts.blocks.trials:
            share, senders = self._load / self.scheme.users, [x for x in enumerate(self.user_blocks) if x[1].trials]
            outcome["goodput"] = self.goodput
            outcome |= {f"user{user}_goodput": share * (1 - own.rate) for user, own in senders}
        if self.link.block_fading:
            outcome["users"] = self.scheme.users  # for the outage bound
        as_given = {} if self.resource_snr_db is None else {"resource_snr_db": self.resource_snr_db}
        return self._record({"ebn0_db": self.ebn0_db} | as_given, outcome, self.link.settings())

    def _groups_detected(self) -> int:
        return self.link.groups_in(self.counts) * self.link.receivers


def curves(points: Sequence[Point]) -> list[list[Point]]:
    """The points of each link, by rising Eb/N0."""
    links = {id(point.link): point.link for point in points}.values()
    return [sorted((p for p in points if p.link is link), key=lambda p: p.ebn0_db) for link in links]
