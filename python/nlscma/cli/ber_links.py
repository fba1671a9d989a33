"""The options of `nlscma ber` that describe links, and the links that they make."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..codebook import Codebook
from ..coding import Allocation, Coding
from ..coding.allocation_file import save_allocation
from ..coding.library import codes_for_one_job, load_codebook_or_rival
from ..detection import choose_detectors
from ..detection.mpa import METHODS
from ..files.output import Output, make_folder
from ..simulation import Link, rivals
from ..simulation.baselines import orthogonal_links
from . import options
from .options import count

_RIVAL_FILES = ("ofdma.json", "pd-noma.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    books = f"{options.CODEBOOK_HELP}; default {options.DEFAULT_CODEBOOK}"
    parser.add_argument("--codebook", nargs="+", action="extend", metavar="C", help=books)
    options.add_channel(parser)
    parser.add_argument("--uplink", action="store_true", help="give each user its own gains; needs a linear codebook")
    options.add_antennas(parser)

    group = parser.add_argument_group("detection")
    options.add_detector(group, many=True)
    iterations = "of MPA or EPA (default 7; 3 with a code)"
    group.add_argument("--iterations", "--mpa-iterations", type=count, metavar="N", help=iterations)
    group.add_argument(
        "--method",
        type=options.word,
        choices=METHODS,
        default="sum-product",
        help="MPA's arithmetic (default sum-product)",
    )
    group.add_argument("--stop-early", action="store_true", help="stop codewords that have settled, which is faster")

    group = parser.add_argument_group("coding")
    code = group.add_mutually_exclusive_group()
    code.add_argument(
        "--ldpc", type=options.code_size, metavar="K,N", help="use 5G's LDPC code, with K message bits in N"
    )
    code.add_argument("--uncoded", action="store_true", help="use no code, even if the codebook was made for one")
    group.add_argument("--ldpc-iterations", type=count, metavar="N", help="per outer iteration (default 10)")
    group.add_argument("--outer-iterations", type=count, metavar="N", help="rounds of the turbo receiver (default 4)")
    group.add_argument("--crc", action="store_true", default=None, help="spend 16 of the K bits on a CRC")

    group = parser.add_argument_group("near and far users, and other schemes")
    gains = "how much stronger each user's signal is, such as 0 0 0 10 10 10; Eb/N0 is for a gain of 0"
    group.add_argument("--path-gains", type=options.decibel_list, nargs="+", action="extend", metavar="DB", help=gains)
    group.add_argument("--rivals", action="store_true", help="add OFDMA and power-domain NOMA, tuned for the same job")
    group.add_argument("--save-rivals", type=Path, metavar="DIR", help="keep them as files, for tx --test and measure")
    group.add_argument("--orthogonal", action="store_true", help="add Gray QAM at the same spectral efficiency")


def chosen_links(args: argparse.Namespace) -> list[Link]:
    """One for each codebook and detector."""
    books = [load_codebook_or_rival(name) for name in args.codebook or [options.DEFAULT_CODEBOOK]]
    fading, gains = options.fading(args, args.channel), _path_gains(args, books)
    detectors = choose_detectors(args.detector) if args.detector else [None]
    links = []
    for book, coding in zip(books, _codings(args, books), strict=True):
        for detector in detectors[:1] if isinstance(book, Allocation) else detectors:
            tuning = args.iterations, args.method, args.uplink, coding, args.stop_early
            links.append(Link(book, fading, *tuning, detector, gains))
    _warn_of_unused_tuning(args, links)
    return links


def other_schemes(args: argparse.Namespace, links: Sequence[Link]) -> list[Link]:
    """What --orthogonal and --rivals add."""
    others: list[Link] = []
    if args.orthogonal:
        others += {other.scheme.name: other for link in links for other in orthogonal_links(link)}.values()
    if not args.rivals:
        if args.save_rivals:
            raise ValueError("--save-rivals needs --rivals")
        return others
    # Jobs that differ by a resource or two in a thousand are the same.
    jobs = {
        (link.scheme.users, link.coding and link.coding.k, round(link.spectral_efficiency, 2)): link
        for link in reversed(links)
    }
    if args.save_rivals:
        if len(jobs) > 1:
            raise ValueError("--save-rivals is for one job, and these codebooks differ in their users or their rate")
        files = {name: Output(make_folder(args.save_rivals) / name, overwrite=args.force) for name in _RIVAL_FILES}
    for link in reversed(jobs.values()):
        _say(f"tuning the rivals of {link.scheme.name}...")
        for rival in rivals(link):
            assert isinstance(rival.scheme, Allocation)
            _say("\n  ".join([f"{rival.scheme.name}, {rival.scheme.origin}:", *rival.scheme.describe()]), args.json)
            if args.save_rivals:
                save_allocation(rival.scheme, files[f"{rival.scheme.name}.json"])
            others.append(rival)
    return others


def _say(text: str, aside: bool = True) -> None:
    lines = "\n".join(map(options.printable, text.split("\n")))
    print(f"nlscma: {lines}" if aside else lines, file=sys.stderr if aside else sys.stdout, flush=True)


def _path_gains(args: argparse.Namespace, books: Sequence[Codebook | Allocation]) -> Sequence[float] | None:
    """Those given, or else those of the first codebook that was made for a cell."""
    if args.path_gains:
        return [gain for part in args.path_gains for gain in part]
    for book in books:
        if book.path_gains_db and not args.uplink:
            _say(f"taking the cell of {book.name}: --path-gains {' '.join(f'{x:g}' for x in book.path_gains_db)}")
            return book.path_gains_db
    return None


def _codings(args: argparse.Namespace, books: Sequence[Codebook | Allocation]) -> list[Coding | None]:
    """The code given, or else those that the codebooks were made for; each with the schedule given."""
    codings = [Coding(*args.ldpc) if args.ldpc else None] * len(books)
    if not args.ldpc and not args.uncoded:
        codings = codes_for_one_job(books)
    for book, coding in zip(books, codings, strict=True):
        if isinstance(book, Allocation):
            if args.uncoded and book.code:
                raise ValueError(f"{book.name} has its own codes; --rivals tunes an uncoded one")
        elif coding and not args.ldpc:
            _say(f"taking the code {coding.k},{coding.n} for {book.name}")
        elif args.ldpc and book.code not in (None, args.ldpc):
            options.warn(
                "{} was made for --ldpc {},{}; without the option, all get codes for its job".format(
                    book.name, *book.code
                )
            )
    schedule = {key: getattr(args, key) for key in ("crc", "ldpc_iterations", "outer_iterations")}
    schedule = {key: value for key, value in schedule.items() if value is not None}
    if schedule and not any(codings):
        raise ValueError(f"--{next(iter(schedule)).replace('_', '-')} needs --ldpc K,N")
    return [coding and replace(coding, **schedule) for coding in codings]


def _warn_of_unused_tuning(args: argparse.Namespace, links: Sequence[Link]) -> None:
    settings = [link.settings() for link in links]
    given = {"iterations": args.iterations, "method": args.method == "max-log", "stop_early": args.stop_early}
    for key, is_given in given.items():
        if is_given and not any(one.get(key) for one in settings):
            options.warn(f"--{key.replace('_', '-')} is ignored: it is not for {settings[0]['detector']}")
