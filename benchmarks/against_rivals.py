"""The Eb/N0 that SCMA, OFDMA and power-domain NOMA need for one job, so that the worst user meets the target.

Coded, the job is 384 bits a user in 1024 resources, at a BLER of 1e-2. Uncoded it is 3 bits a resource, at a BER of
1e-5 in AWGN and 1e-4 in Rayleigh fading. Each argument is a row: CODING:CHANNEL:GAINS:CODEBOOK[,CODEBOOK...], as in
coded:rayleigh:0,0,0,10,10,10:opt-cell-fading. The row `office` sends the built-in schemes through the modem.

Each side has the schedule that suits it best. SCMA has the paper's 4 outer iterations with 10 LDPC iterations each,
which for `opt-cell-fading` beats 2 x 20, 3 x 13 and 6 x 7. The rivals have 2 x 20. They also gain from denser QAMs with
lower code rates, and from putting the message bits in the QAM's strongest places: TS 38.212's classes of bits, in
another order. With the paper's schedule and fixed QAMs, power-domain NOMA needs more in the 10 dB cell: 0.5 dB in AWGN
with QPSK on QPSK, and 3.3 dB in fading with QPSK on 16-QAM.

In the office all schemes meet the same 400 draws of the room, with one frame a draw at each of two receivers. The
built-in rivals were tuned for Rayleigh fading. No codebook for a cell in AWGN is built in, because SCMA does not lead
power-domain NOMA there.
"""

import argparse
import math

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.measurement import Meter
from gnuradio.nlscma.measurement.schemes import ebn0_over_snr_db
from gnuradio.nlscma.phy.numerology import SIGNAL_POWER
from gnuradio.nlscma.results.thresholds import threshold
from gnuradio.nlscma.simulation.baselines import broadcast_limit_db

SEED = 777  # which no search and no tuning uses
RESOURCES = 1024
OFFICE_DRAWS, OFFICE_BLER = 400, 0.1


def crossing(link, start_db, step_db, errors):
    """From two points on either side of the target, each with so many bad blocks or bits of the worst user."""
    rate, level = ("worst_bler", 1e-2) if link.coding else ("worst_ber", 1e-4 if link.fading.scattered_power else 1e-5)
    pooled = 1 if link.path_gains_db else link.scheme.users  # with one receiver, a sweep counts all users' errors
    most = round(2 * errors / level * (link.group_bits if link.coding else link.scheme.users))
    rule = {"min_errors": pooled * errors, "min_block_errors": pooled * errors, "max_bits": most, "per_user": True}
    points, at = {}, start_db
    while (found := threshold([points[key] for key in sorted(points)], level, rate)) is None:
        (points[at],) = nlscma.sweep(link, at, seed=SEED, **rule)
        is_high = getattr(points[at], rate) >= level
        while (at := round(at + step_db if is_high else at - step_db, 3)) in points:
            step_db /= 2
            at -= 2 * step_db if is_high else -2 * step_db
    return found


def needed_db(link, guess_db):
    step_db = 0.15 if link.coding else 0.8 if link.fading.scattered_power else 0.3
    rough_db = crossing(link, guess_db, 2 * step_db, 15)
    return crossing(link, round(rough_db - step_db / 2, 2), step_db, 150)


def row(text):
    coding, channel, gains, books = text.split(":")
    gains_db, links = [float(gain) for gain in gains.split(",")], []
    for book in map(nlscma.load_codebook, books.split(",")):
        code = (384, RESOURCES // book.resources * book.bits_per_symbol) if coding == "coded" else None
        links.append(nlscma.Link(book, channel, coding=code, path_gains_db=gains_db if any(gains_db) else None))
    limit = broadcast_limit_db(links[0].spectral_efficiency, links[0].fading, gains_db)
    print(f"{text}: capacity {limit:.2f} dB", flush=True)
    for rival in nlscma.rivals(links[0]):
        # Its powers are those that it needs for N0 = 1: by the exact BER or, if coded, by the real receiver.
        needed = 10 * math.log10(rival.scheme.energy / rival.scheme.group_bits)
        print(f"  {rival.scheme.name}: {needed:.2f} dB", *rival.scheme.describe(), sep="\n    ", flush=True)
    for link in links:
        guess_db = round(limit + (2 if link.coding else 4), 1)
        print(f"  {link.scheme.name}: {needed_db(link, guess_db):.2f} dB", flush=True)


def office():
    """Users 0 to 2 at one desk, and 3 to 5 at one 10 dB nearer. Every scheme meets the same draws of the room."""
    faults = nlscma.Impairments(multipath=nlscma.room("office"), frequency_offset=0.005, clock_ppm=20)
    for name in ("opt-cell-fading", "ofdma", "pd-noma"):
        transmitter, levels, worst = PatternTransmitter([name]), (6, 8, 10), []
        (scheme,), frame = transmitter.schemes, np.pad(transmitter.frame(0, 0), 2048)
        meter = Meter()
        for ebn0_db in levels:
            bler = np.zeros(6)
            for users, gain_db in ((slice(0, 3), 0), (slice(3, 6), 10)):
                n0 = SIGNAL_POWER * 10 ** (-(ebn0_db + gain_db - ebn0_over_snr_db(scheme)) / 10)
                for draw in range(OFFICE_DRAWS):
                    air = nlscma.Emulator(nlscma.Fading(), 1, faults, SIGNAL_POWER, np.random.default_rng([SEED, draw]))
                    meter.restart()
                    heard = [one for one in meter.feed(air.apply(frame, n0)[0]) + meter.flush() if not one.problem]
                    bler[users] += (
                        np.array([own.rate for own in heard[0].result.counts.user_blocks])[users] if heard else 1
                    )
            worst.append(bler.max() / OFFICE_DRAWS)
        needed = np.interp(-math.log(OFFICE_BLER), -np.log(worst), levels, math.nan, math.nan)
        print(
            f"office, {name}: BLER {OFFICE_BLER} at {needed:.2f} dB; at {levels} dB, {np.round(worst, 3)}", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="+", metavar="ROW")
    for text in parser.parse_args().rows:
        office() if text == "office" else row(text)
