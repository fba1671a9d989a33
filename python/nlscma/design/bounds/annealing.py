"""Relabelling each resource's points by simulated annealing.

With the other resources fixed, a sum over pairs of codewords is the sum over pairs of labels (a, b) of
weight[a, b] * term(distance between their points): a quadratic assignment problem. By Metropolis's rule, a swap of two
points is made if it raises the cost by less than its allowance, which is the temperature times an exponential variate.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...compiling.jit import kernel
from ...compiling.simd.lanes import WIDTH, fma, lane_sum, splat, view
from .union import PairSum, squared_distances

_MAX_SWAPS = 2**18


class Annealer:
    """Lowers the log of the sum over pairs of codewords of the product over resources of term(d^2).

    `layer_floors[i]`, if given, is the least distance wanted between points that differ on axis i alone;
    each pair under it costs `penalty`.
    """

    def __init__(
        self,
        pairs: PairSum,
        term: Callable[[np.ndarray], np.ndarray],
        layer_floors: Sequence[float] = (),
        penalty: float = 0.0,
    ) -> None:
        self._pairs, self._term, self._floors = pairs, term, layer_floors
        differs = [np.not_equal.outer(axis.flat, axis.flat) for axis in np.indices((pairs.order,) * len(layer_floors))]
        on_one_axis = sum(differs) == 1
        self._penalties = [penalty / 2 * (on_axis & on_one_axis) for on_axis in differs]  # a pair counts twice

    def run(
        self, tables: Sequence[np.ndarray], temperatures: Iterable[float], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """The relabelled tables, after a visit to one resource at each temperature."""
        tables = [table.copy() for table in tables]
        pair_terms = [self._term(squared_distances(table)) for table in tables]
        for visit, temperature in enumerate(temperatures):
            k = visit % len(tables)
            points = tables[k].reshape(-1)
            weight = self._pairs.weights(pair_terms)[k]
            weight = weight / max(np.vdot(weight, pair_terms[k]), 1e-300)
            terms = [pair_terms[k], *(squared_distances(points) < floor**2 - 1e-9 for floor in self._floors)]
            swaps = rng.integers(0, len(points), (min(4 * len(points) ** 2, _MAX_SWAPS), 2))
            allowances = temperature * rng.standard_exponential(len(swaps))
            _swap(points, _packed([weight, *self._penalties]), _packed(terms), swaps, allowances)
            pair_terms[k] = self._term(squared_distances(points))
        return tables


def _packed(matrices: list[np.ndarray]) -> np.ndarray:
    """float32 [label, matrix, label], with a zero diagonal, and rows padded to whole vectors."""
    size = len(matrices[0])
    packed = np.zeros((size, len(matrices), size + -size % WIDTH), np.float32)
    packed[..., :size] = np.stack(matrices, axis=1).clip(1e-18, 1e18)
    packed[range(size), :, range(size)] = 0
    return packed


@kernel
def _swap(
    points: np.ndarray, weights: np.ndarray, terms: np.ndarray, swaps: np.ndarray, allowances: np.ndarray
) -> None:
    """Exchange each listed pair of points if that raises the cost by less than its allowance.

    The first matrices make a sum that starts at 1 and counts by its log; the rest are penalties.
    """
    size, count, padded = terms.shape
    vectors = padded // WIDTH
    weight_rows, term_rows = view(weights, 1), view(terms, 1)
    total, changes = 1.0, np.empty(count)
    for i in range(len(swaps)):
        a, b = swaps[i, 0], swaps[i, 1]
        for t in range(count):
            at_a, at_b, partial = (a * count + t) * vectors, (b * count + t) * vectors, splat(0.0)
            for v in range(vectors):
                apart = weight_rows[at_a + v] - weight_rows[at_b + v]
                partial = fma(apart, term_rows[at_b + v] - term_rows[at_a + v], partial)
            # Rows a and b, twice for their columns. The pair (a, b) itself does not change, and is taken out again.
            changes[t] = 2 * lane_sum(partial) + 4 * weights[a, t, b] * terms[a, t, b]
        growth = max(1 + changes[0] / total, 1e-4)
        if np.log(growth) + changes.sum() - changes[0] < allowances[i]:
            total *= growth
            points[a], points[b] = points[b], points[a]
            for t in range(count):
                for c in range(size):
                    terms[a, t, c], terms[b, t, c] = terms[b, t, c], terms[a, t, c]
                for c in range(size):
                    terms[c, t, a], terms[c, t, b] = terms[c, t, b], terms[c, t, a]
