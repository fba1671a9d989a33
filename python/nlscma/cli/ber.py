"""`nlscma ber`."""

import argparse
import hashlib
import json
import math
import sys
from pathlib import Path

from .. import __version__
from ..channel import noise_variance
from ..coding.library import require_codebook
from ..common.machine import user_cache
from ..design.bounds.union import PairSum
from ..files.output import can_write, independently, optional
from ..plots.canvas import SUFFIXES, check_plot, save
from ..plots.error_rates import result_curves
from ..results.curves import curves_of
from ..results.saved import write_csv
from ..simulation import Link, sweep
from ..simulation.baselines import bound_along, shannon_limits
from ..simulation.checkpoint import Checkpoint
from ..simulation.comparing import compared
from ..simulation.point import curves
from ..simulation.sweep import MAX_BITS, MIN_BLOCK_ERRORS, MIN_ERRORS
from . import ber_links, options, sweeping
from .options import count

MAX_LEVELS = 1000
_NOT_CSV = (*SUFFIXES, ".json", ".mat", ".npz", ".xls", ".xlsx")


def levels(text: str) -> list[float]:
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
        options.warn(f"--ebn0 {text}, as START:STEP:STOP, gives only {', '.join(f'{x:g}' for x in found)} dB{hint}")
    return found


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ebn0",
        type=levels,
        nargs="+",
        action="extend",
        required=True,
        metavar="DB",
        help="Eb/N0 in dB: START:STEP:STOP, such as 0:2:12, or values, such as 4,8",
    )
    ber_links.add_arguments(parser)

    group = parser.add_argument_group("running")
    for flag, meaning in {
        "--min-errors": f"end a point after this many bit errors (default {MIN_ERRORS})",
        "--min-block-errors": f"and, if coded, this many block errors (default {MIN_BLOCK_ERRORS})",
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
    group.add_argument("--bound", action="store_true", help="draw the union bound (uncoded downlink)")
    group.add_argument(
        "--shannon", action="store_true", help="draw the Shannon limit; in a cell, the broadcast channel's"
    )
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    rival_outputs = ber_links.rival_outputs(args)
    plot, csv = optional(args.plot, args.force), optional(args.csv, args.force)
    links = ber_links.chosen_links(args)
    ebn0_db = list(dict.fromkeys(level for part in args.ebn0 for level in part))
    _check_links(args, links, ebn0_db)
    rule = options.given(args, "min_errors", "min_block_errors", "max_bits", "stop_below", "seed", "per_user")
    with independently() as attempt:
        links = compared([*links, *ber_links.other_schemes(args, links, rival_outputs, attempt)])
        checkpoint = args.checkpoint or _cached_checkpoint([__version__, ebn0_db, rule, [x.identity() for x in links]])
        if checkpoint and checkpoint.exists():
            print(f"nlscma: resuming from {checkpoint}", file=sys.stderr)
        elif args.checkpoint:
            Checkpoint(checkpoint).save()  # fails now, if the disk is full
        table = None if args.json else sweeping.PointTable(links)
        with sweeping.workers(args) as pool, sweeping.progress_display(len(links) * len(ebn0_db), table) as progress:
            points = sweep(links, ebn0_db, checkpoint=checkpoint, progress=progress, **rule, **pool)
        records = [point.record() for point in points]
        if csv:
            attempt(write_csv, records, csv)
        if args.json:
            attempt(lambda: print(json.dumps(records, indent=2), flush=True))
        if plot:
            limits = shannon_limits(links) if args.shannon else []
            bounds = list(map(bound_along, curves(points))) if args.bound else []
            attempt(save, result_curves(curves_of(curves(points)), args.per_user, limits=limits, bounds=bounds), plot)
    if checkpoint and not args.checkpoint:
        checkpoint.unlink(missing_ok=True)


def _check_outputs(args: argparse.Namespace) -> None:
    if args.plot:
        check_plot(args.plot)
    elif args.bound or args.shannon:
        raise ValueError("--bound and --shannon draw on the plot, so they need --plot F")
    if args.shannon and args.uplink and args.channel != "awgn":
        raise ValueError("--shannon is for the downlink")
    if args.csv and args.csv.suffix.lower() in _NOT_CSV:
        options.warn(f"--csv writes CSV, whatever the name {args.csv} says")
    if args.force and not (args.csv or args.plot or args.save_rivals):
        options.warn("--force is ignored: it is for --csv, --plot and --save-rivals")


def _check_links(args: argparse.Namespace, links: list[Link], ebn0_db: list[float]) -> None:
    """Refuse what would fail only after the rivals are tuned, or the sweep has run."""
    for level in ebn0_db:
        noise_variance(level, 1)
    for link in links if args.bound else ():
        if link.coding or link.uplink or link.path_gains_db:
            raise ValueError("--bound is for a codebook's uncoded downlink, with equal users")
        book = require_codebook(link.scheme, "--bound").codebook
        PairSum(book.graph, book.order)  # refuses a size beyond the bound's reach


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
