"""All that is counted for one point, whether it is simulated, measured or shown in a flowgraph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ..compiling.jit import kernel
from .tally import CONFIDENCE, Tally, rate_columns


@dataclass(frozen=True)
class Counts:
    """What was not counted is empty: blocks on an uncoded link, and users unless they were asked for."""

    bits: Tally = Tally()  # noqa: RUF009 - frozen
    blocks: Tally = Tally()  # noqa: RUF009
    users: tuple[Tally, ...] = ()  # each user's bits
    user_blocks: tuple[Tally, ...] = ()
    detector_seconds: float = field(default=0.0, compare=False)
    missed: Tally = Tally()  # noqa: RUF009 - of the blocks that were sent, those that the receiver took for silence
    false: Tally = Tally()  # noqa: RUF009 - and the other way round

    @classmethod
    def of(
        cls,
        wrong: np.ndarray,
        coded: bool,
        per_user: bool = False,
        detector_seconds: float = 0.0,
        sent: np.ndarray | None = None,
    ) -> Counts:
        """The counts of wrong message bits, bool [groups, J, bits]. `sent` may say which blocks count."""
        groups, users, bits = wrong.shape
        of_each, blocks = [groups] * users, groups * users
        if sent is not None:
            wrong, of_each = wrong & sent[..., None], sent.sum(axis=0).tolist()
            groups, blocks = int(sent.any(axis=1).sum()), sum(of_each)
        of_bits, of_blocks = _error_sums(np.flatnonzero(wrong), users, bits).tolist()

        def tallies(sums: list[list[int]], size: int) -> tuple[Tally, tuple[Tally, ...]]:
            each = (Tally(count, count * size, *own) for count, own in zip(of_each, sums, strict=False))
            return Tally(groups, blocks * size, *sums[-1]), tuple(each) if per_user else ()

        all_bits, user_bits = tallies(of_bits, bits)
        all_blocks, user_blocks = tallies(of_blocks, 1) if coded else (Tally(), ())
        return cls(all_bits, all_blocks, user_bits, user_blocks, detector_seconds)

    def with_detections(self, sent: np.ndarray, detected: np.ndarray) -> Counts:
        """With the receiver's mistakes about who sent; both are bool [groups, J]."""
        return replace(self, missed=Tally.among(~detected, sent), false=Tally.among(detected, ~sent))

    def __add__(self, other: Counts) -> Counts:
        return Counts(
            self.bits + other.bits,
            self.blocks + other.blocks,
            _sums(self.users, other.users),
            _sums(self.user_blocks, other.user_blocks),
            self.detector_seconds + other.detector_seconds,
            self.missed + other.missed,
            self.false + other.false,
        )

    @property
    def judged(self) -> Tally:
        """What a link is judged by: its blocks if it is coded, and else its bits."""
        return self.blocks if self.blocks.trials else self.bits

    @property
    def tallies(self) -> tuple[Tally, ...]:
        """Those of bits and then those of blocks, each time the total before the users'."""
        return self.bits, *self.users, self.blocks, *self.user_blocks

    def with_tallies(self, tallies: Iterable[Tally]) -> Counts:
        """With these in place of its own `tallies`, as when more is known of how the errors cluster."""
        new, middle = tuple(tallies), 1 + len(self.users)
        return replace(self, bits=new[0], users=new[1:middle], blocks=new[middle], user_blocks=new[middle + 1 :])

    def columns(self) -> dict[str, Any]:
        """The counts, rates and limits of a record. An empty tally gives none."""
        columns: dict[str, Any] = {}
        each = [(f"user{user}_bit", f"user{user}_ber", tally) for user, tally in enumerate(self.users)]
        each += [(f"user{user}_block", f"user{user}_bler", tally) for user, tally in enumerate(self.user_blocks)]
        for unit, rate, tally in (("bit", "ber", self.bits), ("block", "bler", self.blocks), *each):
            if tally.trials:
                columns |= {f"{unit}s": tally.trials, f"{unit}_errors": tally.errors}
                columns |= rate_columns(rate, tally.rate, *tally.interval)
        for rate, tally in (("missed_detection", self.missed), ("false_detection", self.false)):
            if tally.trials:
                columns |= rate_columns(rate, tally.rate, *tally.interval)
        return columns

    def worst_columns(self) -> dict[str, float]:
        """The highest of the users' rates, with its limits."""
        columns: dict[str, float] = {}
        for rate, tallies in (("worst_ber", self.users), ("worst_bler", self.user_blocks)):
            if users := [user for user in tallies if user.trials]:
                columns |= rate_columns(rate, max(user.rate for user in users), *worst_interval(users))
        return columns


def worst_interval(users: Sequence[Tally]) -> tuple[float, float]:
    """Limits of the highest of the users' rates.

    Any one user may be unlucky and lift the lower limit, so each has only 1 / J of that risk (Bonferroni).
    The upper limit fails only if the truly worst user's does.
    """
    each = 1 - (1 - CONFIDENCE) / len(users)
    return max(user.limits(each)[0] for user in users), max(user.interval[1] for user in users)


def _sums(first: tuple[Tally, ...], second: tuple[Tally, ...]) -> tuple[Tally, ...]:
    return tuple(a + b for a, b in zip_longest(first, second, fillvalue=Tally()))


@kernel
def _error_sums(places: np.ndarray, users: int, bits: int) -> np.ndarray:
    """For errors at these rising places among bits [groups, J, bits], the sums over the groups of e and of e^2.

    They are [of bits or of blocks, each user and then all together, e or e^2].
    """
    sums = np.zeros((2, users + 1, 2), np.int64)
    in_group = np.zeros((2, users + 1), np.int64)
    i = 0
    while i < len(places):
        group = places[i] // (users * bits)
        in_group[:, users] = 0
        for user in range(users):
            first = i
            while i < len(places) and places[i] < (group * users + user + 1) * bits:
                i += 1
            in_group[0, user], in_group[1, user] = i - first, i > first
            in_group[0, users] += i - first
            in_group[1, users] += i > first
        for unit in range(2):
            for row in range(users + 1):
                sums[unit, row, 0] += in_group[unit, row]
                sums[unit, row, 1] += in_group[unit, row] ** 2
    return sums
