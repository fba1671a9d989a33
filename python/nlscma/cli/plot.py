"""`nlscma plot`."""

import argparse
import os
from pathlib import Path

from ..simulation import figures
from ..simulation.records import group_curves, read_records
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULTS", help="files saved by --csv or --json")
    parser.add_argument("--out", type=Path, required=True, metavar="F", help="a .png, .svg or .pdf file")
    parser.add_argument("--per-user", action="store_true", help="also draw each user's BER")
    parser.add_argument("--title", help="in place of the settings that all curves share")
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    figures.check_plot(args.out)
    options.check_outputs(args.force, args.out)
    folder = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in args.results])
    curves = [c for path in args.results for c in group_curves(read_records(path), os.path.relpath(path, folder))]
    if not any(point.high for curve in curves for point in curve.series("ber") + curve.series("bler")):
        raise ValueError("no point has a BER or an upper limit to draw")
    if args.per_user and not any(curve.users for curve in curves):
        options.warn("--per-user is ignored: these results have no user's own BER; `nlscma ber --per-user` gives it")
    figures.save(figures.result_curves(curves, args.per_user, args.title), args.out)
