"""`nlscma cell`."""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.rooms import ROOMS
from ..common import checks
from ..files.output import independently, optional
from ..network.live import LiveCell
from ..phy.uplink.slot import TERMINALS
from ..plots.canvas import Page, check_plot, save
from ..plots.timeline import timeline_figure
from ..results.saved import write_csv
from ..station import EmulatedCell
from ..station.traffic import Traffic
from . import network, options
from .cell_table import LiveTable, table
from .options import count, decibel_list, duration, hertz
from .status import Status

_INTERVAL = 0.1  # seconds on the air between records,
_MAX_INTERVALS = 3000  # or more in a long run
_SECONDS, _MAX_SECONDS = 3.0, 86400
_Lines = Callable[..., list[str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    snrs: dict[str, Any] = {"type": decibel_list, "nargs": "+", "metavar": "DB"}
    add = parser.add_argument
    add("--terminals", type=count, metavar="N", help="1 to 6 (default: one for each SNR, or 6)")
    add("--snr", default=[[20.0]], help="of a signal at full power; one for all, or one each (default 20)", **snrs)
    add("--final-snr", help="the terminals walk steadily from --snr to this", **snrs)
    add("--seconds", type=float, metavar="S", help="on the air (default 3; with --ip or --udp, until Ctrl-C)")
    add("--csv", type=Path, metavar="F", help="save each terminal's figures, ten times a second")
    add("--plot", type=Path, metavar="F", help="draw them, as .png, .svg or .pdf")
    options.add_seed(parser)
    options.add_force(parser)
    network.add_arguments(parser)

    add = parser.add_argument_group("or else made-up traffic").add_argument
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
    is_live = network.is_wanted(args)
    seconds, (first, last) = _seconds(args, is_live), _snrs(args)
    load = options.given(args, "packet_bytes", "down", "up")
    if is_live and load:
        raise ValueError(f"`{next(iter(load))}=` is for made-up traffic; with --ip or --udp, other programs make it")
    network.check(args)
    if args.plot:
        check_plot(args.plot)
    csv, plot = optional(args.csv, args.force), optional(args.plot, args.force)
    air = "room", "ppm", "latency", "seed", "rate", "frequency", "uplink_frequency", "antennas"
    cell = EmulatedCell(first, **options.given(args, *air, "codebook", "uplink_codebook", "rung", "uplink_rung"))

    timeline: list[dict[str, Any]] = []
    try:
        with _live(args, cell) if is_live else _made_up(cell, load) as (traffic, lines), Status() as status:
            for end in _record_times(seconds):
                while cell.seconds < end:
                    for air_of_one, start, final in zip(cell.air, first, last, strict=True):
                        air_of_one.snr_db = start + (final - start) * cell.seconds / seconds
                    traffic.step()
                    if status.is_due:
                        status.show(lines())
                timeline += traffic.records()
    finally:  # Ctrl-C keeps what there is
        if timeline:
            with independently() as attempt:
                attempt(print, "\n".join(lines(since_start=True)))
                if csv:
                    attempt(write_csv, timeline, csv)
                if plot:
                    attempt(save, timeline_figure(timeline, Page()), plot)


@contextmanager
def _made_up(cell: EmulatedCell, load: dict[str, Any]) -> Iterator[tuple[Traffic | LiveCell, _Lines]]:
    """What steps the cell, and a function that gives the table."""
    traffic = Traffic(cell, **load)
    shown = traffic.recorder()
    yield traffic, lambda since_start=False: table(shown.records(since_start), cell.base.rate, is_final=since_start)


@contextmanager
def _live(args: argparse.Namespace, cell: EmulatedCell) -> Iterator[tuple[Traffic | LiveCell, _Lines]]:
    with network.attach_cell(args, cell) as bridges:
        live, shown = LiveCell(cell, bridges), LiveTable(bridges)

        def lines(since_start: bool = False) -> list[str]:
            note = f"the air runs at {live.pacer.speed:.0%} of real time" if live.pacer.is_slow else ""
            return shown.lines(note, since_start=since_start)

        yield live, lines


def _seconds(args: argparse.Namespace, is_live: bool) -> float:
    if args.seconds is not None:
        return checks.number("--seconds", args.seconds, 0.01, _MAX_SECONDS)
    if is_live and args.final_snr:
        raise ValueError("--final-snr needs --seconds, for the length of the walk")
    return math.inf if is_live else _SECONDS


def _record_times(seconds: float) -> Iterator[float]:
    """Evenly spaced, or in a run with no end ever further apart."""
    if math.isfinite(seconds):
        yield from np.linspace(0, seconds, min(math.ceil(seconds / _INTERVAL - 1e-9), _MAX_INTERVALS) + 1)[1:]
        return
    time = 0.0
    while True:
        yield (time := time + max(_INTERVAL, time / _MAX_INTERVALS))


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
