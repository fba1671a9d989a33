"""Labelling a lattice code for the turbo receiver.

Free points stand for the labelling that is nearest to them, and move by that labelling's gradient in the EXIT
analysis. A pull towards the lattice takes the place of cooling: as it hardens, fewer labels change places.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from ... import checks
from ...codebook import Codebook, CodebookLike, FactorGraph, load_codebook
from ...coding import NrLdpc
from ..graphs import LAYERED
from ..paper.labelling import table_shape
from ..progress import Progress, silent
from ..target import Target
from ..training.adam import train
from .judge import ByErrors, Report, pick
from .objectives import LowestThreshold
from .starts import jittered

MAX_POINTS = 256
_STEPS = 900
_TURNS = 36


def turbo_labelling(
    code: ArrayLike,
    targets: Sequence[Target],
    rng: np.random.Generator,
    trials: int = 4,
    ldpc: tuple[int, int] = (384, 512),
    outer_iterations: int = 4,
    graph: FactorGraph = LAYERED,
    start_from: Sequence[CodebookLike] = (),
    ber: float | None = None,
    progress: Progress = silent,
    report: Report | None = None,
) -> Codebook:
    """Label lattice points for the turbo receiver, and return the Codebook that needs the least Eb/N0.

    code: the points, from `lattice_code`; at most 256.
    trials: how many labellings to train.
    ldpc: the LDPC code's (k, n).
    start_from: codebooks to start from, which also set the graph. One that is already a labelling of these points
        competes as it is.

    The other arguments are those of `optimise`.
    """
    given = [load_codebook(start) for start in start_from]
    graph = given[0].graph if given else graph
    points, shape = table_shape(code, graph)
    if len(points) > MAX_POINTS:
        raise ValueError(f"a labelling for the turbo receiver has at most {MAX_POINTS} points, not {len(points)}")
    if any((start.graph, start.order) != (graph, shape[0]) for start in given):
        raise ValueError(f"the codebooks to start from must have the same graph, and M = {shape[0]}")
    trials = checks.integer("trials", trials, 1)
    judge = ByErrors(targets, int(rng.integers(2**63)), ber, NrLdpc(*ldpc), outer_iterations)
    points = Codebook(graph, [points.reshape(shape)] * graph.resources).tables[0].ravel()
    free = LowestThreshold(graph, shape[0], targets, NrLdpc(*ldpc), outer_iterations)

    def labelled(codebook: Codebook) -> Codebook:
        return Codebook(graph, [_assigned(table, points) for table in codebook.tables])

    def trial(number: int) -> Codebook:
        start = given[number % len(given)] if given else free.improve(free.fresh(number, rng), rng)[0]
        start = Codebook(graph, [_aligned(table, points) for table in jittered(start, 0.05, rng).tables])

        def pull(tables: list[np.ndarray], share: float) -> list[np.ndarray]:
            strength = 0.01 * 20**share  # from 1 % to 20 % of the way, each step
            return [table + strength * (_assigned(table, points) - table) for table in tables]

        def loss(codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
            return threshold(labelled(codebook), target, rng)

        threshold = free.new_loss()
        return labelled(train(start, targets, loss, np.geomspace(0.04, 0.025, _STEPS), rng, pull)[0])

    found = [trial(number) for number in progress(range(trials), "labellings")]
    labellings = [start for start in given if all(np.allclose(_assigned(t, points), t) for t in start.tables)]
    return pick(labellings, found, judge, report)


def _assigned(table: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest table that uses each of the points once."""
    return points[linear_sum_assignment(np.abs(table.reshape(-1, 1) - points) ** 2)[1]].reshape(table.shape)


def _aligned(table: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The table, turned to where it best fits the points."""
    turned = (table * np.exp(2j * np.pi * turn / _TURNS) for turn in range(_TURNS))
    return min(turned, key=lambda x: float(np.linalg.norm(_assigned(x, points) - x)))
