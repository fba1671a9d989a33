"""Sums over all pairs of codewords, as a network of one tensor a resource and one index a user."""

import itertools
from collections.abc import Sequence

import numpy as np

Indices = tuple[int, ...]


class Network:
    """Contracts tensors [size, ..., size], each with its own `indices`, pair by pair, cheapest first."""

    def __init__(self, indices: Sequence[Indices], size: int) -> None:
        self._size = size
        self._indices: list[Indices] = list(indices)
        self._steps: list[tuple[int, int]] = []
        self.operations = sum(size ** len(users) for users in indices)
        live = list(range(len(indices)))
        while len(live) > 1:
            a, b = min(itertools.combinations(live, 2), key=self._cost)
            live = [node for node in live if node not in (a, b)]
            needed = set(self._union(*live))
            # An index that only one tensor has is summed out before the product.
            shared = set(self._indices[a]) & set(self._indices[b])
            self.operations += size ** len((needed | shared) & set(self._union(a, b)))
            self._steps.append((a, b))
            live.append(len(self._indices))
            self._indices.append(tuple(user for user in self._union(a, b) if user in needed))

    def _cost(self, pair: tuple[int, int]) -> tuple[int, int]:
        """The indices that a pair spans; of equals, the pair that sums more of them out."""
        return len(self._union(*pair)), -sum(len(self._indices[node]) for node in pair)

    def _union(self, *nodes: int) -> Indices:
        return tuple(dict.fromkeys(itertools.chain(*(self._indices[node] for node in nodes))))

    def _forward(self, tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
        values, indices = list(tensors), self._indices
        for a, b in self._steps:
            values.append(self._contract(values[a], indices[a], values[b], indices[b], indices[len(values)]))
        return values

    def total(self, tensors: Sequence[np.ndarray]) -> complex:
        """The sum, over every value of every index, of the product of the tensors."""
        return self._forward(tensors)[-1].sum()

    def environments(self, tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The derivative of the total by each tensor: the rest of the network, contracted."""
        values, indices = self._forward(tensors), self._indices
        outer = {len(values) - 1: np.ones_like(values[-1])}
        for node, (a, b) in reversed(list(enumerate(self._steps, len(tensors)))):
            for this, other in ((a, b), (b, a)):
                outer[this] = self._contract(outer[node], indices[node], values[other], indices[other], indices[this])
        return [outer[k] for k in range(len(tensors))]

    def _contract(self, a: np.ndarray, of_a: Indices, b: np.ndarray, of_b: Indices, out: Indices) -> np.ndarray:
        """einsum(of_a, of_b -> out) as one matrix product. The result is constant along a new index."""
        batch = [i for i in of_a if i in of_b and i in out]
        summed = [i for i in of_a if i in of_b and i not in out]
        left = [i for i in of_a if i not in of_b and i in out]
        right = [i for i in of_b if i not in of_a and i in out]

        def arranged(x: np.ndarray, of_x: Indices, *groups: list[int]) -> np.ndarray:
            axes = [of_x.index(i) for group in groups for i in group]
            lone = [axis for axis in range(x.ndim) if axis not in axes]
            x = x.transpose(lone + axes)
            x = x.sum(axis=tuple(range(len(lone)))) if lone else x
            return np.ascontiguousarray(x).reshape([self._size ** len(group) for group in groups])

        first, second = arranged(a, of_a, batch, left, summed), arranged(b, of_b, batch, summed, right)
        product = first @ second if summed else first * second
        have = batch + left + right
        new = [i for i in out if i not in have]
        product = product.reshape((self._size,) * len(have) + (1,) * len(new))
        return np.broadcast_to(product.transpose([(have + new).index(i) for i in out]), (self._size,) * len(out))
