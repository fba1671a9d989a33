"""Least distances between codewords, without listing the M^J (M^J - 1) / 2 pairs."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .codebook import Codebook

ZERO = 1e-9  # points nearer than this coincide
SEARCH_BUDGET = 300_000_000  # partial pairs tried: a few seconds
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
        linear = codebook.user_codewords is not None
        self._choices = np.flatnonzero(self._wrong | (np.arange(order**2) == 0) | (not linear))
        # floors[k][i]: the least squared distance on resource k, given the pairs of its first i users.
        self._floors = []
        for table, users in zip(codebook.tables, graph.users_on, strict=True):
            ordered = table.transpose(np.argsort([self._users.index(user) for user in users]))
            # Each user gets one axis, which runs over its (sent, decided) symbols.
            sent, decided = ordered.reshape((order, 1) * len(users)), ordered.reshape((1, order) * len(users))
            floors = [np.abs(sent - decided).reshape((order**2,) * len(users)) ** 2]
            for _ in users:
                floors.insert(0, floors[0].min(axis=-1))
            self._floors.append([np.ravel(floor) for floor in floors])

    def nearest(self, radius: float) -> float:
        """The least squared distance, if it is under `radius`; else `radius`."""
        self._best = radius
        resources = len(self._floors)
        self._descend(0, np.zeros((resources, 1), np.intp), np.zeros(1, int), [0] * resources)
        return self._best

    def _descend(self, depth: int, index: np.ndarray, errors: np.ndarray, fixed: list[int]) -> None:
        touched, pairs = self._resources[depth], len(self._wrong)
        fixed = [count + (k in touched) for k, count in enumerate(fixed)]
        left = len(self._users) - depth - 1
        step = _CHUNK // pairs
        for start in range(0, len(errors), step):
            part = index[:, start : start + step]
            self.budget -= part.shape[1] * pairs
            if self.budget < 0:
                return
            floors = [floor[count] for floor, count in zip(self._floors, fixed, strict=True)]
            cost = np.zeros((part.shape[1], 1))
            for k in sorted(range(len(floors)), key=touched.__contains__):
                cost = cost + floors[k].reshape(-1, pairs if k in touched else 1)[part[k]]
            wrong = errors[start : start + step, None] + self._wrong[self._choices]
            cost = cost[:, self._choices]
            parent, choice = np.nonzero((cost < self._best) & (wrong + left >= 2))
            if len(parent) and not left:
                self._best = float(cost[parent, choice].min())
            elif len(parent):
                children = part[:, parent]
                children[list(touched)] = children[list(touched)] * pairs + self._choices[choice]
                self._descend(depth + 1, children, wrong[parent, choice], fixed)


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
