"""Finding the codebook among the named arrays of a MATLAB or NumPy file."""

import math
from collections.abc import Mapping

import numpy as np

from ..codebook import ORDERS, Codebook
from ..graph import MAX_RESOURCES, MAX_USERS, FactorGraph

MAX_VALUES = 2**20
_USUAL_NAMES = ("cb", "codebook")
# The variables of a nonlinear codebook: each resource's users, from 1, padded with 0; its points, padded with 0.
USERS, TABLES, VERSION = "nlscma_users_on", "nlscma_tables", "nlscma_version"


def is_small(shape: tuple[int, ...]) -> bool:
    """Whether an array is worth reading."""
    return 0 < math.prod(shape) <= MAX_VALUES


def pick(arrays: Mapping[str, np.ndarray | None], variable: str | None) -> Codebook:
    """The named codebook, or else the only one. None stands for a variable that is too large or not numeric."""
    names = ", ".join(list(arrays)[:20]) or "nothing"
    if variable is not None:
        if variable not in arrays:
            raise ValueError(f"it has no variable {variable!r}; it holds {names}")
        return _linear(variable, arrays[variable])
    if VERSION in arrays:
        return _own(arrays)
    if "CB" in arrays:
        return _linear("CB", arrays["CB"])
    found, faults = {}, {}
    for name, values in arrays.items():
        try:
            found[name] = _linear(name, values)
        except ValueError as fault:
            faults[name] = fault
    usual = [name for name in arrays if name.lower() in _USUAL_NAMES]
    cubes = [name for name, values in arrays.items() if values is not None and values.ndim == 3]
    # A usual name is the codebook even if it is faulty. Else prefer three dimensions to two.
    chosen = [name for name in found if name in usual] or usual or [name for name in found if name in cubes]
    chosen = chosen or list(found) or cubes or list(arrays) * (len(arrays) == 1)
    if not chosen:
        raise ValueError(f"no variable is a K x M x J or K x (M J) codebook; it holds {names}")
    if chosen[0] in faults:
        raise faults[chosen[0]]
    if len({found[name].fingerprint for name in chosen}) > 1:
        raise ValueError(
            f"it holds different codebooks, {', '.join(chosen)}: say which variable, as in FILE:{chosen[0]}"
        )
    return found[chosen[0]]


def _linear(name: str, values: np.ndarray | None) -> Codebook:
    try:
        if values is None or values.dtype.kind not in "iufc":
            raise ValueError(f"it is not a numeric array of 1 to {MAX_VALUES} values")
        if not np.isfinite(values).all():
            raise ValueError("it holds NaN or infinity")
        if values.ndim == 3:
            return Codebook.linear(values.transpose(2, 0, 1))
        if values.ndim == 2:
            return Codebook.linear(_split_users(values))
        raise ValueError("it is neither K x M x J nor K x (M J)")
    except ValueError as error:
        size = "" if values is None else f" ({' x '.join(map(str, values.shape))})"
        raise ValueError(f"variable {name}{size}: {error}") from None


def _split_users(matrix: np.ndarray) -> np.ndarray:
    """[J, K, M] from users side by side. M is the longest run of columns that keep to the same resources."""
    rows, columns = matrix.shape
    fits = []
    for order in ORDERS:
        if columns % order == 0 and 2 <= columns // order <= MAX_USERS and rows <= MAX_RESOURCES:
            users = matrix.reshape(rows, -1, order).transpose(1, 0, 2)
            used = np.count_nonzero(users, axis=2)
            # A few points may be zero; half of a run being zero means that it spans two users.
            if ((used == 0) | (2 * used > order)).all() and (used == 0).any():
                fits.append(users)
    if not fits:
        raise ValueError("its columns do not fall into sparse users of M symbols each; save it as K x M x J")
    return fits[-1]


def _own(arrays: Mapping[str, np.ndarray | None]) -> Codebook:
    if np.ravel(np.asarray(arrays[VERSION])).tolist() != [1]:
        raise ValueError(f"its {VERSION} is not 1, the version that this gr-nlscma reads")
    if "CB" in arrays:
        return _linear("CB", arrays["CB"])
    users, points = arrays.get(USERS), arrays.get(TABLES)
    if users is None or points is None or users.ndim != 2 or points.ndim != 2 or len(users) != len(points):
        raise ValueError(f"it needs CB, or {USERS} and {TABLES} with a row for each resource")
    if not np.isin(users, range(MAX_USERS + 1)).all():
        raise ValueError(f"{USERS} must hold user numbers from 1 to {MAX_USERS}, and zeros")
    graph = FactorGraph(tuple(tuple(int(user) - 1 for user in row if user) for row in users.real))
    order = round(points.shape[1] ** (1 / max(map(len, graph.users_on))))
    if order ** max(map(len, graph.users_on)) != points.shape[1]:
        raise ValueError(f"{TABLES} must have M^d_f columns, not {points.shape[1]}")
    pairs = zip(points, graph.users_on, strict=True)
    return Codebook(graph, [row[: order ** len(on)].reshape((order,) * len(on)) for row, on in pairs])


def variables(codebook: Codebook) -> dict[str, np.ndarray]:
    """What `pick` reads back: the usual CB, K x M x J, if the codebook is linear."""
    if codebook.user_codewords is not None:
        return {"CB": codebook.user_codewords.transpose(1, 2, 0), VERSION: np.ones(1)}
    degree = max(map(len, codebook.graph.users_on))
    users, points = (
        np.zeros((codebook.resources, degree)),
        np.zeros((codebook.resources, codebook.order**degree), complex),
    )
    for k, (on, table) in enumerate(zip(codebook.graph.users_on, codebook.tables, strict=True)):
        users[k, : len(on)], points[k, : table.size] = np.add(on, 1), table.ravel()
    return {USERS: users, TABLES: points, VERSION: np.ones(1)}
