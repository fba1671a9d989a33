"""The LDPC decoder's side of the EXIT chart, measured on the real decoder."""

import math

import numpy as np

from ...coding import NrLdpc
from ...coding.turbo import CERTAIN, TRUST

RANKS = 256  # the quantiles of a block's feedback that are kept
_LEVELS = 1024  # of a block's information, from 0 to 1
_LDPC_ITERATIONS = 10


def lost_information(margins: np.ndarray) -> np.ndarray:
    """1 - GMI = log2(1 + exp(-margin)), bit by bit. A margin is an LLR whose sign is positive when it is right."""
    return np.log(1 + np.exp(-margins)) / np.float32(math.log(2))


class DecoderModel:
    """What the decoder feeds back for a block of a given information a bit. Half the blocks decode at `needed`."""

    def __init__(self, code: NrLdpc) -> None:
        self.code = code
        rng = np.random.default_rng(0)
        blocks = int(np.clip(2**22 // code.n, 256, 4096))
        signs = 2 * code.encode(rng.integers(0, 2, (blocks, code.k), np.uint8)).astype(np.float32) - 1
        # Gaussian LLRs, whose variance is twice their mean, from hopeless blocks to clean ones.
        means = np.linspace(0.3, 4, blocks, dtype=np.float32)[:, None] ** 2
        margins = means + np.sqrt(2 * means) * rng.standard_normal(signs.shape, np.float32)
        _, extrinsic, decoded = code.decode_soft(signs * margins, _LDPC_ITERATIONS)
        feedback = np.where(decoded[:, None], CERTAIN, TRUST * signs * extrinsic)

        information = 1 - lost_information(margins).mean(axis=1)
        rising = np.argsort(information)
        failures = min(int((~decoded).sum()), blocks - 1)
        self.needed = float(information[rising[failures]])  # as many blocks fail above it as decode below it
        # A table [level, rank] that stays in the cache: the quantiles of the block nearest each level.
        nearest = np.searchsorted(information[rising], (np.arange(_LEVELS) + 0.5) / _LEVELS).clip(max=blocks - 1)
        quantiles = ((np.arange(RANKS) + rng.random((_LEVELS, 1))) * (code.n / RANKS)).astype(int)
        self._priors = np.take_along_axis(np.sort(feedback[rising[nearest]]), quantiles, 1).astype(np.float32).ravel()

    def priors(self, information: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """For each value of `information`, the margins of those `ranks` in a block's feedback."""
        row = (information * _LEVELS).clip(0, _LEVELS - 1).astype(np.intp) * RANKS
        return self._priors.take(row.repeat(ranks.shape[-1]).reshape(ranks.shape) + ranks)
