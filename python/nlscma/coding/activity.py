"""Finding who sends on a grant-free uplink, from the samples alone.

Silence is M more symbols of each user, all 0, so that a symbol has one more bit: "I send". MPA gives that bit's LLR in
each codeword. It is the same throughout a block, which makes it a repetition code, and that code's decoder is a sum:

    L_j = log(p / (1 - p)) + the sum over the block's codewords n of LLR_nj.

As in the turbo loop, L_j - LLR_nj goes back to MPA as a prior, so that one user's evidence clears up the others'.
"""

from functools import lru_cache

import numpy as np
from scipy.special import logit

from ..codebook import Codebook
from ..codebook.codebook import check_size
from ..detection import MpaDetector
from ..detection.inputs import require_linear
from .protocol import AnyScheme
from .turbo import CERTAIN

_ROUNDS, _ITERATIONS = 3, 2
_LONE_ITERATIONS = 7  # for blocks of one codeword, which have only one round


def check_detectable(scheme: AnyScheme) -> None:
    """Refuse a codebook that is too large once it has silence among its symbols."""
    for book, *_ in scheme.linear_parts(np.empty((0, scheme.resources)), np.empty((0, scheme.resources, scheme.users))):
        try:
            check_size(book.graph, 2 * book.order)
        except ValueError as error:
            raise ValueError(f"`activity=` doubles the {book.order} symbols of {scheme.name}, but {error}") from None


@lru_cache(maxsize=64)
def _detector(codebook: Codebook, iterations: int) -> MpaDetector:
    """Half of its symbols are 0, so the others have twice the energy of the `codebook`'s."""
    own = require_linear(codebook)
    with_silence = Codebook.linear(np.concatenate([np.zeros_like(own), own], axis=2))
    return MpaDetector(with_silence, iterations if codebook.resources > 1 else 1)


def detect_senders(scheme: AnyScheme, y: np.ndarray, n0: float, h: np.ndarray, probability: float) -> np.ndarray:
    """bool [groups, J], for users who send with that `probability`. h has the gains of all, sending or not."""
    groups = len(y) // scheme.group_codewords
    if probability == 1:
        return np.ones((groups, scheme.users), bool)
    rounds, iterations = (_ROUNDS, _ITERATIONS) if scheme.group_codewords > 1 else (1, _LONE_ITERATIONS)
    parts = [part._replace(h=part.h * np.float32(0.5**0.5)) for part in scheme.linear_parts(y, h)]
    evidence = [np.zeros((groups, len(part.y) // groups, len(part.owners)), np.float32) for part in parts]
    belief = np.full((groups, scheme.users), logit(probability))
    for _ in range(rounds):
        for part, old in zip(parts, evidence, strict=True):
            prior = np.zeros((*old.shape, part.codebook.bits_per_symbol + 1), np.float32)
            prior[..., 0] = (belief[:, None, part.owners] - old).clip(-CERTAIN, CERTAIN)
            llr = _detector(part.codebook, iterations).detect(part.y, n0, part.h, prior.reshape(-1, *prior.shape[2:]))
            new = llr[..., 0].reshape(old.shape)
            belief += (new - old).sum(axis=1) @ np.eye(scheme.users)[part.owners]
            old[:] = new
    return belief > 0
