"""The derivative of sum-product MPA's LLRs by every table point, by backpropagation.

A slope is the derivative of the loss by some value. For each codeword, the kernel

1. runs MPA, and keeps every message on a tape;
2. turns the slopes by the LLRs into slopes by the logs of the last messages;
3. goes back along the tape, and adds up the slope s[p] by the log-likelihood of each point p;
4. turns those into pulls on the points. The log-likelihood is -|y - h p|^2 / N0, and y = h p_sent + noise. So, in units
   of 2 / N0, each p is pulled by s[p] conj(h) (y - h p), and p_sent also by |h|^2 times the sum of s[p] p, as the
   slopes sum to 0.
"""

import itertools
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...codebook import Codebook
from ...compiling.jit import inline, kernel
from ...compiling.simd.functions import EXP2_BIAS, LOG2_E, Memory, Vector, clip
from ...compiling.simd.lanes import (
    WIDTH,
    dot,
    filled,
    fma,
    gather,
    height,
    if_less,
    magnitude,
    minimum,
    splat,
    spread,
    sqrt,
    total,
    view,
    workspace,
)
from ...compiling.simd.rings import PROBABILITY, TINY
from ...compiling.simd.transpose import from_lanes, to_lanes
from ...detection.plan import FIRST_ITERATION, WITH_PRIORS, Plan, make_plan
from ...detection.steps import downlink_likelihoods, load_priors, make_labels, product, update_resource, weigh_bit
from ..sampling import Samples

_OVERFLOW = 1e6  # evidence in deep conflict can pass any bound
_FAINT = 1e-12  # keeps denormals out


class _Regions(NamedTuple):
    """The parts of the kernel's workspace, in rows of M vectors."""

    messages: int
    slopes: int  # by the log of each message as it stands
    bit_priors: int
    tape: int  # each iteration's incoming messages, then its outgoing ones
    edge_slopes: int  # those of the resource in hand
    tables: int  # the likelihood of each point
    table_slopes: int  # by their logs
    work: int
    samples: int
    gains: int
    bits: int  # the priors, and later the slopes by the LLRs


def _layout(codebook: Codebook, plan: Plan, iterations: int) -> tuple[_Regions, int]:
    """Where each region starts, and the size of all."""
    edges, rows, bits = len(plan.edge_user), int(plan.first_row[-1]), codebook.users * codebook.bits_per_symbol
    sizes = _Regions(
        messages=edges + codebook.users,
        slopes=edges + codebook.users,
        bit_priors=bits,
        tape=2 * edges * iterations,
        edge_slopes=edges,
        tables=rows,
        table_slopes=rows,
        work=4 * plan.work_rows,
        samples=2 * codebook.resources,
        gains=2 * codebook.resources,
        bits=bits,
    )
    *starts, size = itertools.accumulate(map(int, sizes), initial=0)
    return _Regions(*starts), size


def point_gradient(
    codebook: Codebook,
    iterations: int,
    seen: Samples,
    n0: float,
    prior: np.ndarray,
    slopes: np.ndarray,
    limit: float = 1e3,
) -> np.ndarray:
    """The gradient, by all points, of the weighted sum of slopes * LLRs. A point acts as hypothesis and as sent.

    Where MPA does not settle, its derivatives explode. So one codeword's derivatives by its log-likelihoods
    are scaled down to a length of `limit`.
    """
    plan, order = make_plan(codebook), codebook.order
    y, h = (_whole_vectors(part, np.complex64) for part in (seen.y, seen.h))
    prior, slopes, weights = (_whole_vectors(part, np.float32) for part in (prior, slopes, seen.weights[:, None]))
    labels, scale = make_labels(PROBABILITY, order), np.float32(np.sqrt(LOG2_E / n0))
    starts, size = _layout(codebook, plan, iterations)
    room, rows = workspace(size * order), int(plan.first_row[-1])
    sums, pulls = workspace(2 * rows * order), np.empty_like(y)
    sums[...] = 0
    _build(order)(
        plan, iterations, y, h, scale, prior, slopes, weights, np.float32(limit), labels, room, starts, sums, pulls
    )

    real, imag = (sums.reshape(rows, 2, order, WIDTH) @ np.ones(WIDTH, np.float32)).swapaxes(0, 1).reshape(2, -1)
    as_hypothesis = real + 1j * imag
    sent, pull = _sent_points(codebook, plan, seen.bits).ravel(), pulls[: len(seen.y)].ravel()
    as_sent = np.bincount(sent, pull.real, len(real)) + 1j * np.bincount(sent, pull.imag, len(real))
    return (as_hypothesis + as_sent) * (2 / n0)


def _sent_points(codebook: Codebook, plan: Plan, bits: np.ndarray) -> np.ndarray:
    """[n, K]: each sent point's place among all points. In its table, that is its users' bits as a binary number."""
    width = codebook.bits_per_symbol
    place_values = np.zeros((codebook.users, width, codebook.resources), np.float32)
    for k, users in enumerate(codebook.graph.users_on):
        place_values[list(users), :, k] = 2.0 ** np.arange(len(users) * width)[::-1].reshape(len(users), width)
    return np.tensordot(bits, place_values).astype(int) + codebook.order * plan.first_row[:-1]


def _whole_vectors(part: np.ndarray, dtype: type) -> np.ndarray:
    """Padded with zeros to a multiple of WIDTH codewords."""
    padded: np.ndarray = np.zeros((len(part) + -len(part) % WIDTH, *part.shape[1:]), dtype)
    padded[: len(part)] = part
    return padded


@inline
def _forward(plan: Plan, iterations: int, tables: Memory, messages: Memory, tape: Memory, work: Memory) -> None:
    """Step 1: MPA, resource by resource."""
    resources, edges = len(plan.first_edge) - 1, len(plan.edge_user)
    for iteration in range(iterations):
        incoming = tape + 2 * edges * iteration
        outgoing = incoming + edges
        sources = plan.sources[WITH_PRIORS if iteration else FIRST_ITERATION]
        for k in range(resources):
            start, end = plan.first_edge[k], plan.first_edge[k + 1]
            for edge in range(start, end):
                incoming[edge] = product(PROBABILITY, messages, sources, edge)
            table = tables + plan.first_row[k]
            update_resource(PROBABILITY, end - start, table, incoming + start, messages + start, work)
            for edge in range(start, end):
                outgoing[edge] = messages[edge]


@inline
def _belief_slope(width: int, belief: Vector, labels: np.ndarray, bit_priors: Memory, llr_slopes: Memory) -> Vector:
    """Step 2, for one user. LLR = log(ones / zeros), so a symbol has its share of ones, or minus that of zeros."""
    slope = filled(bit_priors, 0.0)
    for bit in range(width):
        weighted, zeros, ones = weigh_bit(PROBABILITY, width, bit, belief, labels, bit_priors, True)
        share = if_less(0.0, spread(bit_priors, labels, bit * height(bit_priors)), 1.0 / ones, -1.0 / zeros)
        slope = fma(weighted * share, llr_slopes[bit], slope)
    return slope


@inline
def _backward(
    plan: Plan,
    iterations: int,
    tables: Memory,
    tape: Memory,
    slopes: Memory,
    edge_slopes: Memory,
    table_slopes: Memory,
    work: Memory,
) -> None:
    """Step 3: `_forward` in reverse."""
    resources, edges = len(plan.first_edge) - 1, len(plan.edge_user)
    for row in range(plan.first_row[resources]):
        table_slopes[row] = 0.0
    for iteration in range(iterations - 1, -1, -1):
        incoming = tape + 2 * edges * iteration
        outgoing = incoming + edges
        sources = plan.sources[WITH_PRIORS if iteration else FIRST_ITERATION]
        for k in range(resources - 1, -1, -1):
            start, end, row = plan.first_edge[k], plan.first_edge[k + 1], plan.first_row[k]
            for edge in range(start, end):
                edge_slopes[edge] = slopes[edge] / outgoing[edge] * dot(incoming[edge], outgoing[edge], 0.0)
                slopes[edge] = 0.0  # this update overwrote the message
            _reverse_resource(
                end - start,
                tables + row,
                incoming + start,
                edge_slopes + start,
                table_slopes + row,
                work,
                plan.work_rows,
            )
            for edge in range(start, end):  # an incoming message is a product, so each factor gets its slope
                for source in sources[edge]:
                    if 0 <= source < edges:
                        slopes[source] = slopes[source] + edge_slopes[edge]


@inline
def _reverse_resource(
    degree: int, table: Memory, incoming: Memory, slopes: Memory, table_slopes: Memory, work: Memory, rows: int
) -> None:
    """`update_resource` on the dual numbers incoming + e slopes, whose e parts are the derivatives.

    `slopes` comes in as derivatives by the outgoing messages, times the sum Z of the table's weighted
    points. It goes out as derivatives by the logs of the incoming ones; `table_slopes` adds up the table's.
    """
    order = height(table)
    # w holds the joint weights of the first 1, 2, ... users, and t the table with the last 1, 2, ... users summed out.
    w, dw, t, dt = work, work + rows, work + 2 * rows, work + 3 * rows
    w[0], dw[0] = 1.0, 0.0
    w_at, dw_at, t_at, dt_at = view(w, 1), view(dw, 1), view(t, 1), view(dt, 1)
    start, count = order - 1, 1  # the root's weight is the last value of row 0
    for axis in range(degree - 1):
        for s in range(start, start + count):
            row = s - order + 2
            w[row], dw[row] = w_at[s] * incoming[axis], fma(dw_at[s], incoming[axis], w_at[s] * slopes[axis])
        start, count = start + count, count * order
    leaves, leaf_count, last_slope = start, count, slopes[degree - 1]
    for axis in range(degree - 1, -1, -1):
        result, message, slope = filled(table, 0.0), incoming[axis], slopes[axis]
        for row in range(count):
            value = table[row] if axis == degree - 1 else t[row]
            change = filled(table, 0.0) if axis == degree - 1 else dt[row]
            result = fma(value, dw_at[start + row], fma(change, w_at[start + row], result))
            t_at[row], dt_at[row] = dot(value, message, TINY), dot(change, message, dot(value, slope, 0.0))
        slopes[axis] = result * message
        count //= order
        start -= count
    share = 1.0 / t_at[0]  # 1 / Z
    for axis in range(degree):
        slopes[axis] = slopes[axis] * share
    message = incoming[degree - 1] * share
    for row in range(leaf_count):
        change = fma(dw_at[leaves + row], message, w_at[leaves + row] * share * last_slope)
        table_slopes[row] = fma(change, table[row], table_slopes[row])


@inline
def _likelihoods(table: Memory, plan: Plan, k: int, samples: Memory, gains: Memory, scale: float) -> None:
    sample: tuple[Vector, Vector] = samples[2 * k] * scale, samples[2 * k + 1] * scale
    downlink_likelihoods(PROBABILITY, table, plan, k, sample, gains, scale, splat(EXP2_BIAS))


@inline
def _gather_pulls(
    slopes: Memory, plan: Plan, k: int, samples: Memory, gains: Memory, weight: Vector, sums: Memory
) -> None:
    """Step 4, for resource k. The pulls on hypotheses add up in `sums`; that on the sent point replaces its sample."""
    order = height(slopes)
    y, h = (samples[2 * k], samples[2 * k + 1]), (gains[2 * k], gains[2 * k + 1])
    matched = fma(y[0], h[0], y[1] * h[1]), y[1] * h[0] - y[0] * h[1]  # conj(h) y
    gain, real, imag = fma(h[0], h[0], h[1] * h[1]), filled(slopes, 0.0), filled(slopes, 0.0)
    for row in range(plan.first_row[k], plan.first_row[k + 1]):
        slope = (clip(slopes[row], _OVERFLOW) + _FAINT) * weight
        point = spread(slopes, plan.points, 3 * row * order), spread(slopes, plan.points, (3 * row + 1) * order)
        sums[2 * row] = fma(slope, matched[0] - gain * point[0], sums[2 * row])
        sums[2 * row + 1] = fma(slope, matched[1] - gain * point[1], sums[2 * row + 1])
        real, imag = fma(slope, point[0], real), fma(slope, point[1], imag)
    samples[2 * k], samples[2 * k + 1] = total(real) * gain, total(imag) * gain


@inline
def _length(slopes: Memory, rows: int) -> Vector:
    squares = filled(slopes, _FAINT)
    for row in range(rows):
        slope = magnitude(clip(slopes[row], _OVERFLOW)) + _FAINT
        squares = fma(slope, slope, squares)
    return sqrt(total(squares))


@cache
def _build(order: int) -> Any:
    width = order.bit_length() - 1

    def differentiate(
        plan: Plan,
        iterations: int,
        y: np.ndarray,
        h: np.ndarray,
        scale: float,
        prior: np.ndarray,
        llr_slopes: np.ndarray,
        weights: np.ndarray,
        limit: float,
        labels: np.ndarray,
        room: np.ndarray,
        starts: _Regions,
        sums: np.ndarray,
        pulls: np.ndarray,
    ) -> None:
        resources, users, edges = y.shape[1], prior.shape[1], len(plan.edge_user)
        memory = view(room, order)
        messages, slopes, edge_slopes = memory + starts.messages, memory + starts.slopes, memory + starts.edge_slopes
        tables, table_slopes = memory + starts.tables, memory + starts.table_slopes
        bit_priors, tape, work = memory + starts.bit_priors, memory + starts.tape, memory + starts.work
        samples, gains = view(memory + starts.samples, 1), view(memory + starts.gains, 1)
        bits = view(memory + starts.bits, 1)

        for first in range(0, len(y), WIDTH):
            to_lanes(samples, y, first, 2 * resources)
            to_lanes(gains, h, first, 2 * resources)
            to_lanes(bits, prior, first, users * width)
            load_priors(PROBABILITY, width, users, bits, labels, bit_priors, messages + edges)
            for k in range(resources):
                _likelihoods(tables + plan.first_row[k], plan, k, samples, gains, scale)
            _forward(plan, iterations, tables, messages, tape, work)

            to_lanes(bits, llr_slopes, first, users * width)
            for user in range(users):
                belief = product(PROBABILITY, messages, plan.user_edges, user)
                slope = _belief_slope(width, belief, labels, bit_priors + user * width, bits + user * width)
                for edge in plan.user_edges[user]:
                    if edge >= 0:
                        slopes[edge] = slope
            _backward(plan, iterations, tables, tape, slopes, edge_slopes, table_slopes, work)

            length = _length(table_slopes, plan.first_row[resources])
            weight = gather(weights, first, 1) * minimum(limit / length, 1.0)
            for k in range(resources):
                _gather_pulls(table_slopes, plan, k, samples, gains, weight, view(sums, order))
            from_lanes(pulls, first, 2 * resources, samples)

    return kernel(differentiate, order)
