"""The options of `nlscma design` that say which link a codebook is for."""

import argparse

from ..channel import Fading
from ..coding import USUAL_CODE
from ..design import Target, settings
from ..design.search.brief import Brief
from . import options
from .design_output import as_word


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        type=options.word,
        nargs="+",
        action="extend",
        metavar="C[:DB[:WEIGHT]]",
        help="awgn (default), rayleigh or rician, each with its Eb/N0 and weight, as in awgn:10.5 rayleigh:20:2",
    )
    options.add_k_factor(parser)
    options.add_antennas(parser)
    parser.add_argument(
        "--ldpc",
        type=options.code_size,
        metavar="K,N",
        help="the LDPC code, for gmi (default: the start's, or {},{})".format(*USUAL_CODE),
    )
    outer = settings.OUTER_ITERATIONS
    parser.add_argument(
        "--outer-iterations",
        type=options.count,
        metavar="N",
        help=f"the turbo receiver's iterations, for gmi (default {outer.usual}, at most {outer.most})",
    )
    parser.add_argument(
        "--ber", type=float, help="the winner needs the least Eb/N0 for this BER (default 1e-4; uncoded in AWGN, 1e-5)"
    )
    parser.add_argument(
        "--start", nargs="+", action="extend", metavar="C", help="start from these codebooks, with their graph and M"
    )


def read(
    args: argparse.Namespace,
    path_gains_db: tuple[float, ...] | None = None,
    uplink: bool = False,
    block_fading: bool = False,
) -> list[Target]:
    targets = []
    for text in args.channel or ["rayleigh" if uplink else "awgn"]:
        kind, *words = text.split(":")
        try:
            numbers = dict(zip(("ebn0_db", "weight")[: len(words)], map(options.decibels, words), strict=True))
        except (ValueError, argparse.ArgumentTypeError):
            raise ValueError(f"a channel is KIND[:DB[:WEIGHT]], such as rayleigh:20, not {text!r}") from None
        fading = Fading(kind, args.k_factor, antennas=args.antennas, correlation=args.correlation)
        targets.append(Target(fading, **numbers, path_gains_db=path_gains_db, uplink=uplink, block_fading=block_fading))
    options.check_k_factor(args, *(target.fading.kind for target in targets))
    if args.correlation and (args.antennas == 1 or not any(target.fading.scattered_power for target in targets)):
        options.warn("--correlation is ignored: it needs fading, and --antennas 2 or more")
    return targets


def warn_of_channel_options(args: argparse.Namespace) -> None:
    """For a design that has no channel."""
    options.check_k_factor(args)
    if args.antennas != 1 or args.correlation:
        options.warn("--antennas and --correlation are ignored: a design for distance has no channel")


def used(brief: Brief) -> dict[str, object]:
    """These options as the search takes them, for the codebook's origin. None stands for one that does not act."""
    fadings = [target.fading for target in brief.targets]
    return {
        "channel": [_channel(target) for target in brief.targets],
        "k_factor": next((one.k_factor for one in fadings if one.kind == "rician"), None),
        "antennas": next((one.antennas for one in fadings if one.antennas > 1), None),
        "correlation": next((one.correlation for one in fadings if one.antennas > 1 and one.scattered_power), 0)
        or None,
        "ldpc": brief.code and (brief.code.k, brief.code.n),
        "outer_iterations": brief.outer_iterations or None,
        "ber": brief.ber,
    }


def _channel(target: Target) -> str:
    numbers = [target.ebn0_db] if target.weight == 1 else [target.ebn0_db, target.weight]
    return ":".join([target.fading.kind, *map(as_word, numbers)])
