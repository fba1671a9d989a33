"""The parity checks of a 5G NR LDPC code block: TS 38.212, clauses 5.2.2, 5.3.2, 5.4.2.1 and 7.2.2."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import checks

MIN_K, MAX_K = 12, 8448
MAX_N = 65536
_MAX_RATE = 0.95
_MAX_K_GRAPH_2 = 3840
_CORE_ROWS = 4
# Each lifting size, and the index of its set.
_LIFTINGS = {a << j: i for i, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8) if a << j <= 384}


class Rows(NamedTuple):
    """Lists of variables: list r is `variables[starts[r]:starts[r + 1]]`."""

    starts: np.ndarray
    variables: np.ndarray


class Construction(NamedTuple):
    """Variables are the k message bits, then the parity bits in use. Fillers, being known, are left out."""

    base_graph: int
    lifting: int
    variables: int
    checks: Rows
    parities: Rows  # in the order of encoding; each list is a parity bit, then the bits that it sums
    sent: np.ndarray  # the variable of each of the n transmitted bits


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


@lru_cache(maxsize=16)
def construct(k: int, n: int) -> Construction:
    number = 2 if k <= 292 or (k <= 3824 and k / n <= 0.67) or k / n <= 0.25 else 1
    graph = _base_graph(number)
    columns = 22 if number == 1 else 10
    used = columns if number == 1 or k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    z = min(size for size in _LIFTINGS if used * size >= k)
    fillers = columns * z - k

    # Redundancy version 0 reads the circular buffer from its start, which skips the first 2 Z bits.
    sent = 2 * z + np.arange(n) % (k - 2 * z + len(graph) * z)
    # Past the core, each parity bit has a check of its own, which is of no use unless the bit is sent.
    count = max(_CORE_ROWS * z, int(sent.max()) + 1 - k)
    rows = []
    for row in range(count):
        block, i = divmod(row, z)
        bits = (column * z + (i + shifts[_LIFTINGS[z]]) % z for column, shifts in graph[block])
        rows.append([bit if bit < k else bit - fillers for bit in bits if not k <= bit < k + fillers])
    return Construction(number, z, k + count, _pack(rows), _pack(_encoding_order(rows, k, z)), sent.astype(np.uint32))


def _encoding_order(rows: list[list[int]], k: int, z: int) -> list[list[int]]:
    """Equations that each have one new unknown. The sum of the core rows gives the first Z."""
    sums: list[set[int]] = [set() for _ in range(z)]
    for i, row in enumerate(rows[: _CORE_ROWS * z]):
        sums[i % z] ^= set(row)
    known, order = set(range(k)), []
    for equation in [*map(sorted, sums), *rows]:
        if unknown := [bit for bit in equation if bit not in known]:
            (bit,) = unknown
            order.append([bit, *(other for other in equation if other != bit)])
            known.add(bit)
    return order


def _pack(rows: list[list[int]]) -> Rows:
    return Rows(np.cumsum([0, *map(len, rows)], dtype=np.uint32), np.concatenate(rows).astype(np.uint32))
