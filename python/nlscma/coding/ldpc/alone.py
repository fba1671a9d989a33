"""Min-sum decoding of one block at a time, with a layer's Z rows in the lanes. This suits long or few blocks.

Row i of a circulant has its column's bit (i + shift) mod Z. So each column is given room for up to two turns, and a
layer works on the window from `shift` to `shift + Z`, which needs no rotation. Only that window is up to date.
Before another layer takes the column, the window slides: what leaves it at one end is copied to the other.

Loads, stores and moves are of whole vectors. What they spill beyond a window is never read.
"""

import numpy as np

from ...compiling.jit import inline, kernel
from ...compiling.simd.functions import Memory
from ...compiling.simd.lanes import (
    WIDTH,
    bit_and,
    first_shorts,
    int_to_float,
    ints_to_shorts,
    last_shorts,
    load_shorts,
    short_add,
    short_shift_right,
    short_subtract,
    shorts_to_bytes,
    splat,
    store_shorts,
    view_at,
)
from .construction import Construction
from .min_sum import LANES, SCALE, Schedule, any_negative, combined, iterate, move, quantised

MIN_N = LANES
# A filler is surely 0. It has at most 14 checks, whose messages can neither shake this belief nor overflow it.
_FILLER = 16000

Moves = list[tuple[int, int]]  # the source and the target of each


def _vectors(lanes: int) -> int:
    return -(-lanes // LANES)


def _copy(source: int, target: int, count: int) -> Moves:
    return [(source + i, target + i) for i in range(0, count, LANES)]


def _slide(old: int, new: int, z: int) -> Moves:
    """The moves that bring a window from one first place to another."""
    if new >= old:
        return _copy(old, old + z, new - old)
    return [(place + z, place) for place in range(old - LANES, new - LANES, -LANES)]


class AloneDecoder:
    """The beliefs' memory has the columns, then the variables in a line, and last a vector of fillers."""

    def __init__(self, code: Construction) -> None:
        self._code, z = code, code.lifting
        reach: dict[int, int] = {}  # each column's greatest shift
        for column, shift in sorted(circulant for layer in code.layers for circulant in layer):
            reach[column] = shift
        sizes = [LANES * (_vectors(shift + z) + 1) for shift in reach.values()]
        *firsts, line = (LANES + np.cumsum([0, *sizes])).tolist()
        home = dict(zip(reach, firsts, strict=True))
        fillers = line + LANES * (_vectors(code.variables + z) + 2)

        def spread(column: int, window: int) -> Moves:
            """Bring all the column's places up to date."""
            return _slide(window, home[column] + reach[column], z) + _slide(window, home[column], z)

        moves: list[Moves] = []
        windows: dict[int, int] = {}  # where each column's begins
        checks, lanes, layer_starts = [], [], [0]
        for number, layer in enumerate(code.layers):
            wanted = {column: home[column] + shift for column, shift in layer}
            moves.append([one for c, new in wanted.items() for one in _slide(windows.get(c, new), new, z)])
            windows |= wanted
            rows = min(z, code.rows - number * z)
            for row in range(0, rows, LANES):
                checks.append([window + row for window in wanted.values()])
                lanes.append(min(LANES, rows - row))
            layer_starts.append(len(checks))
        moves.append([one for column, window in windows.items() for one in spread(column, window)])

        load: Moves = []
        unload: Moves = []
        message = []
        for column, first in home.items():
            variables = code.variables_of(column)
            load += _copy(line + variables.start, first, len(variables))
            load += [(fillers, place) for place in range(first + len(variables), first + z, LANES)]
            load += spread(column, first)
            unload += _copy(first, line + variables.start, len(variables))
            if variables.start < code.k:
                message += [(first + i, min(LANES, len(variables) - i)) for i in range(0, len(variables), LANES)]
        moves += load, unload

        message_places, message_lanes = np.transpose(message)
        sources, targets = np.transpose([one for group in moves for one in group])
        schedule = Schedule(
            layer_starts=np.array(layer_starts),
            check_starts=np.cumsum([0, *map(len, checks)]),
            places=np.concatenate(checks),
            check_lanes=np.array(lanes),
            message_places=message_places,
            message_lanes=message_lanes,
            move_starts=np.cumsum([0, *map(len, moves)]),
            sources=sources,
            targets=targets,
        )
        self._schedule = schedule.in_parts()
        self._sizes = np.array([line // LANES, fillers // LANES, 2 * z, code.period])

    def decode(self, llr: np.ndarray, iterations: int, soft: bool) -> tuple[np.ndarray, ...]:
        """Of blocks [count, n]: the bits, the extrinsic LLRs if `soft`, and whether each checks."""
        count, k = len(llr), self._code.k
        bits, ok = np.empty((count, k + -k % (2 * LANES)), np.uint8), np.empty(count, bool)
        extrinsic = np.empty((count if soft else 0, self._code.n), np.float32)
        _decode(*self._schedule, self._sizes, iterations, llr, bits, extrinsic, ok)
        return bits[:, :k], extrinsic, ok


@inline
def _aligned(room: np.ndarray) -> Memory:
    return view_at(room, (64 - np.intp(room.ctypes.data) % 64) // 4)


@kernel
def _decode(
    checks: tuple,
    message: tuple,
    moves: tuple,
    sizes: np.ndarray,
    iterations: int,
    llr: np.ndarray,
    bits: np.ndarray,
    extrinsic: np.ndarray,
    ok: np.ndarray,
) -> None:
    schedule, n = Schedule(*checks, *message, *moves), llr.shape[1]
    columns_end, line_end, punctured, period = sizes[0], sizes[1], sizes[2], sizes[3]
    load, unload = len(schedule.layer_starts), len(schedule.layer_starts) + 1
    room = np.empty((columns_end + line_end + len(schedule.places) + 2 * (n // LANES) + 10) * WIDTH, np.float32)
    beliefs = _aligned(room)
    line = beliefs + columns_end
    means = beliefs + (line_end + 1)
    messages = means + columns_end
    given = messages + len(schedule.places)
    added = given + (n // LANES + 2)
    beliefs[line_end] = short_add(splat(0.0), _FILLER)

    for block in range(len(llr)):
        for start in range(0, n, LANES):
            i = min(start, n - LANES)  # the last vector overlaps the one before it
            floats = view_at(llr, block * n + i)
            store_shorts(given, i, ints_to_shorts(quantised(floats[0]), quantised(floats[1])))
        store_shorts(given, n, splat(0.0))
        for i in range(line_end - columns_end):
            line[i] = 0.0
        for turn in range(0, n, period):
            for i in range(0, min(period, n - turn), LANES):
                belief = combined(load_shorts(line, punctured + i), load_shorts(given, turn + i))
                store_shorts(line, punctured + i, belief)
        move(schedule, load, beliefs)

        failed = iterate(schedule, iterations, True, beliefs, messages, means, columns_end if len(extrinsic) else 0)
        ok[block] = not any_negative(failed)

        move(schedule, unload, beliefs)
        row = view_at(bits, block * bits.shape[1] // 4)
        for i in range(bits.shape[1] // (2 * LANES)):
            signs = shorts_to_bytes(short_shift_right(line[2 * i], 15), short_shift_right(line[2 * i + 1], 15))
            row[i] = bit_and(signs, 0x01010101)
        if len(extrinsic):
            if not ok[block]:
                for i in range(columns_end):
                    beliefs[i] = means[i]
                move(schedule, unload, beliefs)
            for turn in range(0, n, period):
                for i in range(0, min(period, n - turn), LANES):
                    belief = load_shorts(line, punctured + i)
                    store_shorts(added, turn + i, short_subtract(belief, load_shorts(given, turn + i)))
            for start in range(0, n, LANES):
                i = min(start, n - LANES)
                values, floats = load_shorts(added, i), view_at(extrinsic, block * n + i)
                floats[0] = int_to_float(first_shorts(values)) * (-1 / SCALE)
                floats[1] = int_to_float(last_shorts(values)) * (-1 / SCALE)
    room[0] = 0  # it must live until here
