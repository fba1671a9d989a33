"""What a search is asked for, with every default filled in. A setting that cannot act is warned of, and left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...channel import Fading
from ...codebook import Codebook, CodebookLike, FactorGraph, load_codebook
from ...codebook.codebook import check_path_gains, check_size
from ...codebook.formats.axis_order import in_order_of
from ...codebook.graph import PAPER
from ...coding import USUAL_CODE, NrLdpc
from ...common import checks
from .. import settings
from ..graphs import same_job
from ..settings import ignore, warn
from ..target import Target
from .levels import shannon_limit_db, usual_level_db

OBJECTIVES = ("ber", "med", "gmi")
Cell = tuple[float, ...] | None  # the users' path gains, in dB


@dataclass(frozen=True)
class Brief:
    """The fields are `optimise`'s arguments. `given` are the codebooks to start from."""

    objective: str
    given: Sequence[Codebook]
    graph: FactorGraph
    order: int
    targets: Sequence[Target] = ()
    code: NrLdpc | None = None
    outer_iterations: int = 0
    ber: float | None = None
    may_choose_graph: bool = False

    @property
    def cell(self) -> Cell:
        """A downlink's."""
        return self.targets[0].path_gains_db if self.targets and not self.is_uplink else None

    @property
    def is_uplink(self) -> bool:
        return any(target.uplink for target in self.targets)

    def enough_for_the_given(self, count: settings.Count, asked: int | None) -> int:
        """A number of starts or trials. Each codebook that is given gets one."""
        number = count.settled(asked)
        if asked is not None and number < len(self.given):
            warn(f"`{count.name}=` is raised to {len(self.given)}, one for each codebook to start from")
        return count.settled(max(number, len(self.given)))


def make_brief(
    targets: Sequence[Target],
    objective: str | None,
    graph: FactorGraph | None,
    order: int | None,
    code: tuple[int, int] | None,
    start_from: Sequence[CodebookLike],
    outer_iterations: int | None,
    ber: float | None,
    serves_cells: bool = True,
) -> Brief:
    is_uplink = any(target.uplink for target in targets)
    objective = checks.choice(
        "the objective", usual_objective(is_uplink) if objective is None else objective, OBJECTIVES
    )
    checks.integer("the number of channels", len(targets), 0, settings.MAX_TARGETS)
    checks.integer("the number of codebooks to start from", len(start_from), 0, settings.STARTS.most)
    given = [load_codebook(start) for start in start_from]
    if is_uplink:
        _check_uplink(targets, objective, given, serves_cells)
    is_any_graph = graph is None and not given and not is_uplink
    graph, order = _shape(given, graph, order)
    given = [start if start.graph == graph else in_order_of(graph, start) for start in given]
    if objective != "gmi":
        ignore('it needs `objective="gmi"`', code=code, outer_iterations=outer_iterations)
    if objective == "med":
        ignore("the objective med is judged by distance", targets=targets or None, ber=ber)
        return Brief(objective, given, graph, order)

    cell = _cell(targets, () if is_uplink else given, graph)
    if cell and not serves_cells:
        warn("the path gains are ignored: a lattice is labelled for equal users, and only optimise serves a cell")
        cell = None
    bits = graph.users * math.log2(order) / graph.resources
    if ber is not None:
        ber = checks.number("the BER to judge by", ber, 1e-5 if objective == "gmi" else 1e-7, 0.1)
    if objective == "ber":
        return Brief(objective, given, graph, order, _targets(targets, cell, bits, coded=False), ber=ber)
    ldpc, outer = _code(code, given, graph, order, cell), settings.OUTER_ITERATIONS.settled(outer_iterations)
    targets = _targets(targets, cell, bits * ldpc.k / ldpc.n, coded=True)
    return Brief(objective, given, graph, order, targets, ldpc, outer, ber, is_any_graph and cell is not None)


def usual_objective(is_uplink: bool) -> str:
    return "gmi" if is_uplink else "ber"


def _check_uplink(targets: Sequence[Target], objective: str, given: Sequence[Codebook], is_optimiser: bool) -> None:
    if not is_optimiser:
        raise ValueError("a labelled lattice is nonlinear, so only optimise serves an uplink")
    if not all(target.uplink for target in targets):
        raise ValueError("a codebook is designed for an uplink or for a downlink, so all its targets need the same")
    if objective != "gmi":
        raise ValueError(
            f"`uplink=True` designs for a coded link, and not for the objective {objective}: "
            "uncoded, published codebooks are within 0.3 dB of a lone user"
        )
    for start in given:
        if start.user_codewords is None:
            raise ValueError(f"`uplink=True` needs a linear start, and {start.name} is nonlinear")


def _shape(given: Sequence[Codebook], graph: FactorGraph | None, order: int | None) -> tuple[FactorGraph, int]:
    if not given:
        graph, order = graph or PAPER, settings.ORDER if order is None else order
        check_size(graph, order)
        return graph, order
    first = given[0]
    if any(start.order != first.order or not start.graph.is_like(first.graph) for start in given):
        raise ValueError("the codebooks to start from must have the same graph and M")
    if graph and not graph.is_like(first.graph):
        ignore(f"the start has its own, of {first.resources}x{first.users}", graph=graph)
    if order != first.order:
        ignore(f"the start sets it to {first.order}", order=order)
    return first.graph, first.order


def _cell(targets: Sequence[Target], given: Sequence[Codebook], graph: FactorGraph) -> Cell:
    """The targets' cell, or else the one that the first start carries."""
    if len({target.path_gains_db for target in targets}) > 1:
        raise ValueError("a codebook is designed for one cell, so all its targets need the same path gains")
    if targets and targets[0].path_gains_db:
        return check_path_gains(targets[0].path_gains_db, graph.users)
    return given[0].path_gains_db if given else None


def _code(
    code: tuple[int, int] | None, given: Sequence[Codebook], graph: FactorGraph, order: int, cell: Cell
) -> NrLdpc:
    """By default the first start's, or else the usual one. A cell of six does the usual job on any graph."""
    if code is not None:
        if np.shape(code) != (2,):
            raise ValueError(f"the LDPC code must be (k, n), such as {USUAL_CODE}, not {code!r}")
        return NrLdpc(*code)
    if given and given[0].code:
        return NrLdpc(*given[0].code)
    if cell and graph.users == PAPER.users:
        return NrLdpc(*same_job(USUAL_CODE, PAPER, graph, order))
    return NrLdpc(*USUAL_CODE)


def _targets(asked: Sequence[Target], cell: Cell, bits: float, coded: bool) -> list[Target]:
    """Each in that cell, and with an Eb/N0. The link has `bits` message bits a resource."""
    if len(asked) == 1 and asked[0].weight != 1:
        warn(f"the weight {asked[0].weight:g} is ignored, as there is one channel")
    targets = []
    for target in asked or [Target(Fading())]:
        target = replace(target, path_gains_db=cell)
        if target.fading.coherence != "independent":
            warn(f"the coherence {target.fading.coherence!r} is ignored: a design draws new gains for each codeword")
        if target.ebn0_db is None:
            target = replace(target, ebn0_db=usual_level_db(target, bits, coded))
        elif not coded and target.ebn0_db < (limit := shannon_limit_db(target, bits)):
            warn(f"{target.ebn0_db:g} dB is under the Shannon limit of {limit:.1f} dB for this graph and M")
        targets.append(target)
    return targets
