"""What SCMA is measured against: one user a resource, Shannon's limit and the union bound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..channel import Fading
from ..codebook import Codebook, FactorGraph
from ..coding.library import require_codebook
from ..design.gray import gray_qam
from ..results.curves import Limit
from .link import Link

_QAM_BITS = (1, 2, 3, 4, 6, 8)


def _qam(bits: int, name: str) -> Codebook:
    """One resource. Beyond 16 points, its two axes count as two users, which do not interfere."""
    if bits <= 4:
        return Codebook(FactorGraph(((0,),)), [gray_qam(bits)], name)
    return Codebook(FactorGraph(((0, 1),)), [gray_qam(bits).reshape(2 ** (bits // 2), -1)], name)


def orthogonal_codebooks() -> list[Codebook]:
    return [_qam(bits, f"orthogonal {2**bits}-QAM") for bits in _QAM_BITS]


def orthogonal_links(link: Link) -> list[Link]:
    """Gray QAM at the link's spectral efficiency.

    With the link's own code if a QAM has as many bits as a resource does; and, if that QAM is not square,
    also the next square one with the same message in a longer codeword.
    """
    if link.path_gains_db:
        raise ValueError("in a cell the orthogonal scheme is OFDMA, which is one of the rivals")
    codebook, coding = require_codebook(link.scheme, "the orthogonal link").codebook, link.coding
    bits = codebook.users * codebook.bits_per_symbol / codebook.resources
    if link.activity:
        raise ValueError("with `activity=` the orthogonal scheme is OFDMA, which is one of the rivals")
    plain = partial(link.with_scheme, iterations=link.iterations, method=link.method, uplink=False)
    links = []
    if bits in _QAM_BITS:
        links.append(plain(_qam(int(bits), f"orthogonal {2 ** int(bits)}-QAM"), coding=coding))
    square = 2 * math.ceil(bits / 2)
    if coding and square != bits and square in _QAM_BITS:
        longer = replace(coding, n=round(coding.n * square / bits))
        name = f"orthogonal {2**square}-QAM, LDPC {longer.k},{longer.n}"
        links.append(plain(_qam(square, name), coding=longer))
    if not links:
        raise ValueError(f"no QAM here carries {bits:g} bits a resource, as {codebook.name} does")
    return links


def broadcast_limit_db(spectral_efficiency: float, fading: Fading, path_gains_db: Sequence[float] = (0.0,)) -> float:
    """The least Eb/N0 at which a resource can carry that many bits, if only the receivers know the gains.

    For one user that is Shannon's limit. A cell's users share the bits equally, over a broadcast channel.
    The users' fading differs only in scale, so the channel is degraded. Superposition coding is then the best
    there is: a user cancels the farther users' signals, and suffers the power I of the nearer ones'. Its own power P
    must give it the rate E log2(1 + g |h|^2 P / (1 + g |h|^2 I)), with N0 = 1. In fading this takes Gaussian
    signals, which are not proven to be the best.
    """
    from scipy.optimize import brentq

    fades, weights = fade_quadrature(fading)

    def spare_bits(power_db: float, gains: np.ndarray, nearer: float) -> float:
        sinr = gains * 10 ** (power_db / 10) / (1 + gains * nearer)
        return weights @ np.log2(1 + sinr) - spectral_efficiency / len(path_gains_db)

    power = 0.0
    for gain_db in sorted(path_gains_db, reverse=True):
        power += 10 ** (brentq(spare_bits, -200, 1000, (10 ** (gain_db / 10) * fades, power)) / 10)
    return 10 * math.log10(power / spectral_efficiency)


@lru_cache(maxsize=8)
def fade_quadrature(fading: Fading, least_share: float = 1e-9) -> tuple[np.ndarray, np.ndarray]:
    """Values of |h|^2, summed over the antennas, and their weights, for means over the fading.

    They reach the deepest `least_share` of the fades.
    """
    branches = [_one_antenna(*powers, least_share) for powers in zip(*fading.branches(), strict=True)]
    fades, weights = branches[0]
    for more_fades, more_weights in branches[1:]:
        # Every sum of two values; those within a quarter of each other then become one, at their mean.
        sums, joint = np.add.outer(fades, more_fades).ravel(), np.outer(weights, more_weights).ravel()
        _, bins = np.unique(np.round(4 * np.log(sums + 1e-300)), return_inverse=True)
        weights = np.bincount(bins, joint)
        fades = np.bincount(bins, joint * sums) / weights
    kept = np.cumsum(weights) > least_share / 100
    return fades[kept], weights[kept]


def _one_antenna(scattered: float, steady: float, least_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles u of a Rician |h|^2, evenly spaced in log(u / (1 - u)), and their weights."""
    from scipy.special import expit
    from scipy.stats import ncx2

    if scattered <= 1e-4 * steady:
        return np.array([steady + scattered]), np.ones(1)
    shares = expit(np.arange(math.log(least_share), 10, 0.8))
    weights = shares * (1 - shares)
    return ncx2.ppf(shares, 2, 2 * steady / scattered + 1e-9) * scattered / 2, weights / weights.sum()


def outage_probability(least_ebn0_db: float, fading: Fading, ebn0_db: Sequence[float]) -> np.ndarray:
    """How often a block's one gain leaves less than that Eb/N0: P(|h|^2 Eb/N0 < the least), with |h|^2 of all antennas.

    2 |h|^2 over the scattered power is chi-squared with two degrees of freedom an antenna, and noncentral if Rician.
    """
    from scipy.special import chndtr

    if fading.correlation and fading.antennas > 1:
        raise ValueError("`shannon=` has no outage probability for correlated antennas")
    scale, degrees = 2 / fading.scattered_power, 2 * fading.antennas
    steady = fading.antennas * (1 - fading.scattered_power)
    return chndtr(scale * 10 ** ((least_ebn0_db - np.array(ebn0_db)) / 10), degrees, scale * steady)


def shannon_limit(spectral_efficiency: float, fading: Fading, path_gains_db: Sequence[float] | None) -> Limit:
    name = f"{'broadcast capacity' if path_gains_db else 'Shannon limit'}, {round(spectral_efficiency, 2):g} bit"
    return broadcast_limit_db(spectral_efficiency, fading, path_gains_db or [0.0]), name


def shannon_limits(links: Sequence[Link]) -> list[Limit]:
    """One for each spectral efficiency, and each cell."""
    jobs = {(round(link.spectral_efficiency, 2), link.path_gains_db or ()): link for link in links}
    return [shannon_limit(x.spectral_efficiency, x.fading, x.path_gains_db) for _, x in sorted(jobs.items())]
