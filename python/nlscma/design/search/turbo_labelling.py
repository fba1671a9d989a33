"""Labelling a lattice code for the turbo receiver.

Free points stand for the labelling that is nearest to them, and move by that labelling's gradient in the EXIT
analysis. A pull towards the lattice takes the place of cooling: as it hardens, fewer labels change places.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from ...codebook import Codebook, CodebookLike, FactorGraph
from ...codebook.graph import PAPER
from ..paper.labelling import table_shape
from ..progress import Progress, silent
from ..settings import ANNEALING_TRIALS
from ..target import Target
from ..training.adam import train
from .brief import Brief, make_brief
from .judge import Report, judge_of, pick
from .objectives import LowestThreshold
from .starts import jittered

MAX_POINTS = 256
_STEPS = 900
_TURNS = 36


def turbo_labelling(
    code: ArrayLike,
    targets: Sequence[Target],
    rng: np.random.Generator,
    trials: int = ANNEALING_TRIALS.usual,
    ldpc: tuple[int, int] | None = None,
    outer_iterations: int | None = None,
    graph: FactorGraph | None = None,
    start_from: Sequence[CodebookLike] = (),
    ber: float | None = None,
    progress: Progress = silent,
    report: Report | None = None,
) -> Codebook:
    """Label lattice points for the turbo receiver, and return the Codebook that needs the least Eb/N0.

    code: the points, from `lattice_code`; at most 256.
    trials: how many labellings to train, up to 1000.
    ldpc: the LDPC code's (k, n), as `code` is for `optimise`.
    start_from: codebooks to start from, which also set the graph. One that is already a labelling of these points
        competes as it is.

    The other arguments are those of `optimise`, but there is no design for a cell.
    """
    order = None if start_from else table_shape(code, graph or PAPER)[1][0]
    brief = make_brief(targets, "gmi", graph, order, ldpc, start_from, outer_iterations, ber, serves_cells=False)
    return label(code, brief, trials, rng, progress, report)


def label(
    code: ArrayLike, brief: Brief, trials: int, rng: np.random.Generator, progress: Progress, report: Report | None
) -> Codebook:
    """`turbo_labelling`, once its settings are settled."""
    assert brief.code
    graph, given, targets = brief.graph, brief.given, brief.targets
    trials = brief.enough_for_the_given(ANNEALING_TRIALS, trials)
    points, shape = table_shape(code, graph)
    if len(points) > MAX_POINTS:
        raise ValueError(f"a labelling for the turbo receiver has at most {MAX_POINTS} points, not {len(points)}")
    if brief.order != shape[0]:
        raise ValueError(f"the codebooks to start from must have M = {shape[0]}, as the lattice code has")
    judge = judge_of(brief, rng)
    points = Codebook(graph, [points.reshape(shape)] * graph.resources).tables[0].ravel()  # at a codebook's energy
    free = LowestThreshold(graph, brief.order, targets, brief.code, brief.outer_iterations)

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
