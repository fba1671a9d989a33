"""Designing for the turbo receiver: a differentiable EXIT analysis, with a trajectory for each user.

In outer iteration t the detector gives user j the generalised mutual information I[t, j] a bit. The real
decoder's measured outputs at that information, which varies from block to block, are the next priors.
The Eb/N0 is held where the last iteration just succeeds, and the gradient says how to lower it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy.special import expit, softmax

from ...channel import noise_variance
from ...codebook import Codebook
from ...coding import NrLdpc
from ...coding.turbo import CERTAIN, TRUST
from ...detection import MpaDetector
from ..sampling import draw
from ..target import LOWEST_DB, Target, fading_depth
from .backpropagation import point_gradient

MPA_ITERATIONS, LDPC_ITERATIONS = 3, 10
_LEVELS, _RANKS = 1024, 256
_CODEWORDS = 1600  # a step, for each outer iteration
# The mean trajectory's block error rate. An unlucky frame acts as if its SNR were lower, so this is far
# above the real rate that it stands for, about 1e-3. It and the weight below were chosen by simulation.
_FAILURES = 0.17
# In fading a block also fails alone, with all other users decoded. This weighs that risk.
_ALONE = 1.3
# A cell's users differ in how much their blocks vary. So there the trajectory is that of a block this many standard
# deviations under the mean, which puts the threshold near that of BLER 1e-2.
_BAD_LUCK = 2.0
_GAIN = 0.05  # roughly the information a bit that a decibel adds
_LEAST_SPREAD = 0.01  # a long code's is less, but the estimates are no finer


def _lost_information(margins: np.ndarray) -> np.ndarray:
    """1 - GMI, sample by sample, of LLRs whose sign is positive when they are right."""
    return np.log(1 + np.exp(-margins)) / np.float32(math.log(2))


class DecoderModel:
    """What the decoder feeds back for a block of a given information, measured on Gaussian LLRs."""

    def __init__(self, code: NrLdpc) -> None:
        self.code = code
        rng = np.random.default_rng(0)
        blocks = int(np.clip(2**22 // code.n, 256, 4096))
        bits = rng.integers(0, 2, (blocks, code.k), np.uint8)
        signs = 2 * code.encode(bits).astype(np.float32) - 1
        means = np.linspace(0.3, 4, blocks, dtype=np.float32)[:, None] ** 2
        margins = means + np.sqrt(2 * means) * rng.standard_normal(signs.shape, np.float32)
        _, extrinsic, ok = code.decode_soft(signs * margins, LDPC_ITERATIONS)
        information = 1 - _lost_information(margins).mean(axis=1)
        order = np.argsort(information)
        priors = np.where(ok[:, None], CERTAIN, TRUST * signs * extrinsic)
        self.needed = float(information[order[min(int((~ok).sum()), blocks - 1)]])
        # A table that stays in the cache: the block nearest each level of information, by its quantiles.
        nearest = np.searchsorted(information[order], (np.arange(_LEVELS) + 0.5) / _LEVELS).clip(max=blocks - 1)
        quantiles = ((np.arange(_RANKS) + rng.random((_LEVELS, 1))) * (code.n / _RANKS)).astype(int)
        self._priors = np.take_along_axis(np.sort(priors[order[nearest]]), quantiles, 1).astype(np.float32).ravel()

    def priors(self, information: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """For each value of `information`, the priors of those `ranks` in a block, positive when right."""
        row = (information * _LEVELS).clip(0, _LEVELS - 1).astype(np.intp) * _RANKS
        return self._priors.take(row.repeat(ranks.shape[-1]).reshape(ranks.shape) + ranks)


@dataclass
class _Trajectory:
    """Running estimates for one channel."""

    ebn0_db: float
    information: np.ndarray  # [outer, J]
    coupling: np.ndarray = field(default_factory=lambda: np.zeros(1))  # [outer, i, j]: dI[t, i] / dI[t - 1, j]
    spread: float = 0.025  # of a block's information
    slope: float = 0.0  # of the weighted information, by the log of the signal's amplitude
    steps: int = 0

    def follow(self, measured: np.ndarray, worth: np.ndarray, shortfall: float) -> None:
        """A damped Newton step to the trajectory, and the Eb/N0, at which the last iteration just succeeds.

        `worth` [outer, J] is the derivative of the last iteration's information, which lacks `shortfall`.
        Steering by the outcome alone would swing between sticking early and finishing early.
        """
        change = measured - self.information
        if self.steps > 1:
            decibels = np.clip((shortfall - np.vdot(worth, change[: len(worth)])) / (_GAIN * worth.sum()), -1, 1)
            change += _GAIN * decibels
            for outer in range(1, len(worth)):
                change[outer] += (self.coupling[outer].clip(min=0) @ change[outer - 1]).clip(-0.05, 0.05)
            damping = max(0.08, 1 / self.steps**0.5 / 2)
            change, self.ebn0_db = damping * change, float(np.clip(self.ebn0_db + damping * decibels, LOWEST_DB, 40))
        self.information += change


class TurboThreshold:
    """A loss for `train`: the Eb/N0, as a ratio, at which the turbo receiver converges.

    By default it must decode all users. A receiver in a cell has only its own `users` to decode, and is helped by
    the others as far as it can hear them. `handicaps` then asks more information a bit of each of its own.
    """

    def __init__(
        self, decoder: DecoderModel, outer_iterations: int, users: Sequence[int] = (), codewords: int = _CODEWORDS
    ) -> None:
        self._decoder, self._outer, self._codewords = decoder, outer_iterations, codewords
        self._in_cell = len(users) > 0
        self._own: list[int] | slice = list(users) or slice(None)
        self._trajectories: dict[Target, _Trajectory] = {}
        self.handicaps: np.ndarray | float = 0.0

    def __call__(self, codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        code, users, width, last = self._decoder.code, codebook.users, codebook.bits_per_symbol, self._outer - 1
        # An equal share of the batch stands for each outer iteration. Outside a cell, one more is a user left alone.
        shape = self._outer if self._in_cell else self._outer + 1, self._codewords // users * users, users
        start = _Trajectory(target.ebn0_db, np.full((shape[0], users), self._decoder.needed))
        path = self._trajectories.setdefault(target, start)
        path.steps += 1
        n0 = noise_variance(path.ebn0_db, width, code.k / code.n)
        seen = draw(codebook, target.fading, n0, shape[0] * shape[1], rng)
        signs = 2 * seen.bits.astype(np.float32) - 1
        luck, ranks = rng.standard_normal(shape, np.float32), rng.integers(0, _RANKS, (*shape, width), np.uint8)
        alone = np.arange(shape[1])[:, None] % users == np.arange(users)
        weights = np.ones(shape, np.float32)
        weights[self._outer :] = alone * users
        detector = MpaDetector(codebook, MPA_ITERATIONS)

        def detect(luck: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            prior, later = np.zeros((*shape, width), np.float32), slice(1, self._outer)
            prior[later] = self._decoder.priors(path.information[:last, None] + path.spread * luck[later], ranks[later])
            prior[self._outer :, ~alone] = CERTAIN
            prior = prior.reshape(signs.shape) * signs
            margins = signs * detector.detect(seen.y, n0, seen.h, prior)
            lost = reduce(np.add, _lost_information(margins).reshape(-1, width).T)
            return prior, margins, lost.reshape(shape) * weights / width

        prior, margins, lost = detect(luck)
        # The same noise with the opposite luck shows how each user's information hangs on the others'.
        unlucky = detect(-luck)[2]
        coupling = (unlucky - lost).transpose(0, 2, 1) @ luck / (2 * shape[1] * path.spread)
        averaging = np.full(shape[1], 1 / shape[1], np.float32)
        mean = averaging @ (lost + unlucky) / 2
        slow, to_block = max(0.04, 1 / path.steps), (width / code.n) ** 0.5
        path.coupling = path.coupling + slow * (coupling - path.coupling)
        spread = max(float(lost[min(1, last)][:, self._own].std()) * to_block + 1e-3, _LEAST_SPREAD)
        path.spread += slow * (spread - path.spread)
        if self._in_cell:
            # Follow an unlucky block, which loses mean + _BAD_LUCK x deviation. The weights give its gradient.
            excess = lost - mean[:, None]
            deviation = np.sqrt(averaging @ excess**2) + 1e-3
            mean = mean + _BAD_LUCK * to_block * deviation
            weights *= 1 + _BAD_LUCK * to_block * excess / deviation[:, None]

        # Carry each user's share of the failures back along the trajectory.
        shortfalls = self._decoder.needed + self.handicaps - path.information[last, self._own]
        failures = expit(shortfalls / (0.6 * path.spread)) + 1e-9
        worth = [np.zeros(users)]
        worth[0][self._own] = failures / failures.sum()
        for outer in range(last, 0, -1):
            worth.insert(0, worth[0] @ path.coupling[outer].clip(min=0))
        ratio = 10 ** (path.ebn0_db / 10)
        path.follow(1 - mean, np.array(worth), 0.6 * path.spread * float(np.log(failures.mean() / _FAILURES)))
        if not self._in_cell:
            risk = _ALONE * fading_depth(target.fading)
            worth.append(risk * softmax(-path.information[-1] / (0.6 * path.spread)))
        weights *= (np.array(worth) / np.sum(worth)).astype(np.float32)[:, None]
        slopes = -signs / (1 + np.exp(margins)) * weights.repeat(width).reshape(signs.shape)
        gradient = point_gradient(codebook, MPA_ITERATIONS, seen, n0, prior, slopes)

        # Scaling the points is a change of SNR, so the gradient's radial part turns it into decibels.
        points = np.concatenate([table.ravel() for table in codebook.tables])
        path.slope += slow * (abs(np.vdot(points, gradient).real) - path.slope)
        return ratio, gradient * (2 * ratio / (path.slope + 1e-30))
