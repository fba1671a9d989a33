"""Empirical Wiener shrinkage of the channel's coefficients a[m, q], for frequency order m and time order q.

A least-squares coefficient is the true one plus noise of variance N0. If the true one has the variance S N0, the
estimate of least mean square error is the least-squares one times

    S / (S + 1),        the Wiener gain.

The delay and Doppler spreads are not known, so S is learnt from the powers P = |a|² / N0 themselves, which for noise
alone are exponential with mean 1. One P says little, so each of three kinds of coefficient pools them in its own way:

- Static, q = 0: S + 1 is the mean P of three neighbouring m.
- Common, q > 0: the part of a[:, q] that is parallel to a[:, 0]. It scales the whole band alike, as flat fading or
  an oscillator's phase does, and is one number for each q.
- Varying, the rest of q > 0: S = support[m] x doppler[q]. The support, from 0 to 1, says whether echoes reach
  order m, and doppler[q] is the mean of P - 1 over the orders that they reach.

Source: SciPy's documentation of `scipy.signal.wiener`, a Wiener filter that likewise takes its variances from the
neighbouring data.

A vector holds all q of one m, so a line of vector arithmetic is a loop over q.
"""

import numpy as np

from ....compiling.jit import inline
from ....compiling.simd.functions import Memory, Vector
from ....compiling.simd.lanes import filled, fma, if_less, lane_sum, maximum, total, view
from .basis import FREQUENCY_ORDERS, TIME_ORDERS, TIME_VECTORS

REAL, IMAG = 0, 1  # coefficients are stored [m, REAL or IMAG, q]

# A power above this is evidence of an echo. Noise passes it with probability exp(-5) = 0.7 %.
_SIGNIFICANT_POWER = 5.0
# The evidence, summed over three neighbouring m, at which the support is one half. Noise gives 0.3 on average.
# Empirical: half or double costs under 0.1 dB.
_HALF_SUPPORT = 30.0
# A time order varies if its summed P - 1 lies so many standard deviations, and the margin, above 0.
# Noise does that once in 200, whether the sum has 4 terms or 30.
_DOPPLER_DEVIATIONS = 2.5
_DOPPLER_MARGIN = 2.0
# A static coefficient is kept if the mean of three P lies above this, as it does for 2 % of the noise.
_STATIC_THRESHOLD = 2.5
# A significant common term has the gain 1 - this / P. The plain Wiener gain has 1 here, but noise that only just
# passed the threshold overstates S. Empirical: half or double costs under 0.1 dB.
_COMMON_SHRINKAGE = 2.0

# 1 for each q but the static one.
IS_VARYING = (np.arange(TIME_ORDERS) > 0).astype(np.float32)


@inline
def sum_over_q(values: Vector) -> float:
    return lane_sum(total(values))


@inline
def shrink(a: np.ndarray, previous: np.ndarray, noise: float, powers: np.ndarray, work: np.ndarray) -> float:
    """Multiply each coefficient by its Wiener gain. Returns the sum of the gains: the fit's degrees of freedom.

    Updated: a[FREQUENCY_ORDERS, 2, TIME_ORDERS], least-squares coefficients whose noise has the variance `noise`.
    previous: the same shape; the last estimate, whose static part says what "common" means.
    Scratch: powers[FREQUENCY_ORDERS, TIME_ORDERS], work[2, FREQUENCY_ORDERS].
    """
    parts = view(a, TIME_VECTORS)  # parts[2 m + REAL] and parts[2 m + IMAG] are a[m, :]
    is_varying = view(IS_VARYING, TIME_VECTORS)[0]
    evidence, support = work[0], work[1]

    common_real, common_imag, static_energy = _take_out_common(parts, previous, is_varying)
    for m in range(FREQUENCY_ORDERS):
        real, imag = parts[2 * m + REAL], parts[2 * m + IMAG]
        view(powers, TIME_VECTORS)[m] = power = fma(real, real, imag * imag) * (1 / noise)
        evidence[m] = sum_over_q(maximum(power - _SIGNIFICANT_POWER, 0.0))
    doppler = _doppler_profile(view(powers, TIME_VECTORS), evidence, is_varying, support)

    common_power = fma(common_real, common_real, common_imag * common_imag) * (static_energy / noise)
    common_gain = if_less(_SIGNIFICANT_POWER, common_power, 1.0 - _COMMON_SHRINKAGE / common_power, 0.0)
    common_gain = maximum(common_gain, doppler / (doppler + 1.0))
    common_real, common_imag = common_real * common_gain, common_imag * common_gain

    sum_gains = common_gain
    for m in range(FREQUENCY_ORDERS):
        below, above = _neighbours(m)
        static_power = (powers[below, 0] + powers[m, 0] + powers[above, 0]) / 3
        static_gain = 1 - 1 / static_power if static_power > _STATIC_THRESHOLD else 0.0
        varying_snr = doppler * support[m]
        gain = fma(1.0 - is_varying, static_gain, varying_snr / (varying_snr + 1.0))
        sum_gains = sum_gains + gain
        # a = gain a + common static
        static_real, static_imag = previous[m, REAL, 0], previous[m, IMAG, 0]
        parts[2 * m + REAL] = fma(parts[2 * m + REAL], gain, common_real * static_real - common_imag * static_imag)
        parts[2 * m + IMAG] = fma(parts[2 * m + IMAG], gain, common_real * static_imag + common_imag * static_real)
    return sum_over_q(sum_gains)


@inline
def _neighbours(m: int) -> tuple[int, int]:
    return max(m - 1, 0), min(m + 1, FREQUENCY_ORDERS - 1)


@inline
def _take_out_common(parts: Memory, previous: np.ndarray, is_varying: Vector) -> tuple[Vector, Vector, float]:
    """Project each a[:, q], for q > 0, on static = previous[:, 0], and subtract that. Updated: `parts`.

    Returns common[q] = sum over m of a[m, q] conj(static[m]) / |static|², as its two parts; and |static|².
    """
    energy = 1e-30
    real = imag = filled(parts, 0.0)
    for m in range(FREQUENCY_ORDERS):
        static_real, static_imag = previous[m, REAL, 0], previous[m, IMAG, 0]
        energy += static_real * static_real + static_imag * static_imag
        real = fma(parts[2 * m + REAL], static_real, fma(parts[2 * m + IMAG], static_imag, real))
        imag = fma(parts[2 * m + IMAG], static_real, imag) - parts[2 * m + REAL] * static_imag
    real = real * is_varying * (1 / energy)
    imag = imag * is_varying * (1 / energy)
    for m in range(FREQUENCY_ORDERS):
        static_real, static_imag = previous[m, REAL, 0], previous[m, IMAG, 0]
        parts[2 * m + REAL] = parts[2 * m + REAL] - real * static_real + imag * static_imag
        parts[2 * m + IMAG] = parts[2 * m + IMAG] - real * static_imag - imag * static_real
    return real, imag, energy


@inline
def _doppler_profile(powers: Memory, evidence: np.ndarray, is_varying: Vector, support: np.ndarray) -> Vector:
    """doppler[q], which is 0 where noise could explain it. Output: support[FREQUENCY_ORDERS]."""
    sum_w, sum_ww = 1e-9, 0.0
    sum_excess = filled(powers, 0.0)
    for m in range(FREQUENCY_ORDERS):
        below, above = _neighbours(m)
        nearby = evidence[below] + evidence[m] + evidence[above]
        support[m] = weight = nearby / (nearby + _HALF_SUPPORT)
        sum_w += weight
        sum_ww += weight**2
        sum_excess = fma(powers[m] - 1.0, weight, sum_excess)
    threshold = _DOPPLER_DEVIATIONS * np.sqrt(sum_ww) + _DOPPLER_MARGIN  # for noise, sum_excess has the variance sum_ww
    return if_less(threshold, sum_excess, sum_excess, 0.0) * is_varying * (1 / sum_w)
