"""`nlscma ber`."""

import argparse
import hashlib
import json
import math
import os
import sys
from pathlib import Path

from .. import __version__, checks
from ..channel import Fading
from ..codebook import load_codebook
from ..design.bound import PairSum
from ..detection.mpa import METHODS
from ..simulation import Coding, Link, figures, sweep
from ..simulation.baselines import orthogonal_links
from ..simulation.checkpoint import Checkpoint
from ..simulation.results import write_csv
from . import options, sweeping
from .options import count

MAX_LEVELS = 1000
_NOT_CSV = (*figures.SUFFIXES, ".json", ".mat", ".npz", ".xls", ".xlsx")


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
        "--codebook",
        nargs="+",
        action="extend",
        metavar="C",
        help=f"{options.CODEBOOK_HELP}; default {options.DEFAULT_CODEBOOK}",
    )
    parser.add_argument(
        "--ebn0",
        type=levels,
        nargs="+",
        action="extend",
        required=True,
        metavar="DB",
        help="START:STEP:STOP, such as 0:2:12, or 4,8",
    )
    options.add_channel(parser)
    parser.add_argument("--uplink", action="store_true", help="a gain for each user; needs a linear codebook")
    parser.add_argument(
        "--iterations", "--mpa-iterations", type=count, metavar="N", help="of MPA (default 7; 3 with --ldpc)"
    )
    parser.add_argument(
        "--method", type=options.word, choices=METHODS, default="sum-product", help="default sum-product"
    )
    parser.add_argument("--stop-early", action="store_true", help="stop codewords that have settled, which is faster")

    group = parser.add_argument_group("coding")
    group.add_argument("--ldpc", type=options.code_size, metavar="K,N", help="5G NR LDPC with the turbo receiver")
    group.add_argument("--ldpc-iterations", type=count, metavar="N", help="default 10")
    group.add_argument("--outer-iterations", type=count, metavar="N", help="default 4")
    group.add_argument("--crc", action="store_true", default=None, help="spend 16 of the K bits on a CRC")

    group = parser.add_argument_group("running")
    group.add_argument("--min-errors", type=count, default=500, metavar="N", help="bit errors a point (default 500)")
    group.add_argument("--min-block-errors", type=count, metavar="N", help="with --ldpc (default 50)")
    group.add_argument("--max-bits", type=count, default=10**8, metavar="N", help="bits a point (default 1e8)")
    group.add_argument("--stop-below", type=float, default=0.0, metavar="BER", help="end a curve under this BER")
    options.add_seed(parser)
    sweeping.add_workers(parser)
    group.add_argument(
        "--checkpoint", type=Path, metavar="F", help="keep progress here, not in a temporary file in the cache"
    )

    group = parser.add_argument_group("output")
    group.add_argument("--plot", type=Path, metavar="F", help="a .png, .svg or .pdf file")
    group.add_argument("--csv", type=Path, metavar="F")
    group.add_argument("--json", action="store_true", help="print a list of points, not a table")
    group.add_argument("--per-user", action="store_true", help="also give each user's BER")
    group.add_argument("--orthogonal", action="store_true", help="add Gray QAM at the same spectral efficiency")
    group.add_argument("--bound", action="store_true", help="draw the union bound (uncoded downlink)")
    group.add_argument("--shannon", action="store_true", help="draw the Shannon limit")
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    links = _links(args)
    ebn0_db = list(dict.fromkeys(level for part in args.ebn0 for level in part))
    _warn_of_mistakes(args, ebn0_db)
    rule = {key: getattr(args, key) for key in ("min_errors", "min_block_errors", "max_bits", "stop_below", "seed")}
    rule |= {"min_block_errors": 50} if args.min_block_errors is None else {}
    rule |= {"per_user": True} if args.per_user else {}
    identity = [__version__, ebn0_db, rule, [(link.codebook.fingerprint, link.settings()) for link in links]]
    checkpoint = args.checkpoint or _cached_checkpoint(identity)
    if checkpoint and checkpoint.exists():
        print(f"nlscma: resuming from {checkpoint}", file=sys.stderr)
    elif args.checkpoint:
        Checkpoint(checkpoint).save(even_unchanged=True)  # fails now, if the disk is full
    width = max(8, *(len(link.codebook.name) for link in links))
    with (
        sweeping.workers(args) as pool,
        sweeping.progress_display(len(links) * len(ebn0_db), not args.json, width) as progress,
    ):
        points = sweep(links, ebn0_db, checkpoint=checkpoint, progress=progress, **rule, **pool)
    records = [point.record() for point in points]
    if args.json:
        print(json.dumps(records, indent=2))
    if args.csv:
        write_csv(records, args.csv)
    if args.plot:
        figures.save(figures.error_rates(points, args.bound, args.shannon), args.plot)
    if checkpoint and not args.checkpoint:
        checkpoint.unlink(missing_ok=True)


def _check_outputs(args: argparse.Namespace) -> None:
    options.check_outputs(args.force, args.plot, args.csv)
    options.check_outputs(True, args.plot, args.csv, args.checkpoint)
    if args.plot:
        figures.check_plot(args.plot)
    elif args.bound or args.shannon:
        raise ValueError("--bound and --shannon draw on the plot, so they need --plot F")
    if args.bound and (args.ldpc or args.uplink):
        raise ValueError("--bound is for the uncoded downlink")
    if args.shannon and args.uplink and args.channel != "awgn":
        raise ValueError("--shannon is for the downlink")


def _warn_of_mistakes(args: argparse.Namespace, ebn0_db: list[float]) -> None:
    options.check_k_factor(args, args.channel)
    checks.number("--stop-below", args.stop_below)
    mistakes = {
        "--min-block-errors is ignored: it needs --ldpc K,N": args.min_block_errors is not None and not args.ldpc,
        "--uplink changes nothing in AWGN; add --channel rayleigh": args.uplink and args.channel == "awgn",
        "--stop-below is a BER, such as 1e-5": not 0 <= args.stop_below < 0.5,
        "--stop-below ends a curve early, as --ebn0 does not rise": args.stop_below and ebn0_db != sorted(ebn0_db),
        f"--csv writes CSV, whatever the name {args.csv} says": args.csv and args.csv.suffix.lower() in _NOT_CSV,
    }
    options.warn_where(mistakes)


def _links(args: argparse.Namespace) -> list[Link]:
    given = {key: getattr(args, key) for key in ("crc", "ldpc_iterations", "outer_iterations")}
    given = {key: value for key, value in given.items() if value is not None}
    if given and not args.ldpc:
        raise ValueError(f"--{next(iter(given)).replace('_', '-')} needs --ldpc K,N")
    coding = Coding(*args.ldpc, **given) if args.ldpc else None
    fading = Fading(args.channel, args.k_factor)
    codebooks = [load_codebook(name) for name in args.codebook or [options.DEFAULT_CODEBOOK]]
    for codebook in codebooks if args.bound else ():
        PairSum(codebook.graph, codebook.order)  # refuses a size beyond the bound's reach
    links = [
        Link(codebook, fading, args.iterations, args.method, args.uplink, coding, args.stop_early)
        for codebook in codebooks
    ]
    if args.orthogonal:
        links += {other.codebook.name: other for link in links for other in orthogonal_links(link)}.values()
    return links


def _cached_checkpoint(identity: object) -> Path | None:
    """Where this very sweep keeps its progress until it ends; None if the cache cannot be written."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "nlscma", "sweeps")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    name = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
    return folder / f"{name}.json" if os.access(folder, os.W_OK) else None
