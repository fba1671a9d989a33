"""Free tables, found by basin hopping from structured starts."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..codebook import Codebook, CodebookLike, FactorGraph, load_codebook
from ..codebook.codebook import check_size
from ..codebook.graph import MAX_USERS
from ..coding import NrLdpc
from .bound import MAX_OPERATIONS, QUICK_OPERATIONS
from .graphs import LAYERED
from .judge import ByErrors, Judge, Report, by_distance, pick
from .network import Network
from .objectives import Goal, GreatestDistance, LeastErrors, LowestThreshold, ScatteredLabels, SplitBits, Trained
from .progress import Progress, silent
from .starts import jittered
from .target import Target

OBJECTIVES = ("ber", "med", "gmi")
MAX_POINTS = 4096
_POPULATION = 6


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
    *,
    outer_iterations: int = 4,
    ber: float | None = None,
    finalists: int | None = None,
    report: Report | None = None,
) -> Codebook:
    """The best codebook found from `starts` fresh starts and `hops` disturbances of the best so far.

    objective `ber`: the least uncoded BER over the targets. `med`: the greatest MED; it takes no targets.
    `gmi`: the lowest Eb/N0 at which the turbo receiver converges, with the LDPC `code` (k, n) and
    `outer_iterations`; a target's Eb/N0 is only a first guess.
    Codebooks in `start_from` take the place of the fresh starts, and set the graph and M.

    The best `finalists`, by default one and one more for every 8 starts up to 3, are polished. They and the
    codebooks in `start_from` then compete by the Eb/N0 that the real receiver needs for `ber`: by default 1e-4,
    and 1e-5 uncoded in AWGN. `report` is told the figures before and after, line by line.
    """
    given = [load_codebook(start) for start in start_from]
    if given:
        graph, order = given[0].graph, given[0].order
    if any((start.graph, start.order) != (graph, order) for start in given):
        raise ValueError("the codebooks to start from must have the same graph and M")
    _check_size(graph, order)
    starts, hops = max(checks.integer("starts", starts, 1), len(given)), checks.integer("hops", hops, 0)
    finalists = (
        min(_POPULATION // 2, 1 + starts // 8) if finalists is None else checks.integer("finalists", finalists, 1)
    )
    goal: Goal
    judge: Judge
    if checks.choice("the objective", objective, OBJECTIVES) == "med":
        goal, judge = GreatestDistance(graph, order), by_distance
    elif objective == "ber":
        judge = ByErrors(targets, int(rng.integers(2**63)), ber)
        goal = _least_errors(graph, order, targets, bool(given))
    else:
        judge = ByErrors(targets, int(rng.integers(2**63)), ber, NrLdpc(*code), outer_iterations)
        goal = LowestThreshold(graph, order, targets, NrLdpc(*code), outer_iterations)

    population: list[tuple[Codebook, float]] = []
    for i in progress(range(starts), "starts"):
        start = given[i % len(given)] if given else goal.fresh(i, rng)
        population.append(goal.improve(jittered(start, 0.003 if i < len(given) else 0.03, rng), rng))
    for hop in progress(range(hops), "hops"):
        # The field narrows from the best dozen lines to the best few.
        population = _best(population, max(finalists, round(_POPULATION * 2 ** (1 - 2 * hop / hops))))
        i = hop % len(population)
        child = goal.improve(_disturbed(population[i][0], goal, rng), rng)
        population[i] = _best([population[i], child], 1)[0]
    population = _best(population, finalists)
    finished = (goal.finish(population[i][0], rng) for i in progress(range(len(population)), "finalists"))
    return pick(given, [codebook for ways in finished for codebook in ways], judge, report)


def _check_size(graph: FactorGraph, order: int) -> None:
    check_size(graph, order)
    points = sum(order ** len(users) for users in graph.users_on)
    if points > MAX_POINTS:
        raise ValueError(f"the optimiser moves at most {MAX_POINTS} points; this graph and M have {points}")


def _least_errors(graph: FactorGraph, order: int, targets: Sequence[Target], has_starts: bool) -> Goal:
    """The best way to the least uncoded BER that this size allows."""
    exact, mean = (Network(graph.users_on, size).operations for size in (order**2, order))
    if exact <= QUICK_OPERATIONS:
        return LeastErrors(graph, order, targets)
    fading = [target.fading.scattered_power > 0 for target in targets]
    if all(fading) and mean <= QUICK_OPERATIONS:
        return ScatteredLabels(graph, order, targets)
    whole = (LeastErrors if exact <= MAX_OPERATIONS and not any(fading) else Trained)(graph, order, targets)
    can_split = order > 2 and mean <= QUICK_OPERATIONS and graph.users * (order.bit_length() - 1) <= MAX_USERS
    return SplitBits(graph, order, targets, whole) if can_split and not (has_starts or any(fading)) else whole


def _best(population: list[tuple[Codebook, float]], count: int) -> list[tuple[Codebook, float]]:
    return sorted(population, key=lambda member: member[1])[:count]


def _disturbed(codebook: Codebook, goal: Goal, rng: np.random.Generator) -> Codebook:
    """One random move, big enough to leave the basin and small enough to keep the structure."""
    graph, order = codebook.graph, codebook.order
    tables = [table.copy() for table in codebook.tables]
    k, move = int(rng.integers(len(tables))), rng.integers(5)
    if move == 0:  # shake everything
        return jittered(codebook, rng.uniform(0.1, 0.4), rng)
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
    moved = jittered(Codebook(graph, tables), 0.05, rng)
    return goal.relabel(moved, rng) if move >= 3 else moved
