"""`nlscma measure`."""

import argparse
import json
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from ..detection.mpa import METHODS
from ..measurement.export import DEFAULT_FRAMES
from ..measurement.ledger import DEFAULT_BIN_DB
from ..measurement.reference import has_too_many_errors, to_compare
from ..testbed import Interrupted, Measurement, measure
from ..testbed.measuring import NO_POINTS
from . import air, options
from .ber import levels
from .measure_table import curve_names, screenful, table
from .status import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--codebook", metavar="C", help="those of the transmitter's that are not built in", **many)
    parser.add_argument(
        "--ebn0", type=levels, metavar="DB", help="add noise to bring each frame to these, such as 4:1:12", **many
    )
    options.add_seed(parser)
    parser.add_argument("--user", type=options.count, metavar="J", help="count only this user's bits, from 0")
    options.add_detector(parser, many=True)
    parser.add_argument(
        "--bin", type=options.decibels, metavar="DB", help=f"width of a point without --ebn0 (default {DEFAULT_BIN_DB})"
    )
    parser.add_argument(
        "--iterations", "--mpa-iterations", type=options.count, metavar="N", help="of MPA (default 7; 3 if coded)"
    )
    parser.add_argument("--method", type=options.word, choices=METHODS, help="of MPA (default sum-product)")
    parser.add_argument(
        "--keep-listening", action="store_true", help="let a radio go on after the transmitter's last frame"
    )
    parser.add_argument(
        "--no-compare",
        dest="compare",
        action="store_false",
        help="simulate nothing, which spares a slow detector most of its work: no loss, and no lines in the plot",
    )
    air.add_source(parser)

    group = parser.add_argument_group("output")
    group.add_argument("--plot", type=Path, metavar="F", help="over the simulated curves, as .png, .svg or .pdf")
    group.add_argument("--csv", type=Path, metavar="F", help="the points, saved every few seconds")
    group.add_argument("--student", metavar="NUMBER", help="a student's, for each row of --csv")
    group.add_argument("--json", action="store_true", help="print a list of points, not a table")
    group.add_argument("--log", type=Path, metavar="F", help="each frame's record, as JSON lines")
    group.add_argument("--export", type=Path, metavar="F", help="those records and received points, as .npz or .mat")
    group.add_argument(
        "--export-frames",
        type=options.count,
        metavar="N",
        help=f"export the points of the first N frames (default {DEFAULT_FRAMES})",
    )
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    try:
        points = _measure(args)
    except Interrupted as stop:
        points = stop.points
        if not (points.is_live and points.stage == "done"):  # a live stream's first Ctrl-C is an ordinary end
            _print_results(points, args)
            raise
    except Exception as error:
        if hasattr(error, "points"):
            _print_results(error.points, args)
        raise
    if points.problem:
        raise RuntimeError(points.problem)
    _print_results(points, args)


def _measure(args: argparse.Namespace) -> Measurement:
    with warnings.catch_warnings(), Status() as status:
        warnings.filterwarnings("ignore", NO_POINTS)  # `run` makes an error of it
        return measure(
            air.radio_or_recording(args),
            [level for given in args.ebn0 for level in given],
            codebooks=args.codebook,
            bin_db=args.bin,
            **options.given(args, "detector", "user", "iterations", "method", "seed", "compare", "keep_listening"),
            **options.given(args, "csv", "student", "plot", "log", "export", "export_frames"),
            progress=partial(_show_progress, status),
            **air.source_keywords(args),
        )


def _show_progress(status: Status, points: Measurement) -> None:
    if points.stage == "listening" and status.is_due:
        last_line = f"{_totals(points)}; {points.signal}"
    elif points.stage == "simulating" and (status.is_terminal or status.is_due):
        wanted = to_compare(points.curves)
        done = sum(bool(point.comparison) for point in wanted)
        last_line = f"simulating the same gains: {done} of {len(wanted)} points done"
    else:
        return
    status.show([*screenful([point.record() for point in points]), last_line])


def _print_results(points: Measurement, args: argparse.Namespace) -> None:
    if not points or points.problem:
        return
    records = [point.record() for point in points]
    print(json.dumps(records, indent=2) if args.json else "\n".join(table(records)), flush=True)

    summary = sys.stderr if args.json else sys.stdout
    print(f"{_totals(points)} before noise was added" if args.ebn0 else _totals(points), file=summary)
    if points.stage != "done" or not args.compare:
        return
    names = curve_names([curve[0].record() for curve in points.curves])
    for name, curve, loss in zip(names, points.curves, points.losses, strict=True):
        if curve[0].antenna_name:
            name += f", {curve[0].antenna_name}"
        if loss is None and has_too_many_errors(curve):
            verdict = "unknown, as the signal is too weak: every point lies above the slope"
        elif loss is None:
            verdict = "unknown, as no point on the slope has enough errors; try more frames, --ebn0 or tx --backoff"
        else:
            verdict = f"{loss}, in {curve[0].rate.upper()} against the same gains simulated"
        print(f"{name}: implementation loss {verdict}", file=summary)


def _totals(points: Measurement) -> str:
    text = f"{points.frames_heard} frames heard, {points.frames_missed} missed"
    if points.set_aside:
        text += f" ({points.set_aside.total()} of them set aside)"
    if points.frames_dropped:
        text += f", {points.frames_dropped} dropped"
    return text
