"""Labelling a lattice code: the paper's two algorithms, and an annealed search."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...codebook import Codebook, FactorGraph
from ...codebook.codebook import ORDERS
from ...codebook.distances import layer_gaps, least_distance, least_gap, product_distance
from ...codebook.formats.axis_order import in_safe_order
from ...codebook.graph import PAPER
from ...common import checks
from ..bounds.annealing import Annealer
from ..bounds.union import QUICK_OPERATIONS, MeanPairSum, PairSum, squared_distances
from ..graphs import LATIN
from ..gray import gray_positions
from ..progress import Progress, silent
from ..settings import ANNEALING_TRIALS, ERROR_PATTERN_TRIALS, PENALTY, RANDOM_TRIALS, ignore, warn

_BATCH = 10_000


def table_shape(code: ArrayLike, graph: FactorGraph) -> tuple[np.ndarray, tuple[int, ...]]:
    """The code with neighbours 1 apart, and the shape of a table of it."""
    points = checks.array("the lattice code", code, np.complex128, (None,))
    degrees = {len(users) for users in graph.users_on}
    shapes = [(order,) * max(degrees) for order in ORDERS if order ** max(degrees) == len(points)]
    if len(degrees) > 1 or not shapes:
        raise ValueError(f"a code of {len(points)} points needs M^d_f = {len(points)} on every resource")
    if not np.isfinite(points).all() or not least_gap(points):
        raise ValueError("the points of a lattice code must be finite and distinct")
    return points / least_gap(points), shapes[0]


def _sectors(points: np.ndarray, count: int) -> np.ndarray:
    """The points in `count` equal groups by angle, quadrants if there are four, in Gray order."""
    angles = np.angle(points * np.exp(0.01j)) % (2 * np.pi)  # turned a little, so that no point lies on a border
    groups = points[np.argsort(angles, kind="stable")].reshape(count, -1)
    return groups[gray_positions(count)]


def random_labelling(
    code: ArrayLike,
    rng: np.random.Generator,
    trials: int = RANDOM_TRIALS.usual,
    graph: FactorGraph = LATIN,
    progress: Progress = silent,
) -> Codebook:
    """Label lattice points by the paper's Algorithm 1, and return the Codebook.

    It draws `trials` random labellings and bit permutations, up to 10^6, and keeps the one with the greatest MED.

    code: the points, from `lattice_code`.
    rng: a `numpy.random.Generator`.
    graph: the factor graph, by default the paper's 4 x 6.
    progress: wraps the search's steps, as `tqdm` does.
    """
    points, shape = table_shape(code, graph)
    bits = len(points).bit_length() - 1

    def trial() -> Codebook:
        table = rng.permutation(points).reshape((2,) * bits).transpose(rng.permutation(bits)).reshape(shape)
        return Codebook(graph, [table] * graph.resources)

    steps = progress(range(RANDOM_TRIALS.settled(trials)), "labellings")
    best = max((trial() for _ in steps), key=lambda codebook: round(least_distance(codebook).value, 9))
    return in_safe_order(best)


def error_pattern_labelling(
    code: ArrayLike,
    rng: np.random.Generator,
    trials: int = ERROR_PATTERN_TRIALS.usual,
    threshold: float = 1.0,
    progress: Progress = silent,
) -> Codebook:
    """Label 64 lattice points by the paper's Algorithm 2, and return the 4 x 6 Codebook.

    The user of the highest layer picks the quadrant. In each quadrant, `trials` random labellings of the other two
    layers are tried, up to 10^8. With d_H and d_M the least distances of the highest and the middle layer, a labelling
    must have

        d_H >= d_M >= threshold,

    in lattice steps. Of those, the one with the greatest d_M is kept, and then that with the greatest d_H. The other
    arguments are those of `random_labelling`.
    """
    points, shape = table_shape(code, PAPER)
    if shape != (4, 4, 4):
        raise ValueError(f"the error-pattern design is for 64 points (M = 4), not {len(points)}")
    checks.number("the threshold", threshold, 0)
    trials = ERROR_PATTERN_TRIALS.settled(trials)
    first, second = np.triu_indices(4, 1)
    quadrants = _sectors(points, 4)
    table = np.empty(shape, complex)
    for high in progress(range(4), "quadrants"):
        best = (-1.0, 0.0)
        for start in range(0, trials, _BATCH):
            tries = rng.permuted(np.tile(quadrants[high], (min(_BATCH, trials - start), 1)), axis=1).reshape(-1, 4, 4)
            # tries is [trial, middle symbol, lowest symbol]; d_H is against the quadrants that are done.
            d_m = np.abs(tries[:, first] - tries[:, second]).min(axis=(1, 2)).round(9)
            d_h = np.abs(tries[:, None] - table[:high]).min(axis=(1, 2, 3), initial=np.inf).round(9)
            d_m[(d_h < d_m) | (d_m < threshold)] = -1
            i = np.lexsort((d_h, d_m))[-1]
            if d_m[i] >= 0 and (d_m[i], d_h[i]) > best:
                best, table[high] = (d_m[i], d_h[i]), tries[i]
        if best[0] < 0:
            raise ValueError(f"no labelling in {trials} trials had d_H >= d_M >= {threshold:g}; lower the threshold")
    return in_safe_order(Codebook(PAPER, [table] * 4))


def annealed_labelling(
    code: ArrayLike,
    rng: np.random.Generator,
    trials: int = ANNEALING_TRIALS.usual,
    floors: Sequence[float] = (),
    penalty: float | None = None,
    graph: FactorGraph = PAPER,
    progress: Progress = silent,
) -> Codebook:
    """Label lattice points by simulated annealing on the union bound, and return the Codebook.

    Each resource gets a labelling of its own. A square grid is labelled one axis at a time, which is a far smaller
    search.

    trials: how many times to anneal, up to 1000. The winner is one that keeps the floors, if any does. Among those it
        has the greatest MED, then the greatest MPD, and then the lowest bound.
    floors: the least squared distance wanted on each layer, in lattice steps.
    penalty: how much the annealing is charged for falling below a floor, by default 0.02.

    The other arguments are those of `random_labelling`.
    """
    points, shape = table_shape(code, graph)
    if len(floors) not in (0, len(shape)):
        raise ValueError(f"give a floor for each of the {len(shape)} layers, not {len(floors)}")
    gaps = [math.sqrt(checks.number("a floor", floor, 0)) for floor in floors]
    trials, on_grid = ANNEALING_TRIALS.settled(trials), _is_grid(points, shape[0])
    if not gaps:
        ignore("it needs `floors=`", penalty=penalty)
    elif on_grid:
        ignore("a square grid always keeps its floors firmly", penalty=penalty)
    penalty = PENALTY if penalty is None else checks.number("the penalty", penalty, 0, 10)
    pairs = PairSum(graph, shape[0], rough=True)

    def broken_floors(tables: list[np.ndarray]) -> dict[int, float]:
        """The least distance of each layer that is under its floor."""
        least = [min(layer_gaps(table, layer).min() for table in tables) for layer in range(len(gaps))]
        return {layer: found for layer, found in enumerate(least) if found <= gaps[layer] - 1e-6}

    def merit(tables: list[np.ndarray]) -> tuple[float, ...]:
        codebook = Codebook(graph, tables)
        med, mpd = (round(measure(codebook).value, 6) for measure in (least_distance, product_distance))
        bound = pairs.total([np.exp(-squared_distances(table)) for table in tables])
        return not broken_floors(tables), med, mpd, -bound

    anneal = _anneal_grid if on_grid else partial(_anneal_plane, penalty=penalty)
    best = max((anneal(points, shape, graph, gaps, rng) for _ in progress(range(trials), "anneals")), key=merit)
    for layer, found in broken_floors(best).items():
        warn(f"no trial kept the floor {floors[layer]:g} of layer {layer + 1}, which has {found**2:.3g}")
    return in_safe_order(Codebook(graph, best))


def _is_grid(points: np.ndarray, order: int) -> bool:
    """Whether the code is a square grid, whose axes each take half of every user's bits."""
    side = math.isqrt(len(points))
    return order in (4, 16) and all(len(np.unique(x.round(6))) == side for x in (points.real, points.imag))


def _anneal_plane(
    points: np.ndarray,
    shape: tuple[int, ...],
    graph: FactorGraph,
    gaps: list[float],
    rng: np.random.Generator,
    penalty: float,
) -> list[np.ndarray]:
    """A warm run on a soft bound settles the structure; a cold one on a sharp bound removes the worst pairs."""
    tables = [rng.permuted(_sectors(points, shape[0]), axis=1).reshape(shape) for _ in graph.users_on]
    soft = rng.uniform(0.8, 1.1)
    # Over a thousand visits, only the mean of a large sum is affordable.
    pairs = PairSum(graph, shape[0])
    pairs = MeanPairSum(graph, shape[0]) if pairs.operations > QUICK_OPERATIONS else pairs
    share = 64 / len(points)  # one swap moves a small code's bound further
    warm = Annealer(pairs, lambda d: np.exp(-soft * d), gaps, penalty=penalty * share**2)
    cold = Annealer(pairs, lambda d: np.exp(-2.5 * d), gaps, penalty=0.5 * share**2)
    tables = warm.run(tables, share * np.geomspace(0.025, 0.003, 1200), rng)
    return cold.run(tables, share * np.geomspace(0.012, 0.003, 200), rng)


def _anneal_grid(
    points: np.ndarray, shape: tuple[int, ...], graph: FactorGraph, gaps: list[float], rng: np.random.Generator
) -> list[np.ndarray]:
    """Label one axis's levels with half of each user's bits, best of many runs; the other axis does the same."""
    order, degree = math.isqrt(shape[0]), len(shape)
    levels = np.unique(points.real.round(9)) + 0j
    annealer = Annealer(PairSum(graph, order), lambda d: np.exp(-1.5 * d), gaps, penalty=0.5)

    def run() -> list[np.ndarray]:
        tables = [rng.permutation(levels).reshape((order,) * degree) for _ in graph.users_on]
        return annealer.run(tables, np.geomspace(0.5, 0.02, 100), rng)

    best = max((run() for _ in range(40)), key=lambda tables: round(least_distance(Codebook(graph, tables)).value, 6))
    return [
        (axis.reshape((order, 1) * degree) + 1j * axis.reshape((1, order) * degree)).reshape(shape) for axis in best
    ]
