"""Readings without a receiver, from a model whose true error rates are known. benchmarks/intervals.py uses it too."""

import numpy as np
from scipy.special import erfc, expit

from gnuradio import nlscma
from gnuradio.nlscma.channel import Impairments
from gnuradio.nlscma.channel.impairments import RadioPath
from gnuradio.nlscma.link.labels import MANY, PATTERN, StreamLabel
from gnuradio.nlscma.measurement import Ledger
from gnuradio.nlscma.measurement.reading import Cells, Errors, Reading
from gnuradio.nlscma.phy.numerology import CARRIERS, SIZE
from gnuradio.nlscma.results.counts import Counts
from gnuradio.nlscma.results.tally import Tally

PERIOD = 33376


class ModelledMeter:
    """Uncoded, a codeword has two bits wrong, as often as a pair of its carriers is too weak. Coded, blocks fail
    around the mean capacity that the code needs. Both are about as steep as the real curves.
    """

    def __init__(self, multipath, code, draws=300):
        self.multipath, self.scheme = multipath, nlscma.Scheme("nlcb1", code)
        self.groups, self.mean_db = (21, 6.0 if multipath else 4.6) if code else (5376, 9.0)
        powers = np.concatenate([self._powers(seed, 37 * np.arange(200)) for seed in range(10**6, 10**6 + draws)])
        # Of many channels: the level, and the rate at each Eb/N0 on a grid.
        self._levels_db = self.mean_db + 10 * np.log10(powers.mean(axis=1))
        self._shapes = powers / powers.mean(axis=1, keepdims=True)

    def _powers(self, seed, slots):
        path = RadioPath(Impairments(multipath=self.multipath), 1.0, seed)
        return np.abs(path.response(PERIOD * slots, CARRIERS / SIZE)) ** 2

    def _failures(self, shapes, ebn0_db):
        """The probability that a codeword, or a user's block, fails in each frame."""
        snr = shapes * 10 ** (np.reshape(ebn0_db, (-1, 1)) / 10)
        if self.scheme.code:
            return expit(17 * (1.83 - np.log2(1 + snr).mean(axis=1)))
        return erfc(np.sqrt(0.25 * (snr + np.roll(snr, 26, axis=1)))).mean(axis=1)

    def uncoded_counts(self, rng, failures):
        bad = int(rng.binomial(self.groups, failures))
        return Counts(Tally(self.groups, self.groups * self.scheme.group_bits, 2 * bad, 4 * bad))

    def true_rate(self, ebn0_db, levelled):
        """Of all frames brought to that Eb/N0, or of those that have it."""
        apart, near = np.abs(self._levels_db - ebn0_db), len(self._levels_db) // 40
        chosen = slice(None) if levelled or not self.multipath else np.argpartition(apart, near)[:near]
        levels = ebn0_db if levelled or not self.multipath else ebn0_db + np.linspace(-0.25, 0.25, near)
        shapes = self._shapes[chosen] if self.multipath else self._shapes[:1]
        return self._failures(shapes, levels).mean() / (1 if self.scheme.code else 6)

    def ledger(self, seed, frames, levelled):
        rng, powers = np.random.default_rng(seed), self._powers(seed, np.arange(frames))
        shapes = powers / powers.mean(axis=1, keepdims=True)
        levels_db = self.mean_db + (np.zeros(frames) if levelled else 10 * np.log10(powers.mean(axis=1)))
        failures, ledger = self._failures(shapes, levels_db), Ledger()
        codewords = self.groups * self.scheme.group_codewords
        gains = np.broadcast_to(np.float32(1), (codewords, 1))
        cells = Cells(gains, gains, gains, gains, 1.0)
        for number in range(frames):
            if self.scheme.code:
                bad = rng.binomial(6, failures[number], self.groups)
                blocks = Tally(self.groups, 6 * self.groups, int(bad.sum()), int((bad**2).sum()))
                counts = Counts(Tally(self.groups, self.groups * self.scheme.group_bits), blocks)
            else:
                counts = self.uncoded_counts(rng, failures[number])
            known = {
                "label": StreamLabel(1, number * codewords, codewords, left=MANY),
                "gains": np.sqrt(shapes[number]) + rng.normal(0, 0.02, len(CARRIERS)),
                "snr_db": levels_db[number],
                "ebn0_db": levels_db[number],
                "results": (Errors(counts),),
            }
            same = {"kind": PATTERN, "period": PERIOD, "schemes": (self.scheme,), "evm": 10.0, "cells": cells}
            ledger.add(Reading(number * PERIOD, number, **known, **same))
        return ledger

    def coverage(self, runs, frames, levelled):
        """For the points with enough frames, and for the rest: whether each holds the truth; its limits' ratio."""
        found, truths = [([], []), ([], [])], {}
        for seed in range(runs):
            for point in self.ledger(seed, frames, levelled).curves()[0]:
                if (level := round(point.ebn0_db, 2)) not in truths:
                    truths[level] = self.true_rate(level, levelled)
                low, high = (point.blocks if self.scheme.code else point.bits).interval
                if 1e-5 < truths[level] < 0.9:
                    covered, ratios = found[point.has_too_few_frames]
                    covered.append(low <= truths[level] <= high)
                    ratios.append(high / low if low else np.inf)
        return found
