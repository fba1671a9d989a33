"""Three arithmetics for one message-passing kernel. `ring` is a constant, so its branches compile away.

| ring | a value is | sum | product |
|---|---|---|---|
| PROBABILITY | p | + | * |
| MAX_LOG | log2 p | max | + |
| LOG | log2 p | log-sum-exp | + |

Every product of probabilities is a fused multiply-add onto at least TINY, which keeps denormals out.
"""

from ..jit import inline
from .functions import EXP2_BIAS, LN_2, Vector, exp2, exp2_biased, log2
from .lanes import bit_and, dot, fma, int_add, int_subtract, largest, largest_positive, magnitude, maximum, total

PROBABILITY, MAX_LOG, LOG = range(3)
TINY = 2.0**-108  # normalising can take it 17 octaves lower
_EXPONENT, _HALF = 0x7F800000, 0x3F000000


@inline
def zero(ring: int) -> float:
    return TINY if ring == PROBABILITY else -1e37


@inline
def one(ring: int) -> float:
    return 1.0 if ring == PROBABILITY else 0.0


@inline
def bias(ring: int) -> float:
    return EXP2_BIAS if ring == PROBABILITY else 0.0


@inline
def from_log2(ring: int, x: Vector) -> Vector:
    """The value whose logarithm is x - bias(ring). Callers can add the bias for nothing."""
    return exp2_biased(x) if ring == PROBABILITY else x


@inline
def log_ratio(ring: int, a: Vector, b: Vector) -> Vector:
    """The natural logarithm of a / b."""
    return (log2(a / b) if ring == PROBABILITY else a - b) * LN_2


@inline
def times(ring: int, a: Vector, b: Vector) -> Vector:
    return fma(a, b, TINY) if ring == PROBABILITY else a + b


@inline
def add_product(ring: int, start: Vector, a: Vector, b: Vector) -> Vector:
    """start + a b, row by row."""
    if ring == PROBABILITY:
        return fma(a, b, start)
    term = a + b
    if ring == MAX_LOG:
        return maximum(term, start)
    return maximum(term, start) + log2(1.0 + exp2(0.0 - magnitude(term - start)))


@inline
def inner(ring: int, a: Vector, b: Vector) -> Vector:
    """The sum over rows of a b."""
    if ring == PROBABILITY:
        return dot(a, b, TINY)
    terms = a + b
    peak = largest(terms)
    return peak if ring == MAX_LOG else peak + log2(total(exp2(terms - peak)))


@inline
def normalise(ring: int, message: Vector) -> tuple[Vector, Vector]:
    """The message scaled so that its largest row is from a half to one, and that row before scaling."""
    if ring == PROBABILITY:
        peak = largest_positive(message)
        return int_add(message, int_subtract(_HALF, bit_and(peak, _EXPONENT))), peak
    peak = largest(message)
    return message - peak, peak
