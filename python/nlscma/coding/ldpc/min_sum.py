"""Layered min-sum decoding in 16-bit fixed point, in which a positive value means 0.

A row of the code tells each of its variables the product of the others' signs, times the least of the others'
magnitudes, less a correction. A vector works on LANES rows at once. `abreast.py` takes them from as many blocks, and
`alone.py` from one layer of one block. Both give the same result, bit for bit.
"""

from typing import NamedTuple

import numpy as np

from ...compiling.jit import inline
from ...compiling.simd.functions import Memory, Vector, clip
from ...compiling.simd.lanes import (
    WIDTH,
    bit_and,
    bit_or,
    bit_xor,
    fma,
    load_shorts,
    shift_left,
    short_add,
    short_if_less,
    short_magnitude,
    short_maximum,
    short_minimum,
    short_shift_right,
    short_subtract,
    sign_mask,
    splat,
    store_shorts,
    view,
)

LANES = 2 * WIDTH
SCALE = 32.0  # steps to an LLR of 1
# A variable has at most 30 checks, so its sum stays inside 16 bits.
INPUT_LIMIT = 60.0
MESSAGE_LIMIT = 960
OFFSET = 20
MEMORY = 2  # the running mean moves by 2^-MEMORY of the way each iteration
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in the low bits
_MASKS = np.array([-1, 0], np.int16).repeat(LANES)


class Schedule(NamedTuple):
    """Where an iteration finds its beliefs. A check is one vector of rows, and a place counts in int16."""

    layer_starts: np.ndarray  # layer l has the checks from layer_starts[l] to layer_starts[l + 1]
    check_starts: np.ndarray  # and so for a check's edges
    places: np.ndarray  # of each edge's beliefs
    check_lanes: np.ndarray  # how many of a check's lanes hold a row
    message_places: np.ndarray  # of the message bits' beliefs
    message_lanes: np.ndarray
    move_starts: np.ndarray  # of the moves before each layer, and after the last
    sources: np.ndarray  # a move copies one vector of beliefs
    targets: np.ndarray

    def in_parts(self) -> tuple[tuple[np.ndarray, ...], ...]:
        """For a kernel. numba is slow to find the type of a named tuple, or of a tuple of over four arrays."""
        fields = tuple(field.astype(np.uint32) for field in self)
        return fields[:4], fields[4:6], fields[6:]


@inline
def move(schedule: Schedule, group: int, beliefs: Memory) -> None:
    for i in range(schedule.move_starts[group], schedule.move_starts[group + 1]):
        store_shorts(beliefs, schedule.targets[i], load_shorts(beliefs, schedule.sources[i]))


@inline
def any_negative(flags: Vector) -> bool:
    return sign_mask(bit_or(flags, shift_left(flags, 16))) != 0


@inline
def _first(lanes: int, values: Vector) -> Vector:
    """With 0 in the other lanes."""
    return bit_and(values, load_shorts(view(_MASKS, 1), LANES - lanes))


@inline
def _signed(value: Vector, sign: Vector) -> Vector:
    return short_if_less(sign, 0, short_subtract(0, value), value)


@inline
def _corrected(least: Vector, gap: Vector) -> Vector:
    """The least magnitude overstates a check's message, the more so the nearer the next least is."""
    offset = short_maximum(short_subtract(OFFSET, short_shift_right(gap, 2)), OFFSET // 4)
    return short_subtract(least, short_minimum(offset, short_shift_right(least, 1)))


@inline
def _update(places: np.ndarray, edges: range, beliefs: Memory, messages: Memory, active: Vector) -> None:
    """One check's new messages, and the beliefs that follow. A lane whose `active` is not negative stays as it is."""
    least = second = short_add(splat(0.0), MESSAGE_LIMIT)
    parity = splat(0.0)
    for edge in edges:
        value = short_subtract(load_shorts(beliefs, places[edge]), messages[edge])
        size = short_magnitude(value)
        second, least = short_minimum(second, short_maximum(least, size)), short_minimum(least, size)
        parity = bit_xor(parity, value)
    gap = short_subtract(second, least)
    to_others = _signed(_corrected(least, gap), parity)
    to_least = _signed(_corrected(second, short_add(splat(0.0), OFFSET)), parity)
    for edge in edges:
        place, old = places[edge], messages[edge]
        value = short_subtract(load_shorts(beliefs, place), old)
        new = _signed(short_if_less(least, short_magnitude(value), to_others, to_least), value)
        new = short_if_less(active, 0, new, old)
        messages[edge] = new
        store_shorts(beliefs, place, short_add(value, new))


@inline
def _pooled(failed: Vector, is_alone: bool) -> Vector:
    """A block that has all the lanes fails in all, if it fails in any."""
    return short_subtract(splat(0.0), 1) if is_alone and any_negative(failed) else failed


@inline
def _unsatisfied(schedule: Schedule, beliefs: Memory, active: Vector, is_alone: bool) -> Vector:
    """Negative for each active block that fails a check or has a message bit undecided."""
    starts, failed = schedule.check_starts, splat(0.0)
    for check in range(len(starts) - 1):
        parity = splat(0.0)
        for edge in range(starts[check], starts[check + 1]):
            parity = bit_xor(parity, load_shorts(beliefs, schedule.places[edge]))
        failed = bit_or(failed, _first(schedule.check_lanes[check], parity))
        if check % 8 == 7 and not any_negative(bit_and(active, bit_xor(_pooled(failed, is_alone), -1))):
            return active
    for i in range(len(schedule.message_places)):
        size = short_magnitude(load_shorts(beliefs, schedule.message_places[i]))
        failed = bit_or(failed, _first(schedule.message_lanes[i], short_subtract(size, 1)))
    return bit_and(active, _pooled(failed, is_alone))


@inline
def iterate(
    schedule: Schedule, iterations: int, is_alone: bool, beliefs: Memory, messages: Memory, means: Memory, averaged: int
) -> Vector:
    """Returns a negative number for each block that fails. Output: the running `means` of so many vectors of beliefs.

    A block that does not converge swings about, and its running mean says a quarter more than its last beliefs.
    """
    active, starts, layers = short_subtract(splat(0.0), 1), schedule.check_starts, len(schedule.layer_starts) - 1
    # Every call starts afresh: messages kept from the turbo loop's last turn give more errors.
    for edge in range(len(schedule.places)):
        messages[edge] = 0.0
    for i in range(averaged):
        means[i] = beliefs[i]
    for _ in range(iterations):
        for layer in range(layers):
            move(schedule, layer, beliefs)
            for check in range(schedule.layer_starts[layer], schedule.layer_starts[layer + 1]):
                _update(schedule.places, range(starts[check], starts[check + 1]), beliefs, messages, active)
        move(schedule, layers, beliefs)
        active = _unsatisfied(schedule, beliefs, active, is_alone)
        if not any_negative(active):
            break
        for i in range(averaged):
            step = short_subtract(short_shift_right(beliefs[i], MEMORY), short_shift_right(means[i], MEMORY))
            means[i] = short_add(means[i], step)
    return active


@inline
def quantised(llr: Vector) -> Vector:
    """In the low 16 bits of each float's place."""
    return fma(clip(llr, INPUT_LIMIT), -SCALE, _ROUNDER)


@inline
def combined(belief: Vector, heard: Vector) -> Vector:
    """A variable's first belief, once it has been heard one more time."""
    limit = int(INPUT_LIMIT * SCALE)
    return short_maximum(short_minimum(short_add(belief, heard), limit), -limit)
