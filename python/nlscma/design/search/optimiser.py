"""Free tables, found by basin hopping from structured starts.

A `Goal` knows how to start, improve and disturb a codebook. Which one serves depends on the objective and the size:

    ber and med          descent on the union bound      LeastErrors, GreatestDistance
    gmi                  training on the EXIT analysis   LowestThreshold
    a cell               the same, for the worst user    UncodedCell, CodedCell
    an uplink            trials of the turbo receiver    FewestLostBlocks
    large, in AWGN       most bits on one resource       SplitBits
    large, in fading     annealing of the mean bound     ScatteredLabels
    large, otherwise     training through the detector   Trained
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...codebook import Codebook, CodebookLike, FactorGraph
from ...codebook.graph import MAX_USERS
from ...coding import Coding, NrLdpc
from .. import settings
from ..bounds.network import Network
from ..bounds.union import MAX_OPERATIONS, QUICK_OPERATIONS
from ..graphs import CELL_GRAPHS, count_points, same_job
from ..progress import Progress, silent
from ..target import Target
from .brief import Brief, make_brief
from .cell import CodedCell, UncodedCell, made_for
from .judge import Report, judge_of, pick
from .objectives import Goal, GreatestDistance, LeastErrors, LowestThreshold, ScatteredLabels, SplitBits, Trained
from .uplink import FewestLostBlocks

MAX_POINTS = 16384  # 4 x 6 with M = 16
_POPULATION = 6
_MAX_CHOSEN_POINTS = 1024  # a graph with more would make the search, and the receiver, many times slower


class Effort(NamedTuple):
    starts: int
    hops: int
    finalists: int


class _Member(NamedTuple):
    codebook: Codebook
    cost: float


def optimise(
    targets: Sequence[Target],
    rng: np.random.Generator,
    objective: str | None = None,
    graph: FactorGraph | None = None,
    order: int | None = None,
    starts: int | None = None,
    hops: int | None = None,
    code: tuple[int, int] | None = None,
    start_from: Sequence[CodebookLike] = (),
    progress: Progress = silent,
    *,
    outer_iterations: int | None = None,
    ber: float | None = None,
    finalists: int | None = None,
    report: Report | None = None,
) -> Codebook:
    """Design a codebook by moving every point freely, and return the best Codebook found.

    targets: the channels to design for, as a list of up to 16 `Target`s. An empty list stands for AWGN.
    rng: a `numpy.random.Generator`.
    objective: "ber" lowers the uncoded BER. "med" raises the minimum distance, and takes no targets. "gmi" lowers the
        Eb/N0 at which the turbo receiver converges; a target's Eb/N0 is then only a first guess. By default it is
        "ber", but an uplink has only "gmi".
    graph, order: the factor graph, by default 4 x 6, and the number M of symbols per user, by default 4.
    starts: how many codebooks the search begins from: by default 12, and at most 1000.
    hops: how many times it then disturbs the best one and optimises it again: by default 24, and at most 10,000.
    code, outer_iterations: for "gmi", the LDPC code's (k, n) and the turbo receiver's iterations, up to 20. By default
        they are (384, 512) and 4.
    start_from: codebooks to begin from, in place of its own. They set the graph and M. The code and the cell that the
        first one carries are the defaults.
    finalists: how many of the best are refined, up to 100. By default one, and one more for every 8 starts, up to 3.
    ber: the finalists and `start_from` compete by the Eb/N0 that the real receiver needs for this BER. By default it is
        1e-4, or 1e-5 for an uncoded link in AWGN.
    progress: wraps the search's steps, as `tqdm` does.
    report: a function that is given the figures before and after, line by line.

    If the targets have `path_gains_db`, the design is for that cell. It serves the worst user, judged by its BER or, if
    coded, by a BLER of 1e-2. The defaults are 9 starts, 6 hops and one finalist. The result carries the cell and
    its code.

    For a cell, the search also chooses each user's place in the graph. If the link is coded and no graph is given, it
    tries 3 x 6 and 2 x 6 too, each with the code that sends as many bits on as many resources as `code` does on 4 x 6.
    A cell's default code sends 384 bits in 1024 resources.

    If the targets have `uplink=True`, the design is linear, gives every user the same energy, and is judged by a BLER
    of 0.1. It has a cell's default effort, and carries its code.
    """
    brief = make_brief(targets, objective, graph, order, code, start_from, outer_iterations, ber)
    return search(brief, make_effort(brief, starts, hops, finalists), rng, progress, report)


def make_effort(brief: Brief, starts: int | None, hops: int | None, finalists: int | None) -> Effort:
    is_slow = brief.cell or brief.is_uplink
    starts = brief.enough_for_the_given(settings.CELL_STARTS if is_slow else settings.STARTS, starts)
    hops = (settings.CELL_HOPS if is_slow else settings.HOPS).settled(hops)
    wanted = (settings.CELL_FINALISTS if is_slow else settings.FINALISTS).settled(finalists)
    if finalists is None:
        return Effort(starts, hops, min(wanted, 1 + starts // 8))
    if wanted > starts:
        settings.warn(f"`finalists=` is lowered to {starts}, as each start gives at most one")
    return Effort(starts, hops, min(wanted, starts))


def search(
    brief: Brief, effort: Effort, rng: np.random.Generator, progress: Progress, report: Report | None
) -> Codebook:
    """`optimise`, once its settings are settled."""
    goal, judge, given = _goal(brief, rng), judge_of(brief, rng), brief.given
    if brief.cell:
        given = [made_for(start, brief.cell, brief.code) for start in given]

    population = []
    for i in progress(range(effort.starts), "starts"):
        start = given[i % len(given)] if given else goal.fresh(i, rng)
        start = goal.shaken(start, 0.003 if i < len(given) else goal.jitter, rng)
        population.append(_Member(*goal.improve(start, rng)))
    for hop in progress(range(effort.hops), "hops"):
        # The field narrows from the best dozen lines to the best few.
        size = round(_POPULATION * 2 ** (1 - 2 * hop / effort.hops))
        population = _best(population, max(effort.finalists, size))
        i = hop % len(population)
        child = _Member(*goal.improve(goal.disturb(population[i].codebook, rng), rng))
        if child.cost < population[i].cost:
            population[i] = child
    population, finished = _best(population, effort.finalists), []
    for i in progress(range(len(population)), "finalists"):
        finished += goal.finish(population[i].codebook, rng)
    return pick(given, finished, judge, report)


def _goal(brief: Brief, rng: np.random.Generator) -> Goal:
    graph, order, targets = brief.graph, brief.order, brief.targets
    if (points := count_points(graph, order)) > MAX_POINTS:
        raise ValueError(f"the optimiser moves at most {MAX_POINTS} points; this graph and M have {points}")
    if brief.objective == "med":
        return GreatestDistance(graph, order)
    if brief.code and brief.is_uplink:
        coding = Coding(brief.code.k, brief.code.n, outer_iterations=brief.outer_iterations)
        return FewestLostBlocks(graph, order, targets, coding, int(rng.integers(2**63)))
    if brief.code is None and brief.cell:
        return UncodedCell(graph, order, targets)
    if brief.code is None:
        return _least_errors(graph, order, targets, bool(brief.given))
    if not brief.cell:
        return LowestThreshold(graph, order, targets, brief.code, brief.outer_iterations)
    codes = {graph: brief.code}
    for other in CELL_GRAPHS.values() if brief.may_choose_graph else ():
        if count_points(other, order) <= _MAX_CHOSEN_POINTS:
            with contextlib.suppress(ValueError):  # NR has no code of so low a rate
                codes[other] = NrLdpc(*same_job((brief.code.k, brief.code.n), graph, other, order))
    return CodedCell(codes, order, targets, brief.outer_iterations)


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


def _best(population: list[_Member], count: int) -> list[_Member]:
    return sorted(population, key=lambda member: member.cost)[:count]
