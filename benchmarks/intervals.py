"""How often the 95 % limits of `nlscma measure` hold the truth: of error rates, and of the implementation loss.

The error rates need thousands of runs, so there a model stands in for the receiver: each frame's errors are drawn
from the room's true gains, and the real `Ledger` does the rest. The loss is measured with the real receiver.

A run has 300 frames. The allowances for unseen fades were tuned on these rooms.
"""

# With `--runs 700`, each figure rests on 210 to 1532 points.
#
#   room                             BER     with added noise    BLER     with added noise
#   cable                            97 %    97 %                98 %     98 %
#   office                           98 %    98 %                100 %    98 %
#   car                              99 %    98 %                100 %    99 %
#   four strong echoes, at a walk    98 %    98 %                99 %     100 %
#
# Runs of 30 frames gave 96 % or more, and the wider limits of points with too few frames 97 % or more.
#
# The loss lay within its margin of the mean of all runs in 95 to 97 of 100 runs, in each of six cases. These had 1 to 8
# frames, a cable or moving echoes, a code or none, and added noise or none.

from timing import start  # isort: skip

import sys
from pathlib import Path

import numpy as np

from gnuradio.nlscma.channel import Emulator, Fading, Impairments, Multipath, room
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.measurement import Ledger, Meter, reference

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from modelled_meter import ModelledMeter

ECHOES = [0, 3, 8, 12], [-3, -6, -8, -10]
ROOMS = {
    "cable": None,
    "office": room("office"),
    "car": room("car"),
    "four echoes, walking": Multipath(*ECHOES, 8.5e-7),
}


def rates(runs):
    print("share of points whose limits hold the true rate, and the median of upper over lower limit")
    print(f"  {'':22} {'':5} {'frames':>6} {'':12} {'enough frames':>22} {'too few':>22}")
    for name, multipath in ROOMS.items():
        for code, rate in ((None, "BER"), ((384, 512), "BLER")):
            meter = ModelledMeter(multipath, code)
            for frames, levelled in ((30, False), (300, False), (300, True)):
                count = max(runs * 30 // max(frames, 100), 1) * (3 if levelled or not multipath else 1)
                cells = []
                for covered, ratios in meter.coverage(count, frames, levelled):
                    cells.append(
                        f"{np.mean(covered):6.1%} of {len(covered):5} {np.median(ratios):6.1f}" if covered else ""
                    )
                mode = "noise added" if levelled else "bins"
                print(f"  {name:22} {rate:5} {frames:6} {mode:12} {cells[0]:>22} {cells[1]:>22}", flush=True)


def loss_of(x, faults, snr_db, levels, seed):
    """Always through the same channel, with other noise."""
    path = Emulator(Fading(), 1, Impairments(**faults), 1 / 16, np.random.default_rng(0))
    noise = np.random.default_rng(seed).normal(0, (10 ** (-snr_db / 10) / 32) ** 0.5, 2 * len(x))
    y = path.apply(x, 1e-12)[0] + noise.astype(np.float32).view(np.complex64)
    meter, ledger = Meter(ebn0_db=levels, seed=seed), Ledger(levels)
    for reading in meter.feed(y) + meter.flush():
        ledger.add(reading)
    reference.compare(ledger.curves(), seed)
    return reference.implementation_loss(ledger.curves()[0])


def losses(runs):
    print("share of runs whose implementation loss lies within its margin of the mean of all runs")
    moving = {"multipath": Multipath(*ECHOES, 3e-6)}
    for name, code, frames, faults, snr_db, levels in (
        ("cable", None, 1, {}, 11, []),
        ("cable", None, 8, {}, 11, []),
        ("cable, noise added", None, 3, {}, 16, [5, 7]),
        ("four moving echoes", None, 4, moving, 14, []),
        ("four moving echoes, noise added", None, 6, moving, 30, [8]),
        ("cable, coded", (384, 512), 4, {}, 7.4, []),
    ):
        x = np.pad(np.concatenate(list(PatternTransmitter(["nlcb1"], code).frames(frames))), 500)
        found = np.array([loss for seed in range(runs) if (loss := loss_of(x, faults, snr_db, levels, seed))])
        truth, margin = found[:, 0].mean(), found[:, 1].mean()
        covered = np.mean(np.abs(found[:, 0] - truth) <= found[:, 1])
        figures = f"{truth:5.2f} +/- {margin:.2f} dB; twice the scatter is {1.96 * found[:, 0].std():.2f}"
        print(f"  {name:32} {frames} frames  {covered:6.1%} of {len(found)}  {figures}", flush=True)


if __name__ == "__main__":
    args = start(__doc__, runs="about so many a row (default 200)", only="rates or losses")
    for part in (rates, losses):
        if args.only in (None, part.__name__):
            part(int(args.runs or 200))
