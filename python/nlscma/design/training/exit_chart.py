"""Designing for the turbo receiver: an EXIT analysis that can be differentiated, with a trajectory for each user.

In outer iteration t the detector gives user j the generalised mutual information I[t, j] a bit. With D for the
decoder's transfer function, a `DecoderModel`, and T for the detector's, which is simulated, the EXIT recursion is

    I[0] = T(no priors),    I[t] = T(D(I[t - 1] + sigma z)),    z ~ N(0, 1),

where sigma is the spread of the information from block to block. After the last iteration, user j's block fails with
the probability

    P[j] = expit((needed - I[last, j]) / (_CLIFF_WIDTH sigma)).

The threshold is the Eb/N0 at which the mean of P is _FAILURE_RATE. Each step of training simulates all iterations side
by side, from the trajectory I of the step before. It moves I and the Eb/N0 nearer to the solution, and returns the
gradient of I[last] by the points, which is the sum over t and j of dI[last] / dI[t, j] times that of T[t, j].

Arrays have a stage for each outer iteration. Outside a cell there is one more, in which a user is alone: the others
are all decoded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from ...channel import noise_variance
from ...codebook import Codebook
from ...coding.turbo import CERTAIN
from ...detection import MpaDetector
from ..bounds.descent import all_points
from ..sampling import Samples, draw
from ..target import LOWEST_DB, Target, fading_depth
from .backpropagation import point_gradient
from .decoder_model import RANKS, DecoderModel, lost_information

_MPA_ITERATIONS = 3
_CODEWORDS = 1600  # a step, for each stage
_CLIFF_WIDTH = 0.6  # expit(x / 0.6) is close to the Gaussian distribution function
# A bad frame acts as if its SNR were lower, so the mean trajectory's failure rate is far above the real BLER that it
# stands for, about 1e-3. It and the next weight were chosen by simulation.
_FAILURE_RATE = 0.17
_ALONE_WEIGHT = 1.3  # of the risk that a block fails alone, in Rayleigh fading
# A cell's users differ in how much their blocks vary. So there the trajectory is that of a block this many standard
# deviations under the mean, which puts the threshold near that of BLER 1e-2.
_BAD_BLOCK_DEVIATIONS = 2.0
_BITS_PER_DB = 0.05  # roughly the information that a decibel adds
_LEAST_SIGMA = 0.01  # a long code's is less, but the estimates are no finer
_HIGHEST_THRESHOLD_DB = 40


@dataclass
class _Trajectory:
    """Running estimates for one channel."""

    ebn0_db: float
    information: np.ndarray  # I [stage, J]
    coupling: np.ndarray  # [stage, i, j]: dI[t, i] / dI[t - 1, j]
    sigma: float = 0.025
    amplitude_slope: float = 0.0  # of the weighted information, by the log of the signal's amplitude
    steps: int = 0

    @property
    def smoothing(self) -> float:
        """A new measurement's weight in a running mean."""
        return max(0.04, 1 / self.steps)

    def sensitivities(self, of_last: np.ndarray, last: int) -> list[np.ndarray]:
        """The chain rule: the derivatives of the sum of of_last[j] I[last, j] by I[0] to I[last]."""
        derivatives = [of_last]
        for t in range(last, 0, -1):
            derivatives.insert(0, derivatives[0] @ self.coupling[t].clip(min=0))
        return derivatives

    def follow(self, measured: np.ndarray, sensitivities: np.ndarray, shortfall: float) -> None:
        """A damped Newton step to the trajectory, and the Eb/N0, at which I[last] has made up its `shortfall`.

        Steering by the outcome alone would swing between sticking early and finishing early.
        """
        change, iterations = measured - self.information, len(sensitivities)
        if self.steps == 1:
            self.information += change
            return
        still_short = shortfall - np.vdot(sensitivities, change[:iterations])
        change_db = np.clip(still_short / (_BITS_PER_DB * sensitivities.sum()), -1, 1)
        change += _BITS_PER_DB * change_db
        for t in range(1, iterations):  # each iteration passes its change on to the next
            change[t] += (self.coupling[t].clip(min=0) @ change[t - 1]).clip(-0.05, 0.05)
        damping = max(0.08, 1 / self.steps**0.5 / 2)
        self.information += damping * change
        self.ebn0_db = float(np.clip(self.ebn0_db + damping * change_db, LOWEST_DB, _HIGHEST_THRESHOLD_DB))


class _Batch(NamedTuple):
    """The n codewords of each stage."""

    seen: Samples  # of stages x n codewords
    n0: float
    signs: np.ndarray  # of the sent bits, as +1 and -1
    z: np.ndarray  # [stage, n, J]: how good the block is from which each user's priors come
    ranks: np.ndarray  # [stage, n, J, bit]: each prior's quantile in that block
    weights: np.ndarray  # [stage, n, J]: of each user in the means; in the last stage, only the one that is alone


class _Detected(NamedTuple):
    priors: np.ndarray
    margins: np.ndarray  # the LLRs, positive when right
    lost: np.ndarray  # [stage, n, J]: 1 - information, weighted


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
        self._stages = outer_iterations if self._in_cell else outer_iterations + 1
        self._own: list[int] | slice = list(users) or slice(None)
        self._trajectories: dict[Target, _Trajectory] = {}
        self.handicaps: np.ndarray | float = 0.0

    def __call__(self, codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        if target not in self._trajectories:
            information = np.full((self._stages, codebook.users), self._decoder.needed)
            coupling = np.zeros((self._stages, codebook.users, codebook.users))
            self._trajectories[target] = _Trajectory(target.level_db, information, coupling)
        trajectory = self._trajectories[target]
        trajectory.steps += 1
        threshold = 10 ** (trajectory.ebn0_db / 10)

        batch = self._draw(codebook, target, trajectory.ebn0_db, rng)
        detected, information, weights = self._simulate(codebook, batch, trajectory)
        shares, shortfall = self._failures(trajectory)
        sensitivities = trajectory.sensitivities(shares, self._outer - 1)
        trajectory.follow(information, np.array(sensitivities), shortfall)
        if not self._in_cell:
            shares_alone = softmax(-trajectory.information[-1] / (_CLIFF_WIDTH * trajectory.sigma))
            sensitivities.append(_ALONE_WEIGHT * fading_depth(target.fading) * shares_alone)
        weights = weights * (np.array(sensitivities) / np.sum(sensitivities)).astype(np.float32)[:, None]
        gradient = _gradient_of_lost_information(codebook, batch, detected, weights)

        # Scaling the points is a change of SNR, so the gradient's radial part converts information into Eb/N0.
        radial = abs(np.vdot(all_points(codebook.tables), gradient).real)
        trajectory.amplitude_slope += trajectory.smoothing * (radial - trajectory.amplitude_slope)
        return threshold, gradient * (2 * threshold / (trajectory.amplitude_slope + 1e-30))

    def _draw(self, codebook: Codebook, target: Target, ebn0_db: float, rng: np.random.Generator) -> _Batch:
        code, users, width = self._decoder.code, codebook.users, codebook.bits_per_symbol
        count = self._codewords // users * users
        shape, n0 = (self._stages, count, users), noise_variance(ebn0_db, width, code.k / code.n)
        seen = draw(codebook, target.fading, n0, self._stages * count, rng)
        z, ranks = rng.standard_normal(shape, np.float32), rng.integers(0, RANKS, (*shape, width), np.uint8)
        weights = np.ones(shape, np.float32)
        weights[self._outer :] = users * np.tile(np.eye(users), (count // users, 1))  # each is alone in turn
        return _Batch(seen, n0, 2 * seen.bits.astype(np.float32) - 1, z, ranks, weights)

    def _detect(self, detector: MpaDetector, batch: _Batch, trajectory: _Trajectory, z: np.ndarray) -> _Detected:
        """T(D(I[t - 1] + sigma z)), codeword by codeword, for all stages at once."""
        priors, later, width = np.zeros(batch.ranks.shape, np.float32), slice(1, self._outer), batch.ranks.shape[-1]
        block_information = trajectory.information[: self._outer - 1, None] + trajectory.sigma * z[later]
        priors[later] = self._decoder.priors(block_information, batch.ranks[later])
        priors[batch.weights == 0] = CERTAIN  # the others, while a user is alone
        priors = priors.reshape(batch.signs.shape) * batch.signs
        margins = batch.signs * detector.detect(batch.seen.y, batch.n0, batch.seen.h, priors)
        lost = reduce(np.add, lost_information(margins).reshape(-1, width).T)  # quicker than a sum over a short axis
        return _Detected(priors, margins, lost.reshape(z.shape) * batch.weights / width)

    def _simulate(
        self, codebook: Codebook, batch: _Batch, trajectory: _Trajectory
    ) -> tuple[_Detected, np.ndarray, np.ndarray]:
        """The detector's outputs, I [stage, J], and each codeword's weight in I. Updates the coupling and sigma."""
        detector, count = MpaDetector(codebook, _MPA_ITERATIONS), batch.z.shape[1]
        detected = self._detect(detector, batch, trajectory, batch.z)
        # Antithetic variates: the same noise with -z gives the coupling as a central difference.
        lost, lost_opposite = detected.lost, self._detect(detector, batch, trajectory, -batch.z).lost
        coupling = (lost_opposite - lost).transpose(0, 2, 1) @ batch.z / (2 * count * trajectory.sigma)
        trajectory.coupling += trajectory.smoothing * (coupling - trajectory.coupling)

        to_block = (codebook.bits_per_symbol / self._decoder.code.n) ** 0.5  # a block's deviation over a symbol's
        with_feedback = lost[min(1, self._outer - 1)]
        sigma = max(float(with_feedback[:, self._own].std()) * to_block + 1e-3, _LEAST_SIGMA)
        trajectory.sigma += trajectory.smoothing * (sigma - trajectory.sigma)

        averaging = np.full(count, 1 / count, np.float32)
        mean = averaging @ (lost + lost_opposite) / 2
        if not self._in_cell:
            return detected, 1 - mean, batch.weights
        # A bad block loses mean + margin x deviation. Its derivative by a codeword's loss is that codeword's weight.
        margin, excess = _BAD_BLOCK_DEVIATIONS * to_block, lost - mean[:, None]
        deviation = np.sqrt(averaging @ excess**2) + 1e-3
        return detected, 1 - (mean + margin * deviation), 1 + margin * excess / deviation[:, None]

    def _failures(self, trajectory: _Trajectory) -> tuple[np.ndarray, float]:
        """Each user's share of the sum of P, and the information that would bring the mean of P to _FAILURE_RATE."""
        information, width = trajectory.information[self._outer - 1], _CLIFF_WIDTH * trajectory.sigma
        failures = expit((self._decoder.needed + self.handicaps - information[self._own]) / width) + 1e-9
        shares = np.zeros(len(information))
        shares[self._own] = failures / failures.sum()
        return shares, width * float(np.log(failures.mean() / _FAILURE_RATE))


def _gradient_of_lost_information(
    codebook: Codebook, batch: _Batch, detected: _Detected, weights: np.ndarray
) -> np.ndarray:
    """Of the weighted sum of log(1 + exp(-sign LLR)), whose derivative by the LLR is -sign / (1 + exp(sign LLR))."""
    by_bit = weights.repeat(codebook.bits_per_symbol).reshape(batch.signs.shape)
    slopes = -batch.signs / (1 + np.exp(detected.margins)) * by_bit
    return point_gradient(codebook, _MPA_ITERATIONS, batch.seen, batch.n0, detected.priors, slopes)
