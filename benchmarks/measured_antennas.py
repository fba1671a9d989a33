"""How true the three curves of `nlscma measure` are with two antennas: each alone, and both together.

Their place is measured with the real receiver, on QPSK, whose BER has a closed form. How often their 95 % limits hold
the truth takes many runs, so there a model stands in for the receiver, as in intervals.py.

The receiver gets 100 frames at 4 dB, with a carrier offset of 1.1 % and a clock offset of 30 ppm. Antenna 1 is equal to
antenna 0, 6 dB weaker, 6 dB noisier, 20 dB weaker, or unplugged. Each case runs with and without added noise.
"""

# Each curve's own Eb/N0 is within 0.02 dB of the truth, but for the antenna that is 20 dB weaker, taken alone. Its
# Eb/N0 of -16 dB is read within 0.13 dB, and its receiver loses 5 to 6 dB there.
#
# How often the limits hold the true BER, without added noise, in 60 to 200 runs and 107 to 3528 points a figure:
#
#   room      frames    both antennas    both, too few frames    one alone    one alone, too few frames
#   office    300       97 %             100 %                   98 %         99 %
#   office    40                         99 %                                 99 %
#   car       300       98 %             100 %                   99 %         99 %

from timing import start  # isort: skip

import sys
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import erfcinv

from gnuradio import nlscma
from gnuradio.nlscma.channel import Impairments, RadioPath
from gnuradio.nlscma.link.labels import MANY, PATTERN, StreamLabel
from gnuradio.nlscma.measurement import Ledger
from gnuradio.nlscma.measurement.reading import Cells, Errors, Reading
from gnuradio.nlscma.phy.numerology import CARRIERS, SIZE

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from modelled_meter import PERIOD, ModelledMeter

QPSK = nlscma.Codebook.linear([[[1, -1]], [[1j, -1j]]])
SNR_OVER_EBN0_DB = 10 * np.log10(2 * len(CARRIERS) / SIZE)
RADIOS = {"frequency_offset": 0.011, "clock_ppm": 30, "direction_deg": 40}
EBN0_DB = 4.0
# Antenna 1's gain and noise, in dB.
CASES = {
    "alike": (0, 0),
    "6 dB weaker": (-6, 0),
    "6 dB noisier": (0, 6),
    "20 dB weaker": (-20, 0),
    "unplugged": (None, 0),
}
MEAN_EBN0_DB = 9.0  # in the rooms
BIN_DB = 1.0
NEAR_FRAMES = 600  # of the room's 15,000, whose mean rate is a bin's truth


def places() -> None:
    sent = nlscma.send_test(codebooks=QPSK, frames=100).samples
    print("for antenna 0, antenna 1 and both: own Eb/N0 less the truth / the curve's shift from the closed form, in dB")
    for name, (gain_db, noise_db) in CASES.items():
        second = 0.0 if gain_db is None else 10 ** ((gain_db - noise_db) / 10)
        settings = RADIOS | {"antennas": 2, "antenna_gain_db": [0, gain_db], "antenna_noise_db": [0, noise_db]}
        for levels in ([], [EBN0_DB]):
            heard = nlscma.emulate(sent, snr_db=(22 if levels else EBN0_DB) + SNR_OVER_EBN0_DB, **settings)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "antenna 1 hears nothing")
                points = nlscma.measure(heard, levels, codebooks=QPSK, compare=False, bin_db=None if levels else 3)
            cells = []
            for point, share in zip(points, (1, second, 1 + second), strict=True):
                if point.own_ebn0_db is None:
                    cells.append("hears nothing")
                    continue
                true_db = EBN0_DB + 10 * np.log10(share)
                by_ber_db = 20 * np.log10(erfcinv(2 * point.ber))  # BER = erfc(sqrt(Eb/N0)) / 2
                cells.append(f"{point.own_ebn0_db - true_db:+.2f} / {true_db - by_ber_db:+.2f}")
            print(f"{name:14}{'noise added' if levels else 'as heard':13}", *cells, sep="    ", flush=True)


class ModelledAntennas:
    """Uncoded frames at two antennas in a room."""

    def __init__(self, room: str) -> None:
        self._model = ModelledMeter(nlscma.room(room), None, draws=1)
        draws = [self._frames(seed, 97 * np.arange(60)) for seed in range(10**6, 10**6 + 250)]
        self._levels_db, self._powers = (np.concatenate(parts, axis=0) for parts in zip(*draws, strict=True))

    def _frames(self, seed: int, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stronger antenna's Eb/N0 [frames], and over that the three curves' powers [frames, 3, carriers]."""
        paths = [RadioPath(Impairments(multipath=self._model.multipath), 1.0, seed, antenna, 2) for antenna in (0, 1)]
        first, second = (np.abs(path.response(PERIOD * slots, CARRIERS / SIZE)) ** 2 for path in paths)
        stronger = np.maximum(first.mean(axis=1), second.mean(axis=1))
        powers = np.stack([first, second, first + second], axis=1) / stronger[:, None, None]
        return MEAN_EBN0_DB + 10 * np.log10(stronger), powers

    def true_ber(self, curve: int, ebn0_db: float) -> float:
        near = np.argsort(np.abs(self._levels_db - ebn0_db))[:NEAR_FRAMES]
        levels_db = ebn0_db + np.linspace(-BIN_DB / 2, BIN_DB / 2, NEAR_FRAMES)
        return self._model._failures(self._powers[near, curve], levels_db).mean() / 6

    def ledger(self, seed: int, frames: int) -> Ledger:
        rng, groups, ledger = np.random.default_rng(seed), self._model.groups, Ledger(bin_db=BIN_DB)
        ones = np.broadcast_to(np.float32(1), (groups, 1))
        same = {"kind": PATTERN, "period": PERIOD, "schemes": (self._model.scheme,), "evm": 10.0}
        same["cells"] = Cells(ones, ones, ones, ones, 1.0)
        for number, (level_db, powers) in enumerate(zip(*self._frames(seed, np.arange(frames)), strict=True)):
            label, readings = StreamLabel(1, number * groups, groups, left=MANY), []
            for power, failures in zip(powers, self._model._failures(powers, level_db), strict=True):
                counts, own_db = self._model.uncoded_counts(rng, failures), 10 * np.log10(power.mean())
                gains = np.sqrt(power / power.mean()) + rng.normal(0, 0.02, len(CARRIERS))
                own = {"snr_db": level_db + own_db, "own_gain_db": own_db, "gains": gains, "results": (Errors(counts),)}
                readings.append(Reading(number * PERIOD, number, label=label, ebn0_db=level_db, **own, **same))
            ledger.add(replace(readings[2], alone=tuple(readings[:2])))
        return ledger


def coverage(room: str, frames: int, runs: int) -> None:
    model, holds = ModelledAntennas(room), defaultdict(list)
    for seed in range(runs):
        for curve, points in enumerate(model.ledger(seed, frames).curves()):
            for point in points:
                (low, high), truth = point.bits.interval, model.true_ber(curve, point.ebn0_db)
                if truth > 1e-5:
                    name = "both" if point.antenna is None else "one alone"
                    holds[f"{name}, too few frames" if point.has_too_few_frames else name].append(low <= truth <= high)
    shares = (f"{name}: {np.mean(held):.1%} of {len(held)}" for name, held in sorted(holds.items()))
    print(f"{room}, {frames} frames: {'; '.join(shares)}", flush=True)


if __name__ == "__main__":
    start(__doc__)
    places()
    print("how often the limits of a bin hold its true BER")
    coverage("office", 300, 100)
    coverage("office", 40, 200)
    coverage("car", 300, 60)
