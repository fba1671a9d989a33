"""Tuning OFDMA and interleave-division multiple access (IDMA) to do an uplink's job.

The job is that of `rival_tuning`. But a terminal cannot lend its power to another, so all spend the same energy.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ..coding import Allocation, Coding
from ..coding.allocation import MAX_BITS, Band, Layer
from ..coding.ldpc.code import MAX_ITERATIONS
from ..design.search.judge import UPLINK_BLER, crossing
from ..design.target import HIGHEST_DB
from ..results.load import USUAL_LOSS
from .link import Link
from .rival_bands import (
    PARTS,
    CodedBands,
    Option,
    UncodedBands,
    bands_for,
    coded_allocation,
    joined_bands,
    rescheduled,
    resources_for,
)

_ROUGH_BITS, _FINE_BITS = 2**16, 2**19  # of each user, in a trial that weighs a choice: 170 and 1365 blocks of 384
_GUESS_DB = 10.0
_NEAR, _FAR = 1.3, 3.0  # ratios of BLERs
_PAST_DB = 0.25  # of two that meet the target together, this favours the one that goes on falling

Way = tuple[Option, ...]  # in which one user alone sends all its bits


def tuned_uplink_rivals(link: Link) -> list[Allocation]:
    """Uncoded there is only OFDMA, since IDMA's code is what separates its users."""
    return [_ofdma(link), *([_idma(link, link.coding)] if link.coding else [])]


def _origin(link: Link, target: str) -> str:
    gains = f", path gains of {link.settings()['path_gains_db']} dB" if link.path_gains_db else ""
    antennas = f" and {link.antennas} antennas" if link.antennas > 1 else ""
    channel = link.fading.kind + ", with a gain a block" * link.block_fading
    return f"tuned for {target} on an uplink in {channel}{gains}{antennas}"


def _ofdma(link: Link) -> Allocation:
    """Each user's QAM and share of the resources, so that the worst user needs the least energy."""
    bands = bands_for(link)
    resources, gains = resources_for(link), [10 ** (db / 10) for db in link.path_gains_db or (0,) * link.scheme.users]

    def usable(options: Sequence[Option]) -> list[Option]:
        """The search for senders has no room for 256-QAM."""
        return [option for option in options if link.activity is None or option.bits[0] < MAX_BITS]

    if isinstance(bands, UncodedBands):
        ways = list(combinations_with_replacement(usable(bands.options((0.0,))), PARTS))
        return _one_each(link, _fairest([ways] * len(gains), gains, resources), bands)
    # The model is corrected near its first choice, and chooses again.
    options = usable(bands.options((0.0,), range(1, resources + 1)))
    first = _fairest([[(option,) for option in options]] * len(gains), gains, resources)
    alike = dict(zip(gains, first, strict=True))
    menus = {gain: [(x,) for x in bands.corrected((0.0,), options, way[0])] for gain, way in alike.items()}
    return _one_each(link, _fairest([menus[gain] for gain in gains], gains, resources), bands)


def _energy(way: Way) -> float:
    return sum(option.energy for option in way)


def _size(way: Way) -> int:
    return sum(option.resources for option in way)


def _fairest(menus: Sequence[Sequence[Way]], gains: Sequence[float], resources: int) -> list[Way]:
    """A way for each user. All begin with their smallest, and whoever needs the most energy gets more resources."""
    ladders = []
    for menu in menus:
        ladder: list[Way] = []
        for way in sorted(menu, key=lambda way: (_size(way), _energy(way))):
            if not ladder or _energy(way) < _energy(ladder[-1]):
                ladder.append(way)
        ladders.append(ladder)
    if not all(ladders) or (spare := resources - sum(_size(ladder[0]) for ladder in ladders)) < 0:
        raise ValueError(f"ofdma cannot carry this many bits, even with {2**MAX_BITS} points on a resource")
    while growing := [j for j, own in enumerate(ladders) if own[1:] and _size(own[1]) - _size(own[0]) <= spare]:
        ladder = ladders[max(growing, key=lambda j: _energy(ladders[j][0]) / gains[j])]
        spare -= _size(ladder[1]) - _size(ladder[0])
        del ladder[0]
    return [ladder[0] for ladder in ladders]


def _one_each(link: Link, ways: Sequence[Way], tuner: CodedBands | UncodedBands) -> Allocation:
    teams = [(user,) for user, way in enumerate(ways) for _ in way]
    of_unit_energy = [x._replace(powers=(x.powers[0] / _energy(way),)) for way in ways for x in way]
    bands, origin = joined_bands(teams, of_unit_energy), _origin(link, tuner.target)
    if isinstance(tuner, UncodedBands):
        return Allocation("ofdma", bands, origin=origin, uplink=True)
    return coded_allocation("ofdma", bands, tuner.coding, origin=origin, uplink=True)


class _Choice(NamedTuple):
    """An IDMA. The users stand in a ring, and each band has some neighbours in it; so each user is in as many bands."""

    sharing: tuple[int, int]  # the users on a resource, and the bits of their QAM
    tilt_db: float = 0.0  # each of a band's users is so much weaker than the one before, which helps to cancel them
    turns: float = 1  # the outer iterations, over SCMA's; the LDPC iterations in all stay the same
    is_mixed: bool = True  # whether far and near users alternate in the ring
    lean: float = 0.0  # a band's share of the resources goes as its users' mean of gain^-lean


def _idma(link: Link, coding: Coding) -> Allocation:
    """Searches one setting at a time, by the real receiver, with the same fades and noise for every choice."""
    users, gains_db = link.scheme.users, np.array(link.path_gains_db or (0.0,) * link.scheme.users)
    sharings = [x for x in ((3, 2), (2, 2), (4, 2), (2, 3), (2, 4), (min(users, MAX_BITS), 1)) if x[0] <= users]
    settings: dict[str, Sequence[Any]] = {"sharing": sharings, "tilt_db": (0, 2, 4, 6, 9), "turns": (0.5, 1, 2)}
    if np.ptp(gains_db):
        settings |= {"is_mixed": (True, False), "lean": (0, 0.3, 0.6, 1)}

    # Under a light load the few blocks that meet many others decide, and those show only at a low loss.
    target = UPLINK_BLER if link.activity is None else USUAL_LOSS

    def allocation(choice: _Choice) -> Allocation:
        outer = min(max(round(choice.turns * coding.outer_iterations), 1), MAX_ITERATIONS)
        bands, origin = _ring(choice, gains_db, resources_for(link)), _origin(link, f"BLER {target:g}")
        return coded_allocation("idma", bands, rescheduled(coding, outer), origin=origin, uplink=True)

    @cache
    def bler(choice: _Choice, ebn0_db: float, bits: int) -> float:
        try:
            rival = link.with_scheme(allocation(choice), estimation_error=0)
        except ValueError:  # the standard has no code of that rate, or the search for senders no room
            return 1.0
        groups = math.ceil(bits / coding.k / math.sqrt((link.activity or 1) * target / UPLINK_BLER))
        counts = rival.count(ebn0_db, groups, np.random.Generator(np.random.SFC64(0)), knows_senders=True)
        return max(target / 100, *(tally.rate for tally in (counts.blocks, *counts.user_blocks)))

    def needed(choice: _Choice, guess_db: float, bits: int) -> float:
        return round(crossing(lambda ebn0_db: bler(choice, ebn0_db, bits), target, guess_db, 0.5), 1)

    # A tilt may make or break a sharing, so each is first tried with two.
    starts = [_Choice(sharing, tilt_db) for sharing in sharings for tilt_db in (0, 4)]
    best, level = None, HIGHEST_DB - gains_db.min()
    for choice in starts:
        if bler(choice, level, _ROUGH_BITS) < target:
            best, level = choice, needed(choice, min(level, _GUESS_DB - gains_db.min()), _ROUGH_BITS)
    if best is None:
        raise ValueError(f"idma does not reach a BLER of {target:g} in this job, with at most {2**MAX_BITS} points")
    # Curves cross, so others are compared where the best one meets the target.
    for name, values in [*settings.items()] * 2:
        if not target / _NEAR < bler(best, level, _FINE_BITS) < target * _NEAR:
            level = min(needed(best, level, _FINE_BITS), HIGHEST_DB - gains_db.min())
        choices = [best, *(best._replace(**{name: value}) for value in values)]
        choices += starts if name == "sharing" else []
        hopeful = [choice for choice in choices if choice is best or bler(choice, level, _ROUGH_BITS) < _FAR * target]
        best = min(hopeful, key=lambda choice: bler(choice, level + _PAST_DB, _FINE_BITS))
    return allocation(best)


def _ring(choice: _Choice, gains_db: np.ndarray, resources: int) -> tuple[Band, ...]:
    (sharers, bits), users = choice.sharing, len(gains_db)
    ring = np.argsort(gains_db, kind="stable")
    if choice.is_mixed and np.ptp(gains_db):
        ring = np.column_stack([ring, ring[::-1]]).ravel()[:users]
    teams = np.array([np.roll(ring, -first)[:sharers] for first in range(users)])
    weights = (10 ** (-choice.lean * gains_db[teams] / 10)).mean(axis=1)
    shares = 1 + np.diff(np.round(np.r_[0, np.cumsum(weights)] / weights.sum() * (resources - users))).astype(int)
    tilt = 10 ** (-choice.tilt_db * np.arange(sharers) / 10)
    energies = np.bincount(teams.ravel(), np.outer(shares, tilt).ravel())
    powers = (tilt / energies[teams]).tolist()
    return tuple(
        Band(share, tuple(Layer(user, bits, float(f"{power:.4g}")) for user, power in zip(team, own, strict=True)))
        for share, team, own in zip(shares.tolist(), teams.tolist(), powers, strict=True)
    )
