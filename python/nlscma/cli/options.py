"""Options and output that several commands share."""

import argparse
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..files.text import printable

if TYPE_CHECKING:
    from ..channel import Fading

DEFAULT_CODEBOOK = "nlcb4"
CODEBOOK_HELP = "a built-in name (see `nlscma codebook list`), a file, FILE:VARIABLE or FILE:LAYOUT"
CHANNELS = ("awgn", "rayleigh", "rician")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_TIME_UNITS = {"": 1, "s": 1, "ms": 1e-3, "us": 1e-6}


class _Default(float):
    """A value that the user did not give."""


def warn(message: str) -> None:
    """Tell of an option that is ignored, or probably mistaken."""
    warnings.warn(message, stacklevel=2)


def warn_where(mistakes: Mapping[str, object]) -> None:
    """Give each of these warnings whose condition holds."""
    for message in filter(mistakes.get, mistakes):
        warn(message)


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that were given, as keywords. The library has the defaults for the rest."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def word(text: str) -> str:
    """A choice, in any case."""
    return text.strip().lower().replace("_", "-")


def add_k_factor(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--k-factor",
        type=_ratio,
        default=_Default(7),
        metavar="K",
        help="the Rician factor, as a ratio or as 8dB (default 7)",
    )


def check_k_factor(args: argparse.Namespace, *channels: str) -> None:
    """Warn if --k-factor is given, and none of these channels has one."""
    if not isinstance(args.k_factor, _Default) and "rician" not in channels:
        warn("--k-factor is ignored: it needs --channel rician")


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        type=word,
        choices=CHANNELS,
        default="awgn",
        help="the kind of fading (default awgn, which has none)",
    )
    add_k_factor(parser)


def add_antennas(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--antennas", type=count, default=1, metavar="N", help="antennas per receiver, 1 to 8; Eb/N0 is that at each"
    )
    parser.add_argument(
        "--correlation",
        type=float,
        default=0.0,
        metavar="R",
        help="the correlation of neighbouring antennas' gains, 0 to 1",
    )


def fading(args: argparse.Namespace, channel: str) -> "Fading":
    """That kind of channel, with --k-factor and the options of `add_antennas`."""
    from ..channel import Fading  # which loads numba

    if args.correlation and (args.antennas == 1 or channel == "awgn"):
        warn("--correlation is ignored: it needs fading, and --antennas 2 or more")
    return Fading(channel, args.k_factor, antennas=args.antennas, correlation=args.correlation)


def add_detector(parser: "argparse._ActionsContainer", many: bool) -> None:
    """--detector, the only option that runs a user's code. It is None if it is not given."""
    kinds = "mpa (the default), max-log, plain-mpa, map, epa, or your own as MODULE:NAME or 'FILE.py:NAME(depth=4)'"
    if many:
        several = f"{kinds}; several meet the same noise"
        parser.add_argument("--detector", nargs="+", action="extend", metavar="D", help=several)
    else:
        parser.add_argument("--detector", metavar="D", help=kinds)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=count, default=0, metavar="S", help="the seed of the random numbers (default 0)")


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace output files that exist")


def count(text: str) -> int:
    """A whole number that is not negative, which may be written as 1e6."""
    try:
        value = int(text) if text.isdigit() else float(text)
        if value >= 0 and value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")


def decibels(text: str) -> float:
    """A number, which may end in dB."""
    try:
        return float(text.lower().strip().removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of dB") from None


def shares(text: str) -> list[float]:
    """One, or several with commas between, each over 0 and at most 1. A share may be in per cent."""
    try:
        found = [float(part.strip().removesuffix("%")) / (100 if "%" in part else 1) for part in text.split(",")]
        if all(0 < share <= 1 for share in found):
            return found
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no probability over 0 and at most 1, such as 0.5 or 50%")


def decibel_list(text: str) -> list[float]:
    """One such number, or several with commas or spaces between."""
    return [decibels(part) for part in re.split(r",\s*|\s+(?!db)", text.lower().strip(" ,"))]


def _ratio(text: str) -> float:
    value = decibels(text)
    return 10 ** (min(value, 3000) / 10) if text.lower().strip().endswith("db") else value


def hertz(text: str) -> float:
    """A frequency or a sample rate: 2.4e9, 2.4G, 2.4GHz, 8M, 8MS/s or 8Msps."""
    match = re.fullmatch(r"\+?([\d_.]+(?:e[-+]?\d+)?) *([kmg]?) *(hz|s/s|sps|sa/s|s)?", text.strip().lower())
    try:
        if match and 0 < (value := round(float(match[1]) * _PREFIXES[match[2]], 3)) < 1e13:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number such as 8e6, 8MS/s or 2.45GHz")


def duration(text: str) -> float:
    """In seconds: 0.5, 3ms or 30us."""
    match = re.fullmatch(r"(\d*\.?\d+(?:e-?\d)?) *(s|ms|us|)", text.strip().lower())
    if not match or not 0 < float(match[1]) < 1e10:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time, such as 0.5, 3ms or 30us")
    return float(match[1]) * _TIME_UNITS[match[2]]


def code_size(text: str) -> tuple[int, int]:
    """An LDPC code's K,N."""
    sizes = text.split(",")
    if len(sizes) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not K,N, such as 384,512")
    return count(sizes[0].strip()), count(sizes[1].strip())


def progress_bar(steps: Sequence[int], name: str) -> Iterable[int]:
    """A bar on standard error, if that is a terminal."""
    from tqdm import tqdm

    return tqdm(steps, desc=name, mininterval=0.2, disable=not os.isatty(2), leave=False)


def print_table(rows: Sequence[Sequence[str]], width: int | None = None) -> None:
    """Aligned columns; lines longer than `width` are cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        line = "  ".join(printable(cell).ljust(size) for cell, size in zip(row, widths, strict=True)).rstrip()
        print(f"{line[: width - 3]}..." if width and len(line) > width else line)
