"""The union bound on the bit error rate of maximum-likelihood detection, and its gradient.

By Craig's form of Q, a pair of codewords is confused with probability (1 / pi) times the integral over
0 < t < pi / 2 of the product over resources of E exp(-|h|^2 d^2 / (4 N0 sin^2 t)). The product makes the
sum over all pairs a tensor network.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..channel import Fading, noise_variance
from ..codebook import Codebook, FactorGraph
from ..codebook.distances import pair_differences
from .network import Network

# Each wrong bit multiplies a pair's term by 1 + i STEP, so the total's imaginary part counts wrong bits.
_STEP = 1e-8
_CRAIG_NODES = 16


def fade_average(exponent: np.ndarray, scattered: float) -> tuple[np.ndarray, np.ndarray]:
    """E exp(-|h|^2 exponent) in Rician fading with that share of scattered power, and its derivative."""
    if scattered == 0:
        value = np.exp(-exponent)
        return value, -value
    shrink = 1 / (1 + scattered * exponent)
    value = shrink * np.exp((scattered - 1) * exponent * shrink) if scattered < 1 else shrink
    return value, -value * shrink * (scattered + (1 - scattered) * shrink)


class PairSum:
    """The sum over pairs of codewords of the share of wrong bits times a product of per-resource terms."""

    def __init__(self, graph: FactorGraph, order: int) -> None:
        self._network = Network(graph, order**2)
        self._network.require_affordable("the union bound")
        self._order = order
        wrong = np.array([(a ^ b).bit_count() for a in range(order) for b in range(order)])
        self._marks = [
            1 + 1j * _STEP * reduce(np.add.outer, [wrong / len(graph.resources_of(user)) for user in users])
            for users in graph.users_on
        ]
        self._scale = 1 / (_STEP * float(order) ** graph.users * graph.users * (order.bit_length() - 1))

    def _marked(self, terms: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [term * mark for term, mark in zip(terms, self._marks, strict=True)]

    def total(self, terms: Sequence[np.ndarray]) -> float:
        return self._network.total(self._marked(terms)).imag * self._scale

    def weights(self, terms: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The total is linear in each resource's terms; these are their coefficients."""
        outer = self._network.environments(self._marked(terms))
        return [(rest * mark).imag * self._scale for rest, mark in zip(outer, self._marks, strict=True)]

    def chernoff(
        self, tables: Sequence[np.ndarray], sharpness: float, scattered: float
    ) -> tuple[float, list[np.ndarray]]:
        """The log of the total for terms E exp(-|h|^2 sharpness d^2), and its gradient by each point."""
        differences = [pair_differences(table) for table in tables]
        terms = [fade_average(sharpness * (d.real**2 + d.imag**2), scattered) for d in differences]
        weights = self.weights([value for value, _ in terms])
        total = max(float(np.vdot(weights[0], terms[0][0])), 1e-300)
        gradients = []
        for weight, (_, slope), d in zip(weights, terms, differences, strict=True):
            pull = as_matrix(weight * slope * d, self._order).sum(axis=1)
            gradients.append(pull.reshape((self._order,) * d.ndim) * (4 * sharpness / total))
        return float(np.log(total)), gradients


def as_matrix(pairs: np.ndarray, order: int) -> np.ndarray:
    """A tensor [M^2, ..., M^2] as a matrix [sent point, decided point]."""
    axes = [*range(0, 2 * pairs.ndim, 2), *range(1, 2 * pairs.ndim, 2)]
    return pairs.reshape((order,) * len(axes)).transpose(axes).reshape(order**pairs.ndim, -1)


def union_bound(codebook: Codebook, fading: Fading, ebn0_db: Sequence[float]) -> np.ndarray:
    """An upper bound on the uncoded downlink BER of maximum-likelihood detection, at each Eb/N0."""
    pairs = PairSum(codebook.graph, codebook.order)
    squares = [np.abs(pair_differences(table)) ** 2 for table in codebook.tables]
    sines = np.sin((np.arange(_CRAIG_NODES) + 0.5) * np.pi / (2 * _CRAIG_NODES)) ** 2

    def at(n0: float) -> float:
        terms = ([fade_average(d / (4 * n0 * s), fading.scattered_power)[0] for d in squares] for s in sines)
        return sum(map(pairs.total, terms)) / (2 * _CRAIG_NODES)

    return np.array([at(noise_variance(level, codebook.bits_per_symbol)) for level in ebn0_db])
