"""A script's variables, and the value of an expression in them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import matrices
from .matrices import CONSTANTS, FUNCTIONS, Subscript, matrix
from .syntax import Node

MAX_WORK = 2**27  # values computed
_STEP_WORK = 2**6  # what the least operation counts as


class Unknown(ValueError):
    """Why a variable has no value, with the line. `zeros` marks one that is only zeros of an unknown size."""

    zeros = False


class TooLong(Exception):
    """The script takes more work than a codebook can need."""


class Workspace:
    """A value is an array, text, Unknown, or a dict whose keys are the `.field`, `{1}` or `(1)` of its parts."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.work = 0
        self._ends: list[int] = []

    def evaluate(self, node: Node) -> Any:
        value = self._evaluate(*node)
        if isinstance(value, Unknown):
            raise value
        if isinstance(value, str | dict):
            return value
        return self._counted(matrix(value))

    def array(self, node: Node) -> np.ndarray:
        value = self.evaluate(node)
        if not isinstance(value, np.ndarray):
            raise ValueError("arithmetic on text, cells or structures is not followed")
        return value

    def listed(self, nodes: Sequence[Node]) -> list[Any]:
        """The values of a list, in which `C{:}` stands for every cell."""
        values = []
        for node in nodes:
            if node[0] != "{}" or node[2] != [(":",)]:
                values.append(self.evaluate(node))
                continue
            cells = self.evaluate(node[1])
            if not isinstance(cells, dict) or set(cells) != {f"{{{n + 1}}}" for n in range(len(cells))}:
                raise ValueError("{:} is followed only for a full row of cells")
            values += [cells[f"{{{n + 1}}}"] for n in range(len(cells))]
            self.spend(len(cells))
        for value in values:
            if isinstance(value, Unknown):
                raise value
        return values

    def spend(self, work: int) -> None:
        self.work += max(work, _STEP_WORK)
        if self.work > MAX_WORK:
            raise TooLong

    def _counted(self, value: np.ndarray) -> np.ndarray:
        self.spend(value.size)
        return value

    def _evaluate(self, kind: str, *parts: Any) -> Any:
        match kind, parts:
            case "number" | "string", (value,):
                return value
            case "name", (name,):
                return self._name(name)
            case "unary", (sign, operand):
                return matrices.unary(sign, self.array(operand))
            case "binary", (sign, left, right):
                return matrices.binary(sign, self.array(left), self.array(right))
            case "range", limits:
                return matrices.span(*(matrices.real(self.array(limit)) for limit in limits))
            case "[", (rows,):
                return matrices.join(0, [matrices.join(1, _arrays(self.listed(row))) for row in rows])
            case "{", (rows,) if len(rows) < 2 or max(map(len, rows)) == 1:
                cells = self.listed([item for row in rows for item in row])
                return {f"{{{n}}}": cell for n, cell in enumerate(cells, 1)}
            case "()", (("name", name), arguments) if name not in self.values:
                return self._call(name, arguments)
            case "()" | "{}" | ".", (owner, selector):
                whole = self.evaluate(owner)
                if kind == "()" and isinstance(whole, np.ndarray) and selector:
                    return matrices.read(whole, self._subscripts(selector, whole.shape))
                key = self._key(kind, selector)
                if not isinstance(whole, dict) or key not in whole:
                    raise ValueError(f"the part {key} is never given")
                return whole[key]
        raise ValueError(f"{parts[0] if kind == 'unknown' else 'this use of ' + kind} is not followed")

    def _name(self, name: str) -> Any:
        if name == "end" and self._ends:
            return self._ends[-1]
        if name not in self.values and name not in CONSTANTS:
            raise ValueError(f"{name} is not given in this file")
        return self.values.get(name, CONSTANTS.get(name))

    def _call(self, name: str, arguments: Sequence[Node]) -> Any:
        if name not in (*FUNCTIONS, "cell", "struct"):
            raise ValueError(f"{name}(...) would have to be run")
        values = [] if name == "cell" else self.listed(arguments)
        try:
            if name in FUNCTIONS:
                return FUNCTIONS[name](*values)
            if not any(isinstance(value, dict) for value in values):
                return {"." + key: value for key, value in zip(values[::2], values[1::2], strict=True)}
        except (TypeError, AttributeError, IndexError):
            pass
        raise ValueError(f"{name}(...) is not followed with these arguments")

    def _subscripts(self, nodes: Sequence[Node], shape: tuple[int, ...]) -> list[Subscript]:
        subscripts = []
        for node, size in zip(nodes, matrices.folded(shape, len(nodes)), strict=True):
            self._ends.append(size)
            try:
                subscripts.append(None if node == (":",) else self.array(node))
            finally:
                self._ends.pop()
        return subscripts

    def _key(self, kind: str, selector: Any) -> str:
        if not selector:
            raise ValueError("a computed field name or an empty subscript is not followed")
        if kind == ".":
            return f".{selector}"
        ends, self._ends = self._ends, []
        try:
            return kind[0] + ",".join(f"{matrices.real(self.array(node)):g}" for node in selector) + kind[1]
        finally:
            self._ends = ends

    def assign(self, target: Node, value: Any) -> None:
        name, steps = path(target)
        self.values[name] = self._replaced(self.values.get(name), steps, value)

    def _replaced(self, old: Any, steps: Sequence[Node], value: Any) -> Any:
        if not steps:
            return value
        (kind, selector), *rest = steps
        if isinstance(old, Unknown) and kind != ".":
            if not old.zeros or kind != "()" or selector[:2] != [(":",)] * 2:
                raise old
            old = None
        if kind == "()" and not rest and selector and not isinstance(value, dict):
            old, new = _arrays([np.empty((0, 0)) if old is None else old, value])
            return self._counted(matrix(matrices.write(old, self._subscripts(selector, old.shape), new)))
        key, parts = self._key(kind, selector), old if isinstance(old, dict) else {}
        # C{2} and C{1,2}, or S.a and S(1).a, may be one place.
        if any((other[0], other.count(",")) != (key[0], key.count(",")) for other in parts):
            raise ValueError("subscripts of different forms are not followed")
        self.spend(len(parts) * _STEP_WORK)
        return parts | {key: self._replaced(parts.get(key, old if isinstance(old, Unknown) else None), rest, value)}

    def spoil(self, target: Node, why: Unknown) -> None:
        """Forget as much as an assignment to `target` could change."""
        name, steps = path(target)
        whole: Node = ("name", name)
        for kind, selector in steps:
            if kind != "." or not selector:
                break
            whole = (".", whole, selector)
        try:
            self.assign(whole, why)
        except ValueError:
            self.values[name] = why


def path(target: Node) -> tuple[str, list[Node]]:
    """The variable that an assignment changes, and the steps from it to the part."""
    steps: list[Node] = []
    while target[0] in ("()", "{}", "."):
        steps.insert(0, (target[0], target[2]))
        target = target[1]
    return target[1] if target[0] == "name" else "~", steps


def _arrays(values: list[Any]) -> list[np.ndarray]:
    if not all(isinstance(value, np.ndarray) for value in values):
        raise ValueError("joining text, cells or structures is not followed")
    return values
