"""Acquisition: from a sync word to its frame's frequency offset and timing, by the two training symbols.

The training symbols carry known signs T[c]. Once the search's offset is out, their spectra are

    Y1[c + g] = H[c] T[c] + noise,        Y2 = Y1 exp(2πi e 128),

where g, the integer frequency offset, is an even number of carriers, and e is the error of the search's estimate.

1. Integer offset, by differential correlation. Neighbouring carriers have nearly the same gain, so with
   Y = Y1 + Y2 the right g gives the largest

       | sum over c of T[c] T[c + 1] Y[c + g + 1] conj(Y[c + g]) |.

   Swapping I and Q mirrors the spectrum, so each g is also tried with the carriers in reverse.
2. Fine offset, from the repeated symbol: e = angle(sum of Y2 conj(Y1)) / (2π 128).
3. Timing, from the power delay profile |IFFT(Y T)|². The cyclic prefix is laid over the echoes.

Source: GNU Radio's gr-digital/lib/ofdm_chanest_vcvc_impl.cc searches the even shifts in the same way, with
products between two symbols where ours are between two carriers.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd import fourier
from ....compiling.simd.lanes import WIDTH, registers
from ....compiling.simd.pairs import angle, single, squared
from ...carriers import CENTRE, LOCK, SPAN, local_mean, spectra
from ...numerology import CARRIERS, PREFIX, SIZE
from ..layout import MARGIN, SYNC_PERIOD, TRAINING, TRAINING_SYMBOLS, window_starts

_SIGNS = TRAINING.real.copy()  # T
# The timing is not known yet, so the windows start this early: in the middle of the training's double prefix.
_EARLY = PREFIX
_WINDOW_STARTS = window_starts(0)[None, :TRAINING_SYMBOLS] - _EARLY
MAX_SCALE = 1e18  # whose square still fits a float32

# The largest |g|. With the search's own range of one carrier, that reaches 11 / 128 = 0.086 of the sample rate,
# where the band's edge comes to half the sample rate.
_MAX_SHIFT = 10
# The training symbols are twice as far apart as the sync word's periods, so their estimate has a quarter of the
# variance. Weighting the two estimates by 1 / variance gives it 4 / 5.
_FINE_WEIGHT = 0.8
# A carrier above so many times the band's typical power is turned down, since an interferer may hold it.
# Empirical: half costs 0.9 dB in fast fading, and double changes under 0.1 dB.
_POWER_CEILING = 2.0
_SUBBAND = 16  # carriers; the typical power is the geometric mean over such parts of the band

_OVERSAMPLING = 2  # delays in the profile, to a sample
_DELAYS = _OVERSAMPLING * SIZE
_TWIDDLES, _REVERSED_BITS = fourier.make_plan(_DELAYS)
_FFT_VECTORS = 2 * _DELAYS  # of scratch
_HALF_PREFIX = _OVERSAMPLING * PREFIX // 2  # in those delays
_TAPER = np.cos(CARRIERS * np.pi / 150).astype(np.float32)  # against sidelobes; it falls to 0.44 at the band's edge
# The share of the profile's energy that must lie within one prefix. Noise puts 0.13 there, and a frame passes
# from an SNR of about -6 dB, which is 3 dB under the search's limit.
_MIN_CONCENTRATION = 0.45
_ECHO_THRESHOLD = 4.0  # an echo counts above so many times the profile's noise, as exp(-4) = 2 % of the noise does
_CENTRING = 1e-3  # small enough only to choose among timings that leave no echo outside the prefix


def acquire(x: np.ndarray, starts: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The LOCK of each sync word that training symbols follow; false alarms are left out.

    x[samples]: the stream.
    starts[words], frequencies[words]: from `search.find_syncs`.
    """
    locks = np.zeros(len(starts), LOCK)
    _start_locks(x, starts, frequencies, locks)
    gains = np.zeros((len(locks) + -len(locks) % WIDTH, _DELAYS), np.complex64)
    _resolve_frequency(spectra(x, locks, _WINDOW_STARTS), locks, gains)
    return locks[: _resolve_timing(gains, locks)]


@kernel
def _start_locks(x: np.ndarray, starts: np.ndarray, frequencies: np.ndarray, locks: np.ndarray) -> None:
    """Output: locks[words], with the search's estimates and the scale that gives unit power."""
    for word, lock in enumerate(locks):
        energy = 1e-60
        for sample in x[starts[word] : starts[word] + 2 * SIZE]:
            energy += squared(sample)
        lock.sync = lock.start = starts[word]
        lock.frequency = frequencies[word]
        lock.scale = min(np.sqrt(2 * SIZE / energy), MAX_SCALE)


@kernel
def _resolve_frequency(training: np.ndarray, locks: np.ndarray, gains: np.ndarray) -> None:
    """Steps 1 and 2, from the spectra training[words, 2, SIZE].

    Updated: each lock's `frequency` and `swapped`.
    Output: gains[words, _DELAYS], the conjugate of the tapered Y T, in the FFT's order. It must come in as zeros.
    """
    powers = np.empty(SIZE, np.float32)
    y = np.empty(SIZE, np.complex64)
    products = np.empty(SIZE, np.complex64)
    for word, lock in enumerate(locks):
        repeat_correlation = _add_symbols(training[word], powers, y)
        shift, direction = _integer_offset(y, products)
        for i in range(len(CARRIERS)):
            gain = y[(CENTRE + shift + direction * CARRIERS[i]) & (SIZE - 1)] * (_SIGNS[i] * _TAPER[i])
            gains[word, CARRIERS[i]] = gain.conjugate() if direction > 0 else gain
        fine = _FINE_WEIGHT * angle(repeat_correlation) / (2 * np.pi * SIZE)
        lock.frequency = direction * (lock.frequency + shift / (2 * SYNC_PERIOD) + fine)
        lock.swapped = direction < 0


@inline
def _add_symbols(training: np.ndarray, powers: np.ndarray, y: np.ndarray) -> complex:
    """Returns the sum of Y2 conj(Y1). Output: y[SIZE] = Y1 + Y2. In both, very strong carriers are turned down.

    Scratch: powers[SIZE].
    """
    for c in range(SIZE):
        powers[c] = squared(training[0, c]) + squared(training[1, c]) + single(1e-12)
    sum_log = 0.0
    for edge in range(0, SPAN, _SUBBAND):
        sum_log += np.log(local_mean(powers, edge + 1, edge + _SUBBAND - 1))
    ceiling = _POWER_CEILING * np.exp(sum_log / (SPAN // _SUBBAND))
    correlation = 0j
    for c in range(SIZE):
        weight = min(1.0, ceiling / local_mean(powers, c - 1, c + 1))
        y[c] = (training[0, c] + training[1, c]) * weight
        correlation += training[1, c] * np.conj(training[0, c]) * weight**2
    return correlation


@inline
def _integer_offset(y: np.ndarray, products: np.ndarray) -> tuple[int, int]:
    """The likeliest g for y[SIZE], and the carriers' direction: -1 if I and Q are swapped. Scratch: products[SIZE]."""
    for c in range(SIZE):
        products[c] = y[(c + 1) & (SIZE - 1)] * np.conj(y[c])
    best_power, best_shift, best_direction = -1.0, 0, 1
    for direction in (1, -1):
        lower_neighbour = 0 if direction > 0 else -1  # a product is stored at the lower of its two columns
        for shift in range(-_MAX_SHIFT, _MAX_SHIFT + 1, 2):
            real = imag = single(0)
            for i in range(len(CARRIERS) - 1):
                product = products[(CENTRE + shift + direction * CARRIERS[i] + lower_neighbour) & (SIZE - 1)]
                sign = _SIGNS[i] * _SIGNS[i + 1]
                real += sign * product.real
                imag += sign * product.imag
            if real**2 + imag**2 > best_power:
                best_power, best_shift, best_direction = real**2 + imag**2, shift, direction
    return best_shift, best_direction


@kernel
def _resolve_timing(gains: np.ndarray, locks: np.ndarray) -> int:
    """Step 3, from those gains: the FFT of their conjugate has the IFFT's magnitudes. Returns the number of frames.

    Updated: `locks`, where the frames' come first, each with its `start`. Scratch: gains[a multiple of WIDTH, _DELAYS].
    """
    frames, profile, work = 0, np.empty(_DELAYS), registers(1, _FFT_VECTORS)
    for word, lock in enumerate(locks):
        if word % WIDTH == 0:
            fourier.transform(gains, word, _TWIDDLES, _REVERSED_BITS, work)
        energy = 1e-30
        for i in range(_DELAYS):
            profile[i] = squared(gains[word, i])
            energy += profile[i]
        middle, energy_within = _strongest_span(profile)
        if not energy_within > _MIN_CONCENTRATION * energy:
            continue
        noise = (energy - energy_within) / (_DELAYS - 2 * _HALF_PREFIX)
        delay = _least_interference(profile, middle, _ECHO_THRESHOLD * noise)
        signed_delay = (delay - _EARLY + SIZE // 2) % SIZE - SIZE // 2
        correction = signed_delay - PREFIX // 2  # puts that delay in the middle of the prefix
        lock.start += correction
        if abs(correction) <= MARGIN - PREFIX:
            locks[frames] = lock
            frames += 1
    return frames


@inline
def _strongest_span(profile: np.ndarray) -> tuple[int, float]:
    """The middle of the span, one prefix long, that holds most of the circular profile[_DELAYS]; and how much."""
    energy = 0.0
    for i in range(-_HALF_PREFIX, _HALF_PREFIX + 1):
        energy += profile[i]
    best_middle, best_energy = 0, 0.0
    for middle in range(_DELAYS):
        if energy > best_energy:
            best_middle, best_energy = middle, energy
        energy += profile[(middle + _HALF_PREFIX + 1) & (_DELAYS - 1)] - profile[middle - _HALF_PREFIX]
    return best_middle, best_energy


@inline
def _least_interference(profile: np.ndarray, middle: int, floor: float) -> int:
    """The delay in samples, near `middle`, on which to centre the prefix.

    An echo outside the prefix causes inter-symbol interference in proportion to its power and its overhang.
    """
    best_cost, best_delay = np.inf, 0
    for delay in range(middle // _OVERSAMPLING - PREFIX, middle // _OVERSAMPLING + PREFIX + 1):
        cost = 0.0
        for i in range(middle - 3 * _HALF_PREFIX, middle + 3 * _HALF_PREFIX):
            echo = profile[i & (_DELAYS - 1)] - floor
            if echo > 0:
                distance = abs(i / _OVERSAMPLING - delay)
                overhang = max(distance - PREFIX / 2, 0)
                cost += echo * (overhang + _CENTRING * distance**2)
        if cost > best_cost:  # the cost is convex, so its minimum is behind us
            break
        best_cost, best_delay = cost, delay
    return best_delay
