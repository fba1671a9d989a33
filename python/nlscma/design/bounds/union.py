"""The union bound on the bit error rate of maximum-likelihood detection, and its gradient.

By Craig's form of Q, two codewords that are d_k apart on resource k are confused with the probability

    (1 / pi) integral over 0 < t < pi / 2 of product over k of E exp(-|h|^2 sharpness d_k^2) dt,

where sharpness = 1 / (4 N0 sin^2 t). Chernoff's form takes only t = pi / 2. The product over the resources makes the
sum over all pairs of codewords a tensor network.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from ...channel import Fading, noise_variance
from ...codebook import Codebook, FactorGraph
from .network import Network

# Each wrong bit multiplies a pair's term by 1 + i STEP, so the total's imaginary part counts wrong bits.
_STEP = 1e-8
# In single precision, terms are kept in a range where their products are never denormal.
_ROUGH_STEP, _ROUGH_FLOOR, _ROUGH_LIFT = 1e-3, 1e-12, 1e4
_CRAIG_NODES = 16
_KNOT_STEP = 0.46  # 2 dB, as a natural log
QUICK_OPERATIONS = 2**27  # a step takes milliseconds
MAX_OPERATIONS = 2**32  # about a second: 4 x 6 with M = 8


def fade_average(exponent: np.ndarray, fading: Fading) -> tuple[np.ndarray, np.ndarray]:
    """E exp(-|h|^2 x) at x = `exponent`, and its derivative. |h|^2 is summed over the antennas.

    Each independent branch, of scattered power s and steady power m, gives a factor exp(-m x / (1 + s x)) / (1 + s x).
    """
    if fading.scattered_power == 0:
        value = np.exp(-fading.antennas * exponent)
        return value, -fading.antennas * value
    factors, decays = [], []
    for scattered, steady in zip(*fading.branches(), strict=True):
        shrink = 1 / (1 + scattered * exponent)
        factors.append(shrink * np.exp(-steady * exponent * shrink) if steady else shrink)
        decays.append(shrink * (scattered + steady * shrink))
    value = reduce(np.multiply, factors)
    return value, -value * reduce(np.add, decays)


def squared_distances(table: np.ndarray) -> np.ndarray:
    """[sent point, decided point]."""
    plane = np.column_stack([table.real.ravel(), table.imag.ravel()])
    return cdist(plane, plane, "sqeuclidean")


class PairSum:
    """The sum over pairs of codewords of the share of wrong bits times a product of per-resource terms.

    A resource's terms are a symmetric matrix [sent point, decided point]. If `rough`, a large sum is taken in
    single precision, which holds for bounds down to about 1e-8. If `counted` names users, only their bits count.
    """

    def __init__(self, graph: FactorGraph, order: int, rough: bool = False, counted: Sequence[int] = ()) -> None:
        counted = counted or range(graph.users)
        self.order, self._graph = order, graph
        wrong = self._wrong_bits()
        self._network = Network(graph.users_on, len(wrong))
        self.operations = self._network.operations
        if self.operations > MAX_OPERATIONS:
            raise ValueError(
                f"the union bound would take 2^{math.log2(self.operations):.2f} operations a step for this graph "
                f"and M; the limit is 2^{math.log2(MAX_OPERATIONS):.0f}"
            )
        self._rough = rough and self.operations > QUICK_OPERATIONS
        step = _ROUGH_STEP if self._rough else _STEP
        shares = [1 / len(graph.resources_of(user)) if user in counted else 0.0 for user in range(graph.users)]
        # [a user's index, ...] for each resource: 1 + i step (wrong bits), with a user's shared among its resources.
        self._marks = [
            1 + 1j * step * reduce(np.add.outer, [wrong * shares[user] for user in users]) for users in graph.users_on
        ]
        sent_codewords, counted_bits = (len(wrong) / order) ** graph.users, len(counted) * (order.bit_length() - 1)
        self._scale = 1 / sent_codewords / (step * counted_bits)
        # Each slice: where it lies in each tensor, and how many it stands for.
        self._slices: list[tuple[list[Any], int]] = [([...] * graph.resources, 1)]
        if self.operations > QUICK_OPERATIONS and len(wrong) > order:
            self._slice()

    def _slice(self) -> None:
        """Fix user 0's pair of symbols. That fits the cache, and a pair's mirror image has the same sum."""
        rows, order = self._graph.users_on, self.order
        self._network = Network([tuple(user for user in users if user) for users in rows], order**2)
        self._slices = []
        for sent, decided in itertools.combinations_with_replacement(range(order), 2):
            pair = sent * order + decided
            places = [(*(pair if user == 0 else slice(None) for user in users), ...) for users in rows]
            self._slices.append((places, 1 if sent == decided else 2))

    def _wrong_bits(self) -> np.ndarray:
        """For each value of a user's index, which is M sent + decided."""
        return np.array([(a ^ b).bit_count() for a in range(self.order) for b in range(self.order)])

    def _tensor(self, matrix: np.ndarray, degree: int) -> np.ndarray:
        """One axis a user, over its (sent, decided) symbols."""
        axes = np.arange(2 * degree).reshape(2, -1).T.ravel()
        return matrix.reshape((self.order,) * len(axes)).transpose(axes).reshape((self.order**2,) * degree)

    def _matrix(self, tensor: np.ndarray) -> np.ndarray:
        """The transpose of the linear map `_tensor`."""
        axes = np.arange(2 * tensor.ndim).reshape(-1, 2).T.ravel()
        matrix = tensor.reshape((self.order,) * len(axes)).transpose(axes).reshape(self.order**tensor.ndim, -1)
        return (matrix + matrix.T) / 2 if len(self._slices) > 1 else matrix

    def _marked(self, terms: Sequence[np.ndarray]) -> tuple[list[np.ndarray], float]:
        """The network's tensors, and the factor by which each is too large."""
        tensors = [self._tensor(term, mark.ndim) for term, mark in zip(terms, self._marks, strict=True)]
        if not self._rough:
            return [tensor * mark for tensor, mark in zip(tensors, self._marks, strict=True)], 1.0
        lifted = (np.maximum(tensor, _ROUGH_FLOOR) * _ROUGH_LIFT for tensor in tensors)
        return [(x * mark).astype(np.complex64) for x, mark in zip(lifted, self._marks, strict=True)], _ROUGH_LIFT

    def total(self, terms: Sequence[np.ndarray]) -> float:
        tensors, lift = self._marked(terms)
        parts = (count * self._network.total(_cut(tensors, places)).imag for places, count in self._slices)
        return sum(map(float, parts)) * self._scale / lift ** len(tensors)

    def weights(self, terms: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The total is linear in each resource's terms; these are their coefficients."""
        tensors, lift = self._marked(terms)
        outer = [np.zeros_like(tensor) for tensor in tensors]
        for places, count in self._slices:
            for part, rest in zip(_cut(outer, places), self._network.environments(_cut(tensors, places)), strict=True):
                part += count * rest
        scale = self._scale / lift ** (len(tensors) - 1)
        return [self._matrix((rest * mark).imag * scale) for rest, mark in zip(outer, self._marks, strict=True)]

    def chernoff(
        self, tables: Sequence[np.ndarray], sharpness: float, fading: Fading
    ) -> tuple[float, list[np.ndarray]]:
        """The log of the total for terms E exp(-|h|^2 sharpness d^2), and its gradient by each point."""
        terms = [fade_average(sharpness * squared_distances(table), fading) for table in tables]
        weights = self.weights([value for value, _ in terms])
        total = max(float(np.vdot(weights[0], terms[0][0])), 1e-300)
        gradients = []
        for weight, (_, slope), table in zip(weights, terms, tables, strict=True):
            # pull[a] = the sum over b of springs[a, b] (p[a] - p[b])
            springs, points = weight * slope, table.ravel()
            np.fill_diagonal(springs, 0)
            pull = springs.sum(axis=1) * points - springs @ points.real - 1j * (springs @ points.imag)
            gradients.append(pull.reshape(table.shape) * (4 * sharpness / total))
        return float(np.log(total)), gradients


class MeanPairSum(PairSum):
    """The same sum, with each resource's terms averaged over the pairs that differ in the same bits.

    That is its mean over random inversions of each user's bits on each resource. A user's index has M values
    in place of M^2, and the sum is near the true one for tables that scatter their labels.
    """

    def _wrong_bits(self) -> np.ndarray:
        return np.array([flips.bit_count() for flips in range(self.order)])

    def _tensor(self, matrix: np.ndarray, degree: int) -> np.ndarray:
        sums = np.bincount(_flips(len(matrix)).ravel(), matrix.ravel())
        return sums.reshape((self.order,) * degree) / len(matrix)

    def _matrix(self, tensor: np.ndarray) -> np.ndarray:
        return (tensor.ravel() / tensor.size)[_flips(tensor.size)]


@lru_cache(maxsize=2)
def _flips(size: int) -> np.ndarray:
    return np.bitwise_xor.outer(np.arange(size), np.arange(size))


def _cut(tensors: Sequence[np.ndarray], places: Sequence[Any]) -> list[np.ndarray]:
    return [tensor[place] for tensor, place in zip(tensors, places, strict=True)]


def union_bound(codebook: Codebook, fading: Fading, ebn0_db: Sequence[float]) -> np.ndarray:
    """Return an upper bound on the uncoded downlink BER of maximum-likelihood detection, for each value of `ebn0_db`.

    The bound adds up, over all pairs of codewords, the chance of taking one for the other in `fading`, weighted by the
    bits in which they differ. It can be computed for codebooks up to 4 x 6 with M = 8.
    """
    pairs = PairSum(codebook.graph, codebook.order)
    squares = [squared_distances(table) for table in codebook.tables]
    sines = np.sin((np.arange(_CRAIG_NODES) + 0.5) * np.pi / (2 * _CRAIG_NODES)) ** 2
    n0 = np.array([noise_variance(level, codebook.bits_per_symbol) for level in ebn0_db])
    sharpness = 1 / (4 * np.outer(n0, sines))

    def total(at: float) -> float:
        return pairs.total([fade_average(at * d, fading)[0] for d in squares])

    if pairs.operations <= QUICK_OPERATIONS or not len(n0):
        totals = np.reshape([total(at) for at in sharpness.flat], sharpness.shape)
    else:  # the total is smooth, so one knot every 2 dB serves all the levels
        logs = np.log(sharpness)
        knots = np.arange(logs.min(), logs.max() + _KNOT_STEP, _KNOT_STEP)
        known = list(itertools.takewhile(lambda value: value > 1e-100, map(total, np.exp(knots))))
        if len(known) < 2:
            return np.zeros(len(n0))
        spline = CubicSpline(knots[: len(known)], np.log(known), extrapolate=False)
        totals = np.nan_to_num(np.exp(spline(logs)))
    return totals.sum(axis=1) / (2 * _CRAIG_NODES)  # the midpoint rule
