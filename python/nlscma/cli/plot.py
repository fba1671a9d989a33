"""`nlscma plot`."""

import argparse
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..files.output import Output
from ..plots.canvas import IEEE_COLUMN_INCHES, LEGEND_PLACES, Page, check_plot, save
from ..plots.cell import cell_figure
from ..plots.error_rates import result_curves
from ..plots.rate_panel import NAMES
from ..plots.timeline import timeline_figure
from ..results.curves import Curve, group_curves
from ..results.desks import join_desks
from ..results.saved import read_records
from ..results.timeline import is_moment
from . import options

_PRESETS = {"ieee": IEEE_COLUMN_INCHES, "ieee-wide": 7.16}  # widths: one column, and both
_UNITS = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4}  # to an inch
_SIZE = re.compile(r"(\d+(?:\.\d*)?)(?:x(\d+(?:\.\d*)?))?(in|cm|mm|)")
_SMALL_PRINT_INCHES = 7.5  # a figure up to this wide is taken to be for print
_PRINT_FONT_POINTS = 8


def size(text: str) -> tuple[float, float | None]:
    """A width and perhaps a height, in inches."""
    text = text.lower().replace(" ", "")
    if text in _PRESETS:
        return _PRESETS[text], None
    if not (match := _SIZE.fullmatch(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is no size such as 5x4, 12x9cm, {' or '.join(_PRESETS)}")
    width, height, unit = match.groups()
    return float(width) / _UNITS[unit], float(height) / _UNITS[unit] if height else None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULTS", help="files saved by --csv or --json")
    parser.add_argument("--out", type=Path, required=True, metavar="F", help="a .png, .svg or .pdf file")
    parser.add_argument(
        "--per-user", action="store_true", help="also draw each user's BER; of a cell, also its goodput"
    )
    parser.add_argument(
        "--show", nargs="+", type=options.word, choices=NAMES, default=(), help="a panel for each (default: what fits)"
    )
    options.add_force(parser)

    group = parser.add_argument_group("layout")
    group.add_argument("--title", help="in place of the settings that all curves share")
    group.add_argument(
        "--size", type=size, metavar="WxH", help="in inches, or as 12x9cm; ieee is one column, and ieee-wide two"
    )
    group.add_argument("--xlim", nargs=2, type=options.decibels, metavar=("LOW", "HIGH"), help="in dB")
    group.add_argument("--ylim", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of error rates, such as 1e-5 1")
    group.add_argument(
        "--legend",
        type=options.word,
        choices=LEGEND_PLACES,
        metavar="PLACE",
        help=f"{', '.join(LEGEND_PLACES)} (default right; below with --size)",
    )


def run(args: argparse.Namespace) -> None:
    check_plot(args.out)
    output = Output(args.out, overwrite=args.force)
    page = _page(args)
    folder = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in args.results])
    files = {os.path.relpath(path, folder): read_records(path) for path in dict.fromkeys(args.results)}
    records = [record for of_one in files.values() for record in of_one]
    if not any(map(is_moment, records)):
        curves = [curve for name, of_one in files.items() for curve in group_curves(of_one, name)]
        save(_figure(curves, page, args.per_user), output)
        return
    if len(files) > 1 or not all(map(is_moment, records)):
        raise ValueError("a figure shows one timeline of `nlscma cell`, and nothing else")
    given = {"--per-user": args.per_user, "--show": args.show, "--ylim": args.ylim}
    options.warn_where({f"{flag} is ignored: a cell's timeline has its own panels": on for flag, on in given.items()})
    save(timeline_figure(records, page, args.title), output)


def _page(args: argparse.Namespace) -> Page:
    width, height = args.size or (None, None)
    legend = args.legend or ("below" if args.size else "right")
    font_points = _PRINT_FONT_POINTS if width and width <= _SMALL_PRINT_INCHES else Page.font_points
    return Page(width, height, args.xlim, args.ylim, legend, font_points, args.title, list(dict.fromkeys(args.show)))


def _figure(curves: Sequence[Curve], page: Page, per_user: bool) -> Any:
    """The users' picture for several desks, or where it is asked for; or else curves over Eb/N0."""
    for quantity in page.quantities:
        _check_quantity(curves, quantity)
    if page.ylim and page.quantities == ["goodput"]:
        options.warn("--ylim is ignored: it is for error rates, and only goodput is shown")
    desks = {curve.user for curve in curves}
    if None not in desks and (len(desks) > 1 or per_user):
        cell = join_desks(curves)
        for caveat in cell.caveats:
            options.warn(caveat)
        return cell_figure(cell, page)
    if not any(point.high for curve in curves for point in curve.series("ber") + curve.series("bler")):
        raise ValueError("no point has a BER or an upper limit to draw")
    if per_user and not all(curve.is_cell and curve.users for curve in curves):
        if any(curve.is_cell for curve in curves):
            options.warn("--per-user draws a cell's users only if all the results are of cells")
        elif not any(curve.users for curve in curves):
            options.warn(
                "--per-user is ignored: these results have no user's own BER; `nlscma ber --per-user` gives it"
            )
        elif page.quantities and "ber" not in page.quantities:
            options.warn("--per-user is ignored: outside a cell it draws each user's BER, so add ber to --show")
    return result_curves(curves, per_user, page)


def _check_quantity(curves: Sequence[Curve], quantity: str) -> None:
    """Refuse a panel that would be empty, and warn of the curves that one leaves out."""
    lacking = [curve for curve in curves if not curve.series(quantity)]
    if not lacking:
        return
    if quantity == "goodput" and any(curve.series("bler") for curve in lacking):
        cause = "these coded results lack the column goodput; `nlscma ber` writes it if you run it again"
    else:
        cause = "the column is empty" if quantity == "ber" else "only a coded link has bler and goodput"
    if len(lacking) == len(curves):
        raise ValueError(f"no point has a {quantity} to draw; {cause}")
    names = ", ".join(dict.fromkeys(curve.codebook for curve in lacking))
    options.warn(f"--show {quantity} leaves out {names}; {cause}")
