"""`nlscma cell`."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.rooms import ROOMS
from ..common import checks
from ..files.output import Output, independently
from ..phy.uplink.slot import TERMINALS
from ..plots.canvas import Page, check_plot, save
from ..plots.timeline import timeline_figure
from ..results.saved import write_csv
from ..station import EmulatedCell
from ..station.traffic import Traffic
from . import options
from .emulate import duration
from .options import count, decibel_list, hertz
from .status import Status

_INTERVAL = 0.1  # seconds on the air between records,
_MAX_INTERVALS = 3000  # or more in a long run
_MAX_SECONDS = 86400
# Each column's two lines of heading, and its format.
_COLUMNS = {
    "terminal": ("", "no.", "{:d}"),
    "state": ("", "state", "{}"),
    "advance": ("advance", "samples", "{:.1f}"),
    "shift_hz": ("shift", "Hz", "{:+.0f}"),
    "power_db": ("power", "dB", "{:.1f}"),
    "down_snr_db": ("down:", "dB", "{:.1f}"),
    "down_rung": ("", "rung", "{:d}"),
    "down_kbps": ("", "kbit/s", "{:.0f}"),
    "down_repeats": ("", "repeats", "{:.1%}"),
    "down_delay_ms": ("delay", "ms", "{:.0f}"),
    "up_snr_db": ("up:", "dB", "{:.1f}"),
    "up_rung": ("", "rung", "{:d}"),
    "layers": ("", "layers", "{:d}"),
    "up_kbps": ("", "kbit/s", "{:.0f}"),
    "up_repeats": ("", "repeats", "{:.1%}"),
    "up_delay_ms": ("delay", "ms", "{:.0f}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    snrs: dict[str, Any] = {"type": decibel_list, "nargs": "+", "metavar": "DB"}
    add = parser.add_argument
    add("--terminals", type=count, metavar="N", help="1 to 6 (default: one for each SNR, or 6)")
    add("--snr", default=[[20.0]], help="of a signal at full power; one for all, or one each (default 20)", **snrs)
    add("--final-snr", help="the terminals walk steadily from --snr to this", **snrs)
    add("--seconds", type=float, default=3.0, metavar="S", help="on the air (default 3)")
    add("--csv", type=Path, metavar="F", help="save each terminal's figures, ten times a second")
    add("--plot", type=Path, metavar="F", help="draw them, as .png, .svg or .pdf")
    options.add_seed(parser)
    options.add_force(parser)

    add = parser.add_argument_group("the traffic").add_argument
    add("--down", type=_load, metavar="BPS", help="bits a second to each terminal, as 100k (default: all that fits)")
    add("--up", type=_load, metavar="BPS", help="and from each")
    add("--packet-bytes", type=count, metavar="N", help="8 to 2000 (default 1000)")

    add = parser.add_argument_group("the air and the radios").add_argument
    add("--room", type=options.word, choices=list(ROOMS), help="default desk")
    add("--ppm", type=float, help="the terminals' crystals are off by up to so much (default 20)")
    add("--latency", type=duration, metavar="S", help="the radios' own round trip (default 2ms)")
    add("--rate", type=hertz, metavar="SPS", help="default 2M")
    add("--freq", type=hertz, dest="frequency", metavar="HZ", help="the downlink's carrier (default 2.41G)")
    add("--uplink-freq", type=hertz, dest="uplink_frequency", metavar="HZ", help="the uplink's (default 2.47G)")
    add("--antennas", type=count, metavar="N", help="the base station's, 1 or 2")

    add = parser.add_argument_group("for an experiment").add_argument
    add("--codebook", metavar="C", help=f"the downlink's, in place of the usual ladder: {options.CODEBOOK_HELP}")
    add("--uplink-codebook", metavar="C", help="a linear one for six users (default chen-g)")
    add("--rung", type=count, metavar="R", help="pin the downlink to this rung; 0 is the most robust")
    add("--uplink-rung", type=count, metavar="R", help="pin the uplink")


def _load(text: str) -> float:
    """Bits a second, which may be none."""
    text = text.lower().strip().removesuffix("bit/s").removesuffix("bps")
    return 0.0 if text.strip("0. km") == "" and "0" in text else hertz(text)


def run(args: argparse.Namespace) -> None:
    seconds = checks.number("--seconds", args.seconds, 0.01, _MAX_SECONDS)
    first, last = _snrs(args)
    if args.plot:
        check_plot(args.plot)
    csv, plot = (path and Output(path, overwrite=args.force) for path in (args.csv, args.plot))
    air = "room", "ppm", "latency", "seed", "rate", "frequency", "uplink_frequency", "antennas"
    cell = EmulatedCell(first, **options.given(args, *air, "codebook", "uplink_codebook", "rung", "uplink_rung"))
    traffic = Traffic(cell, **options.given(args, "packet_bytes", "down", "up"))

    timeline: list[dict[str, Any]] = []
    try:
        with Status() as status:
            for end in np.linspace(0, seconds, min(math.ceil(seconds / _INTERVAL - 1e-9), _MAX_INTERVALS) + 1)[1:]:
                while cell.seconds < end:
                    for air_of_one, start, final in zip(cell.air, first, last, strict=True):
                        air_of_one.snr_db = start + (final - start) * cell.seconds / seconds
                    traffic.step()
                timeline += (records := traffic.records())
                if status.is_due:
                    status.show([*_table(records), _summary(records, cell)])
    finally:  # Ctrl-C keeps what there is
        if timeline:
            records = traffic.records(since_start=True)
            print("\n".join([*_table(records), _summary(records, cell)]))
            with independently() as attempt:
                if csv:
                    attempt(write_csv, timeline, csv)
                if plot:
                    attempt(save, timeline_figure(timeline, Page()), plot)


def _snrs(args: argparse.Namespace) -> list[list[float]]:
    """Each terminal's, at the start and at the end."""
    given = {"--snr": args.snr, "--final-snr": args.final_snr or args.snr}
    values = {
        flag: [checks.number(flag, snr, -100, 100) for part in parts for snr in part] for flag, parts in given.items()
    }
    longest = max(map(len, values.values()))
    terminals = args.terminals if args.terminals is not None else longest if longest > 1 else TERMINALS
    checks.integer("the number of terminals", terminals, 1, TERMINALS)
    for flag, snrs in values.items():
        if len(snrs) not in (1, terminals):
            raise ValueError(f"{flag} has {len(snrs)} values for {terminals} terminals; give one for all, or one each")
    return [snrs * (terminals // len(snrs)) for snrs in values.values()]


def _table(records: Sequence[dict[str, Any]]) -> list[str]:
    columns = [
        [*headings, *("-" if record[key] is None else form.format(record[key]) for record in records)]
        for key, (*headings, form) in _COLUMNS.items()
    ]
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in columns]
    return [" ".join(row).rstrip() for row in zip(*aligned, strict=True)]


def _summary(records: Sequence[dict[str, Any]], cell: EmulatedCell) -> str:
    down, up = (sum(record[key] or 0 for record in records) * 1e3 for key in ("down_kbps", "up_kbps"))
    joined, given_up = sum(record["state"] == "joined" for record in records), sum(r["given_up"] for r in records)
    return (
        f"{cell.seconds:.1f} s: {joined} of {len(records)} joined; down {down / 1e6:.2f} Mbit/s, up {up / 1e6:.2f} "
        f"({down / cell.base.rate:.2f} and {up / cell.base.rate:.2f} bits a sample); {given_up} packets given up"
    )
