"""Frame detection on two antennas: the timing metric of `search.py`, after whitening across the antennas.

For the antennas a and b, and a sync word that starts at sample d,

    C_ab = sum over n < 3 L of conj(x_a[d + n]) x_b[d + n]          the spatial covariance
    P_ab = sum over n < L of conj(x_a[d + n]) x_b[d + n + L],  less the same from d + L on

Antenna a alone has the metric M_aa = 1.5 P_aa / C_aa. Both together have

    M = 1.5 trace(C⁻¹ P),

which no mixing of the two inputs changes. At a sync word |M| = SINR / (1 + SINR) for the best of all beams, so an
interferer from another direction does not hide it. In noise M has twice the variance of M_aa. The largest of
|M_00|², |M_11|² and |M|² / 2 therefore meets the usual threshold, and what either antenna would find alone is found.

Source: MathWorks' documentation of `whiteningmat`, for spatial whitening. `search.py` names that of the metric.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.functions import Memory, Vector
from ....compiling.simd.lanes import WIDTH, fma, if_less, registers, splat, sqrt, view_at
from ....compiling.simd.transpose import to_lanes
from .search import BEFORE, FLOATS, IMAG, PEAK_REACH, PERIOD, POWER, REAL, find_peaks

# Added to C's diagonal, as a share of it, so that two equal inputs do not divide by 0. It limits the depth of a null
# on an interferer to about 30 dB.
_LOADING = 1e-3
_C00, _C11, _C01, _P00, _P11, _P01, _P10 = range(7)  # the sums, each in two rows: its real and its imaginary part


@kernel
def find_syncs(x: np.ndarray, start: int, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """As `search.find_syncs`, for x[2, samples]."""
    places = count + 2 * PEAK_REACH
    room = places + 3 * PERIOD + 2 * WIDTH
    sums = np.empty((7, 2, room), np.float32)
    metric = np.empty((3, room), np.float32)
    _sum_each_step(x[0, start - BEFORE :], x[1, start - BEFORE :], places + 3 * PERIOD, sums)
    _timing_metric(sums, places, metric)
    return find_peaks(metric, start, count)


@inline
def _sum_each_step(x0: np.ndarray, x1: np.ndarray, places: int, sums: np.ndarray) -> None:
    """Output: sums[7, 2, places], the terms of C and P over each place's samples. A lane works on one place."""
    now0, now1 = registers(1, FLOATS), registers(1, FLOATS)
    later0, later1 = registers(1, FLOATS), registers(1, FLOATS)
    for first in range(0, places, WIDTH):
        to_lanes(now0, x0, first, FLOATS)
        to_lanes(now1, x1, first, FLOATS)
        to_lanes(later0, x0, first + PERIOD, FLOATS)
        to_lanes(later1, x1, first + PERIOD, FLOATS)
        _store_product(now0, now0, sums, _C00, first)
        _store_product(now1, now1, sums, _C11, first)
        _store_product(now0, now1, sums, _C01, first)
        _store_product(now0, later0, sums, _P00, first)
        _store_product(now1, later1, sums, _P11, first)
        _store_product(now0, later1, sums, _P01, first)
        _store_product(now1, later0, sums, _P10, first)


@inline
def _store_product(a: Memory, b: Memory, sums: np.ndarray, which: int, first: int) -> None:
    """Output: sums[which], from place `first` on: the sum of conj(a) b."""
    real = imag = splat(0.0)
    for i in range(0, FLOATS, 2):
        real = fma(a[i], b[i], fma(a[i + 1], b[i + 1], real))
        imag = fma(a[i], b[i + 1], imag) - a[i + 1] * b[i]
    room = sums.shape[2]
    view_at(sums, 2 * which * room + first)[0] = real
    view_at(sums, (2 * which + 1) * room + first)[0] = imag


@inline
def _over_period(sums: np.ndarray, row: int, first: int) -> Vector:
    """The sum of one period of a row, for the places from `first` on."""
    total = splat(0.0)
    for i in range(first, first + PERIOD):
        total = total + view_at(sums, row * sums.shape[2] + i)[0]
    return total


@inline
def _covariance(sums: np.ndarray, row: int, first: int) -> Vector:
    return (
        _over_period(sums, row, first)
        + _over_period(sums, row, first + PERIOD)
        + _over_period(sums, row, first + 2 * PERIOD)
    )


@inline
def _correlation(sums: np.ndarray, which: int, first: int, scale: Vector) -> tuple[Vector, Vector]:
    """The real and the imaginary part of 1.5 P_ab times `scale`."""
    real = _over_period(sums, 2 * which, first) - _over_period(sums, 2 * which, first + PERIOD)
    imag = _over_period(sums, 2 * which + 1, first) - _over_period(sums, 2 * which + 1, first + PERIOD)
    return real * scale * 1.5, imag * scale * 1.5


@inline
def _timing_metric(sums: np.ndarray, places: int, metric: np.ndarray) -> None:
    """Output: metric[3, places], the squared magnitude and the two parts of the largest of M_00, M_11 and M / √2.

    With M_ab = 1.5 P_ab / sqrt(C_aa C_bb), the correlation coefficient r = C_01 / sqrt(C_00 C_11) and the loading e,

        M = ((1 + e) (M_00 + M_11) - r M_10 - conj(r) M_01) / ((1 + e)² - |r|²).
    """
    room = metric.shape[1]
    for first in range(0, places, WIDTH):
        scale0 = 1.0 / sqrt(_covariance(sums, 2 * _C00, first) + 1e-36)
        scale1 = 1.0 / sqrt(_covariance(sums, 2 * _C11, first) + 1e-36)
        r_real = _covariance(sums, 2 * _C01, first) * scale0 * scale1
        r_imag = _covariance(sums, 2 * _C01 + 1, first) * scale0 * scale1
        real00, imag00 = _correlation(sums, _P00, first, scale0 * scale0)
        real11, imag11 = _correlation(sums, _P11, first, scale1 * scale1)
        real01, imag01 = _correlation(sums, _P01, first, scale0 * scale1)
        real10, imag10 = _correlation(sums, _P10, first, scale0 * scale1)

        scale = 0.5**0.5 / ((1 + _LOADING) ** 2 - r_real * r_real - r_imag * r_imag)
        real = ((real00 + real11) * (1 + _LOADING) - r_real * (real10 + real01) + r_imag * (imag10 - imag01)) * scale
        imag = ((imag00 + imag11) * (1 + _LOADING) - r_real * (imag10 + imag01) - r_imag * (real10 - real01)) * scale
        real, imag = _larger(real, imag, real00, imag00)
        real, imag = _larger(real, imag, real11, imag11)
        view_at(metric, POWER * room + first)[0] = fma(real, real, imag * imag)
        view_at(metric, REAL * room + first)[0] = real
        view_at(metric, IMAG * room + first)[0] = imag


@inline
def _larger(a_real: Vector, a_imag: Vector, b_real: Vector, b_imag: Vector) -> tuple[Vector, Vector]:
    """Of two complex numbers, the one of larger magnitude."""
    a, b = fma(a_real, a_real, a_imag * a_imag), fma(b_real, b_real, b_imag * b_imag)
    return if_less(a, b, b_real, a_real), if_less(a, b, b_imag, a_imag)
