"""What simulated and measured points have in common."""

import math
from typing import Any

from ..coding import AnyScheme
from .counts import Counts
from .saved import VERSION
from .tally import Tally


class AnyPoint:
    """The errors of one scheme at one Eb/N0. Each kind has `scheme` and `counts`."""

    scheme: AnyScheme
    counts: Counts

    @property
    def bits(self) -> Tally:
        """The tally of bit errors."""
        return self._with_limits().bits

    @property
    def blocks(self) -> Tally:
        """That of block errors; empty for an uncoded link."""
        return self._with_limits().blocks

    @property
    def users(self) -> tuple[Tally, ...]:
        """Each user's bits, if they were counted: always in a cell, and never at one desk."""
        return self._with_limits().users

    @property
    def user_blocks(self) -> tuple[Tally, ...]:
        """Each user's blocks, if `users` has their bits and the link is coded."""
        return self._with_limits().user_blocks

    @property
    def ber(self) -> float:
        """The bit error rate, over all users; NaN if nothing was heard."""
        return self.counts.bits.rate

    @property
    def bler(self) -> float | None:
        """The block error rate; None for an uncoded link."""
        return self.counts.blocks.rate if self.scheme.code else None

    @property
    def worst_ber(self) -> float:
        """The highest of the users' BERs; NaN if they were not counted one by one."""
        return max((user.rate for user in self.counts.users if user.trials), default=math.nan)

    @property
    def worst_bler(self) -> float | None:
        """The same of the users' BLERs; None for an uncoded link."""
        rates = (user.rate for user in self.counts.user_blocks if user.trials)
        return max(rates, default=math.nan) if self.scheme.code else None

    @property
    def detector_seconds(self) -> float:
        """The time spent in the detector."""
        return self.counts.detector_seconds

    @property
    def detector_ns(self) -> float:
        """Nanoseconds that one receiver's detector spent on a codeword, over all turns of a turbo loop."""
        return 1e9 * self.detector_seconds / (self._groups_detected() * self.scheme.group_codewords or math.nan)

    def _groups_detected(self) -> int:
        return self.counts.bits.groups

    def _with_limits(self) -> Counts:
        """The counts, in tallies whose limits hold for this kind of point."""
        return self.counts

    def _record(
        self, place: dict[str, Any], outcome: dict[str, Any], conditions: dict[str, Any], version: int = VERSION
    ) -> dict[str, Any]:
        """The columns that every point has, with a kind's own in between."""
        scheme = self.scheme
        record = {"codebook": scheme.name} | place | self._with_limits().columns() | outcome
        record.setdefault("ber", None)
        # Only for a detector that was given, as it is the one column that differs from run to run.
        if scheme.detector is not None and self.counts.bits.trials:
            record["detector_ns"] = round(self.detector_ns, 1)
        identity = {"fingerprint": f"0x{scheme.fingerprint:08x}", "format_version": version}
        return record | conditions | scheme.settings() | {"spectral_efficiency": scheme.spectral_efficiency} | identity
