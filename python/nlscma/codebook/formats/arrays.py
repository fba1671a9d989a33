"""Finding the codebook among the variables of a file."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..codebook import ORDERS, Codebook
from ..graph import MAX_USERS, FactorGraph
from . import layouts
from .variables import MAX_VALUES, Variable, gather

_USUAL_NAME = re.compile(r"(.*\.)?(cb|codebook)", re.IGNORECASE)
_MAX_TRIED = 256
# The variables of a nonlinear codebook: each resource's users, from 1, padded with 0; its points, padded with 0.
USERS, TABLES, VERSION = "nlscma_users_on", "nlscma_tables", "nlscma_version"


class Found(NamedTuple):
    codebook: Codebook
    note: str = ""  # how it was read, if that is not the usual way


def split_choice(choice: str | None) -> tuple[str, str]:
    """The variable and the layout in VARIABLE, LAYOUT or VARIABLE@LAYOUT."""
    variable, marked, layout = (choice or "").partition("@")
    if marked and not layouts.is_layout(layout):
        raise ValueError(f"{layout!r} is no layout; name each of J, K and M once, as in KxMxJ or JKxM")
    return ("", variable) if not marked and "x" in variable and layouts.is_layout(variable) else (variable, layout)


def pick(tree: Mapping[str, Any], choice: str | None, first: Sequence[str] = ()) -> Found:
    """The codebook that `choice` names, or else the only one. One of the variables `first` goes before the rest."""
    variables = gather(tree)
    wanted, layout = split_choice(choice)
    if choice in variables:
        wanted, layout = choice, ""
    names = ", ".join([name for name, variable in variables.items() if not variable.made_of][:20]) or "nothing"
    if wanted:
        if wanted not in variables:
            raise ValueError(f"it has no variable {wanted!r}; it holds {names}")
        return _linear(wanted, variables[wanted], layout)
    if VERSION in variables and not layout:
        return Found(_own(variables))
    found, faults = _try_each(variables, layout, first)
    tried = [name for name in variables if name in found or name in faults]
    usual = [name for name in tried if _USUAL_NAME.fullmatch(name)]
    cubes = [name for name in tried if _axes(variables[name]) >= 3 and not variables[name].made_of]
    # A usual name is the codebook even if it is faulty. Else prefer what was saved whole, and in the usual way.
    chosen = (
        [name for name in first if name in found]
        or [name for name in usual if name == "CB"]
        or [name for name in usual if name in found]
        or usual
        or [name for name in found if name in cubes]
        or [name for name in found if not found[name].note]
        or [*(name for name, fault in faults.items() if isinstance(fault, layouts.Ambiguous)), *found]
        or cubes
        or [name for name in faults if variables[name].made_of]
        or tried * (len(tried) == 1)
    )
    if not chosen:
        causes = dict.fromkeys(str(v.values) for v in variables.values() if isinstance(v.values, ValueError))
        raise ValueError("; ".join([f"no variable is a codebook in any layout; it holds {names}", *list(causes)[:3]]))
    if chosen[0] in faults:
        other = next((f"; {name} can be read, as FILE:{name}" for name in reversed(found)), "")
        raise ValueError(f"{faults[chosen[0]]}{other}")
    if len({found[name].codebook.fingerprint for name in chosen}) > 1:
        raise ValueError(
            f"it holds different codebooks, {', '.join(chosen)}: say which variable, as in FILE:{chosen[0]}"
        )
    return min((found[name] for name in chosen), key=lambda one: bool(one.note))


def _axes(variable: Variable) -> int:
    return variable.values.ndim if isinstance(variable.values, np.ndarray) else 0


def _try_each(
    variables: Mapping[str, Variable], layout: str, first: Sequence[str]
) -> tuple[dict[str, Found], dict[str, ValueError]]:
    """The codebook or the fault of each variable that is not a part of another."""
    found, faults = {}, {}
    likely = sorted(variables, key=lambda n: (n not in first, not _USUAL_NAME.fullmatch(n), -_axes(variables[n])))
    for name in sorted(likely[:_MAX_TRIED], key=list(variables).index):
        try:
            found[name] = _linear(name, variables[name], layout)
        except ValueError as fault:
            faults[name] = fault
    dropped: set[str] = set()
    for name, variable in variables.items():
        if variable.how.endswith("pages") and any(part in found for part in variable.made_of):
            dropped.add(name)  # several whole codebooks
        elif "#" in name and isinstance(variable.values, np.ndarray) and variable.values.all():
            dropped.add(name)  # numbered variables without zeros are seldom users
        elif not variable.how.endswith("pages"):
            dropped |= set(variable.made_of) - {name}
    return {n: found[n] for n in found if n not in dropped}, {n: faults[n] for n in faults if n not in dropped}


def _linear(name: str, variable: Variable, layout: str) -> Found:
    values = variable.values
    if isinstance(values, ValueError):
        raise values
    where = "" if values is None else f" ({' x '.join(map(str, values.shape))})"
    try:
        if values is None:
            raise ValueError(f"it is not a numeric array of 1 to {MAX_VALUES} values")
        if not np.isfinite(values).all():
            raise ValueError("it holds NaN or infinity")
        values = values.squeeze() if values.ndim > 3 else values
        if layout:
            return Found(Codebook.linear(_as_told(values, layout)))
        reading, doubt = layouts.find(values) or (None, "")
        if reading is None or not reading.connected:
            raise ValueError(_no_layout(name, values))
        notes = [variable.how, f"{name}{where} as {reading}" * (reading.layout not in layouts.USUAL or bool(doubt))]
        note = ", and ".join(filter(None, notes))
        return Found(Codebook.linear(reading.codewords), f"took {note}{'; ' * bool(doubt)}{doubt}" * bool(note))
    except layouts.Ambiguous as error:
        question = f"variable {name}{where}: {error.args[0]}; say which, as in FILE:{name}@{error.args[1]}"
        raise layouts.Ambiguous(question) from None
    except ValueError as error:
        raise ValueError(f"variable {name}{where}: {error}") from None


def _as_told(values: np.ndarray, layout: str) -> np.ndarray:
    fits = list(layouts.readings(values, layout))
    fits = [reading for reading in fits if reading.connected] or fits[:1]
    if not fits:
        raise ValueError(f"it does not fit the layout {layout}, with M one of {', '.join(map(str, ORDERS))}")
    if len(fits) > 1:
        raise ValueError(f"the layout needs a size: {' or '.join(reading.name for reading in fits)}")
    return fits[0].codewords


def _no_layout(name: str, values: np.ndarray) -> str:
    """What is wrong with it as the usual layout, where no other fits."""
    if values.ndim == 3:
        empty = np.flatnonzero(~values.any(axis=(0, 1)))
        if len(empty):
            return f"{name}(:,:,{empty[0] + 1}) is all zero: it is never given, or that user is on no resource"
        try:
            Codebook.linear(values.transpose(2, 0, 1))
        except ValueError as error:
            return f"as K x M x J, {error}; no other layout fits"
        return "a user or a resource has nothing but rounding errors"
    if values.ndim == 2 and values.all():
        return f"it has no zeros to tell its users apart; if it is a codebook, give its layout, as FILE:{name}@KxJM,M=4"
    return f"it does not fall into sparse users of {', '.join(map(str, ORDERS))} symbols in any layout"


def _own(found: Mapping[str, Variable]) -> Codebook:
    arrays = {name: variable.values for name, variable in found.items() if isinstance(variable.values, np.ndarray)}
    if np.ravel(np.asarray(arrays.get(VERSION))).tolist() != [1]:
        raise ValueError(f"its {VERSION} is not 1, the version that this gr-nlscma reads")
    if "CB" in found:
        return _linear("CB", found["CB"], layouts.USUAL[0] if np.ndim(arrays.get("CB", 0)) == 3 else "").codebook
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
