"""The mean union bound of `union.MeanPairSum`, for tables too large for a matrix of all their pairs of points.

A resource with N points p[a] enters that bound only through the mean term of each pattern f of wrong bits:

    mean[f] = (1 / N) sum over a of term(|p[a] - p[a xor f]|^2),    term(x) = E exp(-|h|^2 sharpness x).

The kernels work out each term where they need it, so 4096 points take milliseconds and no memory.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...channel import Fading
from ...compiling.jit import inline, kernel
from ...compiling.simd.functions import LOG2_E, Vector, exp2
from ...compiling.simd.lanes import WIDTH, fma, lane_sum, splat, view
from .union import MeanPairSum

_FAR_AWAY = 1e6  # where the points lie that fill a small table up to a whole vector
_SWAPS_A_POINT = 512  # tried in one visit to a resource


class MeanBound(MeanPairSum):
    """A resource's terms are here its vector mean[f], in place of a matrix."""

    def _tensor(self, matrix: np.ndarray, degree: int) -> np.ndarray:
        return matrix.reshape((self.order,) * degree)

    def _matrix(self, tensor: np.ndarray) -> np.ndarray:
        return tensor.ravel()

    def chernoff(
        self, tables: Sequence[np.ndarray], sharpness: float, fading: Fading
    ) -> tuple[float, list[np.ndarray]]:
        means = [_mean_terms(table, sharpness, fading) for table in tables]
        weights = self.weights(means)
        total = max(float(weights[0] @ means[0]), 1e-300)
        gradients = []
        for weight, table in zip(weights, tables, strict=True):
            pulls = np.empty((2, table.size))
            _pull(_plane(table, sharpness), _by_lane(weight / total), _branches(fading), pulls)
            gradients.append((pulls[0] + 1j * pulls[1]).reshape(table.shape) * (4 * sharpness**0.5 / table.size))
        return float(np.log(total)), gradients

    def anneal(
        self,
        tables: Sequence[np.ndarray],
        sharpness: float,
        fading: Fading,
        temperatures: Iterable[float],
        rng: np.random.Generator,
    ) -> list[np.ndarray]:
        """The relabelled tables, after a visit to one resource at each temperature, which is in the bound's log."""
        tables = list(tables)
        means = [_mean_terms(table, sharpness, fading) for table in tables]
        for visit, temperature in enumerate(temperatures):
            k = visit % len(tables)
            size, weight = tables[k].size, self.weights(means)[k]
            weight = weight / max(weight @ means[k], 1e-300)
            swaps = rng.integers(0, size, (_SWAPS_A_POINT * size, 2), np.int32)
            allowances = size * temperature * rng.standard_exponential(len(swaps), np.float32)
            labels = np.arange(size)
            _swap(_plane(tables[k], sharpness), _by_lane(weight), _branches(fading), swaps, allowances, labels)
            tables[k] = tables[k].ravel()[labels].reshape(tables[k].shape)
            means[k] = _mean_terms(tables[k], sharpness, fading)
        return tables


def _plane(table: np.ndarray, sharpness: float) -> np.ndarray:
    """float32 [2, N]: the real and imaginary parts, scaled so that a squared distance is the term's exponent."""
    plane = np.full((2, max(table.size, WIDTH)), _FAR_AWAY, np.float32)
    plane[:, : table.size] = np.array([table.real.ravel(), table.imag.ravel()]) * sharpness**0.5
    return plane


def _lane_patterns(size: int) -> np.ndarray:
    """[WIDTH, N]: row i holds i xor f, for each f.

    Label a against the vector v of labels has the patterns that row a % WIDTH has in its vector v xor (a // WIDTH).
    """
    return np.bitwise_xor.outer(np.arange(WIDTH), np.arange(max(size, WIDTH)))


def _by_lane(weight: np.ndarray) -> np.ndarray:
    """The patterns' weights, laid out as `_lane_patterns` says. A point has no weight against itself."""
    padded = np.zeros(max(len(weight), WIDTH), np.float32)
    padded[1 : len(weight)] = weight[1:].clip(1e-18, 1e18)
    return padded[_lane_patterns(len(weight))]


def _mean_terms(table: np.ndarray, sharpness: float, fading: Fading) -> np.ndarray:
    patterns = _lane_patterns(table.size)
    sums = np.zeros(patterns.shape, np.float32)
    _sum_terms(_plane(table, sharpness), table.size, _branches(fading), sums)
    return np.bincount(patterns.ravel(), sums.ravel())[: table.size] / table.size


def _branches(fading: Fading) -> np.ndarray:
    """float32 [2, antennas]: the scattered and the steady power of each."""
    return np.array(fading.branches(), np.float32)


@inline
def _term(dx: Vector, dy: Vector, branches: np.ndarray) -> tuple[Vector, Vector]:
    """`union.fade_average` of dx^2 + dy^2, and its derivative."""
    exponent, value, log_slope = fma(dx, dx, dy * dy), splat(1.0), splat(0.0)
    for branch in range(branches.shape[1]):
        scattered, steady = branches[0, branch], branches[1, branch]
        shrink = 1.0 / fma(exponent, scattered, 1.0)
        value, log_slope = value * shrink, log_slope - shrink * fma(shrink, steady, scattered)
        if steady > 0:
            value = value * exp2(exponent * shrink * (-steady * LOG2_E))
    return value, value * log_slope


@kernel
def _sum_terms(plane: np.ndarray, size: int, branches: np.ndarray, sums: np.ndarray) -> None:
    vectors = plane.shape[1] // WIDTH
    x, y, out = view(plane, 1), view(plane, 1) + vectors, view(sums, 1)
    for a in range(size):
        row, first = out + a % WIDTH * vectors, a // WIDTH
        for v in range(vectors):
            row[v ^ first] = row[v ^ first] + _term(x[v] - plane[0, a], y[v] - plane[1, a], branches)[0]


@kernel
def _pull(plane: np.ndarray, weights: np.ndarray, branches: np.ndarray, pulls: np.ndarray) -> None:
    """pulls[:, a] = the sum over c of weight[a xor c] term'(|p[a] - p[c]|^2) (p[a] - p[c])."""
    vectors = plane.shape[1] // WIDTH
    x, y = view(plane, 1), view(plane, 1) + vectors
    for a in range(pulls.shape[1]):
        row, first = view(weights, 1) + a % WIDTH * vectors, a // WIDTH
        real, imag = splat(0.0), splat(0.0)
        for v in range(vectors):
            dx, dy = plane[0, a] - x[v], plane[1, a] - y[v]
            spring = row[v ^ first] * _term(dx, dy, branches)[1]
            real, imag = fma(spring, dx, real), fma(spring, dy, imag)
        pulls[0, a], pulls[1, a] = lane_sum(real), lane_sum(imag)


@kernel
def _swap(
    plane: np.ndarray,
    weights: np.ndarray,
    branches: np.ndarray,
    swaps: np.ndarray,
    allowances: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Exchange each listed pair of points, and of `labels`, if the cost rises by less than its allowance.

    The cost is the sum over a and c of weight[a xor c] term(|p[a] - p[c]|^2).
    """
    vectors = plane.shape[1] // WIDTH
    x, y = view(plane, 1), view(plane, 1) + vectors
    for i in range(len(swaps)):
        a, b = swaps[i, 0], swaps[i, 1]
        xa, ya, xb, yb = plane[0, a], plane[1, a], plane[0, b], plane[1, b]
        row_a, row_b = view(weights, 1) + a % WIDTH * vectors, view(weights, 1) + b % WIDTH * vectors
        first_a, first_b, partial = a // WIDTH, b // WIDTH, splat(0.0)
        for v in range(vectors):
            change = _term(x[v] - xb, y[v] - yb, branches)[0] - _term(x[v] - xa, y[v] - ya, branches)[0]
            partial = fma(row_a[v ^ first_a] - row_b[v ^ first_b], change, partial)
        # The sum counted a against b as changed, which it is not.
        own = _term(splat(0.0), splat(0.0), branches)[0] - _term(splat(xa - xb), splat(ya - yb), branches)[0]
        if 2 * lane_sum(partial) - 4 * weights[0, a ^ b] * lane_sum(own) / WIDTH < allowances[i]:
            plane[0, a], plane[1, a], plane[0, b], plane[1, b] = xb, yb, xa, ya
            labels[a], labels[b] = labels[b], labels[a]
