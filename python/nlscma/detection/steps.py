"""The steps of message passing on WIDTH codewords at once.

A message is one Lanes value of M rows. A resource's likelihoods are M^(d_f - 1) such values, and its d_f
outgoing messages come from one sweep over them that sums out a user at a time.
"""

from functools import cache

import numpy as np

from ..compiling.jit import inline
from ..compiling.simd.functions import LOG2_E, Memory, Vector, clip
from ..compiling.simd.lanes import filled, fma, height, if_less, largest, maximum, minimum, splat, spread, view
from ..compiling.simd.rings import (
    MAX_LOG,
    PROBABILITY,
    add_product,
    bias,
    from_log2,
    inner,
    normalise,
    one,
    times,
    zero,
)
from .inputs import symbol_bits
from .plan import Plan

_MAX_POWER = 1e30  # of a sample or gain over N0; beyond it, as for NaN, the sample is an erasure
_MAX_PRIOR = 1e4


@cache
def make_labels(ring: int, order: int) -> np.ndarray:
    """[3, log2 M, M]: each bit of each symbol as -1 or 1; then weights that pick out its zeros; its ones."""
    bits = symbol_bits(order).T
    keep, drop = (1.0, 0.0) if ring == PROBABILITY else (0.0, -1e37)
    return np.array([2 * bits - 1, np.where(bits, drop, keep), np.where(bits, keep, drop)], np.float32, order="C")


@inline
def downlink_likelihoods(
    ring: int, table: Memory, plan: Plan, k: int, y: Vector, gains: Memory, scale: float, shift: Vector
) -> Vector:
    """Fill `table` with from_log2(shift - |y - h s|^2) for each point s; return the largest argument."""
    h = gains[2 * k] * scale, gains[2 * k + 1] * scale
    energy, gain = fma(y[0], y[0], y[1] * y[1]), fma(h[0], h[0], h[1] * h[1])
    power = energy + gain
    a = if_less(power, _MAX_POWER, fma(y[0], h[0], y[1] * h[1]) * 2.0, 0.0)
    b = if_less(power, _MAX_POWER, (y[1] * h[0] - y[0] * h[1]) * 2.0, 0.0)
    c = if_less(power, _MAX_POWER, 0.0 - gain, 0.0)
    d = if_less(power, _MAX_POWER, 0.0 - energy, 0.0) + shift
    best = splat(-np.inf)  # one row: with 16 registers, more would be spilled
    points, start = plan.points, plan.first_row[k]
    for row in range(plan.first_row[k + 1] - start):
        at = 3 * (start + row) * height(table)
        metric = fma(c, spread(table, points, at + 2 * height(table)), d)
        metric = fma(a, spread(table, points, at), fma(b, spread(table, points, at + height(table)), metric))
        table[row] = from_log2(ring, metric)
        best = maximum(best, largest(metric))
    return best


@inline
def uplink_likelihoods(
    ring: int, table: Memory, plan: Plan, k: int, y: Vector, gains: Memory, scale: float, shift: Vector, work: Memory
) -> Vector:
    """The same with y - the sum of h_j x_j, which takes off one user at a time."""
    order, users = height(table), len(plan.user_edges)
    real, imag = view(table, 1), view(work, 1)
    real[0], imag[0] = y
    power = fma(y[0], y[0], y[1] * y[1])
    count = 1
    for edge in range(plan.first_edge[k], plan.first_edge[k + 1]):
        at = 2 * (k * users + plan.edge_user[edge])
        h = gains[at] * scale, gains[at + 1] * scale
        power = fma(h[0], h[0], fma(h[1], h[1], power))
        x = spread(table, plan.terms, 2 * edge * order), spread(table, plan.terms, (2 * edge + 1) * order)
        for row in range(count - 1, -1, -1):
            table[row] = real[row] - (h[0] * x[0] - h[1] * x[1])
            work[row] = imag[row] - fma(h[0], x[1], h[1] * x[0])
        count *= order
    best = filled(table, -np.inf)
    for row in range(count // order):
        distance = if_less(power, _MAX_POWER, fma(table[row], table[row], work[row] * work[row]), 0.0)
        metric = shift - distance
        table[row] = from_log2(ring, metric)
        best = maximum(best, metric)
    return largest(best)


@inline
def joint_likelihoods(
    ring: int,
    table: Memory,
    plan: Plan,
    k: int,
    antennas: int,
    samples: Memory,
    gains: Memory,
    scale: float,
    shift: Vector,
    work: Memory,
    logs: Memory,
) -> Vector:
    """As `uplink_likelihoods`, for samples [K, antennas] and gains [K, antennas, J]. `logs` is scratch too.

        log p(y_k | x) = -sum over antennas a of |y_ka - sum over users j of h_kaj x_kj|^2 / N0

    The antennas stay in one node of the factor graph. As nodes of their own they would make cycles of length four.
    """
    rows, users = plan.first_row[k + 1] - plan.first_row[k], len(plan.user_edges)
    for row in range(rows):
        table[row] = shift
    for place in range(k * antennas, (k + 1) * antennas):
        y = samples[2 * place] * scale, samples[2 * place + 1] * scale
        own_gains = gains + 2 * users * (place - k)  # so that resource k's are this antenna's
        uplink_likelihoods(MAX_LOG, logs, plan, k, y, own_gains, scale, splat(0.0), work)
        for row in range(rows):
            table[row] = table[row] + logs[row]
    best = filled(table, -np.inf)
    for row in range(rows):
        best = maximum(best, table[row])
        table[row] = from_log2(ring, table[row])
    return largest(best)


@inline
def product(ring: int, messages: Memory, edges: np.ndarray, row: int) -> Vector:
    """The product of the messages listed in `edges[row]`."""
    at = np.uintp(row)
    result = messages[edges[at, 0]]
    i = np.uintp(1)
    while edges[at, i] >= 0:
        result = times(ring, result, messages[edges[at, i]])
        i += np.uintp(1)
    return result


@inline
def update_resource(ring: int, degree: int, table: Memory, incoming: Memory, outgoing: Memory, work: Memory) -> Vector:
    """outgoing[i] = the sum over the other users' symbols of table times their incoming messages.

    Returns the least peak that one of them had before it was normalised.
    """
    weakest = splat(1.0)
    order = height(table)
    # Joint weights of the first 1, 2, ... users, level after level; value s has its children in row s + 1.
    weights = view(work, 1)
    work[0] = incoming[0]
    start, count = 0, order
    for axis in range(1, degree - 1):
        message = incoming[axis]
        for s in range(start, start + count):
            work[s + 1] = times(ring, weights[s], message)
        start, count = start + count, count * order
    # The last user is summed out first; the smaller table that is left takes the place of the weights.
    for axis in range(degree - 1, 0, -1):
        message = incoming[axis]
        result = filled(table, zero(ring))
        for row in range(count):
            values = table[row]
            result = add_product(ring, result, values, weights[start + row])
            weights[start + row] = inner(ring, values, message)
        outgoing[axis], peak = normalise(ring, result)
        weakest = minimum(weakest, peak)
        table = work + start // order
        count //= order
        start -= count
    outgoing[0], peak = normalise(ring, table[0])
    return minimum(weakest, peak)


@inline
def load_priors(
    ring: int, width: int, users: int, llrs: Memory, labels: np.ndarray, of_bits: Memory, of_symbols: Memory
) -> None:
    """Turn prior LLRs into each symbol's weight from each bit (one for the likelier value), and from all."""
    for user in range(users):
        joint = filled(of_bits, one(ring))
        for bit in range(width):
            llr = clip(llrs[user * width + bit], _MAX_PRIOR) * LOG2_E
            signs = spread(of_bits, labels, bit * height(of_bits))
            weight = from_log2(ring, minimum(signs * llr, 0.0) + bias(ring))
            of_bits[user * width + bit] = weight
            joint = times(ring, joint, weight)
        of_symbols[user] = joint


@inline
def weigh_bit(
    ring: int, width: int, bit: int, belief: Vector, labels: np.ndarray, priors: Memory, has_prior: bool
) -> tuple[Vector, Vector, Vector]:
    """A user's belief times the priors of its other bits; its sum where `bit` is 0; and where it is 1."""
    for other in range(width):
        if has_prior and other != bit:
            belief = times(ring, belief, priors[other])
    zeros = inner(ring, belief, spread(belief, labels, (width + bit) * height(belief)))
    return belief, zeros, inner(ring, belief, spread(belief, labels, (2 * width + bit) * height(belief)))
