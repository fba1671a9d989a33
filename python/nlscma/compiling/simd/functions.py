"""Elementary functions of Lanes, as minimax polynomials."""

from typing import Any

from ..jit import inline
from .lanes import (
    bit_and,
    bit_or,
    bit_xor,
    fma,
    if_less,
    int_maximum,
    int_subtract,
    int_to_float,
    magnitude,
    minimum,
    shift_left,
    shift_right,
    splat,
)

# How kernels annotate a Lanes value and a pointer to such values.
Vector = Any
Memory = Any

LOG2_E = 1.4426950408889634
LN_2 = 0.6931471805599453
SIGN = -0x80000000
EXP2_BIAS = 512.0 + 127.0
_MANTISSA = 0x7FFFFF
_SQRT_HALF_BITS = 0x3F3504F3


@inline
def exp2_biased(t: Vector) -> Vector:
    """2^(t - EXP2_BIAS) to 2e-4 of its value, up to 2^127; never below 2^-108, so never denormal."""
    # From 512 to 1024 a float's mantissa is a fixed-point number: shifted, it is the result's exponent.
    bits = shift_left(int_maximum(t, splat(EXP2_BIAS - 108)), 9)
    m = bit_or(bit_and(bits, _MANTISSA), splat(1.0))
    power = fma(fma(fma(m, 0.0782679702, -0.00849622824), m, 0.477608894), m, 0.452621365)
    return bit_xor(bits, bit_and(bit_xor(bits, power), _MANTISSA))


@inline
def exp2(x: Vector) -> Vector:
    return exp2_biased(x + EXP2_BIAS)


@inline
def log2(x: Vector) -> Vector:
    """log2 x to 3e-5, for positive normal x."""
    exponent = shift_right(int_subtract(x, _SQRT_HALF_BITS), 23)
    f = int_subtract(x, shift_left(exponent, 23)) - 1.0
    p = fma(fma(fma(fma(f, 0.254752173, -0.390892952), f, 0.485306575), f, -0.720554947), f, 1.44264625)
    return fma(p, f, int_to_float(exponent))


@inline
def quarter_turn(x: Vector) -> tuple[Vector, Vector]:
    """Cosine and sine of x pi / 2 to 1e-5, for x from -1 to 1."""
    s = x * x
    cosine = fma(fma(fma(s, -0.0190957281, 0.252580231), s, -1.2334845), s, 0.999993295)
    return cosine, x * fma(fma(fma(s, -0.00433309402, 0.0794343427), s, -0.645892849), s, 1.57079101)


@inline
def clip(x: Vector, limit: float) -> Vector:
    """x limited to +-limit, with 0 for NaN."""
    return if_less(-1.0, magnitude(x), bit_or(minimum(magnitude(x), limit), bit_and(x, SIGN)), 0.0)
