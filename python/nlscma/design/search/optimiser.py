"""Free tables, found by basin hopping from structured starts."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ... import checks
from ...codebook import Codebook, CodebookLike, FactorGraph, load_codebook
from ...codebook.codebook import check_path_gains, check_size
from ...codebook.graph import MAX_USERS
from ...coding import NrLdpc
from ..bounds.network import Network
from ..bounds.union import MAX_OPERATIONS, QUICK_OPERATIONS
from ..graphs import CELL_GRAPHS, LAYERED, same_job
from ..progress import Progress, silent
from ..target import Target
from .cell import CellGoal, CodedCell, UncodedCell, made_for
from .judge import ByErrors, Judge, Report, by_distance, pick
from .objectives import (
    Goal,
    GreatestDistance,
    LeastErrors,
    LowestThreshold,
    ScatteredLabels,
    SplitBits,
    Trained,
    count_points,
)
from .starts import jittered

OBJECTIVES = ("ber", "med", "gmi")
MAX_POINTS = 16384  # 4 x 6 with M = 16
# The defaults, which a design for a cell may replace. An equal graph or code that is given is another object.
ANY_GRAPH = FactorGraph(LAYERED.users_on)
USUAL_CODE = (384, 512)
_POPULATION = 6
_MAX_CHOSEN_POINTS = 1024  # a graph with more would make the search, and the receiver, many times slower


def optimise(
    targets: Sequence[Target],
    rng: np.random.Generator,
    objective: str = "ber",
    graph: FactorGraph = ANY_GRAPH,
    order: int = 4,
    starts: int = 12,
    hops: int = 24,
    code: tuple[int, int] = USUAL_CODE,
    start_from: Sequence[CodebookLike] = (),
    progress: Progress = silent,
    *,
    outer_iterations: int = 4,
    ber: float | None = None,
    finalists: int | None = None,
    report: Report | None = None,
) -> Codebook:
    """Design a codebook by moving every point freely, and return the best Codebook found.

    targets: the channels to design for, as a list of `Target`.
    rng: a `numpy.random.Generator`.
    objective: "ber" lowers the uncoded BER. "med" raises the minimum distance, and takes no targets. "gmi" lowers the
        Eb/N0 at which the turbo receiver converges; a target's Eb/N0 is then only a first guess.
    graph, order: the factor graph, by default 4 x 6, and the number M of symbols per user.
    starts: how many codebooks of its own the search begins from.
    hops: how many times it then disturbs the best one and optimises it again.
    code, outer_iterations: for "gmi", the LDPC code's (k, n) and the turbo receiver's iterations.
    start_from: codebooks to begin from instead, which also set the graph and M.
    finalists: how many of the best are refined. By default it is one, and one more for every 8 starts, up to 3.
    ber: the finalists and `start_from` compete by the Eb/N0 that the real receiver needs for this BER. By default it is
        1e-4, or 1e-5 for an uncoded link in AWGN.
    progress: wraps the search's steps, as `tqdm` does.
    report: a function that is given the figures before and after, line by line.

    If the targets have `path_gains_db`, the design is for that cell. It serves the worst user, judged by its BER or, if
    coded, by a BLER of 1e-2. There is one finalist by default, and the result carries the cell and its code.

    For a cell, the search also chooses each user's place in the graph. If the link is coded and no graph is given, it
    tries 3 x 6 and 2 x 6 too, each with the code that sends as many bits on as many resources as `code` does on 4 x 6.
    If no code is given, it takes the one that the first start carries, or else the one for 384 bits in 1024 resources.
    """
    given = [load_codebook(start) for start in start_from]
    if given:
        graph, order = given[0].graph, given[0].order
    if any((start.graph, start.order) != (graph, order) for start in given):
        raise ValueError("the codebooks to start from must have the same graph and M")
    _check_size(graph, order)
    starts, hops = max(checks.integer("starts", starts, 1), len(given)), checks.integer("hops", hops, 0)
    cell = _shared_cell(targets, graph)
    if finalists is None:
        finalists = 1 if cell else min(_POPULATION // 2, 1 + starts // 8)
    finalists = checks.integer("finalists", finalists, 1)
    goal: Goal
    judge: Judge
    if checks.choice("the objective", objective, OBJECTIVES) == "med":
        if cell:
            raise ValueError("the objective med is the same for every cell; path gains need ber or gmi")
        goal, judge = GreatestDistance(graph, order), by_distance
    elif cell:
        coded = objective == "gmi"
        if code is USUAL_CODE:
            code = cell_code(graph, order, given)
        judge = ByErrors(targets, int(rng.integers(2**63)), ber, NrLdpc(*code) if coded else None, outer_iterations)
        goal = _for_cell(graph, order, targets, code if coded else None, outer_iterations)
        given = [made_for(start, cell, code if coded else None) for start in given]
    elif objective == "ber":
        judge = ByErrors(targets, int(rng.integers(2**63)), ber)
        goal = _least_errors(graph, order, targets, bool(given))
    else:
        judge = ByErrors(targets, int(rng.integers(2**63)), ber, NrLdpc(*code), outer_iterations)
        goal = LowestThreshold(graph, order, targets, NrLdpc(*code), outer_iterations)

    population: list[tuple[Codebook, float]] = []
    for i in progress(range(starts), "starts"):
        start = given[i % len(given)] if given else goal.fresh(i, rng)
        population.append(goal.improve(jittered(start, 0.003 if i < len(given) else goal.jitter, rng), rng))
    for hop in progress(range(hops), "hops"):
        # The field narrows from the best dozen lines to the best few.
        population = _best(population, max(finalists, round(_POPULATION * 2 ** (1 - 2 * hop / hops))))
        i = hop % len(population)
        child = goal.improve(goal.disturb(population[i][0], rng), rng)
        population[i] = _best([population[i], child], 1)[0]
    population = _best(population, finalists)
    finished = (goal.finish(population[i][0], rng) for i in progress(range(len(population)), "finalists"))
    return pick(given, [codebook for ways in finished for codebook in ways], judge, report)


def cell_code(graph: FactorGraph, order: int, starts: Sequence[Codebook]) -> tuple[int, int]:
    """A cell's default code: the one that its first start carries, or else the one for the usual job."""
    if starts and starts[0].code:
        return starts[0].code
    return same_job(USUAL_CODE, LAYERED, graph, order) if graph.users == LAYERED.users else USUAL_CODE


def _shared_cell(targets: Sequence[Target], graph: FactorGraph) -> tuple[float, ...] | None:
    cells = {target.path_gains_db for target in targets}
    if len(cells) > 1:
        raise ValueError("a codebook is designed for one cell, so all its targets need the same path gains")
    gains = cells.pop() if cells else None
    return gains and check_path_gains(gains, graph.users)


def _for_cell(
    graph: FactorGraph, order: int, targets: Sequence[Target], code: tuple[int, int] | None, outer_iterations: int
) -> CellGoal:
    if not code:
        return UncodedCell(graph, order, targets)
    codes = {graph: NrLdpc(*code)}
    for other in CELL_GRAPHS.values() if graph is ANY_GRAPH else ():
        if count_points(other, order) <= _MAX_CHOSEN_POINTS:
            with contextlib.suppress(ValueError):  # NR has no code of so low a rate
                codes[other] = NrLdpc(*same_job(code, graph, other, order))
    return CodedCell(codes, order, targets, outer_iterations)


def _check_size(graph: FactorGraph, order: int) -> None:
    check_size(graph, order)
    points = count_points(graph, order)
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
