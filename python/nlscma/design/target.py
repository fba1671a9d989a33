"""What a codebook is designed for, and samples of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks
from ..channel import Fading, complex_normal, noise_variance
from ..codebook import Codebook
from ..detection import MpaDetector

_DEEP_FADE_SHARE = 0.4
_DEEP_FADE_POWER = 12.0  # in units of N0


@dataclass(frozen=True)
class Target:
    """A channel at an Eb/N0, and its weight in a mix."""

    fading: Fading
    ebn0_db: float
    weight: float = 1.0

    def __post_init__(self) -> None:
        checks.number("a target's Eb/N0 in dB", self.ebn0_db, -10, 50)
        checks.number("a target's weight", self.weight, 1e-3, 1e3)

    def n0(self, order: int) -> float:
        return noise_variance(self.ebn0_db, order.bit_length() - 1)


def shares(targets: Sequence[Target]) -> np.ndarray:
    """The targets' weights, scaled to sum to 1."""
    return np.array([target.weight for target in targets]) / sum(target.weight for target in targets)


class Samples(NamedTuple):
    bits: np.ndarray  # [n, J, log2 M]
    y: np.ndarray  # [n, K]
    h: np.ndarray  # [n, K]
    weights: np.ndarray  # [n]: means taken with these are unbiased


def draw(codebook: Codebook, fading: Fading, n0: float, count: int, rng: np.random.Generator) -> Samples:
    """Received codewords. At high SNR, Rayleigh fading's deep fades, where the errors are, come more often."""
    shape, scattered = (count, codebook.resources), fading.scattered_power
    bits = rng.integers(0, 2, (count, codebook.users, codebook.bits_per_symbol), np.uint8)
    h = np.ones(shape, np.complex64)
    if scattered:
        h = complex_normal(rng, shape, scattered) + np.float32((1 - scattered) ** 0.5)
    weights, deep = np.ones(count, np.float32), _DEEP_FADE_POWER * n0
    if scattered == 1 and deep < 0.3:
        h[rng.random(shape, np.float32) < _DEEP_FADE_SHARE] *= deep**0.5
        excess = np.exp((h.real**2 + h.imag**2) * (1 - 1 / deep)) / deep
        weights = 1 / (1 + _DEEP_FADE_SHARE * (excess - 1)).prod(axis=1)
    return Samples(bits, h * codebook.encode(bits) + complex_normal(rng, shape, n0), h, weights)


def measure_ber(codebook: Codebook, target: Target, codewords: int, rng: np.random.Generator) -> float:
    """The BER of 7-iteration MPA, counting half an error if there is none."""
    detector, n0, errors, step = MpaDetector(codebook), target.n0(codebook.order), 0.5, 2**14
    batches = -(-codewords // step)
    for _ in range(batches):
        bits, y, h, weights = draw(codebook, target.fading, n0, step, rng)
        wrong = np.flatnonzero((detector.detect(y, n0, h) > 0) != bits.view(bool))
        errors += weights[wrong // bits[0].size].sum()
    return errors / (batches * bits.size)
