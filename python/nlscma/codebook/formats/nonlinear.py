"""The readings of an array as a table for each resource, or as the list of all codewords.

Tables need a graph beside them. A list shows its own: a resource does not change with a user who is not on it.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..codebook import ORDERS, Codebook, check_size
from ..graph import MAX_USERS, FactorGraph
from .axis_order import OWN_ORDERS, recognised
from .layouts import LIST, TABLES, Layout, Reading, arrangements, offset_of

_SAME = 1e-5  # of the largest point: what single precision may leave between two copies of a point
_SHORT_LIST = 512  # the largest table in common use, 8^3
Graphs = Mapping[str, list[FactorGraph]]  # by the text after F=; a matrix may have its users along either axis


def graphs_in(values: np.ndarray) -> list[FactorGraph]:
    """The array as an indicator matrix, or as each resource's users in the order of its table's axes."""
    if values.ndim != 2 or min(values.shape) < 1 or not 1 < values.size <= MAX_USERS**2:
        return []
    with suppress(ValueError):
        if np.isin(values, (0, 1)).all():
            return [FactorGraph.from_matrix(matrix) for matrix in (values.real, values.real.T)]
        if min(values.shape) > 1 and np.isin(values, range(MAX_USERS + 1)).all():
            users = values.real.astype(int)
            graph = FactorGraph((users - min(users.min(), 1)).tolist())  # MATLAB counts from 1
            return [graph] if users.shape[1] < graph.users < users.size else []
    return []


def rows_of(graph: FactorGraph) -> str:
    """As it is typed after F=."""
    return "-".join("".join(map(str, row)) for row in graph.indicator.astype(int))


def chosen_graphs(told: Layout, graphs: Graphs) -> Graphs:
    """The graph that the user named or spelt out, or else all."""
    known = {name: [graph] for name, graph in OWN_ORDERS.items()} | dict(graphs)
    if not told.graph or told.graph in known:
        return {told.graph: known[told.graph]} if told.graph else graphs
    rows = told.graph.split("-")
    if not re.fullmatch(r"[01]+(-[01]+)*", told.graph) or len(set(map(len, rows))) > 1:
        raise ValueError(f"F={told.graph} is neither an indicator matrix in the file, nor equal rows of 0 and 1")
    return {told.graph: [FactorGraph.from_matrix([list(map(int, row)) for row in rows])]}


def is_among(graph: FactorGraph, graphs: Graphs) -> bool:
    return any(graph.is_like(other) for each in graphs.values() for other in each)


def _shapes(values: np.ndarray, kind: str, told: Layout) -> Iterator[tuple[str, np.ndarray, int, int]]:
    """The axes; a row of points for each resource; and each M and number of users that make so many points."""
    for axes, rows, own_order in arrangements(values, kind, told):
        for order in ORDERS:
            users = round(np.log(rows.shape[1]) / np.log(order))
            if order**users == rows.shape[1] and {own_order, dict(told.sizes).get("M")} <= {None, order}:
                yield axes, rows, order, users


def has_shape_of_tables(values: np.ndarray) -> bool:
    return any(1 < len(rows) < rows.shape[1] and users > 1 for _, rows, _, users in _shapes(values, TABLES, Layout()))


def _reading(layout: Layout, graph: FactorGraph, tables: list[np.ndarray], rows: np.ndarray) -> Reading:
    check_size(graph, order := len(tables[0]))
    points = sum(table.size for table in tables)
    return Reading(layout, graph, order, points, offset_of(rows), partial(Codebook, graph, tables))


def list_readings(values: np.ndarray, told: Layout, graphs: Graphs) -> Iterator[Reading]:
    """The last user varies fastest, unless the user or a graph in the file says otherwise."""
    for axes, rows, order, users in _shapes(values, LIST, told):
        with suppress(ValueError):
            layout = Layout(axes, (("M", order),), reversed=told.reversed)
            reading = _from_list(rows, layout, order, users)
            if graphs and not (told.axes or told.reversed or is_among(reading.graph, graphs)):
                turned = _from_list(rows, replace(layout, reversed=True), order, users)
                reading = turned if is_among(turned.graph, graphs) else reading
            # A table that ignores one bit can pass for a short list with M = 2, which must therefore be regular.
            shows_a_graph = users > 2 and reading.is_sparse
            shows_a_graph &= order > 2 or order**users > _SHORT_LIST or reading.is_regular
            if is_among(reading.graph, graphs) or (not told.graph and (told.axes or shows_a_graph)):
                yield reading


def _from_list(rows: np.ndarray, layout: Layout, order: int, users: int) -> Reading:
    """A resource's table is its row, at symbol 0 of each user who does not change it."""
    same = _SAME * np.abs(rows).max()
    indicator, tables = [], []
    for row in rows:
        cube = row.reshape((order,) * users, order="F" if layout.reversed else "C")
        is_on = [_varies(np.moveaxis(cube, user, 0), same) for user in range(users)]
        indicator.append(is_on)
        tables.append(cube[tuple(slice(None) if on else 0 for on in is_on)])
    return _reading(layout, FactorGraph.from_matrix(indicator), tables, rows)


def _varies(cube: np.ndarray, same: float) -> bool:
    """Whether the points change along the first axis. One pair of them usually shows that they do."""
    return bool(abs(cube[1].flat[0] - cube[0].flat[0]) > same or np.abs(cube - cube[0]).max() > same)


def table_readings(values: np.ndarray, told: Layout, graphs: Graphs) -> Iterator[Reading]:
    for axes, rows, order, degree in _shapes(values, TABLES, told):
        for name, each in graphs.items():
            graph = next((graph for graph in each if graph.resources == len(rows)), None)
            if graph and degree == max(map(len, graph.users_on)):
                with suppress(ValueError):
                    layout = Layout(axes, graph=name, reversed=told.reversed)
                    yield _reading(layout, graph, unflattened(rows, graph, order, told.reversed), rows)


def unflattened(rows: np.ndarray, graph: FactorGraph, order: int, is_reversed: bool = False) -> list[np.ndarray]:
    """The tables in these rows. A resource with fewer users than the rest has its row padded with zeros."""
    tables = []
    for row, users in zip(rows, graph.users_on, strict=True):
        points, padding = np.split(row, [order ** len(users)])
        if padding.any():
            raise ValueError("a table has more points than its users have symbols")
        tables.append(points.reshape((order,) * len(users), order="F" if is_reversed else "C"))
    return tables


def other_orders(reading: Reading, values: np.ndarray) -> list[Reading]:
    """The other orders of a table's users that its author may have meant. Each makes another codebook."""
    layout, book, found = reading.layout, reading.codebook, []
    if values.ndim == len(layout.axes.split("x")):  # NumPy flattens a table one way, and MATLAB the other
        turned = partial(Codebook, book.graph, [table.T for table in book.tables])
        found.append(replace(reading, layout=replace(layout, reversed=True), build=turned))
    if name := recognised(book):
        ours = partial(Codebook, OWN_ORDERS[name], book.tables)
        found.append(replace(reading, layout=replace(layout, graph=name), graph=OWN_ORDERS[name], build=ours))
    return found
