"""The options of `nlscma design` that say which link a codebook is for."""

import argparse
import math

from ..codebook import FactorGraph
from ..codebook.codebook import check_path_gains
from ..coding import NrLdpc
from ..design import Target
from ..design.target import diversity
from . import options

CODE, OUTER_ITERATIONS = (384, 512), 4
# Where a good 4 x 6 codebook with M = 4 works, uncoded and at rate 3/4, and its bits a resource.
_UNCODED = {"awgn": 10.5, "rayleigh": 20.0, "rician": 13.0}, 3.0
_CODED = {"awgn": 5.0, "rayleigh": 9.0, "rician": 6.0}, 2.25
_CODED_CELL_LEVELS = {"awgn": 4.3, "rayleigh": 6.8, "rician": 5.2}  # for BLER 1e-2, if the users were equal
_UNCODED_CELL_SHARE = 0.65  # of the decibels that near users save in capacity, an uncoded link saves this share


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
        "--ldpc", type=options.code_size, metavar="K,N", help="the LDPC code, for gmi (default 384,512)"
    )
    parser.add_argument(
        "--outer-iterations",
        type=options.count,
        metavar="N",
        help=f"the turbo receiver's iterations, for gmi (default {OUTER_ITERATIONS})",
    )
    parser.add_argument(
        "--ber", type=float, help="the winner needs the least Eb/N0 for this BER (default 1e-4; uncoded in AWGN, 1e-5)"
    )
    parser.add_argument(
        "--start", nargs="+", action="extend", metavar="C", help="start from these codebooks, with their graph and M"
    )


def drop_channel_options(args: argparse.Namespace) -> None:
    """There is no channel."""
    _drop_k_factor(args)
    if args.antennas != 1 or args.correlation:
        options.warn("--antennas and --correlation are ignored: a design for distance has no channel")
    args.antennas = args.correlation = None


def _drop_k_factor(args: argparse.Namespace) -> None:
    """There is no Rician channel."""
    options.check_k_factor(args)
    args.k_factor = None


def read(args: argparse.Namespace, graph: FactorGraph, order: int) -> list[Target]:
    """The targets. Their defaults are written into `args`, for the codebook's origin."""
    bits, (levels, usual_bits) = graph.users * math.log2(order) / graph.resources, _UNCODED
    if args.objective == "gmi":
        args.ldpc = args.ldpc or CODE
        args.outer_iterations = OUTER_ITERATIONS if args.outer_iterations is None else args.outer_iterations
        if not args.outer_iterations:
            raise ValueError("--outer-iterations must be at least 1")
        code = NrLdpc(*args.ldpc)
        bits, (levels, usual_bits) = bits * code.k / code.n, _CODED
    shift = _shannon_db(bits) - _shannon_db(usual_bits)
    cell = None
    if gains := getattr(args, "path_gains", None):
        cell = check_path_gains(gains, graph.users)
        saved = _shannon_db(bits) - _shannon_db(bits, cell) - min(cell)
        if args.objective == "gmi":
            levels, shift = _CODED_CELL_LEVELS, shift - min(cell) - saved
        else:
            shift = shift - min(cell) - _UNCODED_CELL_SHARE * saved
    targets = []
    for text in args.channel or ["awgn"]:
        kind, *numbers = text.split(":")
        fading = options.fading(args, kind)
        # Antennas add their powers, and cut what fading costs over AWGN.
        array_gain_db = 10 * math.log10(fading.antennas)
        usual = levels["awgn"] + (levels[kind] - levels["awgn"]) / diversity(fading) + shift - array_gain_db
        try:
            given = [float(number.removesuffix("db")) for number in numbers]
            level, weight = given + [round(usual, 1), 1][len(numbers) :]
        except ValueError:
            raise ValueError(f"a channel is KIND[:DB[:WEIGHT]], such as rayleigh:20, not {text!r}") from None
        targets.append(Target(fading, level, weight, cell))
        if args.objective == "ber" and level < (limit := _shannon_db(bits, cell) - array_gain_db):
            options.warn(f"{text} is under the Shannon limit of {limit:.1f} dB for this graph and M")
    if len(targets) == 1 and targets[0].weight != 1:
        options.warn(f"the weight in {args.channel[0]} is ignored, as there is one channel; it is KIND:DB:WEIGHT")
    args.channel = [f"{t.fading.kind}:{t.ebn0_db:g}:{t.weight:g}".removesuffix(":1") for t in targets]
    if all(target.fading.kind != "rician" for target in targets):
        _drop_k_factor(args)
    if args.antennas == 1:
        args.antennas = None
    args.correlation = args.correlation or None
    return targets


def _shannon_db(bits: float, gains_db: tuple[float, ...] | None = None) -> float:
    """The least Eb/N0 for that many bits a resource in AWGN, shared equally by the users of a cell.

    By superposition: each user hears the power of all nearer ones as noise.
    """
    gains_db = gains_db or (0.0,)
    power = 0.0
    for gain_db in sorted(gains_db, reverse=True):
        power += (2 ** (bits / len(gains_db)) - 1) * (power + 10 ** (-gain_db / 10))
    return 10 * math.log10(power / bits)
