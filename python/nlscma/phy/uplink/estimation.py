"""Who sent in a slot, and through what channel, from the pilots.

Terminal j's pilots give the raw gains Z[t, c] = H[c] exp(2πi f t) + noise, on 32 carriers c, at two times t each.

1. The frequency error f is the turn from a carrier's first pilot to its second.
2. With that taken out, half their difference is noise alone, and their mean G is H with half the noise.
3. The timing error d, the mean delay of the echoes, is the turn from one carrier to the next.
4. With that taken out, the echoes lie around 0. If their power falls as exp(-|delay| / s), gains Δ carriers apart have
   the correlation R(Δ) = 1 / (1 + (2π Δ s / 128)²). The LMMSE estimate on all carriers, for the power P, is then

       H = P R[all, pilots] (P R[pilots, pilots] + N)⁻¹ G.

   In the eigenvectors of R that inverse is a division. So several spreads s are tried, and the likeliest is kept.
5. The terminal has sent if that is much likelier than G being white. Noise is white, and so is a terminal that has lost
   its place in the slot, however strong it is.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...compiling.jit import inline, kernel
from ...compiling.simd.pairs import angle, phasor, squared
from ..numerology import SIZE, SYMBOL
from .slot import (
    CARRIERS,
    DATA_SYMBOLS,
    PILOT_AMPLITUDE,
    PILOT_PLACES,
    PILOT_SYMBOLS,
    TERMINALS,
    phasors,
    places,
)

_SPREADS = np.array([0.05, 0.25, 0.7, 1.6, 3.2])  # s, in samples
_MIN_EVIDENCE = 12.0  # the log of the likelihood ratio in step 5
# Pilots that correlate less in step 1 are given f = 0. Noise reaches 0.16 on average, and an f fitted to that would
# hide as much of it.
_MIN_CORRELATION = 0.4
_NOISE_FLOOR = 1e-5  # of the slot's power, which caps the SNR at 50 dB
_USED_SHARE = len(CARRIERS) / SIZE
_OVER_ERROR = 2 * PILOT_AMPLITUDE**2  # a cell's noise over that of G
_PAIR_SYMBOLS = int(PILOT_SYMBOLS[2] - PILOT_SYMBOLS[0])  # between a carrier's two pilots
_COMB = 3  # places between a terminal's pilots
_PILOTS = 32  # carriers of each terminal

# The pilots in order of frequency, [terminal, first or second, 32]: as indices into PILOT_PLACES, and as symbols,
_BY_FREQUENCY = np.take_along_axis(
    np.arange(PILOT_PLACES.size).reshape(TERMINALS, 2, -1), PILOT_PLACES.reshape(TERMINALS, 2, -1).argsort(), axis=2
)
_SYMBOLS = np.broadcast_to(PILOT_SYMBOLS[:, None], PILOT_PLACES.shape).take(_BY_FREQUENCY)
# as indices into a slot's [SYMBOLS x places], and as carriers [terminal, 32].
_CELLS = _SYMBOLS * len(CARRIERS) + PILOT_PLACES.take(_BY_FREQUENCY)
_CARRIERS = CARRIERS.take(PILOT_PLACES.take(_BY_FREQUENCY[:, 0]))


class Sighting(NamedTuple):
    """What a terminal's pilots show."""

    timing_error: float  # samples late
    frequency_error: float  # subcarriers high
    power: float  # of its samples, at the mean antenna
    snr_db: float  # over all the noise and interference, and all antennas: that of a cable with the same capacity


class Channels(NamedTuple):
    sightings: dict[int, Sighting]  # of the terminals that sent
    noise: np.ndarray  # [antennas]: the variance of noise and interference
    gains: np.ndarray  # H [antennas, terminals, places], over the noise's deviation
    turns: np.ndarray  # f [terminals], in cycles a symbol

    def of_layers(self, senders: list[int], amplitudes: list[float], resources: int) -> np.ndarray:
        """h [codewords, K, antennas, layers], for each layer's terminal and amplitude."""
        turns = phasors(np.outer(DATA_SYMBOLS, self.turns[senders])) * np.array(amplitudes, np.float32)
        return _at_points(np.ascontiguousarray(self.gains[:, senders].transpose(2, 0, 1)), turns, places(resources))


@kernel
def _at_points(gains: np.ndarray, turns: np.ndarray, places: np.ndarray) -> np.ndarray:
    """gains[places, antennas, layers] times turns[data symbols, layers], at places[data symbols, codewords, K]."""
    (symbols, codewords, resources), (_, antennas, layers) = places.shape, gains.shape
    h = np.empty((symbols * codewords, resources, antennas, layers), np.complex64)
    for symbol in range(symbols):
        for i in range(codewords):
            for resource in range(resources):
                place = np.uintp(places[symbol, i, resource])
                for a in range(antennas):
                    for layer in range(TERMINALS):
                        h[symbol * codewords + i, resource, a, layer] = gains[place, a, layer] * turns[symbol, layer]
    return h


@cache
def _models() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R's eigenvalues [spreads, 32], its eigenvectors [spreads, 32, 32], and R[all, pilots] times those.

    The last is [terminals, spreads, 32, places]. All combs have the same spacings, and so share the first two.
    """

    def correlation(carriers: np.ndarray, others: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.multiply.outer(2 * np.pi * _SPREADS / SIZE, np.subtract.outer(carriers, others)) ** 2)

    values, vectors = np.linalg.eigh(correlation(_CARRIERS[0], _CARRIERS[0]))
    to_all = [vectors.swapaxes(1, 2) @ correlation(comb, CARRIERS) for comb in _CARRIERS]
    return values.clip(0), np.ascontiguousarray(vectors), np.array(to_all)


def estimate(grid: np.ndarray, signs: np.ndarray) -> Channels:
    """From a slot's Y [antennas, SYMBOLS, places] and its `pilot_signs`."""
    raw = grid.reshape(len(grid), -1).take(_CELLS, axis=1) * (signs.take(_BY_FREQUENCY) / PILOT_AMPLITUDE)
    turns, means, errors = _combine_pairs(raw, _SYMBOLS)
    gains = np.zeros((len(grid), TERMINALS, len(CARRIERS)), np.complex64)
    sightings = {}
    for j, (evidence, delay, power, snr) in enumerate(
        _fit_all(means, errors, _CARRIERS, CARRIERS, *_models(), gains).tolist()
    ):
        if evidence > _MIN_EVIDENCE:
            snr_db = 10 * math.log10(snr * _USED_SHARE)
            sightings[j] = Sighting(delay, float(turns[j]) * SIZE / SYMBOL, power * _USED_SHARE, snr_db)
    return Channels(sightings, errors * _OVER_ERROR, gains, turns)


@kernel
def _combine_pairs(raw: np.ndarray, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps 1 and 2, for Z [antennas, terminals, 2, 32]: f, G [antennas, terminals, 32], and its noise [antennas]."""
    antennas = len(raw)
    turns, means, errors = (
        np.empty(TERMINALS),
        np.empty((antennas, TERMINALS, _PILOTS), np.complex128),
        np.zeros(antennas),
    )
    power = 0.0
    for j in range(TERMINALS):
        correlation, energy = 0j, 0.0
        for a in range(antennas):
            for c in range(_PILOTS):
                correlation += complex(raw[a, j, 1, c]) * np.conj(raw[a, j, 0, c])
                energy += (squared(complex(raw[a, j, 0, c])) + squared(complex(raw[a, j, 1, c]))) / 2
        if abs(correlation) < _MIN_CORRELATION * energy:
            correlation = 0j
        turns[j] = angle(correlation) / (2 * np.pi * _PAIR_SYMBOLS)
        across_pair = phasor(-angle(correlation))
        for c in range(_PILOTS):
            half = 0.5 * phasor(-2 * np.pi * turns[j] * symbols[j, 0, c])
            for a in range(antennas):
                first, second = raw[a, j, 0, c] * half, raw[a, j, 1, c] * half * across_pair
                means[a, j, c] = first + second
                errors[a] += squared(first - second) / (TERMINALS * _PILOTS)
                power += squared(first + second) / means.size
    for a in range(antennas):
        errors[a] += _NOISE_FLOOR * power / TERMINALS + 1e-30
    return turns, means, errors


@kernel
def _fit_all(
    means: np.ndarray,
    errors: np.ndarray,
    combs: np.ndarray,
    carriers: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    to_all: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    """Steps 3 to 5. Returns each terminal's evidence, d, power and SNR in a cell, [terminals, 4].

    Output: gains[antennas, terminals, places], for the terminals that sent.
    """
    antennas, results = len(means), np.zeros((TERMINALS, 4))
    centred, powers = np.empty((antennas, _PILOTS), np.complex128), np.empty(antennas)
    weights, fitted = np.empty((len(values), antennas, _PILOTS), np.complex128), np.empty(len(carriers), np.complex128)
    ramp = np.empty(SIZE, np.complex128)
    for j in range(TERMINALS):
        delay = _centre(means[:, j], errors, combs[j], ramp, centred)
        if_white = _measure_powers(centred, powers)
        best, best_likelihood = 0, -np.inf
        for spread in range(len(values)):
            likelihood = _weigh(centred, powers, values[spread], vectors[spread], weights[spread])
            if likelihood > best_likelihood:
                best, best_likelihood = spread, likelihood
        results[j, 0], results[j, 1] = best_likelihood - if_white, delay
        if results[j, 0] > _MIN_EVIDENCE:
            for a in range(antennas):
                _multiply(weights[best, a], to_all[j, best], fitted)
                for place, carrier in enumerate(carriers):
                    gains[a, j, place] = fitted[place] * ramp[-carrier] * _OVER_ERROR**-0.5
                results[j, 2] += powers[a] * errors[a] / antennas
            results[j, 3] = _effective_snr(gains[:, j])
    return results


@inline
def _centre(means: np.ndarray, errors: np.ndarray, comb: np.ndarray, ramp: np.ndarray, centred: np.ndarray) -> float:
    """Returns d. Output: ramp[c], which takes it out of carrier c; centred[antennas, 32], G so, with noise 1."""
    step = 0j
    for a in range(len(means)):
        for c in range(1, _PILOTS):
            if comb[c] - comb[c - 1] == _COMB:  # not across the empty middle
                step += means[a, c] * np.conj(means[a, c - 1]) * (1 / errors[a])
    delay = -angle(step) * SIZE / (2 * np.pi * _COMB)
    ramp[0], turn = 1, phasor(2 * np.pi * delay / SIZE)
    for c in range(1, SIZE // 2):
        ramp[c] = ramp[c - 1] * turn
        ramp[-c] = np.conj(ramp[c])
    for a in range(len(means)):
        scale = errors[a] ** -0.5
        for c in range(_PILOTS):
            centred[a, c] = means[a, c] * ramp[comb[c]] * scale
    return delay


@inline
def _measure_powers(centred: np.ndarray, powers: np.ndarray) -> float:
    """Output: P [antennas]. Returns the log likelihood of G if it is white, and at least as strong as the noise."""
    likelihood = 0.0
    for a in range(len(centred)):
        total = 0.0
        for c in range(_PILOTS):
            total += squared(centred[a, c]) / _PILOTS
        powers[a], variance = max(total - 1, 1e-3), max(total, 1.0)
        likelihood -= _PILOTS * (total / variance + math.log(variance))
    return likelihood


@inline
def _weigh(
    centred: np.ndarray, powers: np.ndarray, values: np.ndarray, vectors: np.ndarray, weights: np.ndarray
) -> float:
    """Returns the log likelihood of G for one R. Output: weights[antennas, 32], P (P R + 1)⁻¹ G in R's eigenvectors."""
    likelihood = 0.0
    for a in range(len(centred)):
        _multiply(centred[a], vectors, weights[a])
        determinant = 1.0
        for i in range(_PILOTS):
            variance = powers[a] * values[i] + 1
            likelihood -= squared(weights[a, i]) / variance
            determinant *= variance
            weights[a, i] *= powers[a] / variance
        likelihood -= math.log(determinant)
    return likelihood


@inline
def _multiply(row: np.ndarray, matrix: np.ndarray, product: np.ndarray) -> None:
    """Output: the product of a complex row and a real matrix."""
    for column in range(len(product)):
        product[column] = 0
    for i in range(len(row)):
        real, imag = row[i].real, row[i].imag
        for column in range(len(product)):
            product[column] += complex(real * matrix[i, column], imag * matrix[i, column])


@inline
def _effective_snr(gains: np.ndarray) -> float:
    """The SNR whose capacity is the mean one of gains[antennas, places], judged by every third place."""
    product = 1.0
    for c in range(_PILOTS):
        snr = 0.0
        for a in range(len(gains)):
            snr += squared(gains[a, _COMB * c + 1])
        product *= 1 + snr
    return product ** (1 / _PILOTS) - 1
