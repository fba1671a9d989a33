"""Picking a search's winner by the Eb/N0 at which the real receiver reaches the BER that matters.

All entrants meet the same noise. An uncoded link is simulated by importance sampling.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...codebook import Codebook
from ...codebook.distances import least_distance
from ...codebook.formats.axis_order import in_safe_order
from ...coding import Coding, NrLdpc, Scheme
from ..settings import OUTER_ITERATIONS
from ..target import HIGHEST_DB, LOWEST_DB, Target, shares
from ..training.trials import Trials, batch_groups, trials_of
from .brief import Brief

CELL_BLER = 1e-2  # what every user of a coded cell must reach
UPLINK_BLER = 0.1  # a lost block is sent again, and slow fading makes a lower rate dear
_UNCODED_BATCHES = 64
# A point's budget, in the errors that it would have at the rate looked for: of all bits, or of one user's blocks.
_BIT_ERRORS, _BLOCK_ERRORS = 4000, 50
_UPLINK_BLOCK_ERRORS = 1000  # as its curve falls slowly
_FAR = 30  # a ratio of BERs


class Score(NamedTuple):
    """Lower is better; `text` says it in words."""

    cost: float
    text: str


# Gives each of the codebooks its score.
Judge = Callable[[Sequence[Codebook]], list[Score]]
# Is told the outcome of a search, line by line.
Report = Callable[[str], object]


def judge_of(brief: Brief, rng: np.random.Generator) -> Judge:
    if brief.objective == "med":
        return by_distance
    return ByErrors(brief.targets, int(rng.integers(2**63)), brief.ber, brief.code, brief.outer_iterations)


def pick(given: Sequence[Codebook], found: Sequence[Codebook], judge: Judge, report: Report | None) -> Codebook:
    """The best of the codebooks that a search started from and those that it found."""
    entrants = [in_safe_order(codebook) for codebook in (*given, *found)]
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
    """Scores by the targets' weighted mean of the Eb/N0, in dB, that reaches `ber`.

    The link is uncoded with 7 MPA iterations, or has the `code` and the turbo receiver. By default `ber` is
    1e-4, and 1e-5 uncoded in AWGN; but if no codebook is near that at an uncoded target's own Eb/N0, it is the
    power of ten that the best one has there.

    In a cell the worst user counts, and each codebook has the code that it carries. Unless `ber` is given, a coded
    cell or an uplink is judged by its BLER.
    """

    targets: Sequence[Target]
    seed: int
    ber: float | None = None
    code: NrLdpc | None = None
    outer_iterations: int = OUTER_ITERATIONS.usual

    def __call__(self, codebooks: Sequence[Codebook]) -> list[Score]:
        levels, texts = np.empty((len(codebooks), len(self.targets))), []
        for t, given in enumerate(self.targets):
            target, in_cell = given.for_weakest_user(), bool(given.path_gains_db) and not given.uplink
            blocks = (in_cell or given.uplink) and self.code is not None and self.ber is None
            schemes = [self._scheme(codebook, in_cell) for codebook in codebooks]
            trials = [trials_of(scheme, target, blocks) for scheme in schemes]
            rate = (
                (UPLINK_BLER if given.uplink else CELL_BLER) if blocks else self.ber or self._usual_ber(trials, target)
            )
            for i, (scheme, own) in enumerate(zip(schemes, trials, strict=True)):
                levels[i, t] = self._needed(scheme, own, target, rate, blocks) - given.least_gain_db
            texts.append([_in_words("BLER" if blocks else "BER", rate, level, given) for level in levels[:, t]])
        costs = levels.clip(max=3 * HIGHEST_DB) @ shares(self.targets)
        return [Score(float(cost), ", ".join(parts)) for cost, *parts in zip(costs, *texts, strict=True)]

    def _scheme(self, codebook: Codebook, in_cell: bool) -> Scheme:
        if not self.code:
            return Scheme(codebook, None)
        k, n = codebook.code if in_cell and codebook.code else (self.code.k, self.code.n)
        return Scheme(codebook, Coding(k, n, outer_iterations=self.outer_iterations))

    def _usual_ber(self, trials: Sequence[Trials], target: Target) -> float:
        if self.code:
            return 1e-4
        usual = 1e-4 if target.fading.scattered_power else 1e-5
        best = min(self._measure(own, target.level_db, usual, 8) for own in trials)
        nearest_power = min(max(round(math.log10(best)), -7), -1)
        return usual if usual / _FAR < best < usual * _FAR else 10.0**nearest_power

    def _measure(self, trials: Trials, ebn0_db: float, rate: float, batches: int) -> float:
        """The worst column's error rate, to 1.5 % if `batches` allow it; roughly, once it is far from `rate`."""
        rng, count = np.random.default_rng(self.seed), 0
        totals, squares = np.zeros(1), np.zeros(1)
        for batch in range(batches):
            wrong = trials(ebn0_db, rng)
            count, totals, squares = count + len(wrong), totals + wrong.sum(axis=0), squares + (wrong**2).sum(axis=0)
            errors, expected = totals.max(), rate * count
            deviation = math.sqrt(max(squares[totals.argmax()] - errors**2 / count, 0))
            is_precise = deviation < 0.015 * errors
            is_far = deviation < 0.1 * errors and abs(errors - expected) > 10 * deviation
            is_too_rare = 4 * batch >= batches and 10 * errors < expected
            if is_precise or is_far or is_too_rare:
                break
        return max(errors / count, rate / 1000)

    def _needed(self, scheme: Scheme, trials: Trials, target: Target, rate: float, blocks: bool) -> float:
        batches, step = _UNCODED_BATCHES, 1.0 if target.fading.scattered_power else 0.5
        if scheme.coding:
            block_errors = _UPLINK_BLOCK_ERRORS if target.uplink else _BLOCK_ERRORS
            groups = block_errors / rate if blocks else _BIT_ERRORS / rate / scheme.group_bits
            batches, step = math.ceil(groups / batch_groups(scheme)), 0.2 if scheme.coding.n < 2048 else 0.05
        return crossing(lambda level: self._measure(trials, level, rate, batches), rate, target.level_db, step)


def crossing(curve: Callable[[float], float], ber: float, guess: float, step: float) -> float:
    """Where a falling curve passes `ber`, from points `step` apart; infinite if it never does.

    Strides that double find a point on each side, bisection finds two neighbours, and the log is interpolated.
    """

    @cache
    def excess(i: int) -> float:
        return math.log(curve(guess + i * step) / ber)

    low, high, stride = 0, 0, 1
    while excess(high) > 0:
        if guess + high * step > HIGHEST_DB:
            return math.inf
        low, high, stride = high, high + min(stride, round(8 / step)), 2 * stride
    while excess(low) <= 0:
        if guess + low * step < LOWEST_DB:
            return LOWEST_DB
        low, high, stride = low - min(stride, round(8 / step)), low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return guess + step * (low + excess(low) / (excess(low) - excess(high)))


def _in_words(kind: str, rate: float, level: float, target: Target) -> str:
    """Such as "BER 0.0001 at 19.52 dB in Rayleigh fading"."""
    who = " for every user" if target.path_gains_db else ""
    where = f"at {level:.2f} dB" if level < math.inf else f"not by {HIGHEST_DB - target.least_gain_db:g} dB"
    channel = "AWGN" if target.fading.kind == "awgn" else f"{target.fading.kind.title()} fading"
    if target.uplink:
        channel += " on an uplink" + ", with a gain a block" * target.block_fading
    antennas = f" with {target.fading.antennas} antennas" if target.fading.antennas > 1 else ""
    return f"{kind} {rate:g}{who} {where} in {channel}{antennas}"
