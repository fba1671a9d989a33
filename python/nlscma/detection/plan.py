"""A codebook's graph and tables, flattened for the detector's kernel."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..codebook import Codebook

# In the first iteration every resource hears only the priors. If it heard the resources before it, their
# first guesses would lock in, which doubles the errors of a codebook such as Huawei's at high SNR.
# Later iterations go resource by resource, which converges faster than flooding.
FIRST_ITERATION, WITHOUT_PRIORS, WITH_PRIORS = range(3)


class Plan(NamedTuple):
    """Edges are numbered resource by resource, in the order of each table's axes. Lists end in -1.

    Message e is the one along edge e to its user; message E + j is the prior of user j.
    """

    first_edge: np.ndarray  # [K + 1]
    first_row: np.ndarray  # [K + 1], in rows of M points
    edge_user: np.ndarray  # [E]
    sources: np.ndarray  # [3, E, list]: the messages whose product enters an edge, in each of the cases above
    user_edges: np.ndarray  # [J, list]
    points: np.ndarray  # [rows, 3, M]: real part, imaginary part, energy
    terms: np.ndarray  # [E, 2, M]: a linear codebook's per-user points, real and imaginary; else zeros
    work_rows: int
    # Only if it is folded, as `folding.py` explains:
    first_alike: np.ndarray  # [E, M]: the first symbol that is alike to each
    row_symbols: np.ndarray  # [rows, d_f]: those that each row stands for, on all axes but the last

    @property
    def is_folded(self) -> bool:
        return len(self.first_alike) > 0


@lru_cache(maxsize=32)
def make_plan(codebook: Codebook, may_fold: bool = False) -> Plan:
    """It is folded where that saves work. Such a plan serves a downlink alone."""
    users_on, tables, order = codebook.graph.users_on, codebook.tables, codebook.order
    first_alike, row_symbols, degree = [], [], max(map(len, users_on))
    if may_fold:
        folds = list(map(_fold, users_on, tables))
        # A row of a folded table costs about twice as much, and folding the messages as much as 16 rows.
        if sum(2 * len(fold.rows) + 16 for fold in folds) < sum(table.size // order for table in tables):
            users_on, tables = tuple(fold.users for fold in folds), tuple(fold.rows for fold in folds)
            first_alike = [alike for fold in folds for alike in fold.first_alike]
            row_symbols = [(*row, *[0] * (degree - len(row))) for fold in folds for row in fold.symbols]
    edge_user = np.array([user for users in users_on for user in users], np.int64)
    edge_resource = np.repeat(np.arange(len(users_on)), [len(users) for users in users_on])
    edges_of = [np.flatnonzero(edge_user == user).tolist() for user in range(codebook.users)]
    length = 1 + max(map(len, edges_of))

    def ended(lists: list[list[int]]) -> np.ndarray:
        return np.array([row + [-1] * (length - len(row)) for row in lists], np.int64)

    pairs = [([e for e in edges_of[j] if e != edge], [len(edge_user) + j]) for edge, j in enumerate(edge_user)]
    points = np.concatenate([table.reshape(-1, order) for table in tables])
    rows = [table.size // order for table in tables]
    linear = codebook.user_codewords
    terms = np.zeros((len(edge_user), order)) if linear is None else linear[edge_user, edge_resource]
    return Plan(
        first_edge=np.cumsum([0, *map(len, users_on)], dtype=np.int64),
        first_row=np.cumsum([0, *rows], dtype=np.int64),
        edge_user=edge_user,
        sources=np.array(
            [ended([b for _, b in pairs]), ended([a or b for a, b in pairs]), ended([a + b for a, b in pairs])]
        ),
        user_edges=ended(edges_of),
        points=np.stack([points.real, points.imag, np.abs(points) ** 2], axis=1).astype(np.float32, order="C"),
        terms=np.stack([terms.real, terms.imag], axis=1).astype(np.float32, order="C"),
        work_rows=max(*rows, 2 * degree * bool(first_alike)) + degree,
        first_alike=np.array(first_alike, np.uint16).reshape(-1, order),
        row_symbols=np.array(row_symbols, np.uint16).reshape(-1, degree),
    )


class _Fold(NamedTuple):
    """One resource, with the user last that has the most symbols which differ."""

    users: tuple[int, ...]
    first_alike: list[list[int]]  # [d_f, M]
    symbols: list[tuple[int, ...]]  # of the other users, in each row
    rows: np.ndarray  # [rows, M]


def _fold(users: tuple[int, ...], table: np.ndarray) -> _Fold:
    slices = [[part.tobytes() for part in table.swapaxes(0, axis)] for axis in range(table.ndim)]
    axes = sorted(range(table.ndim), key=lambda axis: len(set(slices[axis])))
    first_alike = [[slices[axis].index(part) for part in slices[axis]] for axis in axes]
    symbols = list(itertools.product(*(sorted(set(alike)) for alike in first_alike[:-1])))
    ordered = table.transpose(axes)
    return _Fold(tuple(users[axis] for axis in axes), first_alike, symbols, np.array([ordered[row] for row in symbols]))
