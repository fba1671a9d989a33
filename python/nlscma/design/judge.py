"""Picking a search's winner by the Eb/N0 at which the real receiver reaches the BER that matters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from .. import checks
from ..channel import complex_normal, noise_variance
from ..channel.noise import random_bits
from ..codebook import Codebook
from ..codebook.distances import least_distance
from ..coding import NrLdpc, TurboMpa
from ..detection import MpaDetector
from .sampling import draw_hard, gains
from .target import Target, shares

MAX_OUTER_ITERATIONS = 20
_LOWEST_DB, _HIGHEST_DB = -10.0, 50.0
_BATCH = 2**14  # codewords
_UNCODED_BATCHES = 64
_CODED_ERRORS = 4000  # a point's budget, in the bit errors that it would have at the BER looked for
_FAR = 30  # a ratio of BERs

# Gives, for an Eb/N0, the share of wrong bits in each of a batch of independent, weighted trials.
Trials = Callable[[float, np.random.Generator], np.ndarray]


@dataclass(frozen=True)
class Score:
    """Lower is better; `text` says it in words."""

    cost: float
    text: str


# Gives each of the codebooks its score.
Judge = Callable[[Sequence[Codebook]], list[Score]]
# Is told the outcome of a search, line by line.
Report = Callable[[str], object]


def pick(given: Sequence[Codebook], found: Sequence[Codebook], judge: Judge, report: Report | None) -> Codebook:
    """The best of the codebooks that a search started from and those that it found."""
    entrants = [*given, *found]
    if len(entrants) == 1 and not report:
        return entrants[0]
    scores = judge(entrants)
    best = min(range(len(entrants)), key=lambda i: scores[i].cost)
    if report:
        for start, score in zip(given, scores, strict=False):
            report(f"Before, {start.name}: {score.text}")
        report(f"After: {scores[best].text}")
        if best < len(given):
            report(f"The search found nothing better than {given[best].name}, which is kept.")
    return entrants[best]


def by_distance(codebooks: Sequence[Codebook]) -> list[Score]:
    return [Score(-med, f"MED {med:.4f}") for med in (least_distance(codebook).value for codebook in codebooks)]


@dataclass(frozen=True)
class ByErrors:
    """Scores by the targets' weighted mean of the Eb/N0, in dB, that reaches `ber`. All meet the same noise.

    The link is uncoded with 7 MPA iterations, or has the `code` and the turbo receiver. By default `ber` is
    1e-4, and 1e-5 uncoded in AWGN; but if no codebook is near that at an uncoded target's own Eb/N0, it is the
    power of ten that the best one has there.
    """

    targets: Sequence[Target]
    seed: int
    ber: float | None = None
    code: NrLdpc | None = None
    outer_iterations: int = 4

    def __post_init__(self) -> None:
        if not self.targets:
            raise ValueError("a design for the least errors needs at least one channel")
        if self.ber is not None:
            checks.number("the BER to judge by", self.ber, 1e-5 if self.code else 1e-7, 0.1)
        checks.integer("the outer iterations", self.outer_iterations, 1, MAX_OUTER_ITERATIONS)

    def __call__(self, codebooks: Sequence[Codebook]) -> list[Score]:
        levels, texts = np.empty((len(codebooks), len(self.targets))), []
        for t, target in enumerate(self.targets):
            trials = [self._trials(codebook, target) for codebook in codebooks]
            ber = self.ber or self._usual_ber(trials, target)
            for i, (codebook, own) in enumerate(zip(codebooks, trials, strict=True)):
                levels[i, t] = self._needed(codebook, own, target, ber)
            name = "AWGN" if target.fading.kind == "awgn" else f"{target.fading.kind.title()} fading"
            texts.append([f"BER {ber:g} {_in_words(level)} in {name}" for level in levels[:, t]])
        costs = levels.clip(max=2 * _HIGHEST_DB) @ shares(self.targets)
        return [Score(float(cost), ", ".join(parts)) for cost, *parts in zip(costs, *texts, strict=True)]

    def _trials(self, codebook: Codebook, target: Target) -> Trials:
        if self.code:
            return _coded(TurboMpa(codebook, self.code, False, outer_iterations=self.outer_iterations), target)
        return _uncoded(MpaDetector(codebook), target)

    def _usual_ber(self, trials: Sequence[Trials], target: Target) -> float:
        if self.code:
            return 1e-4
        usual = 1e-4 if target.fading.scattered_power else 1e-5
        best = min(self._measure(own, target.ebn0_db, usual, 8) for own in trials)
        return usual if usual / _FAR < best < usual * _FAR else 10.0 ** min(max(round(math.log10(best)), -7), -1)

    def _measure(self, trials: Trials, ebn0_db: float, ber: float, batches: int) -> float:
        """The BER, to 1.5 % if `batches` allow it; roughly, once it is clearly far from `ber`."""
        rng, count, total, squares = np.random.default_rng(self.seed), 0, 0.0, 0.0
        for batch in range(batches):
            wrong = trials(ebn0_db, rng).astype(float)
            count, total, squares = count + len(wrong), total + wrong.sum(), squares + wrong @ wrong
            error, gap = math.sqrt(max(squares - total**2 / count, 0)), abs(total - ber * count)
            if error < 0.015 * total or (error < 0.1 * total and gap > 10 * error):
                break
            if 4 * batch >= batches and 10 * total < ber * count:
                break
        return max(total / count, ber / 1000)

    def _needed(self, codebook: Codebook, trials: Trials, target: Target, ber: float) -> float:
        batches, step = _UNCODED_BATCHES, 1.0 if target.fading.scattered_power else 0.5
        if self.code:
            bits = _BATCH * codebook.users * codebook.bits_per_symbol * self.code.k / self.code.n
            batches, step = math.ceil(_CODED_ERRORS / ber / bits), 0.2 if self.code.n < 2048 else 0.05
        return crossing(lambda level: self._measure(trials, level, ber, batches), ber, target.ebn0_db, step)


def crossing(curve: Callable[[float], float], ber: float, guess: float, step: float) -> float:
    """Where a falling curve passes `ber`, from points `step` apart; infinite if it never does."""

    @cache
    def excess(i: int) -> float:
        return math.log(curve(guess + i * step) / ber)

    low, high, stride = 0, 0, 1
    while excess(high) > 0:
        if guess + high * step > _HIGHEST_DB:
            return math.inf
        low, high, stride = high, high + min(stride, round(8 / step)), 2 * stride
    while excess(low) <= 0:
        if guess + low * step < _LOWEST_DB:
            return _LOWEST_DB
        low, high, stride = low - min(stride, round(8 / step)), low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return guess + step * (low + excess(low) / (excess(low) - excess(high)))


def _in_words(level: float) -> str:
    return f"at {level:.2f} dB" if level < math.inf else f"not by {_HIGHEST_DB:g} dB"


def _uncoded(detector: MpaDetector, target: Target) -> Trials:
    def trials(ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
        n0 = noise_variance(ebn0_db, detector.codebook.bits_per_symbol)
        bits, y, h, weights = draw_hard(detector.codebook, target.fading, n0, _BATCH, rng)
        wrong = np.flatnonzero((detector.detect(y, n0, h) > 0) != bits.view(bool)) // bits[0].size
        return np.bincount(wrong, minlength=_BATCH) * weights / bits[0].size

    return trials


def _coded(receiver: TurboMpa, target: Target) -> Trials:
    codebook, code = receiver.codebook, receiver.code
    frames = max(1, _BATCH // receiver.codewords)

    def trials(ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
        n0 = noise_variance(ebn0_db, codebook.bits_per_symbol, code.k / code.n)
        bits = random_bits(rng, (frames, codebook.users, code.k))
        sent = receiver.encode(bits)
        h = gains(target.fading, sent.shape, rng)
        decoded = receiver.decode(h * sent + complex_normal(rng, sent.shape, n0), n0, h)
        return (decoded.bits != bits).mean(axis=(1, 2))

    return trials
