"""What a codebook is designed for, and samples of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..channel import Fading, noise_variance
from ..codebook import Codebook
from ..detection import MpaDetector
from .sampling import draw_hard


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


def measure_ber(codebook: Codebook, target: Target, codewords: int, rng: np.random.Generator) -> float:
    """The BER of 7-iteration MPA."""
    detector, n0, errors, step = MpaDetector(codebook), target.n0(codebook.order), 0.0, 2**14
    batches = -(-codewords // step)
    for _ in range(batches):
        bits, y, h, weights = draw_hard(codebook, target.fading, n0, step, rng)
        wrong = np.flatnonzero((detector.detect(y, n0, h) > 0) != bits.view(bool))
        errors += weights[wrong // bits[0].size].sum()
    return errors / (batches * bits.size)
