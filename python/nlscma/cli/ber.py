"""`nlscma ber`."""

import argparse
import hashlib
import json
import math
import sys
from functools import partial
from pathlib import Path

import numpy as np

from .. import __version__
from ..channel.noise import EBN0_LIMIT_DB
from ..coding.library import require_codebook
from ..common import checks
from ..common.machine import user_cache
from ..design.bounds.union import PairSum
from ..files.output import can_write, independently, optional
from ..plots.canvas import SUFFIXES
from ..results.counts import Counts
from ..results.curves import Curve, curves_of
from ..results.saved import write_csv
from ..simulation import Link, Point, sweep
from ..simulation.checkpoint import Checkpoint
from ..simulation.comparing import compared
from ..simulation.point import curves
from ..simulation.sweep import BLOCK_FADING_ERRORS, MAX_BITS, MIN_BLOCK_ERRORS, MIN_ERRORS
from . import ber_links, options, report_options, sweeping
from .options import count
from .report import Report

MAX_LEVELS = 1000
_NOT_CSV = (*SUFFIXES, ".json", ".mat", ".npz", ".xls", ".xlsx")


def levels(text: str, flag: str = "--ebn0") -> list[float]:
    """START:STEP:STOP with its end included, or values with commas between."""
    try:
        if ":" not in text:
            return [options.decibels(value) for value in text.split(",")]
        start, step, stop = map(options.decibels, text.split(":"))
        steps = math.floor((stop - start) / step + 1e-9)
    except (ValueError, ArithmeticError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(f"{text!r} is neither START:STEP:STOP, such as 0:2:12, nor a number") from None
    # Python's order is START:STOP:STEP.
    hint = f"; did you mean {start:g}:{stop:g}:{step:g}?" if 0 < stop <= step - start else ""
    if not 0 <= steps < MAX_LEVELS:
        raise argparse.ArgumentTypeError(f"{text!r}, as START:STEP:STOP, must give 1 to {MAX_LEVELS} points{hint}")
    found = [round(start + i * step, 9) for i in range(steps + 1)]
    if (steps == 0 and (start != stop or hint)) or (hint and found[-1] != stop):
        options.warn(f"{flag} {text}, as START:STEP:STOP, gives only {', '.join(f'{x:g}' for x in found)} dB{hint}")
    return found


def add_arguments(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group(required=True)
    for flag, meaning in {
        "--ebn0": "Eb/N0 in dB: START:STEP:STOP, such as 0:2:12, or values, such as 4,8",
        "--snr": "or the SNR per resource, which links of different rates share",
    }.items():
        either.add_argument(
            flag, type=partial(levels, flag=flag), nargs="+", action="extend", metavar="DB", help=meaning
        )
    ber_links.add_arguments(parser)

    group = parser.add_argument_group("running")
    for flag, meaning in {
        "--min-errors": f"end a point after this many bit errors (default {MIN_ERRORS})",
        "--min-block-errors": f"and, if coded, this many block errors (default {MIN_BLOCK_ERRORS}; "
        f"{BLOCK_FADING_ERRORS} in block fading)",
        "--max-bits": f"or after this many bits (default {MAX_BITS:.0e})".replace("e+0", "e"),
    }.items():
        group.add_argument(flag, type=count, metavar="N", help=meaning)
    group.add_argument("--stop-below", type=float, metavar="BER", help="end a curve under this BER")
    options.add_seed(parser)
    sweeping.add_workers(parser)
    group.add_argument(
        "--checkpoint", type=Path, metavar="F", help="keep progress here, not in a temporary file in the cache"
    )

    group = parser.add_argument_group("output")
    group.add_argument("--plot", type=Path, metavar="F", help="draw the curves in a .png, .svg or .pdf file")
    group.add_argument("--csv", type=Path, metavar="F", help="save the points as a table")
    group.add_argument("--json", action="store_true", help="print the points as JSON, not as a table")
    group.add_argument("--per-user", action="store_true", help="also give each user's error rates")
    options.add_force(parser)
    report_options.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    rival_outputs = ber_links.rival_outputs(args)
    report = Report(args, args.plot, "--plot", stream=sys.stderr if args.json else sys.stdout)
    csv = optional(args.csv, args.force)
    links = ber_links.chosen_links(args)
    levels_db = list(dict.fromkeys(level for part in args.snr or args.ebn0 for level in part))
    _check_links(args, links, levels_db)
    rule = options.given(args, "min_errors", "min_block_errors", "max_bits", "stop_below", "seed", "per_user")
    rule["snr_db" if args.snr else "ebn0_db"] = levels_db
    with independently() as attempt:
        links = compared([*links, *ber_links.other_schemes(args, links, rival_outputs, attempt)])
        codebooks = [link.codebook for link in links]
        report.check([_planned_curve(link, bool(args.snr)) for link in links], codebooks)
        checkpoint = args.checkpoint or _cached_checkpoint([__version__, rule, [x.identity() for x in links]])
        if checkpoint and checkpoint.exists():
            print(f"nlscma: resuming from {checkpoint}", file=sys.stderr)
        elif args.checkpoint:
            Checkpoint(checkpoint).save()  # fails now, if the disk is full
        table = None if args.json else sweeping.PointTable(links)
        with sweeping.workers(args) as pool, sweeping.progress_display(len(links) * len(levels_db), table) as progress:
            points = sweep(links, checkpoint=checkpoint, progress=progress, **rule, **pool)
        records = [point.record() for point in points]
        if csv:
            attempt(write_csv, records, csv)
        if args.json:
            attempt(lambda: print(json.dumps(records, indent=2), flush=True))
        report.give(curves_of(curves(points)), codebooks, attempt)
    if checkpoint and not args.checkpoint:
        checkpoint.unlink(missing_ok=True)


def _check_outputs(args: argparse.Namespace) -> None:
    if args.csv and args.csv.suffix.lower() in _NOT_CSV:
        options.warn(f"--csv writes CSV, whatever the name {args.csv} says")
    if args.force and not (args.csv or args.plot or args.table or args.save_rivals):
        options.warn("--force is ignored: it is for --csv, --plot, --table and --save-rivals")


def _check_links(args: argparse.Namespace, links: list[Link], levels_db: list[float]) -> None:
    """Refuse what would fail only after the rivals are tuned, or the sweep has run."""
    for level in levels_db:
        checks.number("the SNR in dB" if args.snr else "Eb/N0 in dB", level, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)
    for link in links if args.bound else ():
        if link.coding or link.uplink or link.path_gains_db or link.block_fading or link.estimation_error:
            raise ValueError(
                "--bound is for a codebook's uncoded downlink, with equal users and known, independent gains"
            )
        book = require_codebook(link.scheme, "--bound").codebook
        PairSum(book.graph, book.order)  # refuses a size beyond the bound's reach


def _planned_curve(link: Link, over_snr: bool) -> Curve:
    """One that has all the link's settings and columns, so that options can be checked before the sweep."""
    counts = Counts.of(np.ones((1, link.scheme.users, 1), bool), bool(link.coding), per_user=True)
    return Curve([Point(link, 0.0, counts, 0.0 if over_snr else None).record()])


def _cached_checkpoint(description: object) -> Path | None:
    """Where this very sweep keeps its progress until it ends; None if the cache cannot be written."""
    if (cache := user_cache()) is None:
        return None
    folder = cache / "sweeps"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    name = hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]
    return folder / f"{name}.json" if can_write(folder) else None
