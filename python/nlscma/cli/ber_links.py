"""The options of `nlscma ber` that describe links, and the links that they make."""

import argparse
import sys
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from ..channel import Fading
from ..coding.allocation_file import save_allocation
from ..coding.library import load_codebook_or_rival
from ..detection import choose_detectors
from ..detection.mpa import METHODS
from ..files.output import Output, make_folder
from ..simulation import Link
from ..simulation.baselines import orthogonal_links
from ..simulation.comparing import for_one_job
from ..simulation.rival_tuning import rival_link, tuned_rivals
from . import options
from .options import count

_RIVALS = ("ofdma", "pd-noma")
# The options that are arguments of Link as they stand.
_PASSED_ON = (
    *("method", "stop_early", "uplink", "antennas", "correlation", "block_fading", "estimation_error"),
    *("crc", "ldpc_iterations", "outer_iterations"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    books = f"{options.CODEBOOK_HELP}; default {options.DEFAULT_CODEBOOK}"
    parser.add_argument("--codebook", nargs="+", action="extend", metavar="C", help=books)
    options.add_channel(parser)
    parser.add_argument("--uplink", action="store_true", help="give each user its own gains; needs a linear codebook")
    options.add_antennas(parser)
    parser.add_argument(
        "--block-fading",
        action="store_true",
        help="one gain for a whole code block, as a slow user has; on an uplink each user also has its own phase",
    )
    parser.add_argument(
        "--estimation-error",
        type=float,
        metavar="VARIANCE",
        help="tell the detector each gain with an error of this variance, up to 1; a gain has a power of 1",
    )
    parser.add_argument(
        "--activity",
        type=options.shares,
        nargs="+",
        action="extend",
        metavar="P",
        help="with --uplink: each user sends with this probability, and the receiver is not told; a curve each",
    )

    group = parser.add_argument_group("detection")
    options.add_detector(group, many=True)
    iterations = "of MPA or EPA (default 7; 3 with a code); several give a curve each"
    group.add_argument(
        "--iterations", "--mpa-iterations", type=count, nargs="+", action="extend", metavar="N", help=iterations
    )
    group.add_argument(
        "--method",
        type=options.word,
        choices=METHODS,
        help="MPA's arithmetic (default sum-product)",
    )
    group.add_argument("--stop-early", action="store_true", help="stop codewords that have settled, which is faster")

    group = parser.add_argument_group("coding")
    code = group.add_mutually_exclusive_group()
    codes = "use 5G's LDPC code, with K message bits in N; several give a curve each"
    code.add_argument("--ldpc", type=options.code_size, nargs="+", action="extend", metavar="K,N", help=codes)
    code.add_argument("--uncoded", action="store_true", help="use no code, even if the codebook was made for one")
    group.add_argument("--ldpc-iterations", type=count, metavar="N", help="per outer iteration (default 10)")
    group.add_argument("--outer-iterations", type=count, metavar="N", help="rounds of the turbo receiver (default 4)")
    group.add_argument("--crc", action="store_true", default=None, help="spend 16 of the K bits on a CRC")

    group = parser.add_argument_group("near and far users, and other schemes")
    cell = group.add_mutually_exclusive_group()
    gains = "how much stronger each user's signal is, such as 0 0 0 10 10 10; Eb/N0 is for a gain of 0"
    cell.add_argument("--path-gains", type=options.decibel_list, nargs="+", action="extend", metavar="DB", help=gains)
    cell.add_argument("--equal-users", action="store_true", help="use no cell, even if the codebook was made for one")
    rivals = "add OFDMA and power-domain NOMA, tuned for the same job; with --uplink, OFDMA and IDMA"
    group.add_argument("--rivals", action="store_true", help=rivals)
    group.add_argument("--save-rivals", type=Path, metavar="DIR", help="keep them as files, for tx --test and measure")
    group.add_argument("--orthogonal", action="store_true", help="add Gray QAM at the same spectral efficiency")


def chosen_links(args: argparse.Namespace) -> list[Link]:
    """One for each codebook, code, detector, number of iterations and activity. The rest is left to `Link`."""
    given = options.given(args, *_PASSED_ON) | {"fading": _fading(args)}
    codes = [{"coding": code} for code in args.ldpc or [None]] if args.ldpc or args.uncoded else [{}]
    if args.path_gains or args.equal_users:
        given["path_gains_db"] = args.path_gains and [gain for part in args.path_gains for gain in part]
    books = [load_codebook_or_rival(name) for name in args.codebook or [options.DEFAULT_CODEBOOK]]
    detectors = choose_detectors(args.detector) if args.detector else [None]
    activities = [p for part in args.activity for p in part] if args.activity else [None]
    each: list[dict[str, Any]] = [
        given | code | {"codebook": book, "detector": detector, "iterations": iterations, "activity": activity}
        for book, code, detector, iterations, activity in product(
            books, codes, detectors, args.iterations or [None], activities
        )
    ]
    links = [Link(**own | added) for own, added in zip(each, for_one_job(each), strict=True)]
    links = list(dict.fromkeys(links))  # a rival is the same with every detector
    _tell_of_defaults(args, links)
    return links


def rival_outputs(args: argparse.Namespace) -> dict[str, Output]:
    """By the rivals' names."""
    if not args.save_rivals:
        return {}
    if not args.rivals:
        raise ValueError("--save-rivals needs --rivals")
    if args.uplink:
        raise ValueError("--save-rivals is for tx --test and measure, which send no uplink")
    folder = make_folder(args.save_rivals)
    return {name: Output(folder / f"{name}.json", overwrite=args.force) for name in _RIVALS}


def other_schemes(
    args: argparse.Namespace, links: Sequence[Link], outputs: dict[str, Output], attempt: Callable[..., None]
) -> list[Link]:
    """What --orthogonal and --rivals add. The rivals are saved in `outputs` through `attempt`."""
    others: list[Link] = []
    if args.orthogonal:
        others += {(qam.scheme.name, qam.coding): qam for link in links for qam in orthogonal_links(link)}.values()
    if not args.rivals:
        return others
    # Jobs that differ by a resource or two in a thousand are the same.
    jobs = {
        (link.scheme.users, link.coding and link.coding.k, round(link.spectral_efficiency, 2), link.activity): link
        for link in reversed(links)
    }
    if outputs and len(jobs) > 1:
        raise ValueError("--save-rivals is for one job, and these links differ in their users or their rate")
    for link in reversed(jobs.values()):
        load = f", at an activity of {link.activity:g}" if link.activity else ""
        _say(f"tuning the rivals of {link.scheme.name}{load}...")
        for rival in tuned_rivals(link):
            if outputs:
                attempt(save_allocation, rival, outputs[rival.name])
            _say("\n  ".join([f"{rival.name}, {rival.origin}:", *rival.describe()]), args.json)
            others.append(rival_link(rival, link))
    return others


def _say(text: str, aside: bool = True) -> None:
    lines = "\n".join(map(options.printable, text.split("\n")))
    print(f"nlscma: {lines}" if aside else lines, file=sys.stderr if aside else sys.stdout, flush=True)


def _fading(args: argparse.Namespace) -> Fading:
    options.check_k_factor(args, args.channel)
    return Fading(args.channel, args.k_factor) if args.channel == "rician" else Fading(args.channel)


def _tell_of_defaults(args: argparse.Namespace, links: Sequence[Link]) -> None:
    """Say which cell and codes were taken from the codebooks."""
    if not args.path_gains and (gains := links[0].path_gains_db):
        name = next(link.scheme.name for link in links if link.codebook.path_gains_db == gains)
        _say(f"taking the cell of {name}: --path-gains {' '.join(f'{gain:g}' for gain in gains)}")
    for link in {link.codebook: link for link in links if link.settings().get("ldpc_n")}.values():
        name, own = link.scheme.name, link.codebook.code
        if link.coding and not args.ldpc:
            _say(f"taking the code {link.coding.k},{link.coding.n} for {name}")
        elif own and own not in (args.ldpc or ()):
            options.warn(f"{name} was made for --ldpc {own[0]},{own[1]}; without the option, all get codes for its job")
