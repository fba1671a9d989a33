"""The options that `ber` and `plot` share: which curves to show, their table, and their figure."""

import argparse
import re
from contextlib import suppress
from pathlib import Path

from ..plots.canvas import IEEE_COLUMN_INCHES, LEGEND_PLACES, Page
from ..plots.rate_panel import NAMES
from ..results.target_table import SUFFIXES, Target
from . import options

# By what they act on, under argparse's names.
OF_CURVES = ("curves", "labels", "axis", "no_limits")  # for the table and the figure alike
OF_PANELS = ("show", "envelope", "load", "shannon", "bound", "ylim", "ylabel")
OF_PAGE = ("title", "size", "xlim", "xlabel", "legend", "font")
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


def error_rates(text: str) -> list[float]:
    with suppress(argparse.ArgumentTypeError):
        if 1 not in (rates := options.shares(text)):
            return rates
    raise argparse.ArgumentTypeError(f"{text!r} is no error rate between 0 and 1, such as 1e-4, 0.1 or 10%")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("which curves, for the table and the figure")
    group.add_argument("--list", action="store_true", help="print the curves' numbers and names")
    chosen = 'only these, in this order: numbers from --list, or parts of names, such as nlcb1 or "huawei, AWGN"'
    group.add_argument("--curves", nargs="+", action="extend", metavar="C", help=chosen)
    labels = 'a new name for each curve shown; "" keeps the old one'
    group.add_argument("--labels", nargs="+", action="extend", metavar="TEXT", help=labels)
    axis = "snr is the SNR per resource (default: snr for points of --snr, or with --envelope)"
    group.add_argument("--axis", type=options.word, choices=("ebn0", "snr"), help=axis)
    group.add_argument(
        "--no-limits", action="store_true", help="leave out confidence limits, and points without errors"
    )

    group = parser.add_argument_group("a table of the level that each curve needs")
    for rate, example in (("ber", "1e-3 1e-5"), ("bler", "0.1")):
        meaning = f"for these {rate.upper()}s, such as {example}; in a cell, the worst user's"
        group.add_argument(f"--target-{rate}", type=error_rates, nargs="+", action="extend", metavar="P", help=meaning)
    group.add_argument("--table", type=Path, metavar="F", help=f"also save it, as {', '.join(SUFFIXES)}")

    group = parser.add_argument_group("the figure")
    group.add_argument(
        "--show", nargs="+", type=options.word, choices=NAMES, help="a panel for each (default: what fits)"
    )
    group.add_argument("--envelope", action="store_true", help="draw the goodput, and its highest over the codes")
    load = "for curves of --activity: draw instead the load that is carried at the --target-bler (default 1%%)"
    group.add_argument("--load", action="store_true", help=load)
    shannon = "draw the Shannon limit; in a cell, the broadcast channel's; in block fading, the outage probability"
    group.add_argument("--shannon", action="store_true", help=shannon)
    group.add_argument("--bound", action="store_true", help="draw the union bound (uncoded downlink)")
    group.add_argument("--title", help='in place of the settings that all curves share; "" leaves it out')
    group.add_argument("--xlabel", metavar="TEXT", help="which may hold a formula, such as '$E_b/N_0$ (dB)'")
    group.add_argument("--ylabel", nargs="+", metavar="TEXT", help="likewise, one for each panel")
    group.add_argument(
        "--font", metavar="NAME", help="serif, which is like Times; sans (the default); or one installed"
    )
    sizes = "of the whole figure, in inches or as 12x9cm or mm; xH may be left out; ieee is one column, ieee-wide two"
    group.add_argument("--size", type=size, metavar="WxH", help=sizes)
    group.add_argument("--xlim", nargs=2, type=options.decibels, metavar=("LOW", "HIGH"), help="in dB")
    group.add_argument("--ylim", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of error rates, such as 1e-5 1")
    places = f"{', '.join(LEGEND_PLACES)} (default right; below with --size)"
    group.add_argument("--legend", type=options.word, choices=LEGEND_PLACES, metavar="PLACE", help=places)


def flags_given(args: argparse.Namespace, *names: str) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(args, name) not in (None, False)]


def targets(args: argparse.Namespace) -> list[Target]:
    given = {"ber": args.target_ber, "bler": args.target_bler}
    return list(dict.fromkeys(Target(rate, x) for rate, parts in given.items() for part in parts or () for x in part))


def page(args: argparse.Namespace) -> Page:
    width, height = args.size or (None, None)
    return Page(
        width,
        height,
        args.xlim,
        args.ylim,
        legend=args.legend or ("below" if args.size else "right"),
        font_points=_PRINT_FONT_POINTS if width and width <= _SMALL_PRINT_INCHES else Page.font_points,
        title=args.title,
        quantities=list(dict.fromkeys([*(args.show or ()), *["goodput"] * args.envelope])),
        xlabel=args.xlabel,
        ylabels=args.ylabel or (),
        font=None if args.font and options.word(args.font) in ("sans", "sans-serif") else args.font,
    )
