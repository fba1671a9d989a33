"""Tuning OFDMA and power-domain NOMA to do a link's job, so that their worst user needs the least Eb/N0.

The job is the link's message bits for each user, in its number of resources, with its family of codes and as many
LDPC iterations in all. `rival_bands` says what each user or pair would need; here they are paired, and the
resources are shared out.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..coding import Allocation
from ..coding.allocation import MAX_BITS
from .link import Link
from .rival_bands import (
    PARTS,
    Gains,
    Option,
    Team,
    UncodedBands,
    bands_for,
    coded_allocation,
    joined_bands,
    resources_for,
)
from .uplink_rivals import tuned_uplink_rivals


def rivals(link: Link) -> list[Link]:
    """Return two links, OFDMA and power-domain NOMA, that do the same job as `link` in the same cell and fading.

    Each is tuned so that its worst user needs the least Eb/N0. The target is a BLER of 1e-2 or, uncoded, a BER of 1e-5
    in AWGN and 1e-4 in fading. With a code, that takes up to a minute. Each link's `scheme.describe()` says what was
    chosen.

    On an uplink they are OFDMA and, if there is a code, interleave-division multiple access (IDMA).
    """
    return [rival_link(allocation, link) for allocation in tuned_rivals(link)]


def rival_link(allocation: Allocation, link: Link) -> Link:
    """In the cell and the fading of `link`. Its code counts as given, so it sets no job for a sweep's other links."""
    return link.with_scheme(allocation, coding=allocation.coding)


def tuned_rivals(link: Link) -> list[Allocation]:
    if link.scheme.users < 2:
        raise ValueError("the rivals need at least two users")
    if link.uplink:
        return tuned_uplink_rivals(link)
    tuner = _Tuner(link)
    alone = [(user,) for user in range(link.scheme.users)]
    return [tuner.allocation("ofdma", alone), tuner.allocation("pd-noma", tuner.pairs())]


class _Tuner:
    def __init__(self, link: Link) -> None:
        scheme, self._fading = link.scheme, link.fading
        self._gains_db = tuple(link.path_gains_db or (0.0,) * scheme.users)
        self._resources, self._bands = resources_for(link), bands_for(link)

    def pairs(self) -> list[Team]:
        """Each user of the farther half with one of the nearer half, so that equal shares take the least energy."""
        order = np.argsort(self._gains_db, kind="stable").tolist()
        half = len(order) // 2
        far, middle, near = order[:half], order[half:-half], order[-half:]
        share = 2 * self._resources // len(order)
        if isinstance(self._bands, UncodedBands):
            share //= PARTS

        def energy(pair: Team) -> float:
            options = self._bands.options(self._gains(pair), [share])
            return min((option.energy for option in options if option.resources <= share), default=1e200)

        rows, columns = linear_sum_assignment([[energy((a, b)) for b in near] for a in far])
        return [(far[row], near[column]) for row, column in zip(rows, columns, strict=True)] + [(x,) for x in middle]

    def allocation(self, name: str, teams: Sequence[Team]) -> Allocation:
        """The best one in which the users of each team share their resources."""
        gains = " ".join(f"{gain:g}" for gain in self._gains_db)
        origin = f"tuned for {self._bands.target} in {self._fading.kind}, with path gains of {gains} dB"
        if self._fading.antennas > 1:
            origin += f" and {self._fading.antennas} antennas"
        if isinstance(self._bands, UncodedBands):
            parts = [team for team in teams for _ in range(PARTS)]
            menus = [self._bands.options(self._gains(team)) for team in parts]
            bands = joined_bands(parts, _cheapest(menus, [1] * len(menus), self._resources, name))
            return Allocation(name, bands, origin=origin, path_gains_db=self._gains_db)

        # Teams with the same gains are served alike. The model is corrected near its first choice, and chooses again.
        kinds = list(dict.fromkeys(map(self._gains, teams)))
        counts = [sum(self._gains(team) == kind for team in teams) for kind in kinds]
        menus = [self._bands.options(kind, range(1, self._resources + 1)) for kind in kinds]
        first = _cheapest(menus, counts, self._resources, name)
        menus = [self._bands.corrected(*choice) for choice in zip(kinds, menus, first, strict=True)]
        second = _cheapest(menus, counts, self._resources, name)
        best = {kind: self._bands.calibrated(kind, option) for kind, option in zip(kinds, second, strict=True)}
        bands = joined_bands(teams, [best[self._gains(team)] for team in teams])
        return coded_allocation(name, bands, self._bands.coding, origin=origin, path_gains_db=self._gains_db)

    def _gains(self, team: Team) -> Gains:
        return tuple(self._gains_db[user] for user in team)


def _cheapest(menus: Sequence[Sequence[Option]], counts: Sequence[int], resources: int, name: str) -> list[Option]:
    """One option of each menu, taken `counts` times, with the least energy in all that fits: a knapsack problem."""
    least, picks = np.zeros(resources + 1), []  # least[r]: the energy of the menus so far, within r resources
    for menu, count in zip(menus, counts, strict=True):
        now, pick = np.full(resources + 1, math.inf), np.zeros(resources + 1, int)
        for number, option in enumerate(menu):
            if (taken := count * option.resources) <= resources:
                trial = least[: resources + 1 - taken] + count * option.energy
                is_better = trial < now[taken:]
                now[taken:][is_better], pick[taken:][is_better] = trial[is_better], number
        least = now
        picks.append(pick)
    if least[-1] == math.inf:
        raise ValueError(f"{name} cannot carry this many bits, even with {2**MAX_BITS} points on a resource")
    chosen: list[Option] = []
    for menu, count, pick in reversed(list(zip(menus, counts, picks, strict=True))):
        chosen.insert(0, menu[pick[resources]])
        resources -= count * chosen[0].resources
    return chosen
