"""Which users share which resource."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks

MAX_USERS = 64
MAX_RESOURCES = 64


@dataclass(frozen=True)
class FactorGraph:
    """Which users share which resource.

    users_on: for each resource, its users. Their order is that of the axes of the resource's table.
    """

    users_on: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        try:
            rows = tuple(
                tuple(checks.integer("a user index", user, 0, MAX_USERS - 1) for user in row) for row in self.users_on
            )
        except TypeError:
            raise ValueError("a factor graph is one list of users for each resource") from None
        object.__setattr__(self, "users_on", rows)
        checks.integer("the number of resources", len(rows), 1, MAX_RESOURCES)
        for k, row in enumerate(rows):
            if not row:
                raise ValueError(f"resource {k} (counting from 0) has no user")
            if len(set(row)) < len(row):
                raise ValueError(f"resource {k} (counting from 0) lists a user twice")
        _require_every_user(self, self.users)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> FactorGraph:
        """The graph of an indicator matrix [K, J], non-zero where user j is on resource k."""
        indicator = checks.array("the indicator matrix", matrix, bool, (None, None))
        checks.integer("the number of users", indicator.shape[1], 1, MAX_USERS)
        graph = cls(tuple(tuple(np.flatnonzero(row).tolist()) for row in indicator))
        _require_every_user(graph, indicator.shape[1])
        return graph

    @cached_property
    def users(self) -> int:
        """The number of users, J."""
        return 1 + max(map(max, self.users_on))

    @property
    def resources(self) -> int:
        """The number of resources, K."""
        return len(self.users_on)

    @property
    def indicator(self) -> np.ndarray:
        """The indicator matrix [K, J]: whether user j is on resource k. It does not keep the users' order."""
        matrix = np.zeros((self.resources, self.users), bool)
        for row, users in zip(matrix, self.users_on, strict=True):
            row[list(users)] = True
        return matrix

    def is_like(self, other: FactorGraph) -> bool:
        """Whether both have the same users on each resource, in whatever order."""
        return list(map(set, self.users_on)) == list(map(set, other.users_on))

    def resources_of(self, user: int) -> tuple[int, ...]:
        """The resources that `user` is on."""
        return tuple(k for k, row in enumerate(self.users_on) if user in row)


def _require_every_user(graph: FactorGraph, users: int) -> None:
    for user in range(users):
        if not graph.resources_of(user):
            raise ValueError(f"user {user} (counting from 0) is on no resource")


# Each resource lists its users from the highest layer to the lowest. The paper's matrix has the highest and
# lowest swapped on resources 1 and 3; as here, each user has layers H and L, or M twice, as its text says.
PAPER = FactorGraph(((1, 2, 4), (0, 2, 5), (5, 3, 1), (4, 3, 0)))
