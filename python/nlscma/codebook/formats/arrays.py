"""Finding the codebook among the variables of a file: one reading, or a question.

Every reading of every variable is listed, those that are not sensible are dropped, and equal ones are merged. If one
is left, it is the codebook. Otherwise the user is asked. A variable's name never decides between two codebooks.

A reading is dropped if another does better on this evidence, the strongest first: its graph explains the zeros; each
user's points average to zero; it can be decoded; it has more users than resources, on the usual kind of graph.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..codebook import ORDERS, Codebook
from ..distances import has_collision
from . import linear, nonlinear, own_arrays
from .axis_order import OWN_ORDERS
from .layouts import TABLES, Layout, Reading, could_be_points
from .nonlinear import Graphs
from .variables import MAX_VALUES, Variable, gather

_USUAL_NAME = re.compile(r"(.*\.)?(cb|codebook)", re.IGNORECASE)
_MAX_TRIED = 512
_SAME = 1e-4  # between two copies of a point, of which one was rounded
_GIVE_A_LAYOUT = "if its graph is dense, give its layout: KxJM for users side by side, or KxN for all codewords"
T = TypeVar("T")
Found = dict[str, list[Reading]]  # by variable


@dataclass
class SeveralReadings(Exception):
    answers: dict[str, str]  # what to type after FILE: for each, and what that gives


def split_choice(choice: str) -> tuple[str, Layout]:
    """The variable and the layout in VARIABLE, LAYOUT or VARIABLE@LAYOUT."""
    variable, marked, text = choice.partition("@")
    if not marked:
        layout = Layout.parse(choice) if re.search("[x=]|reversed", choice, re.IGNORECASE) else None
        return ("", layout) if layout else (choice, Layout())
    if not (layout := Layout.parse(text)):
        raise ValueError(
            f"{text!r} is no layout; name each of J, K and M once, as in KxMxJ or JKxM; "
            "or KxT for tables, or KxN for all codewords"
        )
    return variable, layout


def pick(tree: Mapping[str, Any], choice: str, outputs: Sequence[str] = ()) -> tuple[Codebook, str]:
    """The codebook that `choice` names, or else the only one; and how it was read, unless that is the usual way.

    Of a function's variables, only its `outputs` count, if it has any.
    """
    variables = gather(tree)
    wanted, told = (choice, Layout()) if choice in variables else split_choice(choice)
    if wanted and wanted not in variables:
        raise ValueError(f"it has no variable {wanted!r}; it holds {_listed(variables)}")
    graphs = {name: each for name, one in variables.items() if (each := nonlinear.graphs_in(one.array))}
    names = [wanted] if wanted else _candidates(variables, graphs, outputs)
    graphs = dict(nonlinear.chosen_graphs(told, graphs))

    found = _read_each(variables, names, told, graphs)
    if not graphs:  # tables or a list beside a linear codebook probably have its graph
        of_linear = {name: each for name, each in found.items() if "J" in each[0].layout.axes}
        if graphs := {nonlinear.rows_of(one.graph): [one.graph] for each in of_linear.values() for one in each}:
            found |= _read_each(variables, [name for name in names if name not in of_linear], told, graphs)
    _refuse_if_missed(variables, names, found, told, graphs)

    readings = _distinct(_sensible_variables(found, variables))
    if len(readings) > 1:
        raise SeveralReadings(
            {_answer(name, one, len(found[name]) == 1 and not told.axes): _described(one) for name, one in readings}
        )
    ((name, reading),) = readings
    taken = [variables[name].how] if variables[name].how else []
    if reading.layout.axes and not reading.is_usual:
        taken.append(f"{_shown(name, variables[name])} as {reading.layout} ({_described(reading)})")
    note = f"took {', and '.join(taken)}" if taken and not told.axes else ""
    return own_arrays.with_cell(reading.codebook, name, variables), note


def _candidates(variables: Mapping[str, Variable], graphs: Graphs, outputs: Sequence[str]) -> list[str]:
    """The variables that could be a codebook, or should have been one."""
    halves = {part for name, one in variables.items() if one.is_complex_pair for part in one.made_of if part != name}
    names = [
        name
        for name, one in variables.items()
        if name not in halves and (isinstance(one.values, ValueError) or one.array.ndim > 1)
        if name not in own_arrays.DETAILS and (name not in graphs or len(variables) == 1)
    ]
    returned = [name for name in names if re.split("[.{(]", name)[0] in outputs]
    names = _preferring(names, lambda name: name in returned)
    names = _preferring(names, lambda name: variables[name].array.size != 1)
    if sum(variables[name].array.ndim > 1 for name in names) > _MAX_TRIED:
        raise ValueError(f"it holds over {_MAX_TRIED} arrays; name the codebook's, as FILE:VARIABLE")
    return names


def _read_each(variables: Mapping[str, Variable], names: Sequence[str], told: Layout, graphs: Graphs) -> Found:
    found = {}
    for name in names:
        values = variables[name].array
        if told == Layout() and (own := own_arrays.read(name, variables)):
            found[name] = [Reading.of(own)]
        elif values.any() and np.isfinite(values).all():
            found[name] = _sensible_readings(values.squeeze() if values.ndim > 3 else values, told, graphs)
    return {name: readings for name, readings in found.items() if readings}


def _preferring(items: list[T], is_better: Callable[[T], object]) -> list[T]:
    """The better ones, if there are any. Nothing is tested where there is no choice."""
    return (len(items) > 1 and list(filter(is_better, items))) or items


def _sensible_readings(values: np.ndarray, told: Layout, graphs: Graphs) -> list[Reading]:
    """Of one array. The strongest evidence comes first."""
    found = list(linear.readings(values, told))
    if told.axes or could_be_points(values):
        found += [*nonlinear.table_readings(values, told, graphs), *nonlinear.list_readings(values, told, graphs)]
    if not found:
        return []
    found = _preferring(found, lambda one: nonlinear.is_among(one.graph, graphs) or one.is_textbook)
    # The right graph explains the most values as zeros or copies. Points at zero can make a wrong one seem to do so.
    fewest = min(one.numbers for one in found)
    found = [one for one in found if one.numbers == fewest or (one.is_textbook and not one.layout.graph)]
    # Half of a user's symbols fit its resources too, so the largest M counts.
    largest = {one.layout.axes: one.order for one in sorted(found, key=lambda one: one.order) if one.is_overloaded}
    found = [one for one in found if one.order >= largest.get(one.layout.axes, 0)]
    # A user's points average to nearly zero, and so do a table's. Slices across them do not.
    least = min(one.offset for one in found)
    found = [one for one in found if one.is_centred or one.offset <= 10 * least]
    found = _preferring(found, _can_be_decoded)
    found = _preferring(found, lambda one: one.is_textbook or (one.is_usual and one.is_overloaded))
    found = _preferring(found, lambda one: one.is_usual or (one.is_overloaded and one.indicator.sum(axis=0).min() > 1))
    if not (told.axes or told.reversed):
        found += [other for one in found if one.layout.graph for other in nonlinear.other_orders(one, values)]
    return found


def _can_be_decoded(reading: Reading) -> bool:
    """Codebooks for the uplink rely on the users' channels to differ, and are published in the usual way."""
    return (reading.is_usual and reading.is_textbook) or not has_collision(reading.codebook)


def _sensible_variables(found: Found, variables: Mapping[str, Variable]) -> Found:
    """Without what else a workspace holds: a codebook's parts, noise, channels and counts."""
    names = list(found)
    for name in found:
        parts = [part for part in variables[name].made_of if part in names and part != name]
        if any(one.is_overloaded for part in parts for one in found[part]):
            parts = [name]  # they are whole codebooks, which were only numbered
        names = [other for other in names if other not in parts]

    def is_likely(name: str) -> bool:
        if _USUAL_NAME.fullmatch(name) or any(one.layout.graph for one in found[name]):
            return True
        has_marks = any(one.is_sparse or (one.is_centred and not variables[name].made_of) for one in found[name])
        return has_marks and could_be_points(variables[name].array)

    names = _preferring(_preferring(names, is_likely), lambda name: any(map(_can_be_decoded, found[name])))
    return {name: found[name] for name in names}


def _distinct(found: Found) -> list[tuple[str, Reading]]:
    """Each codebook once, in its plainest form. If all variables can be the same codebook, they are."""
    everything = [(name, one) for name, each in found.items() for one in each]
    distinct: list[tuple[str, Reading]] = []
    for name, one in sorted(everything, key=lambda pair: ("#" in pair[0], not pair[1].is_usual)):
        if not any(_are_equal(one, other) for _, other in distinct):
            distinct.append((name, one))
    return _preferring(distinct, lambda pair: all(any(_are_equal(pair[1], b) for b in each) for each in found.values()))


def _are_equal(a: Reading, b: Reading) -> bool:
    if a is b or a.order != b.order or not a.graph.is_like(b.graph):
        return a is b
    pairs = zip(a.codebook.rising_tables(), b.codebook.rising_tables(), strict=True)
    return all(np.allclose(one, other, rtol=0, atol=_SAME) for one, other in pairs)


def _answer(name: str, reading: Reading, is_alone: bool) -> str:
    return name if not reading.layout.axes or (is_alone and reading.is_usual) else f"{name}@{reading.layout}"


def _described(reading: Reading) -> str:
    if reading.layout.graph in OWN_ORDERS:
        return f"{reading}; users in the order {OWN_ORDERS[reading.layout.graph].users_on}, as in our own `tables`"
    if not re.search("[TN]", reading.layout.axes):
        return str(reading)
    if reading.layout.reversed:
        return f"{reading}; the first user varies fastest, as in MATLAB's T(:)"
    is_rising = all(list(users) == sorted(users) for users in reading.graph.users_on)
    return f"{reading}; users in {'rising' if is_rising else 'the listed'} order, the last varying fastest"


def _shown(name: str, variable: Variable) -> str:
    return f"{name} ({' x '.join(map(str, variable.array.shape))})" if variable.array.size else name


def _listed(variables: Mapping[str, Variable]) -> str:
    return ", ".join([name for name, variable in variables.items() if not variable.made_of][:20]) or "nothing"


def _refuse_if_missed(
    variables: Mapping[str, Variable], names: Sequence[str], found: Found, told: Layout, graphs: Graphs
) -> None:
    """Say what is wrong if nothing can be read, or if the variable that was evidently meant cannot."""
    usual = [name for name in names if _USUAL_NAME.fullmatch(name) and variables[name].array.size != 1]
    if found and (told != Layout() or not usual or any(name in found for name in usual)):
        return
    if not names:
        raise ValueError(f"it holds no numeric array of up to {MAX_VALUES} values, only {_listed(variables)}")

    def likelihood(name: str) -> tuple[bool, bool, int, int]:
        one = variables[name]
        return name in usual, bool(one.made_of), one.array.ndim, one.array.size

    name = max(names, key=likelihood)
    fault = variables[name].values
    if not isinstance(fault, ValueError):
        fault = ValueError(
            f"variable {_shown(name, variables[name])}: {_fault(name, variables[name].array, told, graphs)}"
        )
    others = "".join(f"; {other} can be read, as FILE:{other}" for other in list(found)[-1:])
    holds = f"; it holds {_listed(variables)}" if len(names) > 1 and not usual else ""
    raise ValueError(f"{fault}{others}{holds}")


def _fault(name: str, values: np.ndarray, told: Layout, graphs: Graphs) -> str:
    orders = ", ".join(map(str, ORDERS))
    if not values.size:
        return f"it is not a numeric array of 1 to {MAX_VALUES} values"
    if not np.isfinite(values).all():
        return "it holds NaN or infinity"
    if values.ndim == 3 and len(empty := np.flatnonzero(~values.any(axis=(0, 1)))):
        return f"{name}(:,:,{empty[0] + 1}) is all zero: it is never given, or that user is on no resource"
    if told.graph or (told.allows(TABLES) and could_be_points(values) and nonlinear.has_shape_of_tables(values)):
        misfit = f"it does not fit the indicator matrix {next(iter(graphs))}" if graphs else "it shows no graph"
        return (
            f"{misfit}; if it is a table for each resource, save the K x J indicator matrix beside it, or give that "
            f"matrix's rows as FILE:F=ROW-ROW-...; {_GIVE_A_LAYOUT}"
        )
    if told.axes:
        return f"it does not fit the layout {told}, with M one of {orders}"
    if values.ndim == 3:
        try:
            Codebook.linear(values.transpose(2, 0, 1))
        except ValueError as error:
            return f"as K x M x J, {error}; no other layout fits"
    return f"it does not fall into sparse users of {orders} symbols in any layout; {_GIVE_A_LAYOUT}"
