"""Finding who sends on a grant-free uplink, from the samples alone.

Silence is M more symbols of each user, all 0, so that a symbol has one more bit: "I send". MPA gives that bit's LLR in
each codeword. It is the same throughout a block, which makes it a repetition code, and that code's decoder is a sum:

    L_j = log(p / (1 - p)) + the sum over the block's codewords n of LLR_nj.

As in the turbo loop, L_j - LLR_nj goes back to MPA as a prior, so that one user's evidence clears up the others'.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from ..codebook import Codebook
from ..codebook.codebook import check_size
from ..detection import MpaDetector
from ..detection.inputs import require_linear
from .protocol import AnyScheme, LinearPart
from .turbo import CERTAIN

# The priors' limit in each round. A user who is certain too soon can explain another's signal away, for good.
_LIMITS, _ITERATIONS = (0.5, 1.5, 3.0, CERTAIN), 2
# A few codewords settle most groups, so the search first takes every 12th, and more only where some |L| is still small.
_STEPS, _SETTLED = (12, 4, 1), 15.0
_LONE_ITERATIONS = 7  # for blocks of one codeword, which have only one round


def check_detectable(scheme: AnyScheme) -> None:
    """Refuse a codebook that is too large once it has silence among its symbols."""
    for book, *_ in scheme.linear_parts(
        np.empty((0, scheme.resources)), 1.0, np.empty((0, scheme.resources, scheme.users))
    ):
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


def detect_senders(scheme: AnyScheme, y: np.ndarray, n0: ArrayLike, h: np.ndarray, probability: float) -> np.ndarray:
    """bool [groups, J], for users who send with that `probability`. h has the gains of all, sending or not."""
    groups = len(y) // scheme.group_codewords
    if probability == 1:
        return np.ones((groups, scheme.users), bool)
    parts, prior = scheme.linear_parts(y, n0, h), np.full((groups, scheme.users), logit(probability))
    if scheme.group_codewords == 1:
        return _beliefs(parts, prior, [CERTAIN], _LONE_ITERATIONS) > 0

    def some(values: np.ndarray, rows: np.ndarray, step: int) -> np.ndarray:
        return values.reshape(groups, -1, *values.shape[1:])[rows, ::step].reshape(-1, *values.shape[1:])

    belief = np.zeros_like(prior)
    for step in _STEPS:
        if len(rows := np.flatnonzero(np.abs(belief).min(axis=1) < _SETTLED)):
            heard = [part._replace(y=some(part.y, rows, step), h=some(part.h, rows, step)) for part in parts]
            belief[rows] = _beliefs(heard, prior[rows], _LIMITS, _ITERATIONS)
    return belief > 0


def _beliefs(parts: list[LinearPart], prior: np.ndarray, limits: Sequence[float], iterations: int) -> np.ndarray:
    """L [groups, J]."""
    (groups, users), belief = prior.shape, prior.copy()
    evidence = [np.zeros((groups, len(part.y) // groups, len(part.owners)), np.float32) for part in parts]
    for limit in limits:
        for (codebook, y, n0, h, owners), old in zip(parts, evidence, strict=True):
            known = np.zeros((len(y), len(owners), codebook.bits_per_symbol + 1), np.float32)
            known[..., 0] = (belief[:, None, owners] - old).clip(-limit, limit).reshape(len(y), -1)
            llr = _detector(codebook, iterations).detect(y, n0, h * np.float32(0.5**0.5), known)
            new = llr[..., 0].reshape(old.shape)
            belief += (new - old).sum(axis=1) @ np.eye(users)[owners]
            old[:] = new
    return belief
