"""What the axes of an array mean, and one way to read it as a codebook.

A layout names each axis, with x between: `KxMxJ` for resources, symbols and users. Letters that share an axis go from
slow to fast, so `KxJM` has the users side by side. C is the real part, then the imaginary. A nonlinear codebook has K
and either T, the M^d_f points of a resource's table, or N, all M^J codewords. These two may have an axis for each user.
The letters may come in any order, as in `TxK` or `KxTxC`. In a list the last user varies fastest, unless a graph in the
file shows otherwise.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..codebook import ORDERS, Codebook
from ..graph import MAX_RESOURCES, MAX_USERS, FactorGraph

USUAL = ("KxMxJ", "KxJM")
LINEAR, TABLES, LIST = "JKM", "KT", "KN"  # each kind's letters
_POWERS_OF_TWO = [2**power for power in range(1, 21)]
_SIZES: dict[str, Sequence[int]] = {
    "J": range(1, MAX_USERS + 1),
    "K": range(1, MAX_RESOURCES + 1),
    "M": ORDERS,
    "C": [2],
}


@dataclass(frozen=True)
class Layout:
    """As the user types it: `JKxM,K=4` or `KxT,F=110-011,reversed`. What is left out is open."""

    axes: str = ""
    sizes: tuple[tuple[str, int], ...] = ()
    graph: str = ""  # a variable's name, or the rows of an indicator matrix
    reversed: bool = False  # whether the first user varies fastest

    @classmethod
    def parse(cls, text: str) -> "Layout | None":
        """None if the text is no layout."""
        layout = cls()
        for word in text.split(","):
            axes = word.upper().replace("X", "x")
            if re.fullmatch(r"[JKM]=\d{1,3}", axes):
                layout = replace(layout, sizes=(*layout.sizes, (axes[0], int(axes[2:]))))
            elif re.fullmatch("F=.+", axes):
                layout = replace(layout, graph=word[2:])
            elif axes == "REVERSED":
                layout = replace(layout, reversed=True)
            elif re.fullmatch(r"[A-Z]+(x[A-Z]+)*", axes) and _kind(axes):
                layout = replace(layout, axes=axes if "x" in axes else "x".join(axes))
            else:
                return None
        return layout

    def allows(self, kind: str) -> bool:
        if kind == LINEAR and (self.graph or self.reversed):
            return False
        return not self.axes or _kind(self.axes) == kind

    def __str__(self) -> str:
        sizes = (f"{letter}={size}" for letter, size in self.sizes)
        return ",".join(filter(None, [self.axes, *sizes, self.graph and f"F={self.graph}", "reversed" * self.reversed]))


def _kind(axes: str) -> str | None:
    letters = sorted(axes.replace("x", "").replace("C", "", 1))
    return next((kind for kind in (LINEAR, TABLES, LIST) if letters == sorted(kind)), None)


@cache
def _all_axes(kind: str) -> list[str]:
    """Two axes or more. Parts C are an axis, adjoin M, or start or end an axis."""
    found = []
    for letters in (*itertools.permutations(kind), *itertools.permutations(kind + "C")):
        for joins in itertools.product(("x", ""), repeat=len(letters) - 1):
            axes = "".join(letter + join for letter, join in zip(letters, (*joins, ""), strict=True))
            if "x" in axes.replace("C", "").strip("x") and not re.search("[JK]C[JK]", axes):
                found.append(axes)
    return sorted(found, key=lambda axes: (axes not in USUAL, axes[0] != "K", "C" in axes))


def arrangements(values: np.ndarray, kind: str, told: Layout) -> Iterator[tuple[str, np.ndarray, int | None]]:
    """Each way in which the shape fits this kind: the axes; the points, with an axis for each of the kind's letters;
    and M, if each user had an axis of T or N."""
    allowed = _SIZES | {letter: [size] for letter, size in told.sizes}
    is_real = not np.iscomplex(values).any()
    for text in ([told.axes] if told.axes else _all_axes(kind)) if told.allows(kind) else []:
        axes, shape, order = text.split("x"), list(values.shape), None
        if kind != LINEAR and kind[1] in axes and len(shape) > len(axes):
            users = slice(axes.index(kind[1]), axes.index(kind[1]) + len(shape) - len(axes) + 1)
            if len(set(shape[users])) > 1:
                continue
            order, shape[users] = shape[users][0], [math.prod(shape[users])]
        if len(shape) != len(axes) or ("C" in text and not is_real):
            continue
        letters = "".join(axes)
        for sizes in itertools.product(
            *(_factors(length, axis, allowed) for length, axis in zip(shape, axes, strict=True))
        ):
            split = values.reshape(sum(sizes, ())).transpose([letters.index(x) for x in kind + "C" if x in letters])
            yield text, split[..., 0] + 1j * split[..., 1] if "C" in text else split, order


def _factors(length: int, letters: str, allowed: Mapping[str, Sequence[int]]) -> list[tuple[int, ...]]:
    dividing = ([size for size in allowed.get(x, _POWERS_OF_TWO) if size and length % size == 0] for x in letters)
    return [sizes for sizes in itertools.product(*dividing) if math.prod(sizes) == length]


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read an array. The codebook is built only when it is needed."""

    layout: Layout
    graph: FactorGraph
    order: int
    points: int  # how many it needs; it explains the array's other values as zeros or as copies
    offset: float  # the share of the energy that is in the mean of each user's points, or of each table
    build: Callable[[], Codebook]

    @classmethod
    def of(cls, codebook: Codebook) -> "Reading":
        """For a codebook that needs no layout, and so has no rivals to be weighed against."""
        return cls(Layout(), codebook.graph, codebook.order, 0, 0.0, lambda: codebook)

    @cached_property
    def codebook(self) -> Codebook:
        return self.build()

    @cached_property
    def indicator(self) -> np.ndarray:
        return self.graph.indicator

    @property
    def numbers(self) -> int:
        return self.points * (2 if "C" in self.layout.axes else 1)

    @property
    def is_usual(self) -> bool:
        return self.layout.axes in USUAL

    @property
    def is_centred(self) -> bool:
        return self.offset < 1e-3

    @property
    def is_sparse(self) -> bool:
        return not self.indicator.all()

    @property
    def is_overloaded(self) -> bool:
        """Whether it has more users than resources, on a sparse graph."""
        return self.graph.users > self.graph.resources and self.is_sparse

    @property
    def is_regular(self) -> bool:
        return not np.ptp(self.indicator.sum(axis=0)) and not np.ptp(self.indicator.sum(axis=1))

    @property
    def is_textbook(self) -> bool:
        """Whether it has the graph of nearly all published codebooks: each user on a pair of resources of its own."""
        pairs = {tuple(np.flatnonzero(column)) for column in self.indicator.T if column.sum() == 2}
        return self.is_overloaded and self.is_regular and len(pairs) == self.graph.users

    def __str__(self) -> str:
        return f"{self.graph.users} users, {self.graph.resources} resources, M = {self.order}"


def offset_of(points: np.ndarray) -> float:
    """The share of the energy that is in the means along the last axis."""
    scaled = points / np.abs(points).max()
    return float(np.mean(np.abs(scaled.mean(axis=-1)) ** 2) / np.mean(np.abs(scaled) ** 2))


def could_be_points(values: np.ndarray) -> bool:
    """Counts, rates and indicator matrices are real and never negative."""
    return bool(np.iscomplex(values).any() or (values.real < 0).any())
