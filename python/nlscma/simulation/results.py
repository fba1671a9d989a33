"""Simulated points, as records, CSV and thresholds."""

import csv
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..storage import replacing
from .link import Link
from .tally import Tally

VERSION = 1


@dataclass(frozen=True)
class Point:
    """The errors of one link at one Eb/N0. `blocks` is empty for an uncoded link."""

    link: Link
    ebn0_db: float
    bits: Tally
    blocks: Tally
    users: tuple[Tally, ...] = ()  # each user's bits, if they were counted

    @property
    def ber(self) -> float:
        return self.bits.rate

    def record(self) -> dict[str, Any]:
        """The point as plain values; `low` and `high` are 95 % confidence limits."""
        record = {"codebook": self.link.codebook.name, "ebn0_db": self.ebn0_db}
        return (
            record
            | error_columns(self.bits, self.blocks, self.users)
            | self.link.settings()
            | {"format_version": VERSION}
        )


def error_columns(bits: Tally, blocks: Tally, users: Sequence[Tally] = ()) -> dict[str, Any]:
    """The counts, rates and limits of a record. An empty tally gives none."""
    columns: dict[str, Any] = {}
    each = [(f"user{user}_bit", f"user{user}_ber", tally) for user, tally in enumerate(users)]
    for unit, rate, tally in (("bit", "ber", bits), ("block", "bler", blocks), *each):
        if tally.trials:
            columns |= {f"{unit}s": tally.trials, f"{unit}_errors": tally.errors, rate: tally.rate}
            columns[f"{rate}_low"], columns[f"{rate}_high"] = tally.interval
    return columns


def write_csv(records: Sequence[Mapping[str, Any]], path: str | os.PathLike[str]) -> None:
    """One row a record. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
        return f"'{value}" if risky else value

    columns = list(dict.fromkeys(key for record in records for key in record))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows({key: cell(value) for key, value in record.items()} for record in records)


def curves(points: Sequence[Point]) -> list[list[Point]]:
    """The points of each link, by rising Eb/N0."""
    links = {id(point.link): point.link for point in points}.values()
    return [sorted((p for p in points if p.link is link), key=lambda p: p.ebn0_db) for link in links]


def threshold(curve: Sequence[Point], ber: float) -> float | None:
    """The Eb/N0 where a curve falls through `ber`, interpolated in log BER; None if no two points show it."""
    for above, below in pairwise(curve):
        if above.ber >= ber > below.ber > 0:
            share = math.log(above.ber / ber) / math.log(above.ber / below.ber)
            return above.ebn0_db + share * (below.ebn0_db - above.ebn0_db)
    return None
