"""The order of a table's axes, which an indicator matrix cannot show.

Tables that are saved with such a matrix are read with their users in rising order. So every codebook that we read or
design has that order too, unless the reader can recognise its own from the tables alone, and will ask.
"""

from dataclasses import replace

import numpy as np

from ..codebook import Codebook
from ..distances import layer_gaps
from ..graph import PAPER, FactorGraph
from .native import designed

_CELL = "opt-cell-fading"  # the one built-in whose order is neither rising nor the paper's
OWN_ORDERS = {"paper": PAPER, _CELL: FactorGraph(((0, 2, 5, 4), (1, 2, 3, 4)))}  # by the text after F=
_CLEARLY_WORSE = 1.25  # a ratio of bounds that two orders of random tables seldom reach


def recognised(codebook: Codebook) -> str | None:
    """Which of OWN_ORDERS these tables seem to have, though their graph says that it is rising."""
    if codebook.graph == _rising(PAPER):
        is_layered = _bound(codebook) > _CLEARLY_WORSE * _bound(Codebook(PAPER, codebook.tables))
        return "paper" if is_layered else None
    if codebook.graph == _rising(OWN_ORDERS[_CELL]) and codebook.order == designed(_CELL).order:
        return _CELL if np.allclose(codebook.tables, designed(_CELL).tables, atol=0.01) else None
    return None


def in_safe_order(codebook: Codebook) -> Codebook:
    """The same mapping, in an order that survives being saved with an indicator matrix."""
    rising = _rising(codebook.graph)
    if codebook.graph == rising:
        return codebook
    name = recognised(Codebook(rising, codebook.tables))
    return codebook if name and OWN_ORDERS[name] == codebook.graph else in_order_of(rising, codebook)


def in_order_of(graph: FactorGraph, codebook: Codebook) -> Codebook:
    """The same mapping on `graph`, which lists the same users on each resource."""
    rows = zip(codebook.tables, codebook.graph.users_on, graph.users_on, strict=True)
    tables = [table.transpose([old.index(user) for user in new]) for table, old, new in rows]
    return replace(codebook, graph=graph, tables=tables)


def _rising(graph: FactorGraph) -> FactorGraph:
    return FactorGraph.from_matrix(graph.indicator)


def _bound(codebook: Codebook) -> float:
    """A quick figure of merit, where less is better: the sum over errors of one user of E[exp(-d^2 / 4 N0)].

    On each resource, N0 is 2 over the number of points. A user's resources are taken to be independent.
    """
    bounds: list[float | np.ndarray] = [1.0] * codebook.users
    for table, users in zip(codebook.tables, codebook.graph.users_on, strict=True):
        for axis, user in enumerate(users):
            terms = np.exp(-(layer_gaps(table, axis) ** 2) * table.size / 8)
            bounds[user] = bounds[user] * terms.reshape(len(terms), -1).mean(axis=1)
    return float(sum(map(np.sum, bounds)))
