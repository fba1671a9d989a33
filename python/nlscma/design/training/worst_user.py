"""Losses for `train` that stand for the Eb/N0 at which a cell's worst user is served.

A hard maximum would pull for one user at a time. So each user's gradient gets the weight softmax(its Eb/N0 /
_SOFTNESS_DB). That leaves the users that are cheap to serve a little ahead, and a model also errs differently for
each. So `balance` runs the real receivers, and gives each user a handicap that brings them level. It
simulates for a time that grows with its `effort`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from ...codebook import Codebook, FactorGraph
from ...coding import Coding, Scheme
from ..bounds.descent import Cost, Objective, weighted_sum
from ..bounds.union import PairSum
from ..sampling import Samples, draw_hard
from ..target import HIGHEST_DB, Target, fading_depth, shares
from .adam import UNCODED_CODEWORDS, UNCODED_ITERATIONS, soft_errors
from .backpropagation import point_gradient
from .decoder_model import DecoderModel
from .exit_chart import TurboThreshold
from .trials import trials_of

_SOFTNESS_DB = 0.4  # with less, the power swings from user to user
_CODEWORDS, _LEAST_CODEWORDS = 900, 180  # a step, for each outer iteration: in all, and for one receiver
_BALANCING_BATCHES = 80  # times the effort, for one receiver; each of R receivers gets 1 / sqrt(R) as many
_BALANCING_BLER = 0.02  # near the judge's, with twice the errors to count
# A BLER is about Q(z), where z grows by about this much a decibel for 384 bits, and with the root of the length.
_Z_PER_DB = 2.6
_CORRECTION = 0.7  # the share of a measured shortfall that is made up at once; all of it overshoots
_BITS_PER_DB = 0.08  # of a user's information in the last outer iteration
_UNCODED_BALANCING_BATCHES = 6
_RATE_SMOOTHING = 0.08  # a step's weight in the running mean of a user's BER


@dataclass
class _Receivers:
    """The models of a coded cell's receivers, in the order of `Target.receivers`, for one channel."""

    thresholds: list[TurboThreshold]
    handicaps_db: np.ndarray  # [J]
    ebn0_db: float = 0.0  # where the models last served every user
    error_db: float = 0.0  # how much more the real receivers need


class WorstThreshold:
    """The Eb/N0, as a ratio, at which every user's own turbo receiver decodes its block."""

    def __init__(self, decoder: DecoderModel, outer_iterations: int) -> None:
        self._decoder, self._outer = decoder, outer_iterations
        self._channels: dict[Target, _Receivers] = {}

    def __call__(self, codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        receivers = target.receivers()
        if target not in self._channels:
            codewords = max(_CODEWORDS // len(receivers), _LEAST_CODEWORDS)
            models = [TurboThreshold(self._decoder, self._outer, users, codewords) for users in receivers.values()]
            self._channels[target] = _Receivers(models, np.zeros(codebook.users))
        state = self._channels[target]
        needed_db, log_gradients = [], []
        for (gain_db, users), threshold in zip(receivers.items(), state.thresholds, strict=True):
            # What a receiver's users have in common is added to its Eb/N0; the rest shifts its effort among them.
            handicaps_db = state.handicaps_db[users]
            threshold.handicaps = _BITS_PER_DB * (handicaps_db - handicaps_db.mean())
            as_heard = Target(target.fading, min(target.level_db + gain_db, HIGHEST_DB))
            ratio, gradient = threshold(codebook, as_heard, rng)
            needed_db.append(10 * math.log10(ratio) - gain_db + handicaps_db.mean())
            log_gradients.append(gradient / ratio)
        weights = softmax(np.array(needed_db) / _SOFTNESS_DB)
        state.ebn0_db = float(weights @ needed_db)
        ratio = 10 ** (state.ebn0_db / 10)
        return ratio, ratio * (weights @ np.array(log_gradients))

    def balance(self, codebook: Codebook, target: Target, effort: int, rng: np.random.Generator) -> None:
        state, code = self._channels[target], self._decoder.code
        trials = trials_of(Scheme(codebook, Coding(code.k, code.n, outer_iterations=self._outer)), target, blocks=True)

        def shortfalls_db(batches: int) -> np.ndarray:
            wrong = np.concatenate([trials(state.ebn0_db + state.error_db, rng) for _ in range(batches)])
            bler = (wrong.sum(axis=0) + 0.5) / (len(wrong) + 1)
            return (ndtri(bler) - ndtri(_BALANCING_BLER)) / (_Z_PER_DB * math.sqrt(code.k / 384))

        batches = round(_BALANCING_BATCHES / math.sqrt(len(state.thresholds)))
        state.error_db += shortfalls_db(batches // 5).mean()  # a short run finds where errors can be counted
        shortfalls = shortfalls_db(effort * batches)
        state.error_db += shortfalls.mean()
        state.handicaps_db += _CORRECTION * (shortfalls - shortfalls.mean())


def _fall_per_db(target: Target) -> float:
    """About how far the log of an uncoded BER falls in a decibel: from 2.5 in AWGN to 0.5 in Rayleigh fading."""
    return 2.5 / (1 + 4 * math.sqrt(fading_depth(target.fading)))


class WorstErrors:
    """The worst user's uncoded BER at its own receiver, smoothed as in `error_loss`."""

    def __init__(self) -> None:
        self._rates: dict[Target, np.ndarray] = {}  # each user's running mean
        self._handicaps_db: dict[Target, np.ndarray] = {}

    def __call__(self, codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        receivers, n0 = target.receivers(), target.n0(codebook.order)
        count = UNCODED_CODEWORDS // len(receivers)
        batches = [draw_hard(codebook, target.fading, n0, count, rng, gain_db) for gain_db in receivers]
        counted = np.repeat([np.isin(range(codebook.users), users) for users in receivers.values()], count, axis=0)
        seen = Samples(*map(np.concatenate, zip(*batches, strict=True)))
        seen, wrong, slopes = soft_errors(codebook, UNCODED_ITERATIONS, seen, n0, counted)

        measured = seen.weights @ wrong.mean(axis=2) / count + 1e-12
        rates = self._rates.setdefault(target, measured)
        rates += _RATE_SMOOTHING * (measured - rates)
        # BER = exp(fall x decibels lacking), so the soft maximum is taken in decibels.
        fall = _fall_per_db(target)
        needed_db = np.log(rates) / fall + self._handicaps_db.setdefault(target, np.zeros(codebook.users))
        weights = softmax(needed_db / _SOFTNESS_DB)
        worst = math.exp(fall * (weights @ needed_db))

        # The limit on a codeword's derivatives assumes slopes of at most 1, so the users' scale goes in its weight.
        by_user = weights * worst / (rates * count * codebook.bits_per_symbol)
        scales = np.where(wrong.any(axis=2), by_user, 0).max(axis=1, initial=1e-30)
        slopes = slopes * (by_user / scales[:, None]).clip(max=1)[..., None]
        seen = seen._replace(weights=seen.weights * scales)
        return worst, point_gradient(codebook, UNCODED_ITERATIONS, seen, n0, 0 * slopes, slopes, 1.0)

    def balance(self, codebook: Codebook, target: Target, effort: int, rng: np.random.Generator) -> None:
        trials = trials_of(Scheme(codebook, None), target)
        batches = [trials(target.level_db, rng).mean(axis=0) for _ in range(effort * _UNCODED_BALANCING_BATCHES)]
        rates = np.mean(batches, axis=0) + 1e-12
        shortfalls = np.log(rates.clip(min=rates.max() / 30)) / _fall_per_db(target)  # too few errors say little
        self._handicaps_db[target] += _CORRECTION * (shortfalls - shortfalls.mean())


WorstUser = WorstThreshold | WorstErrors


def worst_bound(graph: FactorGraph, order: int, targets: Sequence[Target], factor: float) -> Objective:
    """The log of the worst receiver's union bound, in Chernoff's form, with the SNR raised by `factor`.

    The bound counts a far user's error once for each guess at the near users' symbols, so it is only a guide.
    """
    sums = {gain_db: PairSum(graph, order, counted=users) for gain_db, users in targets[0].receivers().items()}

    def worst(tables: Sequence[np.ndarray], target: Target) -> Cost:
        """The soft maximum s log(sum of exp(x / s)) of the receivers' log bounds x. Its derivative is the softmax."""
        sharpness, softness = factor / (4 * target.n0(order)), _SOFTNESS_DB * _fall_per_db(target)
        bounds = [pairs.chernoff(tables, sharpness * 10 ** (db / 10), target.fading) for db, pairs in sums.items()]
        logs = np.array([value for value, _ in bounds]) / softness
        return softness * logsumexp(logs), weighted_sum(softmax(logs), bounds)[1]

    return lambda tables: weighted_sum(shares(targets), [worst(tables, target) for target in targets])
