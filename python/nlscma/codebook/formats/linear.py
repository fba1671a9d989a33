"""The readings of an array as each user's own codewords. A user's zeros show which resources it skips."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..codebook import Codebook, check_size
from ..graph import FactorGraph
from .layouts import LINEAR, USUAL, Layout, Reading, arrangements, could_be_points, offset_of


def readings(values: np.ndarray, told: Layout) -> Iterator[Reading]:
    """Those in the axes that were told; or else those that the data speak for."""
    for axes, codewords, _ in arrangements(values, LINEAR, told):
        size = np.abs(codewords)
        used = np.count_nonzero(size > 1e-9 * size.max(), axis=2)  # how many of a user's symbols are on a resource
        if not (used.any(axis=0).all() and used.any(axis=1).all()):
            continue
        graph, order = FactorGraph.from_matrix(used.T), codewords.shape[2]
        try:
            check_size(graph, order)
        except ValueError:
            continue
        shared = next((axis for axis in axes.replace("C", "").split("x") if len(axis) > 1), "")
        sizes = () if not shared else (("M", order),) if "M" in shared else (("K", graph.resources),)
        points, build = order * np.count_nonzero(used), partial(Codebook.linear, codewords)
        reading = Reading(Layout(axes, sizes), graph, order, points, offset_of(codewords), build)
        is_solid = bool(((used == 0) | (2 * used > order)).all())  # a user is on a resource for most symbols, or none
        if told.axes or axes == USUAL[0] or ((is_solid or reading.is_centred) and _is_credible(reading, values)):
            yield reading


def _is_credible(reading: Reading, values: np.ndarray) -> bool:
    if reading.graph.users < 2 or (reading.order == 2 and re.search("[JKM]C|C[JKM]", reading.layout.axes)):
        return False  # any real codebook with M = 4 could be split into parts so
    if reading.is_usual:
        return reading.is_sparse
    if not could_be_points(values):
        return False
    return reading.is_overloaded if reading.layout.sizes else reading.is_sparse or reading.is_centred
