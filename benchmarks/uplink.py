"""The Eb/N0 at each antenna that SCMA, OFDMA and IDMA need on an uplink, for a BLER of 0.1.

Six users send k bits each in 1024 resources, with the same energy, and a user's gains hold for a whole block. Each
argument is a row: K:CHANNEL:ANTENNAS[:GAINS], as in 384:rayleigh:1:0,0,0,10,10,10. With path gains the worst user
counts. The rivals are tuned anew for each row. All schemes meet the same fades, so the differences within a row are
surer than its level: they are good to about 0.05 dB, and the level to 0.1.

IDMA's lead in fading comes from its code. It sends each coded bit once, with a code of half the rate or less, where
SCMA repeats a symbol on two resources. `--codebook` takes others, such as published files.
"""

import argparse

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.design.search.judge import UPLINK_BLER, crossing

SEED = 777  # which no search and no tuning uses
FRAMES = 2048, 16384  # to find the place, and to measure there


def needed_db(link):
    def bler(ebn0_db, frames):
        counts = link.count(ebn0_db, frames, np.random.default_rng(SEED))
        return max(1e-4, *(tally.rate for tally in (counts.blocks, *counts.user_blocks)))

    level, step = 6.0, 0.5 if link.fading.scattered_power else 0.2
    for frames in FRAMES if link.fading.scattered_power else FRAMES[:1]:
        level = crossing(lambda ebn0_db: bler(ebn0_db, frames), UPLINK_BLER, level - step / 2, step)  # noqa: B023
    return level


def row(text, books):
    k, channel, antennas, *gains = text.split(":")
    settings = {"uplink": True, "block_fading": True, "antennas": int(antennas), "coding": (int(k), 512)}
    settings["path_gains_db"] = [float(gain) for gain in gains[0].split(",")] if gains else None
    links = [nlscma.Link(book, channel, **settings) for book in books]
    print(text, *(f"{link.scheme.name} {needed_db(link):.2f}" for link in [*links, *nlscma.rivals(links[0])]), sep="  ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="+", metavar="ROW")
    parser.add_argument("--codebook", nargs="+", default=["opt-uplink", "chen-g", "chen-r", "huawei", "nlcb4"])
    args = parser.parse_args()
    for text in args.rows:
        row(text, args.codebook)
