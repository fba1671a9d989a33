"""A million packets through a cell, with fades, underruns, overflows and outages, over the tests' second air.

Most of them are small. A run of 100 000 packets of 1000 bytes also lost, doubled and reordered none.
"""

from timing import start  # isort: skip

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from second_air import Cell

LATENCY, STEP = 4200, 4000


def mishap(cell, rng):
    """Returns what it was. An outage begins here, and lasts until `fade` next sets the SNRs."""
    j, samples = rng.integers(len(cell.radios)), int(10 ** rng.uniform(0, 4))
    kind = rng.choice(["underrun", "known underrun", "overflow", "base's underrun", "base's overflow", "outage"])
    radio = cell.hub if "base" in kind else cell.radios[j]
    if "underrun" in kind:
        radio.underrun(samples)
    if "overflow" in kind:  # the queue shortens by what it has to spare, and then runs dry
        radio.underrun(max(samples - (radio.first + len(radio.sent) - radio.heard - LATENCY), 0))
        radio.overflow(samples)
    if "known" in kind:
        radio.station.slipped()
    if kind == "outage":
        for snrs in ([cell.down], [cell.up], [cell.down, cell.up])[rng.integers(3)]:
            snrs[j] = -99
        cell.run(10 ** rng.uniform(-2, 0))
    return str(kind)


def fade(cell, means_db, seconds, rng, size):
    """Each path swings by 12 dB, about twice a second. With no `size`, most packets are small, so as to be many."""
    end, paths = cell.now + seconds, np.arange(2 * len(means_db))
    while cell.now < end:
        swings_db = 6 * np.sin(cell.now * (9 + paths) + paths).reshape(2, -1)
        cell.down[:], cell.up[:] = means_db + swings_db
        cell.size = size or (1000 if rng.random() < 0.5 else int(6 * (2000 / 6) ** rng.random() ** 2))
        cell.run(STEP / 2e6)


def main():
    args = start(__doc__, packets="how many (default 1e6)", bytes="of each (default 6 to 2000)", seed="default 0")
    rng = np.random.default_rng(int(args.seed or 0))
    means_db = np.array([30.0, 25, 18, 7])
    cell = Cell(means_db, int(args.seed or 0), STEP, LATENCY).load()
    flows, mishaps = [*cell.down_flows.values(), *cell.up_flows.values()], Counter()
    while sum(flow.sent for flow in flows) < float(args.packets or 1e6):
        fade(cell, means_db, rng.uniform(0.02, 0.6), rng, int(args.bytes or 0))
        mishaps[mishap(cell, rng)] += 1
    fade(cell, means_db, 0.01, rng, int(args.bytes or 0))
    lost = cell.drain()  # a packet that is doubled, reordered or changed has raised by now
    given_up = cell.base.given_up + sum(terminal.given_up for terminal in cell.terminals)
    print(f"{cell.now:.0f} s on the air, with {dict(mishaps)}")
    print(f"{sum(flow.sent for flow in flows)} packets, {sum(flow.bytes for flow in flows) / 1e6:.0f} MB")
    print(f"lost {lost}, given up {given_up}, none doubled or reordered")
    sys.exit(lost + given_up > 0)


main()
