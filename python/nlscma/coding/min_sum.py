"""Layered min-sum decoding of 2 WIDTH frames at once, in 16-bit fixed point.

Inside, a positive value means 0. A lane of 32 bits holds frame i in its low half and frame WIDTH + i in
its high half.
"""

import numpy as np

from ..jit import inline, kernel
from ..simd.functions import Memory, Vector, clip
from ..simd.lanes import (
    WIDTH,
    bit_and,
    bit_or,
    bit_xor,
    fma,
    int_to_float,
    scatter,
    shift_left,
    shift_right,
    short_add,
    short_if_less,
    short_magnitude,
    short_maximum,
    short_minimum,
    short_shift_right,
    short_subtract,
    sign_mask,
    splat,
    view,
    workspace,
)
from ..simd.transpose import from_lanes, to_lanes
from .construction import Construction, Rows

FRAMES = 2 * WIDTH
SCALE = 32.0  # steps to an LLR of 1
# A variable has at most 30 checks, so its sum stays inside 16 bits.
INPUT_LIMIT = 60.0
MESSAGE_LIMIT = 960
OFFSET = 20
MEMORY = 2  # the running mean moves by 2^-MEMORY of the way each iteration
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in the low bits


@inline
def _any(flags: Vector) -> bool:
    return sign_mask(bit_or(flags, shift_left(flags, 16))) != 0


@inline
def _half(pair: Vector, high: int) -> Vector:
    return shift_right(pair if high else shift_left(pair, 16), 16)


@inline
def _signed(value: Vector, sign: Vector) -> Vector:
    return short_if_less(sign, 0, short_subtract(0, value), value)


@inline
def _corrected(least: Vector, gap: Vector) -> Vector:
    """The least magnitude overstates a check's message, the more so the nearer the next least is."""
    offset = short_maximum(short_subtract(OFFSET, short_shift_right(gap, 2)), OFFSET // 4)
    return short_subtract(least, short_minimum(offset, short_shift_right(least, 1)))


@inline
def _sweep(checks: Rows, beliefs: Memory, messages: Memory, active: Vector) -> None:
    """One iteration. A frame whose `active` is not negative stays as it is."""
    starts, variables = checks
    for check in range(len(starts) - 1):
        edges = range(starts[check], starts[check + 1])
        least = second = short_add(splat(0.0), MESSAGE_LIMIT)
        parity = splat(0.0)
        for edge in edges:
            value = short_subtract(beliefs[variables[edge]], messages[edge])
            size = short_magnitude(value)
            second, least = short_minimum(second, short_maximum(least, size)), short_minimum(least, size)
            parity = bit_xor(parity, value)
        gap = short_subtract(second, least)
        to_others = _signed(_corrected(least, gap), parity)
        to_least = _signed(_corrected(second, short_add(splat(0.0), OFFSET)), parity)
        for edge in edges:
            old = messages[edge]
            value = short_subtract(beliefs[variables[edge]], old)
            new = _signed(short_if_less(least, short_magnitude(value), to_others, to_least), value)
            new = short_if_less(active, 0, new, old)
            messages[edge], beliefs[variables[edge]] = new, short_add(value, new)


@inline
def _unsatisfied(checks: Rows, beliefs: Memory, k: int, active: Vector) -> Vector:
    """Negative for each active frame that fails a check or has a message bit undecided."""
    starts, variables = checks
    failed = splat(0.0)
    for check in range(len(starts) - 1):
        parity = splat(0.0)
        for edge in range(starts[check], starts[check + 1]):
            parity = bit_xor(parity, beliefs[variables[edge]])
        failed = bit_or(failed, parity)
        if check % 8 == 7 and not _any(bit_and(active, bit_xor(failed, -1))):
            return active
    for variable in range(k):
        failed = bit_or(failed, short_subtract(short_magnitude(beliefs[variable]), 1))
    return bit_and(active, failed)


@kernel
def decode(
    fields: tuple,
    sent: np.ndarray,
    variables: int,
    k: int,
    iterations: int,
    llr: np.ndarray,
    places: np.ndarray,
    room: np.ndarray,
    bits: np.ndarray,
    extrinsic: np.ndarray,
    failed: np.ndarray,
) -> None:
    """Decode the code blocks in llr[frames, columns], for at least FRAMES frames.

    places[blocks a frame, n]: the column of each coded bit. Here, with a frame in each lane, deinterleaving is free.
    Output: bits[blocks a frame, frames, k rounded up to 4], and failed[blocks a frame, frames].
    Output, unless it is empty: extrinsic[blocks a frame, frames, n].
    """
    checks = Rows(*fields)  # numba is slow to find the type of a named tuple
    frames, columns = llr.shape
    n, edges, words = len(sent), len(checks.variables), bits.shape[2] // 4
    beliefs = view(room, 1)
    messages = beliefs + variables
    means = messages + edges
    given = means + variables
    staged = given + columns
    limit = int(INPUT_LIMIT * SCALE)
    for group in range(0, frames, FRAMES):
        first = min(group, frames - FRAMES)  # the last group overlaps the one before it
        to_lanes(given, llr, first, columns)
        to_lanes(staged, llr, first + WIDTH, columns)
        for i in range(columns):
            given[i] = bit_or(bit_and(_quantised(given[i]), 0xFFFF), shift_left(_quantised(staged[i]), 16))

        for block, place in enumerate(places):
            # Every call starts afresh: messages kept from the turbo loop's last turn give more errors.
            for slot in range(variables + edges):
                beliefs[slot] = 0.0
            for i in range(n):
                belief = short_add(beliefs[sent[i]], given[place[i]])
                beliefs[sent[i]] = short_maximum(short_minimum(belief, limit), -limit)
            active = _iterate(checks, k, iterations, beliefs, messages, means, variables if len(extrinsic) else 0)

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


@inline
def _quantised(llr: Vector) -> Vector:
    """In the low 16 bits."""
    return fma(clip(llr, INPUT_LIMIT), -SCALE, _ROUNDER)


@inline
def _iterate(
    checks: Rows, k: int, iterations: int, beliefs: Memory, messages: Memory, means: Memory, averaged: int
) -> Vector:
    """Returns a negative number for each frame that fails. Output: the running `means` of so many beliefs.

    A frame that does not converge swings about, and its running mean says a quarter more than its last beliefs.
    """
    active = short_subtract(splat(0.0), 1)
    for variable in range(averaged):
        means[variable] = beliefs[variable]
    for _ in range(iterations):
        _sweep(checks, beliefs, messages, active)
        active = _unsatisfied(checks, beliefs, k, active)
        if not _any(active):
            break
        for variable in range(averaged):
            step = short_subtract(
                short_shift_right(beliefs[variable], MEMORY), short_shift_right(means[variable], MEMORY)
            )
            means[variable] = short_add(means[variable], step)
    return active


def make_room(code: Construction, columns: int) -> np.ndarray:
    """Scratch memory for one call of `decode`."""
    return workspace(2 * code.variables + len(code.checks.variables) + 2 * columns)
