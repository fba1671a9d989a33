"""A resource's likelihoods on an uplink with several antennas.

    log p(y_k | x) = -sum over antennas a of |y_ka - sum over users j of h_kaj x_kj|^2 / N0

The antennas stay in one node of the factor graph. As nodes of their own they would make cycles of length four.
"""

import numpy as np

from ..compiling.jit import inline
from ..compiling.simd.functions import Memory, Vector
from ..compiling.simd.lanes import filled, largest, maximum, splat
from ..compiling.simd.rings import MAX_LOG, from_log2
from .plan import Plan
from .steps import uplink_likelihoods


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
    """As `uplink_likelihoods`, for samples [K, antennas] and gains [K, antennas, J]. `logs` is scratch too."""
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
