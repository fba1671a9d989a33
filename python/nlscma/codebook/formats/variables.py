"""The variables of a file, and the arrays that several of them make together.

A reader gives a dict of values. A value is an array; a dict of parts, keyed `.field`, `{1}` or `(1)`; a ValueError
that says why it is not known; or anything else, if it is not numeric.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...files.arrays import MAX_DEPTH, MAX_VARIABLES

MAX_VALUES = 2**20
# How a name marks an imaginary part, and how its real part's may then be marked.
_PARTS = {"imaginary": ("real", ""), "imag": ("real", "re", ""), "im": ("re", "real", ""), "i": ("r", ""), "q": ("i",)}


@dataclass(frozen=True)
class Variable:
    values: np.ndarray | ValueError | None
    made_of: tuple[str, ...] = ()  # the names of the variables that were put together
    how: str = ""  # in words
    is_complex_pair: bool = False

    @property
    def array(self) -> np.ndarray:
        """Empty if it has no known numbers."""
        return self.values if isinstance(self.values, np.ndarray) else np.empty(0)


def is_small(shape: tuple[int, ...]) -> bool:
    """Whether an array is worth reading."""
    return 0 < math.prod(shape) <= MAX_VALUES


def gather(tree: Mapping[str, Any]) -> dict[str, Variable]:
    """Every array by its full name, with real and imaginary parts joined, and numbered arrays stacked."""
    plain_first = dict(sorted(tree.items(), key=lambda item: isinstance(item[1], dict)))
    found = dict(islice(_leaves(plain_first, "", 0), MAX_VARIABLES))
    found |= dict(_complex(found))
    parts = {part for name, variable in found.items() for part in variable.made_of if part != name}
    return dict(_series({name: variable for name, variable in found.items() if name not in parts})) | found


def _leaves(tree: Mapping[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Variable]]:
    for key, value in tree.items():
        # A name must be fit to print, and to type after FILE:.
        name = prefix + "".join(c if c.isprintable() and c not in ":@" else f"%{ord(c):02x}" for c in key[:200])
        if isinstance(value, dict) and value and depth < MAX_DEPTH:
            yield from _leaves(value, name, depth + 1)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and is_small(value.shape):
            yield name, Variable(value if value.dtype.kind == "c" else value.astype(float))
        else:
            yield name, Variable(value if isinstance(value, ValueError) else None)


def _is_real(variable: Variable) -> bool:
    return bool(variable.array.size) and not np.iscomplex(variable.array).any()


def _complex(found: Mapping[str, Variable]) -> Iterator[tuple[str, Variable]]:
    def plain(name: str) -> str:
        return name.lower().replace("_", "")

    reals = {plain(name): name for name, variable in found.items() if _is_real(variable)}
    for name, variable in found.items():
        pairs = (
            (name[: mark.start()], name[mark.end() :], real)
            for word, partners in _PARTS.items()
            for mark in re.finditer(word, name, re.IGNORECASE)
            for real in partners
        )
        before, after, real = next((p for p in pairs if plain(p[0] + p[2] + p[1]) in reals), (None, "", ""))
        if before is None:
            continue
        other = reals[plain(before + real + after)]
        a, b = found[other].array, variable.values
        whole = (before.rstrip("_.") + after).strip("_") if real else other
        whole = f"{other}+{name}" if real and (not whole or whole in found) else whole
        if _is_real(variable) and a.shape == variable.array.shape:
            how = f"{other} and {name} as real and imaginary parts"
            yield whole, Variable(a + 1j * variable.array, (other, name), how, True)
        elif name[len(before) :].lower().startswith("im") and (real or getattr(b, "ndim", a.ndim) == a.ndim):
            fault = b if isinstance(b, ValueError) else ValueError(f"{other} and {name} are not real and of one size")
            yield whole, Variable(fault, (other, name), "", True)


def _series(found: Mapping[str, Variable]) -> Iterator[tuple[str, Variable]]:
    """`CB{1}`, `CB{2}`, ... as `CB`, and `C1`, `C2`, ... as `C#`."""
    series: dict[str, dict[int, str]] = {}  # the names that differ only in one number, under one with # in its place
    for name in found:
        for number in re.finditer(r"\d{1,6}", name):
            series.setdefault(f"{name[: number.start()]}#{name[number.end() :]}", {})[int(number[0])] = name
    for pattern, members in series.items():
        names = tuple(members[number] for number in sorted(members))
        arrays = [found[name].array.squeeze() for name in names]
        largest = max(arrays, key=np.size)
        if len(names) < 2 or largest.size < 2 or not is_small((len(names), largest.size)):
            continue
        missing = [number for number in range(1, min(max(members), len(names) + 1)) if number not in members]
        faults = [fault for name in names if isinstance(fault := found[name].values, ValueError)]
        whole: np.ndarray | ValueError
        if faults:
            whole, how = faults[0], ""
        elif missing:
            whole, how = ValueError(f"{pattern.replace('#', str(missing[0]))} is never given"), ""
        elif largest.ndim == 2 and len({array.shape for array in arrays}) == 1:  # a matrix for each user
            whole, how = np.stack(arrays, axis=2), "pages"
        elif all(array.size > 1 and len(set(array.shape)) == 1 for array in arrays):  # a table for each resource
            padded = [np.pad(array.ravel(), (0, largest.size - array.size)) for array in arrays]
            whole, how = np.reshape(padded, (-1, *largest.shape)), "rows"
        elif largest.ndim == 2:
            whole, how = ValueError(f"{names[0]} to {names[-1]} are not matrices of one size"), ""
        else:
            continue
        yield re.sub(r"\{(1,)?#(,1)?\}$", "", pattern), Variable(whole, names, f"{names[0]} to {names[-1]} as {how}")
