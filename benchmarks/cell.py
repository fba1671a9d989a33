"""The two-way cell's joining, rates, round trips and speed, over the tests' second air, at 2 MS/s.

That air shares no code with the emulator. It has mild echoes, and crystals up to 40 ppm apart. The rates at 5 dB are
from half a second after a fall from 25 dB. A round trip of 1000 bytes among six terminals begins with one layer.

    times real time, on one core of an AMD EPYC           AVX-512          AVX2
    the base station, six busy terminals at 25 dB         4.0              3.7
    the same with two antennas; at 3 dB with one          3.2; 2.8         2.7; 2.7
    a busy terminal at 25 dB; at 13 dB; at 5 dB           4.6; 2.4; 3.8    3.8; 1.5; 3.1
"""

from timing import start  # isort: skip

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from second_air import MILD, Cell

SEEDS = range(3)


def show(name, values, form=".2f"):
    print(f"  {name:58} {np.mean(values):{form}}  ({np.min(values):{form}} to {np.max(values):{form}})", flush=True)


def busy(snrs, seed=0, **options):
    cell = Cell(snrs, seed, **options)
    cell.join()
    cell.load().run(0.3)
    return cell


def rates():
    print("Bits a sample, with 1000-byte packets; the mean, and the range over the seeds")
    six = np.array([busy([25] * 6, seed).run(0.5).sum(axis=1) for seed in SEEDS])
    show("six at 25 dB, down", six[:, 0])
    show("six at 25 dB, up", six[:, 1])
    for name, echoes in (("mild echoes", MILD), ("a cable", {0: 1})):
        before, after = [], []
        for seed in SEEDS:
            cell = busy([25], seed, echoes=echoes)
            before.append(cell.run(0.5).ravel())
            cell.down[0] = cell.up[0] = 5
            cell.run(0.5)
            after.append(cell.run(1.0).ravel())
        for way, i in (("down", 0), ("up", 1)):
            show(f"one at 25 dB, {way}, {name}", np.array(before)[:, i])
            show(f"the same, from 0.5 s after a fall to 5 dB, {way}", np.array(after)[:, i])
    three = np.array([busy([5, 15, 30], seed).run(0.7) for seed in SEEDS])
    show("at 5, 15 and 30 dB, the least flow", three.min(axis=(1, 2)))
    show("the same, the nearest one's downlink", three[:, 0, 2])


def codebooks():
    print("Bits a sample up, by the uplink's codebook")
    for snrs, echoes in (([5] * 6, MILD), ([0] * 6, MILD), ([2] * 6, {0: 1}), ([0], MILD), ([5], MILD), ([10], MILD)):
        for book in ("chen-g", "opt-uplink"):
            carried = [busy(snrs, seed, echoes=echoes, uplink_codebook=book).run(0.5)[1].sum() for seed in range(4)]
            show(f"{len(snrs)} at {snrs[0]} dB, {'mild echoes' if echoes is MILD else 'a cable'}, {book}", carried)


def delays():
    print("Milliseconds")
    show("six at 25 dB have joined", [1e3 * Cell([25] * 6, seed).join() for seed in range(20)], ".0f")
    for terminals in (1, 6):
        cell = Cell([25] * terminals, step=1000, latency=1100)
        cell.join()
        for size in (64, 1000):
            trips = []
            for turn in range(24):
                cell.run(0.0137)
                trips.append(1e3 * cell.round_trip(turn % terminals, size, from_terminal=turn // 6 % 2))
            show(f"a round trip of {size} bytes, {terminals} joined, over the radios' own", trips, ".1f")


def speed():
    print("Times real time in `step`, on one core, in steps of 2000 samples; over five spells of 0.2 s")
    for name, snrs, antennas in (
        ("base station, six at 25 dB", [25] * 6, 1),
        ("base station, six at 25 dB, two antennas", [25] * 6, 2),
        ("base station, six at 3 dB", [3] * 6, 1),
        *((f"terminal, alone at {snr} dB", [snr], 1) for snr in (25, 13, 5)),
    ):
        cell, spent = busy(snrs, antennas=antennas), []
        station = cell.base if "base" in name else cell.terminals[0]

        def timed(heard, step=station.step, spent=spent):
            begin = time.perf_counter()
            sent = step(heard)
            spent[-1] += time.perf_counter() - begin
            return sent

        station.step = timed
        for _ in range(5):
            spent.append(0.0)
            cell.run(0.2)
        show(name, 0.2 / np.array(spent), ".1f")


only = start(__doc__, only="rates, codebooks, delays or speed").only
for part in (rates, codebooks, delays, speed):
    if only in (None, part.__name__):
        part()
