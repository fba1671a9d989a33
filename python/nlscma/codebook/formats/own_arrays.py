"""The variables of a `.mat` or `.npz` file that we write. `docs/formats.md` describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..codebook import Codebook
from ..graph import MAX_USERS, FactorGraph
from .nonlinear import unflattened
from .variables import Variable

# Of a nonlinear codebook: each resource's users, from 1, padded with 0; its points, padded with 0.
USERS, TABLES, VERSION = "nlscma_users_on", "nlscma_tables", "nlscma_version"
CODE, PATH_GAINS = "nlscma_code", "nlscma_path_gains_db"  # optional
DETAILS = (USERS, VERSION, CODE, PATH_GAINS)  # which only describe the codebook


def read(name: str, found: Mapping[str, Variable]) -> Codebook | None:
    """The codebook in this variable, if we wrote it."""
    if VERSION not in found or name not in ("CB", TABLES):
        return None
    if found[VERSION].array.ravel().tolist() != [1]:
        raise ValueError(f"its {VERSION} is not 1, the version that this gr-nlscma reads")
    points, users = found[name].array, found.get(USERS, Variable(None)).array
    if name == "CB":
        return Codebook.linear(points.transpose(2, 0, 1)) if points.ndim == 3 else None
    if not (
        users.ndim == points.ndim == 2 and len(users) == len(points) and np.isin(users, range(MAX_USERS + 1)).all()
    ):
        raise ValueError(f"{TABLES} needs {USERS}: for each of its rows, user numbers from 1 to {MAX_USERS}, and zeros")
    graph = FactorGraph(tuple(tuple(int(user) - 1 for user in row if user) for row in users.real))
    order = round(points.shape[1] ** (1 / max(map(len, graph.users_on))))
    if order ** max(map(len, graph.users_on)) != points.shape[1]:
        raise ValueError(f"{TABLES} must have M^d_f columns, not {points.shape[1]}")
    return Codebook(graph, unflattened(points, graph, order))


def with_cell(codebook: Codebook, name: str, found: Mapping[str, Variable]) -> Codebook:
    """The codebook of this variable, with the code and the path gains that the file gives for it."""
    given = {key: found[key].array.real.ravel().tolist() for key in (CODE, PATH_GAINS) if key in found}
    if not given or name not in ("CB", TABLES):
        return codebook
    code = given.get(CODE) and [int(size) if float(size).is_integer() else size for size in given[CODE]]
    cell: dict[str, Any] = {"code": code, "path_gains_db": given.get(PATH_GAINS)}
    if codebook.given_codewords is not None:
        return Codebook.linear(codebook.given_codewords, **cell)
    return Codebook(codebook.graph, codebook.tables, **cell)


def variables(codebook: Codebook) -> dict[str, Any]:
    """The usual CB, K x M x J, if the codebook is linear; else its graph and its tables."""
    cell = {CODE: codebook.code, PATH_GAINS: codebook.path_gains_db}
    common = {VERSION: np.ones(1)} | {name: np.array(value, float) for name, value in cell.items() if value}
    if codebook.user_codewords is not None:
        return {"CB": codebook.user_codewords.transpose(1, 2, 0)} | common
    degree = max(map(len, codebook.graph.users_on))
    users = np.zeros((codebook.resources, degree))
    points = np.zeros((codebook.resources, codebook.order**degree), complex)
    for k, (on, table) in enumerate(zip(codebook.graph.users_on, codebook.tables, strict=True)):
        users[k, : len(on)], points[k, : table.size] = np.add(on, 1), table.ravel()
    return {USERS: users, TABLES: points} | common
