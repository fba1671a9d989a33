"""The FFT of WIDTH short rows at once, one in each lane: radix 2, with decimation in frequency.

A transform of n points splits into two of n / 2, for the even and the odd bins, by the butterflies

    a' = a + b,        b' = (a - b) exp(-2πi j / n),        for a = x[j] and b = x[j + n / 2].

That is repeated down to single points, which leaves the bins in bit-reversed order. SciPy's FFT does the same job for
one row at a time, or four, and so takes several times as long over an OFDM frame.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline
from .lanes import WIDTH, fma, view
from .transpose import from_lanes, to_lanes


class Plan(NamedTuple):
    twiddles: np.ndarray  # [size / 2]: exp(-2πi j / size)
    reversed_bits: np.ndarray  # [size]: where each bin ends up


def make_plan(size: int) -> Plan:
    """For a power of 2."""
    bits = size.bit_length() - 1
    order = [int(f"{i:0{bits}b}"[::-1], 2) for i in range(size)]
    plan = Plan(np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64), np.array(order, np.uint32))
    for table in plan:  # as a kernel sees a global array, so that `transform` is compiled for one type
        table.flags.writeable = False
    return plan


@inline
def transform(rows: np.ndarray, first: int, twiddles: np.ndarray, reversed_bits: np.ndarray, work: np.ndarray) -> None:
    """Updated: WIDTH of the complex64 rows[.., size], from `first` on. Scratch: work[2 x size vectors]."""
    size = len(reversed_bits)
    parts = view(work, 1)  # parts[2 j] and parts[2 j + 1] are the real and the imaginary part of x[j]
    points = view(work, 2)  # and points[j] is both
    to_lanes(parts, rows, first, 2 * size)
    half, stride = size // 2, 1
    while half:
        for j in range(half):
            twiddle = twiddles[j * stride]
            for block in range(stride):
                a = parts + 2 * (2 * half * block + j)
                b = a + 2 * half
                a_real, a_imag, b_real, b_imag = a[0], a[1], b[0], b[1]
                real, imag = a_real - b_real, a_imag - b_imag
                a[0], a[1] = a_real + b_real, a_imag + b_imag
                b[0] = fma(real, twiddle.real, imag * -twiddle.imag)
                b[1] = fma(real, twiddle.imag, imag * twiddle.real)
        half, stride = half // 2, 2 * stride
    for j in range(size):
        if j < reversed_bits[j]:
            points[j], points[reversed_bits[j]] = points[reversed_bits[j]], points[j]
    from_lanes(rows, first, 2 * size, parts)


@inline
def transform_long(
    x: np.ndarray, turns: np.ndarray, twiddles: np.ndarray, reversed_bits: np.ndarray, work: np.ndarray
) -> None:
    """One FFT of n² points, as 2 n short ones, for an n that is a multiple of WIDTH.

    Updated: x[n, n], from sample a + n b in x[a, b] to bin c + n d in x[c, d].
    turns[n, n]: exp(-2πi a c / n²), which stands between the transforms over b and those over a.
    """
    size = len(x)
    for over_a in range(2):
        for first in range(0, size, WIDTH):
            transform(x, first, twiddles, reversed_bits, work)
        for a in range(0 if over_a else size):
            for c in range(a + 1):
                x[a, c], x[c, a] = x[c, a] * turns[a, c], x[a, c] * turns[a, c]
