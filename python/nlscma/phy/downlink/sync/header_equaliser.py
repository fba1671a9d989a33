"""Equalising the header, which must be read before the frame's length and its other pilots are known.

The channel is taken to hold still over the training and the header: Y[t, c] = H[c] X[t, c] exp(2πi e t) + noise,
where e is what is left of the frequency offset, and t counts samples from the middle of the training.

1. Least-squares gains from the training's signs T, (Y1 + Y2) T / 2, are smoothed over five carriers to give H.
2. The noise variance N0[c] is |Y1 - Y2|² / 2, since the two training symbols are the same.
3. The header's pilots P give the maximum-likelihood e, which makes this largest:

       Re sum over t and pilots c of Y[t, c] conj(H[c]) P[t, c] exp(-2πi e t) / N0[c].

4. The matched filter's output conj(H) Y exp(-2πi e t) / N0 is, but for a factor, the LLRs of the QPSK bits.

Source: OpenOFDM's docs/source/eq.rst (github.com/jhshi/openofdm) has the estimate of step 1 for 802.11's two long
training symbols.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.pairs import squared
from ...carriers import CENTRED, COLUMNS, NOISE_FLOOR, local_mean, spectra
from ...numerology import SIZE
from ..layout import DATA, HEADER_SYMBOLS, PILOTS, TRAINING, TRAINING_SYMBOLS, pilot_values, window_starts

_SIGNS = TRAINING.real.copy()  # T
_PILOT_COLUMNS, _DATA_COLUMNS = COLUMNS[PILOTS], COLUMNS[DATA]
_WINDOW_STARTS = window_starts(0)[None]

# The smoother's weights 1, 2, 3, 2, 1, on two symbols, sum to 18. But it weakens echoes away from the middle of
# the prefix, by 3.3 % on average, and carriers at an edge lack neighbours, which takes 1.7 %. Its mean gain is 17.1.
_SMOOTHER_GAIN = 17.0
# A carrier keeps its own noise variance above so many times the typical one. Noise alone does that to 0.2 % of them.
_NOISY_CARRIER = 3.0
# The mean over 104 carriers of power / expected power is 1, with a standard deviation of 0.1 at most. What lies more
# than two of those above it is taken for a burst.
_BURST_THRESHOLD = 1.2
# Added to the noise variance, so that a few carriers that are wrong but look clean cannot outvote the code. It caps
# a typical carrier's SNR at 6 dB. Empirical: double loses 1.5 % of weak headers, and half gains 0.2 %.
_EXTRA_NOISE = 0.3

# The values of e that are tried. At an SNR of 0 dB the preamble's estimate has a standard deviation of 1.4e-4, so
# they reach three of those. Half a step turns the header's last symbol by 0.04 rad.
_OFFSETS = np.linspace(-4e-4, 4e-4, 41)
_TIMES = _WINDOW_STARTS[0, TRAINING_SYMBOLS:] - _WINDOW_STARTS[0, :TRAINING_SYMBOLS].mean()
_ROTATIONS = np.exp(-2j * np.pi * np.outer(_OFFSETS, _TIMES)).astype(np.complex64)  # [offset, header symbol]


def header_points(x: np.ndarray, locks: np.ndarray) -> np.ndarray:
    """conj(H) Y / N0 on the headers' data carriers, [frames, HEADER_SYMBOLS, 96], from the stream x[samples].

    Updated: the `frequency` of each of the locks[frames].
    """
    matched = np.empty((len(locks), HEADER_SYMBOLS, len(DATA)), np.complex64)
    _equalise(spectra(x, locks, _WINDOW_STARTS), pilot_values(), locks, matched)
    return matched


@kernel
def _equalise(y: np.ndarray, pilots: np.ndarray, locks: np.ndarray, matched: np.ndarray) -> None:
    """From the spectra y[frames, training and header, SIZE] and pilots[symbols, 8]. Output: `matched`."""
    raw_gains, gains = np.empty(SIZE, np.complex64), np.empty(SIZE, np.complex64)
    raw_noise, noise = np.empty(SIZE, np.float32), np.empty(SIZE, np.float32)
    for c in range(SIZE):
        raw_gains[c] = raw_noise[c] = 0
    correlations = np.empty(HEADER_SYMBOLS, np.complex64)
    for frame, lock in enumerate(locks):
        training, header = y[frame, :TRAINING_SYMBOLS], y[frame, TRAINING_SYMBOLS:]
        _estimate_gains(training, raw_gains, gains)
        typical_noise = _estimate_noise(training, raw_noise, noise)
        offset = _likeliest_offset(header, pilots, gains, noise, correlations)
        lock.frequency += _OFFSETS[offset]
        for t in range(HEADER_SYMBOLS):
            burst = _burst_power(header[t], gains, noise, typical_noise)
            for i, c in enumerate(_DATA_COLUMNS):
                weight = 1 / (noise[c] + burst + _EXTRA_NOISE)
                matched[frame, t, i] = header[t, c] * np.conj(gains[c]) * _ROTATIONS[offset, t] * weight


@inline
def _estimate_gains(training: np.ndarray, raw: np.ndarray, gains: np.ndarray) -> None:
    """Step 1. Output: gains[SIZE]. Scratch: raw[SIZE], which is 0 in unused columns."""
    for i, c in enumerate(COLUMNS):
        raw[c] = (training[0, c] + training[1, c]) * CENTRED[c] * _SIGNS[i]
    for c in COLUMNS:
        smoothed = 3 * raw[c] + 2 * (raw[c - 1] + raw[c + 1]) + raw[c - 2] + raw[c + 2]
        gains[c] = smoothed * np.conj(CENTRED[c]) * (1 / _SMOOTHER_GAIN)


@inline
def _estimate_noise(training: np.ndarray, raw: np.ndarray, noise: np.ndarray) -> float:
    """Step 2. Returns the typical variance. Output: noise[SIZE]. Scratch: raw[SIZE], which is 0 in unused columns."""
    for c in COLUMNS:
        raw[c] = squared(training[0, c] - training[1, c]) / 2 + NOISE_FLOOR
    sum_log = 0.0  # a geometric mean, which an interferer in one part of the band hardly moves
    for c in _PILOT_COLUMNS:
        sum_log += np.log(local_mean(raw, c - 3, c + 3))
    typical = np.exp(sum_log / len(_PILOT_COLUMNS))
    for c in COLUMNS:
        noise[c] = local_mean(raw, c - 2, c + 2)
        if noise[c] < _NOISY_CARRIER * typical:
            noise[c] = typical
    return typical


@inline
def _likeliest_offset(
    header: np.ndarray, pilots: np.ndarray, gains: np.ndarray, noise: np.ndarray, correlations: np.ndarray
) -> int:
    """Step 3: an index into _OFFSETS, from header[HEADER_SYMBOLS, SIZE]. Scratch: correlations[HEADER_SYMBOLS]."""
    for t in range(HEADER_SYMBOLS):
        correlations[t] = 0
        for p, c in enumerate(_PILOT_COLUMNS):
            correlations[t] += header[t, c] * np.conj(gains[c]) * (pilots[t, p] / noise[c])
    best_likelihood, best_offset = -np.inf, 0
    for offset in range(len(_OFFSETS)):
        likelihood = 0.0
        for t in range(HEADER_SYMBOLS):
            likelihood += (_ROTATIONS[offset, t] * correlations[t]).real
        if likelihood > best_likelihood:
            best_likelihood, best_offset = likelihood, offset
    return best_offset


@inline
def _burst_power(symbol: np.ndarray, gains: np.ndarray, noise: np.ndarray, typical_noise: float) -> float:
    """The power a carrier by which symbol[SIZE] is louder than its gains and noise explain; it counts as noise."""
    sum_ratio = 0.0
    for c in COLUMNS:
        expected = squared(gains[c]) + noise[c] + typical_noise + _EXTRA_NOISE
        sum_ratio += squared(symbol[c]) / expected
    excess = max(sum_ratio / len(COLUMNS) - _BURST_THRESHOLD, 0.0)
    return excess * (1 + typical_noise)
