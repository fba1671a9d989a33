"""Min-sum decoding of LANES blocks at once, one in each lane. This suits many short blocks.

The place of a float holds block i in its low half, and block WIDTH + i in its high half.
"""

import numpy as np

from ...compiling.jit import inline, kernel
from ...compiling.simd.functions import Vector
from ...compiling.simd.lanes import (
    WIDTH,
    bit_and,
    bit_or,
    int_to_float,
    scatter,
    shift_left,
    shift_right,
    short_if_less,
    short_subtract,
    splat,
    view,
    workspace,
)
from ...compiling.simd.transpose import from_lanes, to_lanes
from .construction import Construction
from .min_sum import LANES, SCALE, Schedule, combined, iterate, quantised


class AbreastDecoder:
    def __init__(self, code: Construction) -> None:
        self._code, self._sent, (starts, variables) = code, code.sent(), code.checks()
        schedule = Schedule(
            layer_starts=np.array([0, code.rows]),  # nothing moves, so one layer will do
            check_starts=starts,
            places=variables * LANES,
            check_lanes=np.full(code.rows, LANES),
            message_places=np.arange(code.k) * LANES,
            message_lanes=np.full(code.k, LANES),
            move_starts=np.zeros(3),
            sources=np.zeros(0),
            targets=np.zeros(0),
        )
        self._schedule = schedule.in_parts()
        self._vectors = 2 * code.variables + len(variables)

    def decode(self, llr: np.ndarray, places: np.ndarray, iterations: int, soft: bool) -> tuple[np.ndarray, ...]:
        """The bits, the extrinsic LLRs if `soft`, and whether each block checks, all [blocks a frame, frames, ...].

        llr: [frames, columns].
        places: [blocks a frame, n], the column of each coded bit. With a frame in each lane, deinterleaving is free.
        """
        code, count = self._code, len(llr)
        if 0 < count < LANES:  # the last frame fills the spare lanes
            llr = llr[np.minimum(np.arange(LANES), count - 1)]
        shape = len(places), len(llr)
        bits, failed = np.empty((*shape, code.k + -code.k % 4), np.uint8), np.empty(shape, np.int32)
        extrinsic = np.empty((len(places) if soft else 0, len(llr), code.n), np.float32)
        room = workspace(self._vectors + 2 * llr.shape[1])
        _decode(*self._schedule, self._sent, code.variables, iterations, llr, places, room, bits, extrinsic, failed)
        return bits[:, :count, : code.k], extrinsic[:, :count], failed[:, :count] == 0


@inline
def _half(pair: Vector, high: int) -> Vector:
    return shift_right(pair if high else shift_left(pair, 16), 16)


@kernel
def _decode(
    checks: tuple,
    message: tuple,
    moves: tuple,
    sent: np.ndarray,
    variables: int,
    iterations: int,
    llr: np.ndarray,
    places: np.ndarray,
    room: np.ndarray,
    bits: np.ndarray,
    extrinsic: np.ndarray,
    failed: np.ndarray,
) -> None:
    schedule = Schedule(*checks, *message, *moves)
    (frames, columns), n, words = llr.shape, len(sent), bits.shape[2] // 4
    beliefs = view(room, 1)
    messages = beliefs + variables
    means = messages + len(schedule.places)
    given = means + variables
    staged = given + columns
    for group in range(0, frames, LANES):
        first = min(group, frames - LANES)  # the last group overlaps the one before it
        to_lanes(given, llr, first, columns)
        to_lanes(staged, llr, first + WIDTH, columns)
        for i in range(columns):
            given[i] = bit_or(bit_and(quantised(given[i]), 0xFFFF), shift_left(quantised(staged[i]), 16))

        for block, place in enumerate(places):
            for variable in range(variables):
                beliefs[variable] = 0.0
            for i in range(n):
                beliefs[sent[i]] = combined(beliefs[sent[i]], given[place[i]])
            active = iterate(schedule, iterations, False, beliefs, messages, means, variables if len(extrinsic) else 0)

            for high in range(2):
                row = block * frames + first + high * WIDTH
                scatter(failed, row, 1, shift_right(_half(active, high), 31))
                for word in range(words):
                    packed = splat(0.0)
                    for byte in range(4):
                        bit = bit_and(shift_right(_half(beliefs[4 * word + byte], high), 31), 1 << 8 * byte)
                        packed = bit_or(packed, bit)
                    staged[word] = packed
                from_lanes(bits, row, words, staged)
                if len(extrinsic):
                    for i in range(n):
                        belief = short_if_less(active, 0, means[sent[i]], beliefs[sent[i]])
                        staged[i] = int_to_float(_half(short_subtract(belief, given[place[i]]), high)) * (-1 / SCALE)
                    from_lanes(extrinsic, row, n, staged)
