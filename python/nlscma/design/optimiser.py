"""Free tables, found by basin hopping from structured starts."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..codebook import Codebook, CodebookLike, FactorGraph, load_codebook
from ..codebook.codebook import check_size
from ..coding import NrLdpc
from .exit_chart import DecoderModel, TurboThreshold
from .graphs import LAYERED
from .network import MAX_OPERATIONS, Network
from .objectives import Goal, GreatestDistance, LeastErrors, Trained
from .progress import Progress, silent
from .target import Target
from .training import error_loss

OBJECTIVES = ("ber", "med", "gmi")
MAX_POINTS = 4096
_POPULATION = 6
_BATCH = 8192


def optimise(
    targets: Sequence[Target],
    rng: np.random.Generator,
    objective: str = "ber",
    graph: FactorGraph = LAYERED,
    order: int = 4,
    starts: int = 12,
    hops: int = 24,
    code: tuple[int, int] = (384, 512),
    start_from: Sequence[CodebookLike] = (),
    progress: Progress = silent,
) -> Codebook:
    """The best codebook found from `starts` fresh starts and `hops` disturbances of the best so far.

    objective `ber`: the least uncoded BER over the targets. `med`: the greatest MED; it takes no targets.
    `gmi`: the lowest Eb/N0 at which the turbo receiver converges, with the LDPC `code` (k, n); a target's
    Eb/N0 is only a first guess.
    Codebooks in `start_from` take the place of the fresh starts, and set the graph and M.
    """
    given = [load_codebook(start) for start in start_from]
    if given:
        graph, order = given[0].graph, given[0].order
    if any((start.graph, start.order) != (graph, order) for start in given):
        raise ValueError("the codebooks to start from must have the same graph and M")
    goal = _goal(targets, objective, graph, order, code)
    population: list[tuple[Codebook, float]] = []
    for i in progress(range(checks.integer("starts", starts, 1)), "starts"):
        start = given[i % len(given)] if given else goal.starts[i % len(goal.starts)](graph, order, rng)
        population.append(goal.improve(_jittered(start, 0.03, rng), rng))
    hops = checks.integer("hops", hops, 0)
    for hop in progress(range(hops), "hops"):
        # The field narrows from the best dozen lines to the best few.
        population = _best(population, round(_POPULATION * 2 ** (1 - 2 * hop / hops)))
        i = hop % len(population)
        child = goal.improve(_disturbed(population[i][0], goal, rng), rng)
        population[i] = _best([population[i], child], 1)[0]
    population = _best(population, min(_POPULATION, 1 + starts // 8))
    finalists = [goal.finish(population[i][0], rng) for i in progress(range(len(population)), "finalists")]
    return _best(finalists, 1)[0][0]


def _goal(targets: Sequence[Target], objective: str, graph: FactorGraph, order: int, code: tuple[int, int]) -> Goal:
    check_size(graph, order)
    points = sum(order ** len(users) for users in graph.users_on)
    if points > MAX_POINTS:
        raise ValueError(f"the optimiser moves at most {MAX_POINTS} points; this graph and M have {points}")
    if checks.choice("the objective", objective, OBJECTIVES) == "med":
        return GreatestDistance(graph, order)
    if not targets:
        raise ValueError(f"the objective {objective} needs at least one channel")
    if objective == "gmi":
        decoder = DecoderModel(NrLdpc(*code))
        return Trained(targets, lambda: TurboThreshold(decoder, _BATCH))
    if Network(graph, order**2).operations > MAX_OPERATIONS:
        return Trained(targets, lambda: error_loss(_BATCH))
    return LeastErrors(graph, order, targets)


def _best(population: list[tuple[Codebook, float]], count: int) -> list[tuple[Codebook, float]]:
    return sorted(population, key=lambda member: member[1])[:count]


def _jittered(codebook: Codebook, spread: float, rng: np.random.Generator) -> Codebook:
    noise = (rng.normal(0, spread, (2, *table.shape)) for table in codebook.tables)
    return Codebook(codebook.graph, [t + x + 1j * y for t, (x, y) in zip(codebook.tables, noise, strict=True)])


def _disturbed(codebook: Codebook, goal: Goal, rng: np.random.Generator) -> Codebook:
    """One random move, big enough to leave the basin and small enough to keep the structure."""
    graph, order = codebook.graph, codebook.order
    tables = [table.copy() for table in codebook.tables]
    k, move = int(rng.integers(len(tables))), rng.integers(5)
    if move == 0:  # shake everything
        return _jittered(codebook, rng.uniform(0.1, 0.4), rng)
    if move == 1:  # relabel one user, on all its resources or on one
        user, labels = rng.choice(graph.users_on[k]), rng.permutation(order)
        for on in graph.resources_of(user) if rng.random() < 0.5 else [k]:
            tables[on] = tables[on].take(labels, axis=graph.users_on[on].index(user))
    elif move == 2:  # turn or mirror the points that one user's symbol selects
        part = np.moveaxis(tables[k], rng.integers(tables[k].ndim), 0)[rng.integers(order), ...]
        offsets = part - part.mean()
        part[...] = part.mean() + (offsets if rng.random() < 0.5 else offsets.conj()) * np.exp(
            2j * np.pi * rng.random()
        )
    elif move == 3:  # start one resource afresh
        tables[k] = goal.starts[rng.integers(len(goal.starts))](graph, order, rng).tables[k]
    moved = _jittered(Codebook(graph, tables), 0.05, rng)
    return goal.relabel(moved, rng) if move >= 3 else moved
