"""`nlscma plot`."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..files.output import independently
from ..plots.canvas import save
from ..plots.timeline import timeline_figure
from ..results.curves import Curve, Record, group_curves
from ..results.saved import read_records
from ..results.timeline import is_moment
from . import options, report_options
from .report import Report
from .report_options import OF_CURVES, OF_PANELS, flags_given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULTS", help="files saved by --csv or --json")
    parser.add_argument("--out", type=Path, metavar="F", help="the figure: a .png, .svg or .pdf file")
    parser.add_argument(
        "--per-user", action="store_true", help="also draw each user's BER; of a cell, also its goodput"
    )
    own = "the files of codebooks that are not built in, for --bound, or for results that lack their rate"
    parser.add_argument("--codebook", nargs="+", action="extend", metavar="C", help=own)
    options.add_force(parser)
    report_options.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.out or args.list or report_options.targets(args)):
        raise ValueError("give --out F for a figure, --target-ber or --target-bler for a table, or --list")
    report = Report(args, args.out, "--out", sys.stdout)
    if args.force and not (args.out or args.table):
        options.warn("--force is ignored: it is for --out and --table")
    if args.codebook and not flags_given(args, "bound", "shannon", "axis", "envelope"):
        options.warn("--codebook is ignored: it is for --bound, --shannon and --axis snr; --curves chooses curves")
    folder = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in args.results])
    files = {os.path.relpath(path, folder): read_records(path) for path in dict.fromkeys(args.results)}
    records = [record for of_one in files.values() for record in of_one]
    if any(map(is_moment, records)):
        if len(files) > 1 or not all(map(is_moment, records)):
            raise ValueError("a figure shows one timeline of `nlscma cell`, and nothing else")
        _draw_timeline(args, records, report)
        return
    curves = [curve for name, of_one in files.items() for curve in group_curves(of_one, name)]
    with independently() as attempt:
        report.give(curves, [_codebook(name, curves) for name in args.codebook or ()], attempt)


def _codebook(name: str, curves: Sequence[Curve]) -> Any:
    from ..coding.library import load_codebook_or_rival  # these load numba
    from ..simulation.from_records import is_of

    book = load_codebook_or_rival(name)
    if not any(is_of(curve, book) for curve in curves):
        raise ValueError(
            f"--codebook {name} has the fingerprint 0x{book.fingerprint:08x}, and no curve was made with it"
        )
    return book


def _draw_timeline(args: argparse.Namespace, records: Sequence[Record], report: Report) -> None:
    if not report.figure or report_options.targets(args):
        raise ValueError("a cell's timeline has no error rates for --target-ber, --target-bler or --list; give --out F")
    for flag in flags_given(args, "per_user", "codebook", "list", *OF_CURVES, *OF_PANELS):
        options.warn(f"{flag} is ignored: a cell's timeline has its own panels")
    save(timeline_figure(records, replace(report.page, ylabels=()), args.title), report.figure)
