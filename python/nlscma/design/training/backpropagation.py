"""The derivative of sum-product MPA's LLRs by every table point."""

from functools import cache
from typing import Any

import numpy as np

from ...codebook import Codebook
from ...detection.plan import FIRST_ITERATION, WITH_PRIORS, Plan, make_plan
from ...detection.steps import downlink_likelihoods, load_priors, make_labels, product, update_resource, weigh_bit
from ...jit import inline, kernel
from ...simd.functions import EXP2_BIAS, LOG2_E, Memory, Vector, clip
from ...simd.lanes import (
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
from ...simd.rings import PROBABILITY, TINY
from ...simd.transpose import from_lanes, to_lanes
from ..sampling import Samples

_OVERFLOW = 1e6  # evidence in deep conflict can pass any bound
_FAINT = 1e-12  # keeps denormals out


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
    plan, order, count = make_plan(codebook), codebook.order, len(seen.y)
    kinds = zip((seen.y, seen.h, prior, slopes, seen.weights[:, None]), "FFfff", strict=True)
    y, h, prior, slopes, weights = (_whole_vectors(part, kind) for part, kind in kinds)
    rows, edges = int(plan.first_row[-1]), len(plan.edge_user)
    sums, pulls = workspace(2 * rows * order), np.empty_like(y)
    sums[...] = 0
    values = 2 * rows + 6 * plan.work_rows + edges * (2 * iterations + 4) + 10 * codebook.users + 4 * codebook.resources
    labels, scale = make_labels(PROBABILITY, order), np.float32(np.sqrt(LOG2_E / n0))
    room = workspace(order * values)
    _build(order)(plan, iterations, y, h, scale, prior, slopes, weights, np.float32(limit), labels, room, sums, pulls)

    real, imag = (sums.reshape(rows, 2, order, WIDTH) @ np.ones(WIDTH, np.float32)).swapaxes(0, 1).reshape(2, -1)
    place = np.zeros((codebook.users, codebook.bits_per_symbol, codebook.resources), np.float32)
    for k, users in enumerate(codebook.graph.users_on):
        place[list(users), :, k] = 2.0 ** np.arange(len(users) * place.shape[1])[::-1].reshape(len(users), -1)
    sent = (np.tensordot(seen.bits, place).astype(int) + order * plan.first_row[:-1]).ravel()
    pull = pulls[:count].ravel()
    real, imag = real + np.bincount(sent, pull.real, len(real)), imag + np.bincount(sent, pull.imag, len(real))
    return (real + 1j * imag) * (2 / n0)


def _whole_vectors(part: np.ndarray, kind: str) -> np.ndarray:
    """Padded with zeros to a multiple of WIDTH codewords."""
    padded = np.zeros((len(part) + -len(part) % WIDTH, *part.shape[1:]), kind)
    padded[: len(part)] = part
    return padded


@inline
def _reverse_resource(
    degree: int, table: Memory, incoming: Memory, slopes: Memory, table_slopes: Memory, work: Memory, rows: int
) -> None:
    """`update_resource` on the dual numbers incoming + e slopes, whose e parts are the derivatives.

    `slopes` comes in as derivatives by the outgoing messages, times the sum Z of the table's weighted
    points. It goes out as derivatives by the logs of the incoming ones; `table_slopes` adds up the table's.
    """
    order = height(table)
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
    share = 1.0 / t_at[0]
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
    """Add up the pulls on resource k's points as hypotheses; the pull on the sent one replaces its sample."""
    order = height(slopes)
    y, h = (samples[2 * k], samples[2 * k + 1]), (gains[2 * k], gains[2 * k + 1])
    matched = fma(y[0], h[0], y[1] * h[1]), y[1] * h[0] - y[0] * h[1]
    gain, real, imag = fma(h[0], h[0], h[1] * h[1]), filled(slopes, 0.0), filled(slopes, 0.0)
    for row in range(plan.first_row[k], plan.first_row[k + 1]):
        slope = (clip(slopes[row], _OVERFLOW) + _FAINT) * weight
        point = spread(slopes, plan.points, 3 * row * order), spread(slopes, plan.points, (3 * row + 1) * order)
        sums[2 * row] = fma(slope, matched[0] - gain * point[0], sums[2 * row])
        sums[2 * row + 1] = fma(slope, matched[1] - gain * point[1], sums[2 * row + 1])
        real, imag = fma(slope, point[0], real), fma(slope, point[1], imag)
    samples[2 * k], samples[2 * k + 1] = total(real) * gain, total(imag) * gain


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
        sums: np.ndarray,
        pulls: np.ndarray,
    ) -> None:
        resources, users, edges = y.shape[1], prior.shape[1], len(plan.edge_user)
        rows = plan.first_row[resources]
        messages = view(room, order)
        slopes = messages + edges + users  # by the log of each message as it stands
        bit_priors = slopes + edges + users
        tape = bit_priors + users * width  # each iteration's incoming, then outgoing messages
        local = tape + 2 * edges * iterations
        tables = local + edges
        table_slopes = tables + rows
        work = table_slopes + rows
        samples = view(work + 4 * plan.work_rows, 1)
        gains = samples + 2 * resources
        bits = gains + 2 * resources

        for first in range(0, len(y), WIDTH):
            to_lanes(samples, y, first, 2 * resources)
            to_lanes(gains, h, first, 2 * resources)
            to_lanes(bits, prior, first, users * width)
            load_priors(PROBABILITY, width, users, bits, labels, bit_priors, messages + edges)
            for k in range(resources):
                _likelihoods(tables + plan.first_row[k], plan, k, samples, gains, scale)
            for row in range(rows):
                table_slopes[row] = 0.0

            for step in range(iterations * resources):
                k, incoming = step % resources, tape + 2 * edges * (step // resources)
                start, end = plan.first_edge[k], plan.first_edge[k + 1]
                sources = plan.sources[FIRST_ITERATION if step < resources else WITH_PRIORS]
                for edge in range(start, end):
                    incoming[edge] = product(PROBABILITY, messages, sources, edge)
                update_resource(
                    PROBABILITY, end - start, tables + plan.first_row[k], incoming + start, messages + start, work
                )
                for edge in range(start, end):
                    incoming[edges + edge] = messages[edge]

            to_lanes(bits, llr_slopes, first, users * width)
            for user in range(users):
                belief, slope = product(PROBABILITY, messages, plan.user_edges, user), filled(messages, 0.0)
                for bit in range(width):
                    weighted, zeros, ones = weigh_bit(
                        PROBABILITY, width, bit, belief, labels, bit_priors + user * width, True
                    )
                    share = if_less(0.0, spread(messages, labels, bit * order), 1.0 / ones, -1.0 / zeros)
                    slope = fma(weighted * share, bits[user * width + bit], slope)
                for edge in plan.user_edges[user]:
                    if edge >= 0:
                        slopes[edge] = slope

            for step in range(iterations * resources - 1, -1, -1):
                k, incoming = step % resources, tape + 2 * edges * (step // resources)
                start, end = plan.first_edge[k], plan.first_edge[k + 1]
                sources = plan.sources[FIRST_ITERATION if step < resources else WITH_PRIORS]
                for edge in range(start, end):
                    outgoing = incoming[edges + edge]
                    local[edge] = slopes[edge] / outgoing * dot(incoming[edge], outgoing, 0.0)
                    slopes[edge] = 0.0
                at = plan.first_row[k]
                _reverse_resource(
                    end - start, tables + at, incoming + start, local + start, table_slopes + at, work, plan.work_rows
                )
                for edge in range(start, end):
                    for source in sources[edge]:
                        if 0 <= source < edges:
                            slopes[source] = slopes[source] + local[edge]

            length = filled(messages, 1e-12)
            for row in range(rows):
                slope = magnitude(clip(table_slopes[row], _OVERFLOW)) + _FAINT
                length = fma(slope, slope, length)
            weight = gather(weights, first, 1) * minimum(limit / sqrt(total(length)), 1.0)
            for k in range(resources):
                _gather_pulls(table_slopes, plan, k, samples, gains, weight, view(sums, order))
            from_lanes(pulls, first, 2 * resources, samples)

    return kernel(differentiate, order)
