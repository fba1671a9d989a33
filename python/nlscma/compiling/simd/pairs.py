"""Complex arithmetic on Lanes that hold complex64 numbers as they lie in memory, and on single ones."""

import math
from typing import Any

import numpy as np

from ..jit import inline
from .functions import Vector
from .lanes import WIDTH, fma, imaginary_parts, real_parts, times_i

PAIRS = WIDTH // 2  # complex numbers in a row
single: Any = np.float32  # keeps a kernel's sums out of double precision


@inline
def multiply(a: Vector, b: Vector) -> Vector:
    return fma(a, real_parts(b), times_i(a) * imaginary_parts(b))


@inline
def scaled(a: Vector, number: complex) -> Vector:
    return fma(a, number.real, times_i(a) * number.imag)


@inline
def power(a: Vector) -> Vector:
    """The squared magnitudes, each in both lanes of its pair."""
    squares = a * a
    return real_parts(squares) + imaginary_parts(squares)


@inline
def squared(number: complex) -> float:
    """The squared magnitude of a single number."""
    return number.real * number.real + number.imag * number.imag


@inline
def angle(number: complex) -> float:
    return math.atan2(number.imag, number.real)


@inline
def phasor(radians: float) -> complex:
    return complex(math.cos(radians), math.sin(radians))
