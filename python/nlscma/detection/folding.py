"""Message passing on tables that repeat themselves, as those of low-projection codebooks do.

Two symbols of a user are *alike* on a resource if they give the same point, whatever the others send. The sum over a
user's symbols then needs one term for each set of alike ones, weighted by the set's total probability, and they all get
the same message back. Nothing is approximated. `opt-m16-awgn` so has 72 rows of points in place of 1024.
"""

from ..compiling.jit import inline
from ..compiling.simd.functions import Memory, Vector
from ..compiling.simd.lanes import filled, height, minimum, splat, view
from ..compiling.simd.rings import add_product, inner, normalise, one, times, zero
from .plan import Plan


@inline
def update_folded_resource(
    ring: int, degree: int, plan: Plan, k: int, table: Memory, incoming: Memory, outgoing: Memory, work: Memory
) -> Vector:
    """As `update_resource`, for a folded plan."""
    order, edge, last = height(table), plan.first_edge[k], degree - 1
    # From and to each set of alike symbols, at axis * M + its first symbol. The last axis is not folded.
    heard, said = view(work, 1), view(work + last, 1)
    for axis in range(2 * last):
        work[axis] = zero(ring)
    for axis in range(last):
        for m in range(order):
            at = axis * order + plan.first_alike[edge + axis, m]
            heard[at] = add_product(ring, heard[at], view(incoming + axis, 1)[m], splat(one(ring)))

    result = filled(table, zero(ring))
    for row in range(plan.first_row[k], plan.first_row[k + 1]):
        values, joint = table[row - plan.first_row[k]], splat(one(ring))
        summed = inner(ring, values, incoming[last])
        for axis in range(last):
            others = joint
            for later in range(axis + 1, last):
                others = times(ring, others, heard[later * order + plan.row_symbols[row, later]])
            at = axis * order + plan.row_symbols[row, axis]
            said[at] = add_product(ring, said[at], summed, others)
            joint = times(ring, joint, heard[at])
        result = add_product(ring, result, values, joint)

    outgoing[last], weakest = normalise(ring, result)
    for axis in range(last):
        for m in range(order):
            view(outgoing + axis, 1)[m] = said[axis * order + plan.first_alike[edge + axis, m]]
        outgoing[axis], peak = normalise(ring, outgoing[axis])
        weakest = minimum(weakest, peak)
    return weakest
