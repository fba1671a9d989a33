"""The vectorised detector's kernel. `reference.py` has the same algorithm, written to be read."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..compiling.jit import kernel
from ..compiling.simd.lanes import (
    WIDTH,
    filled,
    if_less,
    magnitude,
    maximum,
    minimum,
    registers,
    sign_mask,
    splat,
    view,
    workspace,
)
from ..compiling.simd.rings import MAX_LOG, PROBABILITY, bias, log_ratio, one
from ..compiling.simd.transpose import from_lanes, to_lanes
from .folding import update_folded_resource
from .plan import FIRST_ITERATION, WITH_PRIORS, WITHOUT_PRIORS, Plan
from .steps import (
    downlink_likelihoods,
    joint_likelihoods,
    load_priors,
    product,
    update_resource,
    uplink_likelihoods,
    weigh_bit,
)

# Probabilities in float32 resolve LLRs up to about this, as long as no message peaks under _WEAK.
LLR_LIMIT = 60.0
_WEAK = 2.0**-36
_UNROLLED_POINTS = 256


@cache
def build(ring: int, order: int, degree: int, uplink: bool, folded: bool) -> Any:
    """The kernel for one arithmetic and shape. `degree` is d_f, or 0 if it differs between resources.

    It marks as `doubtful` each codeword with an LLR under `settled`, or whose probabilities came near underflow;
    or, if `settled` is given, whose evidence conflicts by that much, as when message passing locks in wrongly.
    """
    width = order.bit_length() - 1
    # With AVX-512's 32 registers, a small table's working values fit in them, which is a tenth faster. With 16
    # registers the compiler would spill them.
    in_registers = WIDTH == 16 and degree > 0 and order > 2 and order**degree <= _UNROLLED_POINTS and not folded
    register_rows = degree + order ** (degree - 1) if in_registers else 1

    def detect(
        edge_fields: tuple,
        point_fields: tuple,
        fold_fields: tuple,
        iterations: int,
        settled: float,
        y: np.ndarray,
        h: np.ndarray,
        scale: np.ndarray,
        prior: np.ndarray,
        labels: np.ndarray,
        room: np.ndarray,
        llr: np.ndarray,
        doubtful: np.ndarray,
    ) -> None:
        # numba is slow to find the type of a named tuple, or of any tuple of more than four arrays.
        plan = Plan(*(edge_fields + point_fields + fold_fields))
        resources, users, edges = len(scale), llr.shape[1], len(plan.edge_user)
        antennas = y.shape[1] // resources if uplink else 1
        has_prior = len(prior) > 0
        weak = max(_WEAK, math.exp(-settled) * (settled > 0))
        later = WITH_PRIORS if has_prior else WITHOUT_PRIORS
        links = h.shape[1] * h.shape[2] if uplink else resources
        messages = view(room, order)  # from resource to user by edge, then each user's prior
        bit_priors = messages + edges + users
        tables = bit_priors + users * width
        work = tables + plan.first_row[resources]
        spare = work + plan.work_rows
        samples = view(spare + (plan.work_rows if antennas > 1 else 0), 1)
        gains = samples + 2 * resources * antennas
        bits = gains + 2 * links
        incoming = registers(order, register_rows) if in_registers else work
        unit = filled(messages, one(ring))
        for k in range(resources):
            gains[2 * k], gains[2 * k + 1] = 1.0, 0.0

        for group in range(len(doubtful)):
            first = min(group * WIDTH, len(y) - WIDTH)  # the last group overlaps the one before it
            weakest = splat(1.0)  # always the second argument of `minimum`, so that a NaN cannot clear it
            to_lanes(samples, y, first, 2 * resources * antennas)
            if len(h):
                to_lanes(gains, h, first, 2 * links)
            for k in range(resources):
                table = tables + plan.first_row[k]
                sample = samples[2 * k] * scale[k], samples[2 * k + 1] * scale[k]
                # The nearest point is nearly always near. A lane where it is not is shifted, in a second pass.
                shift = splat(bias(ring))
                for _attempt in range(2):
                    if uplink and antennas > 1:
                        best = joint_likelihoods(
                            ring, table, plan, k, antennas, samples, gains, scale[k], shift, work, spare
                        )
                    elif uplink:
                        best = uplink_likelihoods(ring, table, plan, k, sample, gains, scale[k], shift, work)
                    else:
                        best = downlink_likelihoods(ring, table, plan, k, sample, gains, scale[k], shift)
                    excess = best - bias(ring)
                    slack = 6.0 - magnitude(excess + 5.0)
                    if ring != PROBABILITY or not sign_mask(slack):
                        break
                    shift = shift - if_less(slack, 0.0, excess, 0.0)
                weakest = if_less(slack, 0.0, 0.0, weakest)  # rounding, far above 60 dB

            for slot in range(edges + users):
                messages[slot] = unit
            if has_prior:
                to_lanes(bits, prior, first, users * width)
                load_priors(ring, width, users, bits, labels, bit_priors, messages + edges)

            for iteration in range(iterations):
                sources = plan.sources[later if iteration else FIRST_ITERATION]
                for k in range(resources):
                    edge = plan.first_edge[k]
                    count = degree if degree else plan.first_edge[k + 1] - edge
                    for i in range(count):
                        incoming[i] = product(ring, messages, sources, edge + i)
                    table = tables + plan.first_row[k]
                    outgoing, scratch = messages + edge, incoming + count
                    if folded:
                        peak = update_folded_resource(ring, count, plan, k, table, incoming, outgoing, scratch)
                    else:
                        peak = update_resource(ring, count, table, incoming, outgoing, scratch)
                    weakest = minimum(peak, weakest)

            least = splat(np.inf)
            for user in range(users):
                belief = product(ring, messages, plan.user_edges, user)
                for bit in range(width):
                    _, zeros, ones = weigh_bit(ring, width, bit, belief, labels, bit_priors + user * width, has_prior)
                    weakest = minimum(ones + zeros, weakest)
                    value = log_ratio(ring, ones, zeros)
                    if ring != MAX_LOG:
                        value = maximum(minimum(value, LLR_LIMIT), -LLR_LIMIT)
                    bits[user * width + bit], least = value, minimum(magnitude(value), least)
            from_lanes(llr, first, users * width, bits)
            doubtful[group] = sign_mask(least - settled) | (sign_mask(weakest - weak) if ring == PROBABILITY else 0)

    return kernel(detect, ring, order, degree, uplink, folded)


def make_room(plan: Plan, order: int, samples: int) -> np.ndarray:
    """Scratch memory for one call of the kernel, with so many samples a codeword."""
    users = len(plan.user_edges)
    messages = len(plan.edge_user) + users * order.bit_length() + int(plan.first_row[-1]) + 2 * plan.work_rows
    return workspace(order * messages + 2 * samples * (1 + users) + users * order.bit_length())
