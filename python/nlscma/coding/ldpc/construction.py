"""The parity checks of a 5G NR LDPC code block: TS 38.212, clauses 5.2.2, 5.3.2, 5.4.2.1 and 7.2.2."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from operator import xor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common import checks

MIN_K, MAX_K = 12, 8448
MAX_N = 65536
_MAX_RATE = 0.95
_MAX_K_GRAPH_2 = 3840
_CORE_LAYERS = 4
_MESSAGE_COLUMNS = {1: 22, 2: 10}  # by base graph
# Each lifting size, and the index of its set.
_LIFTINGS = {a << j: i for i, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8) if a << j <= 384}


class Rows(NamedTuple):
    """Lists of variables: list r is `variables[starts[r]:starts[r + 1]]`."""

    starts: np.ndarray
    variables: np.ndarray


Circulant = tuple[int, int]  # a column of the base graph and a shift: row i has the column's bit (i + shift) mod Z


class Construction(NamedTuple):
    """Variables are the k message bits, then the parity bits in use. Fillers, being known, are left out.

    The parity checks come in layers of Z rows. No two rows of a layer share a variable.
    """

    k: int
    n: int
    base_graph: int
    lifting: int  # Z
    layers: tuple[tuple[Circulant, ...], ...]
    rows: int  # in use, and so the number of parity bits; the last layer may have fewer than Z

    @property
    def variables(self) -> int:
        return self.k + self.rows

    @property
    def period(self) -> int:
        """Redundancy version 0 goes round a circular buffer of so many variables, which lacks the first 2 Z."""
        return self.k - 2 * self.lifting + len(_base_graph(self.base_graph)) * self.lifting

    def sent(self) -> np.ndarray:
        """The variable of each of the n transmitted bits."""
        return (2 * self.lifting + np.arange(self.n) % self.period).astype(np.uint32)

    def variables_of(self, column: int) -> range:
        """Up to Z. In a column of the message, fillers follow them."""
        first_parity, z = _MESSAGE_COLUMNS[self.base_graph], self.lifting
        if column < first_parity:
            return range(column * z, min((column + 1) * z, self.k))
        return range(start := self.k + (column - first_parity) * z, start + z)

    def checks(self) -> Rows:
        return self._expand(self.layers)

    def parities(self) -> Rows:
        """In the order of encoding: each list is a parity bit, and then the bits that it sums.

        In the sum of the core layers all parity columns but the first cancel. Then each layer has one new column.
        """
        core_sum = reduce(xor, map(set, self.layers[:_CORE_LAYERS]))
        known, equations = set(range(_MESSAGE_COLUMNS[self.base_graph])), []
        for layer in (sorted(core_sum), *self.layers):
            if unknown := [circulant for circulant in layer if circulant[0] not in known]:
                equations.append([*unknown, *(circulant for circulant in layer if circulant[0] in known)])
                known.add(unknown[0][0])
        return self._expand(equations)

    def _expand(self, layers: Sequence[Sequence[Circulant]]) -> Rows:
        lengths, variables, z = [], [], self.lifting
        for number, layer in enumerate(layers):
            columns = [self.variables_of(column) for column, _ in layer]
            bits = (np.arange(min(z, self.rows - number * z))[:, None] + [shift for _, shift in layer]) % z
            is_variable = bits < [len(column) for column in columns]
            variables.append((bits + np.array([column.start for column in columns]))[is_variable])
            lengths.append(is_variable.sum(axis=1))
        return Rows(
            np.concatenate([[0], *lengths]).cumsum().astype(np.uint32), np.concatenate(variables).astype(np.uint32)
        )


@cache
def _base_graph(number: int) -> list[list[tuple[int, list[int]]]]:
    lines = Path(__file__).with_name("base_graphs").joinpath(f"bg{number}.txt").read_text().splitlines()
    entries = [[entry.split(":") for entry in line.split()] for line in lines if not line.startswith("#")]
    return [[(int(column), [*map(int, shifts.split(","))]) for column, shifts in row] for row in entries]


def check_size(k: int, n: int) -> tuple[int, int]:
    k = checks.integer("k, the LDPC message length,", k, MIN_K, MAX_K)
    # At rate 1/4 and under the standard takes base graph 2, and splits a message too long for it.
    most = MAX_N if k <= _MAX_K_GRAPH_2 else 4 * k - 1
    return k, checks.integer(f"n, the LDPC codeword length for k = {k},", n, math.ceil(k / _MAX_RATE), most)


def construct(k: int, n: int) -> Construction:
    number = 2 if k <= 292 or (k <= 3824 and k / n <= 0.67) or k / n <= 0.25 else 1
    graph, columns = _base_graph(number), _MESSAGE_COLUMNS[number]
    used = columns if number == 1 or k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    z = min(size for size in _LIFTINGS if used * size >= k)
    # Past the core, each parity bit has a check of its own, which is of no use unless the bit is sent.
    rows = min(max(_CORE_LAYERS * z, 2 * z + n - k), len(graph) * z)
    fillers_only = range(-(-k // z), columns)
    layers = tuple(
        tuple((column, shifts[_LIFTINGS[z]] % z) for column, shifts in layer if column not in fillers_only)
        for layer in graph[: -(-rows // z)]
    )
    return Construction(k, n, number, z, layers, rows)
