"""Simulated points, as records, CSV and thresholds."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from ..files.output import Output
from .link import Link
from .tally import CONFIDENCE, Tally

VERSION = 1
# Of points that were measured with two antennas. A reader of version 1 would take both antennas' for one curve.
ANTENNA_VERSION = 2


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
            record |= _worst_columns("ber", self.users) | _worst_columns("bler", self.user_blocks)
        if self.blocks.trials:
            record["goodput"] = self.goodput
        if self.user_blocks:
            share = link.spectral_efficiency / len(self.user_blocks)
            record |= {f"user{user}_goodput": share * (1 - own.rate) for user, own in enumerate(self.user_blocks)}
        if link.detector is not None:  # only then, as it is the one column that differs from run to run
            record["detector_ns"] = round(self.detector_ns, 1)
        return record | link.settings() | {"fingerprint": f"0x{link.scheme.fingerprint:08x}", "format_version": VERSION}


def error_columns(
    bits: Tally, blocks: Tally, users: Sequence[Tally] = (), user_blocks: Sequence[Tally] = ()
) -> dict[str, Any]:
    """The counts, rates and limits of a record. An empty tally gives none."""
    columns: dict[str, Any] = {}
    each = [(f"user{user}_bit", f"user{user}_ber", tally) for user, tally in enumerate(users)]
    each += [(f"user{user}_block", f"user{user}_bler", tally) for user, tally in enumerate(user_blocks)]
    for unit, rate, tally in (("bit", "ber", bits), ("block", "bler", blocks), *each):
        if tally.trials:
            columns |= {f"{unit}s": tally.trials, f"{unit}_errors": tally.errors, rate: tally.rate}
            columns[f"{rate}_low"], columns[f"{rate}_high"] = tally.interval
    return columns


def worst_interval(users: Sequence[Tally]) -> tuple[float, float]:
    """Limits of the highest of the users' rates.

    Any one user may be unlucky and lift the lower limit, so each has only 1 / J of that risk (Bonferroni).
    The upper limit fails only if the truly worst user's does.
    """
    each = 1 - (1 - CONFIDENCE) / len(users)
    return max(user.limits(each)[0] for user in users), max(user.interval[1] for user in users)


def _worst_columns(rate: str, users: Sequence[Tally]) -> dict[str, float]:
    if not users:
        return {}
    low, high = worst_interval(users)
    return {f"worst_{rate}": max(user.rate for user in users), f"worst_{rate}_low": low, f"worst_{rate}_high": high}


def write_csv(records: Sequence[Mapping[str, Any]], output: Output) -> None:
    """One row a record. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
        return f"'{value}" if risky else value

    columns = list(dict.fromkeys(key for record in records for key in record))
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in record.items()} for record in records)
    output.write(text.getvalue())


def curves(points: Sequence[Point]) -> list[list[Point]]:
    """The points of each link, by rising Eb/N0."""
    links = {id(point.link): point.link for point in points}.values()
    return [sorted((p for p in points if p.link is link), key=lambda p: p.ebn0_db) for link in links]


def threshold(curve: Sequence[Point], level: float, rate: str = "ber") -> float | None:
    """The Eb/N0 where a curve's `rate` falls through `level`, on a log scale; None if no two points show it."""
    for above, below in pairwise(curve):
        high, low = getattr(above, rate), getattr(below, rate)
        if high >= level > low > 0:
            return above.ebn0_db + math.log(high / level) / math.log(high / low) * (below.ebn0_db - above.ebn0_db)
    return None
