"""Options and output that several commands share."""

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..storage import check_output

DEFAULT_CODEBOOK = "nlcb4"
CODEBOOK_HELP = "a built-in name (see `nlscma codebook list`), a file, or FILE:VARIABLE"
CHANNELS = ("awgn", "rayleigh", "rician")


def add_k_factor(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--k-factor", type=float, default=7.0, metavar="K", help="Rician K, as a ratio, not in dB (default 7)"
    )


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channel", choices=CHANNELS, default="awgn", help="default awgn")
    add_k_factor(parser)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=count, default=0, metavar="S", help="of the random numbers (default 0)")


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


def code_size(text: str) -> tuple[int, int]:
    """An LDPC code's K,N."""
    sizes = text.split(",")
    if len(sizes) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not K,N, such as 384,512")
    return count(sizes[0].strip()), count(sizes[1].strip())


def check_outputs(force: bool, *paths: Path | None) -> None:
    """Refuse, before any work, outputs that would be lost or would overwrite something."""
    given = [os.path.realpath(check_output(path, force)) for path in paths if path is not None]
    if len(set(given)) < len(given):
        raise ValueError("two outputs have the same file name")


def progress_bar(steps: Sequence[int], name: str) -> Iterable[int]:
    """A bar on standard error; in a log, a line now and then."""
    from tqdm import tqdm

    return tqdm(steps, desc=name, mininterval=0.2 if os.isatty(2) else 30, leave=False)


def print_table(rows: Sequence[Sequence[str]], width: int | None = None) -> None:
    """Aligned columns; lines longer than `width` are cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        line = "  ".join(printable(cell).ljust(size) for cell, size in zip(row, widths, strict=True)).rstrip()
        print(f"{line[: width - 3]}..." if width and len(line) > width else line)


def printable(text: str) -> str:
    """Text from a file or the air, without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else "?" for character in text)


def add_codebook(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--codebook", default=DEFAULT_CODEBOOK, metavar="C", help=f"{CODEBOOK_HELP}; default {DEFAULT_CODEBOOK}"
    )
