"""`nlscma design`."""

import argparse
import shlex
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import design
from ..channel import Fading
from ..codebook import Codebook, FactorGraph, builtin_names, load_codebook, save_codebook
from ..codebook.codebook import ORDERS, check_size
from ..codebook.formats import check_suffix, renamed
from ..design.graphs import LATIN, LAYERED, named_graph
from ..design.lattice import LATTICES, WINDOWS
from ..design.linear import BASES
from ..design.optimiser import OBJECTIVES
from . import options
from .kpi import print_kpis
from .options import count, progress_bar

Method = Callable[[argparse.Namespace, np.random.Generator], Codebook]
_NOT_RECORDED = ("run", "method", "search", "out", "force", "name")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    methods = parser.add_subparsers(title="methods", dest="method", metavar="METHOD", required=True)

    def method(name: str, search: Method, summary: str, trials: int | None) -> argparse.ArgumentParser:
        sub = methods.add_parser(name, help=summary, description=summary)
        sub.set_defaults(search=search)
        sub.add_argument("--out", type=Path, required=True, metavar="F", help="a .json, .mat or .cb file")
        sub.add_argument("--name", help="the codebook's name (default: the file's)")
        options.add_force(sub)
        options.add_seed(sub)
        if trials:
            sub.add_argument("--trials", type=count, default=trials, metavar="N", help=f"default {trials}")
        if search is not _error_pattern:
            sub.add_argument("--graph", default="4x6", metavar="KxJ", help="4x6 (default), 5x10, ...")
            sub.add_argument("--order", type=int, choices=ORDERS, default=4, help="M (default 4)")
        if search in (_random, _error_pattern, _anneal):
            sub.add_argument("--lattice", choices=LATTICES, default="eisenstein", help="default eisenstein")
            sub.add_argument("--window", choices=WINDOWS, default="circular", help="default circular")
            sub.add_argument("--centre", type=complex, metavar="X+Yj", help="of the window (default: searched)")
        return sub

    method("random", _random, "label a lattice code at random (the paper's Algorithm 1)", 1000)
    sub = method("error-pattern", _error_pattern, "label a lattice code layer by layer (Algorithm 2)", 200_000)
    sub.add_argument("--threshold", type=float, default=1.0, help="least d_M, in lattice steps (default 1)")
    sub = method("anneal", _anneal, "label a lattice code by simulated annealing", 4)
    sub.add_argument(
        "--floors", type=float, nargs="+", metavar="D2", help="least squared distance on each layer, in lattice steps"
    )
    sub.add_argument("--penalty", type=float, default=0.02, help="how hard the floors are pressed (default 0.02)")
    sub = method("linear", _linear, "design a linear codebook top-down (Section III)", 600)
    sub.add_argument("--channel", choices=("awgn", "rayleigh"), default="awgn", help="default awgn")
    sub.add_argument("--basis", choices=BASES, help="default pam for awgn, qam for rayleigh")
    sub = method("optimise", _optimise, "optimise free tables for a mix of channels", None)
    sub.add_argument("--objective", choices=OBJECTIVES, default="ber", help="default ber; gmi is for coded links")
    sub.add_argument(
        "--channel",
        nargs="+",
        metavar="C[:DB[:WEIGHT]]",
        help="awgn, rayleigh or rician, each with its Eb/N0 and weight, as in awgn:10.5 rayleigh:20:2",
    )
    options.add_k_factor(sub)
    sub.add_argument("--ldpc", type=options.code_size, metavar="K,N", help="the code, for gmi (default 384,512)")
    sub.add_argument("--start", nargs="+", metavar="C", help="start from these codebooks, with their graph and M")
    sub.add_argument("--starts", type=count, default=12, metavar="N", help="fresh starts (default 12)")
    sub.add_argument("--hops", type=count, default=24, metavar="N", help="tries to leave a basin (default 24)")


def run(args: argparse.Namespace) -> None:
    if check_suffix(args.out) == ".cb" and args.search is not _linear:
        raise ValueError(".cb holds only linear codebooks; use .json or .mat")
    options.check_outputs(args.force, args.out)
    codebook = args.search(args, np.random.default_rng(args.seed))
    codebook = renamed(codebook, args.name or args.out.stem, _command(args))
    save_codebook(codebook, args.out, args.force)
    print_kpis([codebook])
    print(f"Saved as {args.out}")


def _command(args: argparse.Namespace) -> str:
    """The command that makes this codebook again, with every default written out."""
    words = ["nlscma", "design", args.method]
    for key, value in vars(args).items():
        if key not in _NOT_RECORDED and value is not None:
            values = value if isinstance(value, list) else [value]
            words += [f"--{key.replace('_', '-')}", *map(_word, values)]
    # A start that was itself designed is made first.
    starts = {name: load_codebook(name).origin for name in vars(args).get("start") or () if name not in builtin_names()}
    earlier = [f"{made} --out {shlex.quote(name)}" for name, made in starts.items() if made.startswith("nlscma design")]
    return " && ".join([*earlier, shlex.join(words)])


def _word(value: object) -> str:
    return value if isinstance(value, str) else str(value).strip("()").replace(" ", "").removesuffix(".0")


def _code(args: argparse.Namespace) -> np.ndarray:
    graph = named_graph(args.graph)
    check_size(graph, args.order)
    return design.lattice_code(args.lattice, args.window, args.order ** len(graph.users_on[0]), args.centre)


def _latin_graph(args: argparse.Namespace) -> FactorGraph:
    graph = named_graph(args.graph)
    return LATIN if graph == LAYERED else graph


def _random(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    return design.random_labelling(_code(args), rng, args.trials, _latin_graph(args), progress_bar)


def _error_pattern(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    code = design.lattice_code(args.lattice, args.window, 64, args.centre)
    return design.error_pattern_labelling(code, rng, args.trials, args.threshold, progress_bar)


def _anneal(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    graph = named_graph(args.graph)
    return design.annealed_labelling(
        _code(args), rng, args.trials, args.floors or (), args.penalty, graph, progress_bar
    )


def _linear(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    return design.top_down(rng, args.channel, args.basis, args.order, args.trials, _latin_graph(args), progress_bar)


def _optimise(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    if args.objective == "med" and args.channel:
        raise ValueError("the objective med takes no --channel")
    if args.objective != "gmi" and args.ldpc:
        raise ValueError("--ldpc is for the objective gmi")
    coded = args.objective == "gmi"
    usual = {"awgn": 5, "rayleigh": 9, "rician": 6} if coded else {"awgn": 10.5, "rayleigh": 20, "rician": 13}
    targets = []
    for text in args.channel or ["awgn"]:
        kind, *numbers = text.split(":")
        fading = Fading(kind, args.k_factor)
        try:
            level, weight = [float(number) for number in numbers] + [usual[kind], 1][len(numbers) :]
        except ValueError:
            raise ValueError(f"a channel is KIND[:DB[:WEIGHT]], such as rayleigh:20, not {text!r}") from None
        targets.append(design.Target(fading, level, weight))
    graph = named_graph(args.graph)
    return design.optimise(
        targets,
        rng,
        args.objective,
        graph,
        args.order,
        args.starts,
        args.hops,
        args.ldpc or (384, 512),
        args.start or (),
        progress_bar,
    )
