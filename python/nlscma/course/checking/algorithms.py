"""The plain reference with its choices laid open: the order of the messages, and the mistakes that can be made.

`detection/reference.py` has one order and no mistakes. With those choices the LLRs here are its LLRs, as a test holds.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...codebook import Codebook
from ...detection.inputs import Observation
from ...detection.reference import FLOOR, bit_llrs, log_bit_priors
from .mistakes import Score, likelihoods, right_score

UsersOn = Sequence[Sequence[int]]
Edge = tuple[int, int]  # a resource, and one of its users
ITERATIONS = 24  # that are followed. The trials have settled by then, so the last stands for all later ones
# Which messages to users are renewed together: all; a resource's; a user's; or all at first, and then a resource's.
ORDERS = "flooding", "reference", "by resource", "by user"


def mapped(users_on: UsersOn, tables: Sequence[np.ndarray], bits: np.ndarray) -> np.ndarray:
    """The codewords [n, K] of the bits [n, J, log2 M]."""
    symbols = bits @ (1 << np.arange(bits.shape[2])[::-1])
    return np.stack([table[tuple(symbols[:, list(on)].T)] for on, table in zip(users_on, tables, strict=True)], axis=1)


def normalised(values: np.ndarray) -> np.ndarray:
    """Each codeword's values, scaled to a sum of 1."""
    return values / values.sum(axis=tuple(range(1, values.ndim)), keepdims=True)


def on_axes(values: np.ndarray, places: Sequence[int], count: int) -> np.ndarray:
    """Values [n, M, ..., M] of the users at these places among `count`, with an axis for each of those."""
    rising = values.transpose(0, *(1 + places.index(place) for place in sorted(places)))
    return rising.reshape(len(values), *(values.shape[1] if place in places else 1 for place in range(count)))


def to_user(likelihood: np.ndarray, from_users: Sequence[np.ndarray], place: int, add: np.ufunc = np.add) -> np.ndarray:
    """A resource's message [n, M]: its likelihoods times the other users' messages, summed over their symbols."""
    others = [other for other in range(len(from_users)) if other != place]
    for other in others:
        likelihood = likelihood * on_axes(from_users[other], [other], len(from_users))
    return add.reduce(likelihood, axis=tuple(1 + other for other in others))


class Evidence(NamedTuple):
    """What a detector works from."""

    users_on: UsersOn
    likelihoods: Sequence[np.ndarray]  # of each resource's points, [n, M, ..., M]
    bit_priors: np.ndarray  # as `log_bit_priors` gives them, [n, J, log2 M, M]

    @classmethod
    def of(
        cls, codebook: Codebook, seen: Observation, score: Score = right_score, tables: Sequence[np.ndarray] = ()
    ) -> "Evidence":
        """Another score, or other tables than the codebook's, make a mistake."""
        h = np.ones_like(seen.y) if seen.h is None else seen.h
        each = enumerate(tables or codebook.tables)
        of_points = [likelihoods(table, seen.y[:, k], h[:, k], seen.n0[k], score) for k, table in each]
        return cls(codebook.graph.users_on, of_points, log_bit_priors(codebook, seen))

    @property
    def priors(self) -> np.ndarray:
        """P(symbol), [J, n, M]."""
        return np.exp(self.bit_priors.sum(axis=2)).swapaxes(0, 1)


class Algorithm(NamedTuple):
    """MPA in one of the ORDERS, or exact MAP if it has none. The fields after `is_max_log` are mistakes."""

    order: str | None
    is_max_log: bool = False
    user_feeds_back: bool = False
    resource_feeds_back: bool = False
    keeps_old_messages: bool = False
    belief: Callable[[list[np.ndarray]], np.ndarray] | None = None  # in place of the product of a user's messages

    @property
    def name(self) -> str:
        if self.order is None:
            return "max-log MAP" if self.is_max_log else "exact MAP"
        return "max-log MPA" if self.is_max_log else "MPA"

    def llrs(self, evidence: Evidence) -> np.ndarray:
        """After each iteration, [ITERATIONS, n, J, log2 M]."""
        beliefs = self._passed(evidence) if self.order else [self._exact(evidence)] * ITERATIONS
        logs = np.log(np.concatenate(beliefs) + FLOOR)
        bit_priors = np.concatenate([evidence.bit_priors] * ITERATIONS)
        llr = bit_llrs(logs, bit_priors, np.maximum if self.is_max_log else np.logaddexp)
        return llr.reshape(ITERATIONS, -1, *llr.shape[1:])

    @property
    def _add(self) -> np.ufunc:
        return np.maximum if self.is_max_log else np.add

    def _exact(self, evidence: Evidence) -> np.ndarray:
        """The beliefs [n, J, M] of exact MAP, which is MPA with a single resource that holds all the samples."""
        priors = list(evidence.priors)
        pairs = zip(evidence.likelihoods, evidence.users_on, strict=True)
        joint = reduce(np.multiply, [on_axes(likelihood, on, len(priors)) for likelihood, on in pairs])
        return np.stack([to_user(joint, priors, j, self._add) for j in range(len(priors))], axis=1)

    def _passed(self, evidence: Evidence) -> list[np.ndarray]:
        """The beliefs [n, J, M] after each iteration."""
        users_on, priors = evidence.users_on, evidence.priors
        edges = [(k, j) for k, on in enumerate(users_on) for j in on]
        resources_of = [[k for k, user in edges if user == j] for j in range(len(priors))]
        said = {(k, j): np.ones_like(priors[j]) for k, j in edges}

        def from_user(k: int, j: int) -> np.ndarray:
            heard = [said[other, j] for other in resources_of[j] if other != k or self.user_feeds_back]
            return reduce(np.multiply, heard, priors[j])

        def from_resource(k: int, j: int) -> np.ndarray:
            from_users = [from_user(k, user) for user in users_on[k]]
            message = to_user(evidence.likelihoods[k], from_users, users_on[k].index(j), self._add)
            if self.resource_feeds_back:
                message = message * from_user(k, j)
            if self.keeps_old_messages:
                message = message * said[k, j]
            return normalised(message + FLOOR)

        history, belief = [], self.belief or (lambda heard: reduce(np.multiply, heard))
        for iteration in range(ITERATIONS):
            for batch in self._batches(edges, iteration):
                said |= {edge: from_resource(*edge) for edge in batch}
            history.append(np.stack([belief([said[k, j] for k in on]) for j, on in enumerate(resources_of)], axis=1))
        return history

    def _batches(self, edges: list[Edge], iteration: int) -> list[list[Edge]]:
        if self.order == "flooding" or (self.order == "reference" and iteration == 0):
            return [edges]
        side = 1 if self.order == "by user" else 0
        return [[edge for edge in edges if edge[side] == node] for node in sorted({edge[side] for edge in edges})]


RIGHT = [Algorithm(order, is_max_log) for is_max_log in (False, True) for order in (*ORDERS, None)]
