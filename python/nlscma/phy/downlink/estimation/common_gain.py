"""The common gain g[t] of each symbol: the common phase error (CPE) of the oscillators, and a radio's steps of gain.

Both change too fast for the fit of `gains.py`, but they act on all carriers alike: Z[t, c] = g[t] H[t, c] + noise.
With the weights w, a symbol's own pilots give the least-squares estimate

    ĝ[t] = sum of w Z conj(H) / sum of w |H|²,        with the precision (1 / variance) sum of w |H|² / N0.

Eight pilots make that noisy, so it is smoothed over the symbols, with weights that decay exponentially to both sides.
The decay is chosen for each frame by leave-one-out cross-validation, so good oscillators cost no noise: g is then
only a line through the phases. Phase and amplitude are smoothed apart, since one may wander while the other holds.

Source: lib/frame_equalizer_impl.cc of gr-ieee802-11 (github.com/bastibl/gr-ieee802-11) turns each symbol back by
its own pilots' phase, which is the case of no smoothing.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.pairs import single, squared
from ...carriers import NOISE_FLOOR
from .pilots import ROW

# The decays that are tried: a symbol's weight falls by one of these for each step away. They average over about
# 1, 2, 4, 9, 24 and 66 symbols, so each reaches two or three times as far as the one before.
_DECAYS = (0.1, 0.35, 0.6, 0.8, 0.92, 0.97)
# The log-likelihood that smoothing must gain over a constant: odds of exp(4) = 55 to 1.
# Empirical: half or double costs under 0.1 dB.
_MIN_EVIDENCE = 4.0
# A symbol that differs from its neighbours by so many variances keeps its own value, as after a step of gain.
# Noise does that to exp(-12) of the symbols, 6 in a million.
_JUMP = 12.0
# A symbol's N0 has 7 degrees of freedom. The geometric mean of such estimates is too low by 7 / exp(digamma(7)).
_GEOMETRIC_BIAS = 1.07
# A symbol keeps its own N0 above so many times the typical one. Noise alone does that to 0.15 % of the symbols.
_NOISY_SYMBOL = 2.5


@kernel
def follow(
    raw: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    common: np.ndarray,
    degrees: np.ndarray,
    errors: np.ndarray,
) -> np.ndarray:
    """Estimate g. Returns, for each frame, how far it moved: the sum of precision x |new g - old g|².

    raw, weights[frames, rows, ROW]: Z and w.
    gains[frames, symbols, SIZE]: H.
    symbols, columns: a PilotGrid's.
    Updated: common[frames, symbols], which is g.
    Added to: degrees[frames], the complex degrees of freedom that were fitted.
    Output: errors[frames, rows, ROW], which is |Z - g H|².
    """
    frames, length = common.shape
    movement = np.empty(frames)
    estimates, precisions = np.empty(length, np.complex128), np.empty(length)
    phases, amplitudes = np.empty(length, np.complex128), np.empty(length, np.complex128)
    complex_work, work = np.empty(length, np.complex128), np.empty((2, length))
    for frame in range(frames):
        _least_squares(raw[frame], weights[frame], gains[frame], symbols, columns, estimates, precisions, work)

        # ĝ is near 1, so its imaginary part is its phase. A line through that is what is left of the frequency offset.
        mean_t, mean_phase, slope = _phase_line(estimates, precisions)
        for t in range(length):
            phases[t] = estimates[t] - complex(1, mean_phase + slope * (t - mean_t))
        phase_degrees = _smooth(phases, precisions, complex_work, work[0]) + 1  # and the slope
        for t in range(length):
            phases[t] += complex(1, mean_phase + slope * (t - mean_t))
            phases[t] *= 1 / np.sqrt(squared(phases[t]) + 1e-30)
            amplitudes[t] = (estimates[t] * phases[t].conjugate()).real - 1
        amplitude_degrees = _smooth(amplitudes, precisions, complex_work, work[0])
        degrees[frame] += (phase_degrees + amplitude_degrees) / 2  # two real ones make a complex one

        movement[frame] = 0
        for t in range(length):
            g = phases[t] * (1 + amplitudes[t].real)
            movement[frame] += precisions[t] * squared(g - common[frame, t])
            common[frame, t] = g
        for row, t in enumerate(symbols):
            for p in range(ROW):
                expected = gains[frame, t, columns[row, p]] * common[frame, t]
                errors[frame, row, p] = squared(raw[frame, row, p] - expected)
    return movement


@inline
def _least_squares(
    raw: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    estimates: np.ndarray,
    precisions: np.ndarray,
    work: np.ndarray,
) -> None:
    """For one frame. Output: estimates[symbols], which is ĝ, and precisions[symbols]. Scratch: work[2, symbols]."""
    length = len(estimates)
    # Each symbol's sums stand where its results will.
    sum_wzh, sum_whh, sum_wzz, pilot_counts = estimates, precisions, work[0], work[1]
    for t in range(length):
        sum_wzh[t], sum_whh[t], sum_wzz[t], pilot_counts[t] = 0, 1e-12, 0, 0
    for row, t in enumerate(symbols):
        row_wzh, row_whh, row_wzz = 0j, single(0), single(0)
        for p in range(ROW):
            h, z, w = gains[t, columns[row, p]], raw[row, p], weights[row, p]
            product = z * h.conjugate()
            row_wzh += complex(product.real * w, product.imag * w)
            row_whh += squared(h) * w
            row_wzz += squared(z) * w
        sum_wzh[t] += row_wzh
        sum_whh[t] += row_whh
        sum_wzz[t] += row_wzz
        pilot_counts[t] += ROW

    noise, sum_log = work[0], 0.0
    for t in range(length):
        estimates[t] = sum_wzh[t] * (1 / sum_whh[t])
        residual_energy = sum_wzz[t] - squared(estimates[t]) * sum_whh[t]
        noise[t] = max(residual_energy / (pilot_counts[t] - 1), NOISE_FLOOR)
        sum_log += np.log(noise[t])
    typical_noise = _GEOMETRIC_BIAS * np.exp(sum_log / length)
    for t in range(length):
        is_noisy = noise[t] > _NOISY_SYMBOL * typical_noise
        precisions[t] = sum_whh[t] / (noise[t] if is_noisy else typical_noise)


@inline
def _phase_line(estimates: np.ndarray, precisions: np.ndarray) -> tuple[float, float, float]:
    """The weighted regression of y = Im ĝ on t: the mean t, the mean y, and the slope."""
    sum_w = sum_wt = sum_wtt = sum_wy = sum_wty = 0.0
    for t in range(len(estimates)):
        w, y = precisions[t], estimates[t].imag
        sum_w += w
        sum_wt += w * t
        sum_wtt += w * t * t
        sum_wy += w * y
        sum_wty += w * y * t
    mean_t = sum_wt / sum_w
    slope = (sum_wty - sum_wy * mean_t) / (sum_wtt - sum_wt * mean_t + 1e-9)
    return mean_t, sum_wy / sum_w, slope


@inline
def _smooth(values: np.ndarray, precisions: np.ndarray, sum_wy: np.ndarray, sum_w: np.ndarray) -> float:
    """Smooth with the decay that best predicts each value from the others; or make them 0, if that does as well.

    Updated: values[symbols]. Scratch: sum_wy[symbols], sum_w[symbols].
    Returns the degrees of freedom: the sum of each value's share in its own result.
    """
    best_decay, best_cost = 0.0, -_MIN_EVIDENCE
    for t in range(len(values)):
        best_cost += precisions[t] * squared(values[t])
    for decay in _DECAYS:
        cost = _leave_one_out(values, precisions, decay, sum_wy, sum_w)
        if cost < best_cost:
            best_decay, best_cost = decay, cost
    if best_decay > 0:
        _leave_one_out(values, precisions, best_decay, sum_wy, sum_w)

    degrees = 0.0
    for t in range(len(values)):
        own_share, smoothed = 0.0, 0j
        if best_decay > 0:
            own_share = precisions[t] / (sum_w[t] + precisions[t])
            smoothed = sum_wy[t] * ((1 - own_share) / sum_w[t]) + values[t] * own_share
        if precisions[t] * squared(values[t] - smoothed) > _JUMP:
            degrees += 1
        else:
            values[t] = smoothed
            degrees += own_share
    return degrees


@inline
def _leave_one_out(
    values: np.ndarray, precisions: np.ndarray, decay: float, sum_wy: np.ndarray, sum_w: np.ndarray
) -> float:
    """Predict each value y[t] from the others, and return the sum of precision x |error|².

    Output: sum_wy[symbols] and sum_w[symbols], over all u but t, with w = precisions[u] decay^|t - u|.
    The prediction is their ratio. One pass forwards sums the earlier u, and one backwards the later.
    """
    earlier_wy, earlier_w = 0j, 1e-12
    for t in range(len(values)):
        sum_wy[t], sum_w[t] = earlier_wy, earlier_w
        earlier_wy = (earlier_wy + values[t] * precisions[t]) * decay
        earlier_w = (earlier_w + precisions[t]) * decay + 1e-12
    later_wy, later_w, cost = 0j, 0.0, 0.0
    for t in range(len(values) - 1, -1, -1):
        sum_wy[t] += later_wy
        sum_w[t] += later_w
        later_wy = (later_wy + values[t] * precisions[t]) * decay
        later_w = (later_w + precisions[t]) * decay
        cost += precisions[t] * squared(values[t] - sum_wy[t] * (1 / sum_w[t]))
    return cost
