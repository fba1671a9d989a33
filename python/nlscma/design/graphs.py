"""Factor graphs to design for."""

import itertools
import re

from ..codebook import FactorGraph

# Each resource lists its users from the highest layer to the lowest. The paper's matrix has the highest and
# lowest swapped on resources 1 and 3; as here, each user has layers H and L, or M twice, as its text says.
LAYERED = FactorGraph(((1, 2, 4), (0, 2, 5), (5, 3, 1), (4, 3, 0)))
# The Latin arrangement of the same graph, which Algorithm 1 and the top-down design use.
LATIN = FactorGraph(((2, 4, 1), (5, 0, 2), (3, 1, 5), (0, 3, 4)))


def named_graph(shape: str) -> FactorGraph:
    """`KxJ` with a user for every pair of resources: 3x3, 4x6, 5x10, 6x15 and so on."""
    match = re.fullmatch(r"(\d{1,2})x(\d{1,2})", shape)
    pairs = list(itertools.combinations(range(int(match[1])), 2)) if match else []
    if not match or not pairs or len(pairs) != int(match[2]):
        raise ValueError(f"a graph is KxJ with J = K (K - 1) / 2, such as 4x6 or 5x10, not {shape!r}")
    if shape == "4x6":
        return LAYERED
    return FactorGraph(tuple(tuple(j for j, pair in enumerate(pairs) if k in pair) for k in range(int(match[1]))))
