"""Importance sampling: the rare codewords with errors are drawn often, and weighted down to make up for it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..channel import Fading, complex_normal
from ..channel.noise import random_bits
from ..codebook import Codebook

_LOUDNESS = np.array([1, 2, 2.5, 3], np.float32)  # the noise powers, over N0, that are mixed
_DEEP_FADES_BELOW = 0.025  # the N0 under which Rayleigh fading's errors are in its deep fades
_CANDIDATES, _KEPT = 2**19, 2**17
_TRUST_IN_RISK = 0.85  # an exponent under 1 also keeps some fades that the guess holds to be safe


class Samples(NamedTuple):
    bits: np.ndarray  # [n, J, log2 M]
    y: np.ndarray  # [n, K]
    h: np.ndarray  # [n, K]
    weights: np.ndarray  # [n]: means taken with these are unbiased


def draw(codebook: Codebook, fading: Fading, n0: float, count: int, rng: np.random.Generator) -> Samples:
    """Codewords as the channel gives them."""
    bits, h = _bits(codebook, count, rng), gains(fading, (count, codebook.resources), rng)
    return Samples(bits, h * codebook.encode(bits) + complex_normal(rng, h.shape, n0), h, np.ones(count, np.float32))


def draw_hard(
    codebook: Codebook, fading: Fading, n0: float, count: int, rng: np.random.Generator, gain_db: float = 0.0
) -> Samples:
    """Codewords in deep fades, for one antenna in Rayleigh fading at a high SNR; else in loud noise.

    `gain_db` is the receiver's path gain, and is part of h. A near user gets less power, so the same fades harm it.
    """
    bits, shape = _bits(codebook, count, rng), (count, codebook.resources)
    noise = complex_normal(rng, shape)
    if fading.scattered_power == 1 and fading.antennas == 1 and n0 < _DEEP_FADES_BELOW:
        pool, pool_weights = _deep_fades(codebook.resources, codebook.users, codebook.order, round(float(np.log2(n0))))
        picks = rng.integers(0, len(pool), count)
        h, weights = pool.take(picks, axis=0), pool_weights[picks]
    else:
        h = gains(fading, shape, rng)
        noise *= np.sqrt(rng.choice(_LOUDNESS, (count, 1)))
        energy = np.square(noise.view(np.float32)) @ np.ones(2 * shape[1])
        # The density of CN(0, s) on K resources, over that of CN(0, 1), is exp(energy (1 - 1 / s)) / s^K.
        ratios = [np.exp(energy * (1 - 1 / s) - codebook.resources * np.log(s)) for s in _LOUDNESS]
        weights = 1 / np.mean(ratios, axis=0)
    h = h * np.float32(10 ** (gain_db / 20))
    return Samples(bits, h * codebook.encode(bits) + noise * np.float32(n0**0.5), h, weights.astype(np.float32))


def _bits(codebook: Codebook, count: int, rng: np.random.Generator) -> np.ndarray:
    return random_bits(rng, (count, codebook.users, codebook.bits_per_symbol))


def gains(fading: Fading, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    if fading.antennas > 1:
        return fading.combined_gains(shape, rng)
    if not (scattered := fading.scattered_power):
        return np.ones(shape, np.complex64)
    return complex_normal(rng, shape, scattered) + np.float32((1 - scattered) ** 0.5)


@lru_cache(maxsize=4)
def _deep_fades(resources: int, users: int, order: int, log2_n0: int) -> tuple[np.ndarray, np.ndarray]:
    """A pool of Rayleigh gains [n, K] and their weights. The phase of a known gain does not matter.

    Powers are drawn evenly in decibels, then kept by the risk that a random code would run in them: the
    union bound over the users that have only the m weakest resources, for each m.
    """
    rng, n0 = np.random.default_rng(0), 2.0**log2_n0
    span = np.log1p(6 / n0)  # log(power + 2 N0) is uniform, up to a power of 12
    powers = 2 * n0 * np.expm1(span * rng.random((_CANDIDATES, resources), np.float32))
    weights = (np.exp(-powers) * (powers + 2 * n0) * span).prod(axis=1, dtype=float)  # Rayleigh's density over ours
    m = np.arange(1, resources + 1)
    users_within = users * m * (m - 1) / max(resources * (resources - 1), 1)  # each user has two resources
    pair_error = np.cumprod(1 / (1 + np.sort(powers) * (users / resources / (2 * n0))), axis=1, dtype=float)
    risk = (pair_error @ (float(order) ** users_within - 1) + n0**2).clip(max=1) ** _TRUST_IN_RISK
    # Systematic resampling, in proportion to weight times risk.
    running = np.cumsum(weights * risk)
    kept = np.searchsorted(running, (np.arange(_KEPT) + 0.5) * (running[-1] / _KEPT))
    return np.sqrt(powers[kept]).astype(np.complex64), running[-1] / _CANDIDATES / risk[kept]
