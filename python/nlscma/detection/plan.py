"""A codebook's graph and tables, flattened for the detector's kernel."""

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


def make_plan(codebook: Codebook) -> Plan:
    users_on, order = codebook.graph.users_on, codebook.order
    edge_user = np.array([user for users in users_on for user in users], np.int64)
    edge_resource = np.repeat(np.arange(len(users_on)), [len(users) for users in users_on])
    edges_of = [np.flatnonzero(edge_user == user).tolist() for user in range(codebook.users)]
    length = 1 + max(map(len, edges_of))

    def ended(lists: list[list[int]]) -> np.ndarray:
        return np.array([row + [-1] * (length - len(row)) for row in lists], np.int64)

    pairs = [([e for e in edges_of[j] if e != edge], [len(edge_user) + j]) for edge, j in enumerate(edge_user)]
    points = np.concatenate([table.reshape(-1, order) for table in codebook.tables])
    rows = [table.size // order for table in codebook.tables]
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
        work_rows=max(rows) + max(map(len, users_on)),
    )
