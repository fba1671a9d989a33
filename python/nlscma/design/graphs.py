"""Factor graphs to design for."""

import itertools
import math
import re
from collections.abc import Sequence

from ..codebook import FactorGraph
from ..codebook.graph import MAX_USERS, PAPER
from ..common import checks

# The Latin arrangement of PAPER, which Algorithm 1 and the top-down design use.
LATIN = FactorGraph(((2, 4, 1), (5, 0, 2), (3, 1, 5), (0, 3, 4)))
# For a cell of six, with the far users 0 to 2. Fewer resources leave room for a code of a lower rate.
CELL_GRAPHS = {
    "3x6": FactorGraph(((0, 1, 3, 4), (1, 2, 4, 5), (2, 0, 5, 3))),
    "2x6": FactorGraph(((0, 2, 3, 5), (1, 2, 4, 5))),
}


def named_graph(shape: str) -> FactorGraph:
    """`KxJ` with a user for every pair of resources: 3x3, 4x6, 5x10, 6x15 and so on; or one of CELL_GRAPHS."""
    if shape in CELL_GRAPHS:
        return CELL_GRAPHS[shape]
    match = re.fullmatch(r"(\d{1,2})x(\d{1,2})", shape)
    pairs = list(itertools.combinations(range(int(match[1])), 2)) if match else []
    if not match or not pairs or len(pairs) != int(match[2]):
        raise ValueError(
            f"a graph is KxJ with J = K (K - 1) / 2, such as 4x6 or 5x10, or else 3x6 or 2x6; not {shape!r}"
        )
    checks.integer("the number of users", len(pairs), 1, MAX_USERS)
    if shape == "4x6":
        return PAPER
    return FactorGraph(tuple(tuple(j for j, pair in enumerate(pairs) if k in pair) for k in range(int(match[1]))))


def count_points(graph: FactorGraph, order: int) -> int:
    """The points of all the tables."""
    return sum(order ** len(users) for users in graph.users_on)


def reseated(graph: FactorGraph, users: Sequence[int]) -> FactorGraph:
    """The same graph, with `users[j]` in the place of user j."""
    return FactorGraph(tuple(tuple(users[j] for j in row) for row in graph.users_on))


def same_job(code: tuple[int, int], graph: FactorGraph, other: FactorGraph, order: int) -> tuple[int, int]:
    """The code (k, n) that sends as many bits on the `other` graph as `code` does on `graph`, in no more resources."""
    (k, n), width = code, order.bit_length() - 1
    if other.resources == graph.resources:
        return k, n
    resources = math.ceil(n / width) * graph.resources
    return k, resources // other.resources * width
