"""All that a run of a link counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from .tally import CONFIDENCE, Tally


@dataclass(frozen=True)
class Counts:
    """What was not counted is empty: blocks on an uncoded link, and users unless they were asked for."""

    bits: Tally = Tally()  # noqa: RUF009 - frozen
    blocks: Tally = Tally()  # noqa: RUF009
    users: tuple[Tally, ...] = ()  # each user's bits
    user_blocks: tuple[Tally, ...] = ()
    detector_seconds: float = 0.0

    @classmethod
    def of(cls, wrong: np.ndarray, coded: bool, per_user: bool, detector_seconds: float) -> Counts:
        """The counts of wrong message bits, bool [groups, J, bits]."""
        users = range(wrong.shape[1]) if per_user else ()
        bits, user_bits = Tally.count(wrong), tuple(Tally.count(wrong[:, user]) for user in users)
        if not coded:
            return cls(bits, Tally(), user_bits, (), detector_seconds)
        failed = np.asarray(wrong.any(axis=2))
        user_blocks = tuple(Tally.count(failed[:, user : user + 1]) for user in users)
        return cls(bits, Tally.count(failed), user_bits, user_blocks, detector_seconds)

    def __add__(self, other: Counts) -> Counts:
        return Counts(
            self.bits + other.bits,
            self.blocks + other.blocks,
            _sums(self.users, other.users),
            _sums(self.user_blocks, other.user_blocks),
            self.detector_seconds + other.detector_seconds,
        )


def _sums(first: tuple[Tally, ...], second: tuple[Tally, ...]) -> tuple[Tally, ...]:
    return tuple(a + b for a, b in zip_longest(first, second, fillvalue=Tally()))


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


def worst_columns(rate: str, users: Sequence[Tally]) -> dict[str, float]:
    if not users:
        return {}
    low, high = worst_interval(users)
    return {f"worst_{rate}": max(user.rate for user in users), f"worst_{rate}_low": low, f"worst_{rate}_high": high}
