"""Following steady tones, each with a Kalman filter, and subtracting what the filters predict.

In a block of 32 samples, a tone is A exp(2πi f n). The filter's state is the complex amplitude A and the angle by
which it turns from block to block: a constant-velocity model, which makes the filter a second-order phase-locked
loop that sets its own bandwidth. With the state's covariance [[Paa, Par], [Par, Prr]], each block does:

    subtract:   r[n] = x[n] - sum over the tones of A exp(2πi f n)
    measure:    e = mean of r[n] exp(-2πi f n)          the innovation; the rest of r is its noise, of variance R
    correct:    S = R + sum over the tones of Paa
                A = A + e Paa / S
                rotation = rotation exp(i Im(e / A) Par / S)
    predict:    A = A rotation,  P = F P F' + Q         with F = [[1, 1], [0, 1]]

The OFDM signal is part of that noise. S counts all tones, so that neighbours do not each correct the same error.
DC is tone number 0, and does not turn.

Textbook: Bar-Shalom, Li and Kirubarajan, Estimation with Applications to Tracking and Navigation (Wiley, 2001).
Its chapter 6, "Estimation for kinematic models", has the constant-velocity model.
"""

import numpy as np

from ..compiling.jit import inline, kernel
from ..compiling.simd.functions import Memory
from ..compiling.simd.lanes import fma, if_less, lane_sum, magnitude, splat, times_i, view_at
from ..compiling.simd.pairs import PAIRS, scaled, squared

BLOCK = 32  # samples

TONE = np.dtype(
    [
        ("amplitude", np.complex128),  # A, at the start of the next block
        ("rotation", np.complex128),  # what A is multiplied by in a block
        ("frequency", float),  # f, in cycles a sample, as of the last scan
        ("variance", float),  # Paa
        ("rate_variance", float),  # Prr, of the change of A in a block
        ("covariance", float),  # Par
        ("innovation", np.complex128),  # e, in the last block
        ("mean_innovation", np.complex128),  # lately, in standard deviations
    ]
)

# Q: Paa grows by this share in a block, so the filter remembers 1024 blocks at most.
_FORGETTING = 1 / 1024
# And a tone's phase and frequency take random walks with these variances, in radians and blocks.
# Empirical: half or double of either changes under 0.05 dB, for tones that hold still.
_PHASE_WANDER = 2e-7
_FREQUENCY_WANDER = 1e-12
_MAX_CORRECTION = 0.01  # radians by which one block may change the rotation, so that the small-angle forms hold

# A tone has jumped, as when a radio changes its gain, if the running mean of its innovations has this power.
# For noise that mean has the variance 1 / 63, so it gets there with probability exp(-25).
_JUMP_SMOOTHING = 1 / 32
_JUMP = 0.4
# If subtracting makes a block so many times stronger, a tone has stopped. One that is still there makes it weaker.
_STOPPED = 4.0
_MIN_NOISE_SHARE = 1e-3  # of a block's power; tones that lie close explain the same power twice, and could leave none
_LARGEST = 1e15  # sums of the squares of larger samples could overflow a float32


@kernel
def cancel(
    x: np.ndarray, held: int, split_block: np.ndarray, tones: np.ndarray, waves: np.ndarray, into: np.ndarray
) -> None:
    """Output: into[at least as many as x], which is r. `held` samples of the first block came before x.

    What is subtracted from a block depends only on earlier ones, so its first samples need not wait for the rest.
    Updated: split_block[2, BLOCK], the x and the r of a block that calls divide; and tones[tones] of TONE.
    waves[tones, BLOCK] is exp(2πi f n).
    """
    for start in range(-held, len(x), BLOCK):
        first, end = max(start, 0), min(start + BLOCK, len(x))
        given, block, is_split = view_at(x, 2 * start), view_at(into, 2 * start), end - first < BLOCK
        if is_split:
            given, block = view_at(split_block, 0), view_at(split_block, 2 * BLOCK)
            for n in range(first, end):
                split_block[0, n - start] = x[n]
        power_before, power_after = _subtract(given, tones, waves, block)
        if is_split:
            for n in range(first, end):
                into[n] = split_block[1, n - start]
        if end < start + BLOCK:  # the filters learn from it once it is whole
            break
        if power_after > _STOPPED * power_before:
            _restart(tones, power_before)
            continue
        noise = _measure(block, tones, waves, power_after)
        _detect_jumps(tones, noise)
        _correct_and_predict(tones, noise)


@inline
def _subtract(given: Memory, tones: np.ndarray, waves: np.ndarray, block: Memory) -> tuple[float, float]:
    """Output: the `block` r, for the `given` x. Returns the mean power of each. NaN and absurd values count as 0."""
    before = after = splat(0.0)
    for i in range(BLOCK // PAIRS):
        samples = if_less(magnitude(given[i]), _LARGEST, given[i], 0.0)
        before = fma(samples, samples, before)
        for k in range(len(tones)):
            samples = samples - scaled(view_at(waves, 2 * BLOCK * k)[i], tones[k].amplitude)
        block[i] = samples
        after = fma(samples, samples, after)
    return lane_sum(before) * (1 / BLOCK), lane_sum(after) * (1 / BLOCK)


@inline
def _restart(tones: np.ndarray, variance: float) -> None:
    for tone in tones:
        tone.amplitude = tone.mean_innovation = 0
        tone.variance = variance
        tone.rate_variance = tone.covariance = 0


@inline
def _measure(block: Memory, tones: np.ndarray, waves: np.ndarray, power: float) -> float:
    """Updated: each tone's innovation. Returns R, from the part of the block's `power` that they leave."""
    unexplained = power
    for k, tone in enumerate(tones):
        wave = view_at(waves, 2 * BLOCK * k)
        real = imag = splat(0.0)
        for i in range(BLOCK // PAIRS):
            real = fma(block[i], wave[i], real)
            imag = fma(block[i], times_i(wave[i]), imag)
        tone.innovation = complex(lane_sum(real) * (1 / BLOCK), lane_sum(imag) * (1 / BLOCK))
        unexplained -= squared(tone.innovation)
    return (max(unexplained, _MIN_NOISE_SHARE * power) + 1e-100) * (1 / BLOCK)


@inline
def _detect_jumps(tones: np.ndarray, noise: float) -> None:
    """Raise the variance of a tone whose innovations all point one way, so that its filter catches up."""
    to_deviations = 1 / np.sqrt(noise)
    for tone in tones:
        tone.mean_innovation += (tone.innovation * to_deviations - tone.mean_innovation) * _JUMP_SMOOTHING
        if squared(tone.mean_innovation) > _JUMP:
            tone.variance += squared(tone.mean_innovation) * noise
            tone.mean_innovation = 0


@inline
def _correct_and_predict(tones: np.ndarray, noise: float) -> None:
    innovation_variance = noise  # S
    for tone in tones:
        innovation_variance += tone.variance
    for k, tone in enumerate(tones):
        amplitude_gain = tone.variance / innovation_variance
        rate_gain = tone.covariance / innovation_variance
        tone.amplitude += tone.innovation * amplitude_gain
        power = squared(tone.amplitude)
        if k > 0:
            quadrature = (tone.innovation * tone.amplitude.conjugate()).imag
            correction = rate_gain * quadrature / (power + tone.variance + 1e-100)
            correction = max(min(correction, _MAX_CORRECTION), -_MAX_CORRECTION)
            renormalised = 1.5 - 0.5 * squared(tone.rotation)  # a step of Newton's method towards |rotation| = 1
            tone.rotation *= complex(renormalised, correction)
            tone.amplitude *= tone.rotation
            tone.rate_variance += _FREQUENCY_WANDER * power - rate_gain * tone.covariance
        tone.covariance *= 1 - amplitude_gain
        tone.variance *= (1 - amplitude_gain) * (1 + _FORGETTING)
        tone.variance += 2 * tone.covariance + tone.rate_variance + _PHASE_WANDER * power
        tone.covariance += tone.rate_variance
