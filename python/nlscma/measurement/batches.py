"""Confidence limits for errors that come in frames, by the method of batch means.

In a room that fades, frames that are close in time meet the same channel and make much the same errors. So a point's
frames are gathered into batches that are long enough to be independent, and the scatter between the batches gives the
limits. For B batches, with e errors in n trials each, and p = sum(e) / sum(n):

    var(p) = B / (B - 1) sum((e - p n)^2) / sum(n)^2,    times (t / z)^2 for Student's t with B - 1 degrees of freedom

A few bad batches make most of the errors, so p is skewed, and the limits are those of a gamma distribution with that
mean and variance. A run may also have missed the worst that the room can do. As the exact upper limit of a Poisson
count allows for one more event, ours allows for one more batch that exceeds the mean as far as the worst one did.

In a fading room the rare deep fades make most errors, and a run that met none underrates both p and its variance. So
there the variance is raised, and the batch that was not seen is at least as bad as each of these: twice the mean; a
fade in which nothing decodes; a batch whose fades are a little deeper. Error rates fall about as exp(-SNR), so fades
that are f times deeper give the f-th root of p.

The limits are never narrower than those of a `Tally`, which takes each codeword or block as independent.
benchmarks/intervals.py measures how often they hold the truth.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..results.counts import Counts
from ..results.tally import Tally
from .coherence import Coherence

MIN_BATCHES = 5  # a point with fewer has too few frames to show its own scatter
_MAX_BATCHES = 30  # longer ones also hold what lasts longer than the channel, such as an oven's interference
_MAX_FADING_BATCHES = 10  # fading stays slightly correlated for many coherence times
_MAX_PARTS = 256  # that are kept apart until the batches' length is known
_COHERENCE_TIMES = 2  # in a batch

# The standard deviation of log(e / n) that too few batches are taken to have. One frame is then good to a factor of 10,
# which holds the truth 96 times in 100 among four strong echoes.
_ASSUMED_SCATTER = 1.2

# Empirical, for a fading room: with these, every row of the benchmarks holds the truth 95 times in 100 or more.
_FADING_VARIANCE = 1.25
_DEEPER_FADE_DB = 1.0
_DEEPER_FADE_ALONE_DB = 4.0  # at one of two antennas, whose points are sorted by the stronger one's Eb/N0
_FAILED_BLOCK_BER = 0.1  # about what a decoder leaves when it gives up


class FrameSums:
    """Sums of the frames' counts, kept in order of time, in bounded memory."""

    def __init__(self, coherence: Coherence) -> None:
        self._coherence = coherence
        self._starts: list[int] = []
        self._sums: list[np.ndarray] = []  # the groups, and the errors of each tally
        self._part_frames = self._in_last_part = 1

    def add(self, time: int, counts: Counts) -> None:
        row = np.array([counts.bits.groups, *(tally.errors for tally in counts.tallies)])
        if self._in_last_part < self._part_frames:
            self._sums[-1] += row
            self._in_last_part += 1
            return
        if len(self._sums) == _MAX_PARTS:
            self._sums = [a + b for a, b in zip(self._sums[::2], self._sums[1::2], strict=True)]
            self._starts, self._part_frames = self._starts[::2], 2 * self._part_frames
        self._starts.append(time)
        self._sums.append(row)
        self._in_last_part = 1

    def batches(self) -> np.ndarray:
        """The sums of each batch."""
        firsts, coherence_samples = [0], self._coherence.samples
        for part, start in enumerate(self._starts[1:], 1):
            if abs(start - self._starts[firsts[-1]]) >= _COHERENCE_TIMES * coherence_samples:
                firsts.append(part)
        count = min(len(firsts), _MAX_FADING_BATCHES if coherence_samples else _MAX_BATCHES)
        return np.add.reduceat(np.array(self._sums), [firsts[i * len(firsts) // count] for i in range(count)])

    def batched(self, total: Counts, frames: int, is_one_of_two_antennas: bool) -> Counts:
        """The `total` of so many frames, with limits that hold for the room."""
        groups, *errors = map(tuple, self.batches().T.tolist())
        deeper_fade_db = _DEEPER_FADE_ALONE_DB if is_one_of_two_antennas else _DEEPER_FADE_DB
        deeper_fade_db *= self._coherence.is_fading
        outage, failed_ber = 0.0, 0.5
        if total.blocks.trials:
            # A deep fade lasts about half the coherence time.
            coherence, span = self._coherence.samples, abs(self._starts[-1] - self._starts[0])
            outage = max(coherence / 2 / max(span, _COHERENCE_TIMES * coherence, 1), 1 / frames)
            failed_ber = _FAILED_BLOCK_BER
        failure_rates = [failed_ber] * (1 + len(total.users)) + [1.0] * (1 + len(total.user_blocks))
        return total.with_tallies(
            BatchedTally(one.groups, one.trials, one.errors, one.squares, own, groups, deeper_fade_db, outage, rate)
            if one.trials
            else one
            for one, own, rate in zip(total.tallies, errors, failure_rates, strict=True)
        )


@dataclass(frozen=True)
class BatchedTally(Tally):
    """A tally, with the errors and the groups of each of its batches."""

    batch_errors: tuple[int, ...] = ()
    batch_groups: tuple[int, ...] = ()
    deeper_fade_db: float = 0.0  # that may not have been seen; 0 if the channel is still
    outage: float = 0.0  # of a coded scheme: the share of its frames that one deep fade would fail
    failure_rate: float = 0.5  # in a frame that fails altogether

    def limits(self, confidence: float) -> tuple[float, float]:
        from scipy.special import ndtri, stdtrit

        low, high = super().limits(confidence)
        batches, quantile = len(self.batch_errors), (1 + confidence) / 2
        shares = np.array(self.batch_groups) / self.groups
        residuals = (np.array(self.batch_errors) - self.errors * shares) / self.trials
        variance, unseen = 0.0, residuals.max()
        if batches > 1:
            widening = stdtrit(batches - 1, quantile) / ndtri(quantile)
            variance = widening**2 * batches / (batches - 1) * np.sum(residuals**2)
        if self.deeper_fade_db:
            variance *= _FADING_VARIANCE
            failed = self.failure_rate * self.outage
            deeper = (self._in_deeper_fades(self.rate or high) - self.rate) / (batches + 1)
            unseen = max(unseen, self.rate / batches, failed * (1 - self.rate), deeper)
            if failed and self.rate > 0.5:  # then it is a frame that decodes which may not have been seen
                good = failed * self.rate
                low = max(min(low, 1 - _gamma_quantile(1 - self.rate + good, variance + good**2, quantile)), 0.0)

        if batches < MIN_BATCHES:
            factor = math.exp(ndtri(quantile) * _ASSUMED_SCATTER * np.linalg.norm(shares))
            low, high = min(low, self.rate / factor), max(high, (self.rate or high) * factor)
        if variance:  # at most as uncertain as a single event
            low = min(low, _gamma_quantile(self.rate, min(variance, self.rate**2), 1 - quantile))
        if unseen > 0:
            high = max(high, _gamma_quantile(self.rate + unseen, variance + unseen**2, quantile))
        return low, min(high, 1.0)

    def _in_deeper_fades(self, rate: float) -> float:
        return self.failure_rate * min(rate / self.failure_rate, 1) ** (10 ** (-self.deeper_fade_db / 10))


def _gamma_quantile(mean: float, variance: float, quantile: float) -> float:
    from scipy.special import gammaincinv

    return float(variance / mean * gammaincinv(mean**2 / variance, quantile))
