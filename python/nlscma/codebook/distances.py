"""Least distances between codewords, without listing the M^J (M^J - 1) / 2 pairs."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .codebook import Codebook

ZERO = 1e-9  # points nearer than this coincide
SEARCH_BUDGET = 300_000_000  # partial pairs tried: about a second
MAX_SEARCH_POINTS = 4096
_MAX_JOINT = 2**22
_CHUNK = 2**17


@dataclass(frozen=True)
class Distance:
    """A figure that is exact, or else a lower bound."""

    value: float
    exact: bool = True


def resource_distances(codebook: Codebook) -> list[float]:
    """The least distance between two points of each table."""
    return [least_gap(table.ravel()) for table in codebook.tables]


def least_gap(points: np.ndarray) -> float:
    """The least distance between two of the points."""
    if len(np.unique(points)) < len(points):
        return 0.0
    if len(points) <= 256:
        gap = np.abs(np.subtract.outer(points, points))[np.triu_indices(len(points), 1)].min()
    else:
        from scipy.spatial import cKDTree

        plane = np.column_stack([points.real, points.imag])
        gap = cKDTree(plane).query(plane, 2)[0][:, 1].min()
    return float(gap) if gap > ZERO else 0.0


def layer_gaps(table: np.ndarray, axis: int) -> np.ndarray:
    """Distances [symbol pairs, the other axes] between points that differ on `axis` alone."""
    first, second = np.triu_indices(len(table), 1)
    layers = np.moveaxis(table, axis, 0)
    return np.abs(layers[first] - layers[second])


def _least_single_user_sum(codebook: Codebook, cost: Callable[[np.ndarray], np.ndarray]) -> Distance:
    """The least sum over resources of cost(distance), over errors of one user."""
    graph, least, exact = codebook.graph, math.inf, True
    for user in range(codebook.users):
        resources = graph.resources_of(user)
        met = [other for k in resources for other in graph.users_on[k] if other != user]
        # A user met on several of these resources has the same symbol on all of them.
        shared = sorted({other for other in met if met.count(other) > 1})
        if codebook.order ** (len(shared) + 2) > _MAX_JOINT:
            shared, exact = [], False
        total = np.zeros(1)
        for k in resources:
            others = [other for other in graph.users_on[k] if other != user]
            costs = cost(layer_gaps(codebook.tables[k], graph.users_on[k].index(user)))
            kept = [1 + others.index(other) for other in shared if other in others]
            costs = np.moveaxis(costs, kept, range(1, len(kept) + 1))
            costs = costs.min(axis=tuple(range(len(kept) + 1, costs.ndim)))
            total = total + costs.reshape(-1, *(codebook.order if other in others else 1 for other in shared))
        least = min(least, float(total.min()))
    return Distance(least, exact)


def single_user_distance(codebook: Codebook) -> Distance:
    """The least distance between codewords that differ in one user's symbol."""
    least = _least_single_user_sum(codebook, np.square)
    return Distance(math.sqrt(least.value), least.exact)


def product_distance(codebook: Codebook) -> Distance:
    """The least product of the non-zero distances on each resource, over errors of one user."""
    least = _least_single_user_sum(codebook, lambda gaps: np.log(np.where(gaps > ZERO, gaps, 1.0)))
    return Distance(math.exp(least.value), least.exact)


def multi_user_distance(codebook: Codebook, budget: int = SEARCH_BUDGET, reach: float = math.inf) -> Distance:
    """The least distance between codewords that differ in two or more users' symbols.

    The search widens until it finds a pair. If it spends `budget` or passes `reach` first, the widest
    empty search gives a lower bound.
    """
    if codebook.users < 2:
        return Distance(math.inf)
    gaps = np.square(resource_distances(codebook))
    touched = [set(codebook.graph.resources_of(user)) for user in range(codebook.users)]
    floor = min(gaps[list(a | b)].sum() for a, b in itertools.combinations(touched, 2))
    sizes = [table.size for table in codebook.tables]
    if sum(size**2 for size in sizes) <= 4 * MAX_SEARCH_POINTS**2:
        search = _PairSearch(codebook, budget)
        while floor < reach**2:
            radius = min(max(1.4 * floor, 1e-3), reach**2)
            found = search.nearest(radius)
            if search.budget < 0:
                break
            if found < radius:
                return Distance(math.sqrt(found))
            floor = radius
    return Distance(math.sqrt(floor), exact=False)


class _Floors:
    """The least squared distance on one resource, given the (sent, decided) symbols of its first users.

    Those pairs of symbols are the digits of an index, to the base M^2.
    """

    def __init__(self, table: np.ndarray) -> None:
        order, others = len(table), table.ndim - 1
        self._rows = rows = table.reshape(-1, order)  # the last user's points, for each choice of the others' symbols
        numbers = np.arange(len(rows), dtype=np.int16)
        sent, decided = np.broadcast_arrays(numbers.reshape((order, 1) * others), numbers.reshape((1, order) * others))
        self._sent, self._decided = sent.ravel(), decided.ravel()
        # The distances of all pairs of points would take 134 MB for M = 16, so only the least of two rows is kept.
        least, columns = np.full((len(rows), len(rows)), np.inf), rows.T.copy()
        step = max(1, _CHUNK // 16 // table.size)  # small steps stay in the cache
        for start, symbol in itertools.product(range(0, len(rows), step), range(order)):
            part = least[start : start + step]
            np.minimum(part, _squared(rows[start : start + step, symbol, None, None], columns).min(axis=1), out=part)
        self._given = [least[self._sent, self._decided]]  # by the number of users, and the index
        for _ in range(others):
            self._given.insert(0, self._given[0].reshape(-1, order**2).min(axis=1))

    def given(self, users: int, index: np.ndarray) -> np.ndarray:
        if users < len(self._given):
            return self._given[users][index]
        rows, pair = np.divmod(index, self._rows.shape[1] ** 2)
        sent, decided = np.divmod(pair, self._rows.shape[1])
        return _squared(self._rows[self._sent[rows], sent], self._rows[self._decided[rows], decided])

    def with_next_user(self, users: int, index: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Fill `out` [indices, M^2], given so many users and each pair of symbols of the next."""
        if users + 1 < len(self._given):
            return self._given[users + 1].reshape(len(self._given[users]), -1).take(index, 0, out, "clip")
        distinct, places = np.unique(index, return_inverse=True)
        sent, decided = self._rows[self._sent[distinct]], self._rows[self._decided[distinct]]
        return _squared(sent[:, :, None], decided[:, None]).reshape(len(distinct), -1).take(places, 0, out, "clip")


def _squared(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """|a - b|^2."""
    real, imaginary = a.real.copy() - b.real.copy(), a.imag.copy() - b.imag.copy()
    real *= real
    real += np.square(imaginary, out=imaginary)
    return real


class _PairSearch:
    """Branch and bound that fixes one user's sent and decided symbols at a time."""

    def __init__(self, codebook: Codebook, budget: int) -> None:
        self.budget = budget
        self._best = math.inf
        graph, order = codebook.graph, codebook.order
        self._users = list(dict.fromkeys(itertools.chain(*graph.users_on)))
        self._resources = [graph.resources_of(user) for user in self._users]
        self._wrong = ~np.eye(order, dtype=bool).ravel()
        # For a linear codebook only the difference counts, so one right decision stands for all.
        self._is_needed = self._wrong | (np.arange(order**2) == 0) | (codebook.user_codewords is None)
        self._room = np.empty((2, max(1, _CHUNK // order**2), order**2))  # new arrays would take twice the time
        self._floors = [
            _Floors(table.transpose(np.argsort([self._users.index(user) for user in users])))
            for table, users in zip(codebook.tables, graph.users_on, strict=True)
        ]

    def nearest(self, radius: float) -> float:
        """The least squared distance, if it is under `radius`; else `radius`."""
        self._best = radius
        resources = len(self._floors)
        self._descend(0, np.zeros((resources, 1), np.intp), np.zeros(1, int), [0] * resources)
        return self._best

    def _descend(self, depth: int, index: np.ndarray, errors: np.ndarray, fixed: list[int]) -> None:
        """Try the next user's pairs after each partial pair, which has an `index` on each resource and its `errors`."""
        touched, pairs = self._resources[depth], len(self._wrong)
        after = [count + (k in touched) for k, count in enumerate(fixed)]
        left = len(self._users) - depth - 1
        step = self._room.shape[1]
        for start in range(0, len(errors), step):
            part, so_far = index[:, start : start + step], errors[start : start + step]
            self.budget -= len(so_far) * pairs
            if self.budget < 0:
                return
            cost, term = self._room[:, : len(so_far)]
            self._floors[touched[0]].with_next_user(fixed[touched[0]], part[touched[0]], cost)
            for k in touched[1:]:
                cost += self._floors[k].with_next_user(fixed[k], part[k], term)
            rest = np.zeros(len(so_far))
            for k in set(range(len(fixed))).difference(touched):
                rest += self._floors[k].given(fixed[k], part[k])
            parent, choice = np.divmod(np.flatnonzero(cost < (self._best - rest)[:, None]), pairs)
            wrong = so_far[parent] + self._wrong[choice]
            kept = (wrong + left >= 2) & self._is_needed[choice]
            parent, choice = parent[kept], choice[kept]
            if len(parent) and not left:
                self._best = float((cost[parent, choice] + rest[parent]).min())
            elif len(parent):
                children = part[:, parent]
                children[list(touched)] = children[list(touched)] * pairs + choice
                self._descend(depth + 1, children, wrong[kept], after)


def has_collision(codebook: Codebook) -> bool:
    """Whether a quick search finds two messages with the same codeword."""
    if min(resource_distances(codebook)) > 0:
        return False
    if codebook.given_codewords is not None and _users_can_cancel(codebook.given_codewords):
        return True
    single = single_user_distance(codebook)
    if single.exact and single.value < ZERO:
        return True
    small = max(table.size for table in codebook.tables) <= 512
    return small and codebook.users > 1 and multi_user_distance(codebook, 10**7, reach=ZERO).exact


def _users_can_cancel(codewords: np.ndarray) -> bool:
    """Whether two users of a linear codebook [J, K, M] have a difference between two codewords in common."""
    first, second = np.nonzero(~np.eye(codewords.shape[2], dtype=bool))
    steps = np.round((codewords[..., first] - codewords[..., second]) / ZERO) + 0j  # adding 0 removes a sign from 0
    of_users = [{step.tobytes() for step in own.T} for own in steps]
    return len(set().union(*of_users)) < sum(map(len, of_users))


def least_distance(codebook: Codebook, budget: int = SEARCH_BUDGET) -> Distance:
    """The MED: the least distance between the codewords of two messages."""
    single = single_user_distance(codebook)
    return lesser(single, multi_user_distance(codebook, budget, reach=single.value + ZERO))


def lesser(a: Distance, b: Distance) -> Distance:
    """The smaller figure, which is exact if it is; an exact one wins a tie."""
    return min(a, b, key=lambda distance: distance.value - ZERO * distance.exact)
