"""`nlscma design`."""

import argparse
import shlex
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from .. import design
from ..codebook import Codebook, FactorGraph, builtin_names, load_codebook
from ..codebook.codebook import ORDERS, check_size
from ..codebook.distances import layer_gaps, least_gap
from ..codebook.formats import check_suffix, renamed, write_codebook
from ..design.graphs import LATIN, LAYERED, named_graph
from ..design.paper.labelling import is_grid
from ..design.paper.lattice import LATTICES, WINDOWS
from ..design.paper.linear import BASES
from ..design.search.optimiser import ANY_GRAPH, OBJECTIVES, cell_code
from ..files.output import Output
from . import design_targets, options
from .kpi import print_kpis
from .options import count, progress_bar

Method = Callable[[argparse.Namespace, np.random.Generator], Codebook]
_NOT_RECORDED = ("run", "method", "search", "out", "force", "name")
_PENALTY = 0.02
_STARTS_AND_HOPS = 12, 24
_CELL_STARTS_AND_HOPS = 9, 6  # a cell has up to a receiver a user, and a class is waiting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    methods = parser.add_subparsers(title="methods", dest="method", metavar="METHOD", required=True)

    def choice(sub: argparse.ArgumentParser, flag: str, choices: Iterable[str], meaning: str) -> None:
        first = next(iter(choices))
        sub.add_argument(flag, type=options.word, choices=choices, default=first, help=f"{meaning} (default {first})")

    def method(name: str, search: Method, summary: str, trials: int | None, *aliases: str) -> argparse.ArgumentParser:
        sub = methods.add_parser(name, aliases=aliases, help=summary, description=summary)
        sub.set_defaults(search=search, method=name)
        sub.add_argument("--out", type=Path, required=True, metavar="F", help="the new codebook: .json, .mat or .cb")
        sub.add_argument("--name", help="the codebook's name (default: the file's)")
        options.add_force(sub)
        options.add_seed(sub)
        if trials:
            sub.add_argument(
                "--trials", type=count, default=trials, metavar="N", help=f"how many to try (default {trials})"
            )
        if search is not _error_pattern:
            sub.add_argument(
                "--graph",
                type=options.word,
                metavar="KxJ",
                help="resources x users: 4x6 (default), 5x10, ...; for a cell also 3x6 or 2x6",
            )
            sub.add_argument("--order", type=int, choices=ORDERS, help="M, the number of symbols per user (default 4)")
        if search in (_random, _error_pattern, _anneal):
            choice(sub, "--lattice", LATTICES, "hexagonal or square")
            choice(sub, "--window", WINDOWS, "the shape that is cut from the lattice")
            sub.add_argument(
                "--centre", type=complex, metavar="X+Yj", help="the window's centre (default: searched for)"
            )
        return sub

    method("random", _random, "label a lattice code at random (the paper's Algorithm 1)", 1000)
    sub = method("error-pattern", _error_pattern, "label a lattice code layer by layer (Algorithm 2)", 200_000)
    sub.add_argument(
        "--threshold", type=float, default=1.0, help="the middle layer's least distance, in lattice steps (default 1)"
    )
    sub = method("anneal", _anneal, "label a lattice code by annealing", 4)
    choice(sub, "--objective", ("med", "gmi"), "what to optimise; gmi is for coded links")
    sub.add_argument(
        "--floors", type=float, nargs="+", metavar="D2", help="least squared distance on each layer, in lattice steps"
    )
    sub.add_argument("--penalty", type=float, help=f"the cost of falling below a floor (default {_PENALTY})")
    design_targets.add_arguments(sub)
    sub = method("linear", _linear, "design a linear codebook top-down (Section III)", 600)
    choice(sub, "--channel", ("awgn", "rayleigh"), "the channel to design for")
    sub.add_argument(
        "--basis",
        type=options.word,
        choices=BASES,
        help="the basic constellation (default pam for awgn, qam for rayleigh)",
    )
    sub = method("optimise", _optimise, "optimise free tables for a mix of channels", None, "optimize")
    choice(sub, "--objective", OBJECTIVES, "what to optimise; gmi is for coded links")
    design_targets.add_arguments(sub)
    sub.add_argument(
        "--path-gains",
        type=options.decibel_list,
        nargs="+",
        action="extend",
        metavar="DB",
        help="design for a cell: each user's gain, as in 0 0 0 10 10 10. If coded, it may choose 3x6 or 2x6",
    )
    sub.add_argument(
        "--starts", type=count, metavar="N", help="how many codebooks to begin from (default 12; for a cell, 9)"
    )
    sub.add_argument(
        "--hops",
        type=count,
        metavar="N",
        help="how often to disturb the best one and optimise again (default 24; for a cell, 6)",
    )
    sub.add_argument(
        "--finalists", type=count, metavar="N", help="how many of the best are refined (default 1 to 3, by --starts)"
    )


def run(args: argparse.Namespace) -> None:
    if check_suffix(args.out) == ".cb":
        if args.search is not _linear:
            raise ValueError(".cb holds only linear codebooks; use .json or .mat")
        _ignore(args, "a .cb file holds no name", "name")
    output = Output(args.out, overwrite=args.force)
    if "graph" in args and not getattr(args, "start", None):
        args.order = args.order or 4
        if not getattr(args, "path_gains", None):  # a design for a cell may choose its graph
            args.graph = args.graph or "4x6"
    codebook = args.search(args, np.random.default_rng(args.seed))
    codebook = renamed(codebook, args.name or args.out.stem, _command(args))
    write_codebook(codebook, output)
    print_kpis([codebook])
    print(f"Saved as {output.path}")


def _ignore(args: argparse.Namespace, reason: str, *keys: str) -> None:
    """Warn of those options that were given, and keep them out of the codebook's origin."""
    for key in keys:
        if getattr(args, key) is not None:
            options.warn(f"--{key.replace('_', '-')} is ignored: {reason}")
            setattr(args, key, None)


def _say(line: str) -> None:
    print(options.printable(line), flush=True)


def _command(args: argparse.Namespace) -> str:
    """The command that makes this codebook again, with its defaults written out."""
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


def _shape(args: argparse.Namespace) -> tuple[FactorGraph, int, list[Codebook]]:
    """The graph, M, and the codebooks to start from."""
    starts = [load_codebook(name) for name in getattr(args, "start", None) or ()]
    if not starts:
        return named_graph(args.graph) if args.graph else ANY_GRAPH, args.order, []
    graph, order = starts[0].graph, starts[0].order
    for key, own in (("graph", f"{graph.resources}x{graph.users}"), ("order", order)):
        if getattr(args, key) != own:
            _ignore(args, f"--start sets it to {own}", key)
    return graph, order, starts


def _code(args: argparse.Namespace, graph: FactorGraph, order: int) -> np.ndarray:
    check_size(graph, order)
    return design.lattice_code(args.lattice, args.window, order ** len(graph.users_on[0]), args.centre)


def _latin_graph(args: argparse.Namespace) -> FactorGraph:
    graph = named_graph(args.graph)
    return LATIN if graph == LAYERED else graph


def _random(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    graph = _latin_graph(args)
    return design.random_labelling(_code(args, graph, args.order), rng, args.trials, graph, progress_bar)


def _error_pattern(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    code = design.lattice_code(args.lattice, args.window, 64, args.centre)
    return design.error_pattern_labelling(code, rng, args.trials, args.threshold, progress_bar)


def _anneal(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    if args.objective == "gmi":
        _ignore(args, "the objective gmi has no floors", "floors", "penalty")
        graph, order, starts = _shape(args)
        code, targets = _code(args, graph, order), design_targets.read(args, graph, order)
        return design.turbo_labelling(
            code,
            targets,
            rng,
            args.trials,
            args.ldpc,
            args.outer_iterations,
            graph,
            starts,
            args.ber,
            progress_bar,
            _say,
        )
    _ignore(args, "it needs --objective gmi", "channel", "ldpc", "outer_iterations", "ber", "start")
    design_targets.drop_channel_options(args)
    graph, order = named_graph(args.graph or "4x6"), args.order or 4
    code = _code(args, graph, order)
    if not args.floors:
        _ignore(args, "it needs --floors", "penalty")
    elif is_grid(code, order):
        _ignore(args, "a square grid always keeps its floors firmly", "penalty")
    penalty = _PENALTY if args.penalty is None else args.penalty
    codebook = design.annealed_labelling(code, rng, args.trials, args.floors or (), penalty, graph, progress_bar)
    step = least_gap(codebook.tables[0].ravel())
    for layer, floor in enumerate(args.floors or ()):
        if (found := (min(layer_gaps(table, layer).min() for table in codebook.tables) / step) ** 2) < floor - 1e-6:
            options.warn(f"no trial kept the floor {floor:g} of layer {layer + 1}, which has {found:.3g}")
    return codebook


def _linear(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    return design.top_down(rng, args.channel, args.basis, args.order, args.trials, _latin_graph(args), progress_bar)


def _optimise(args: argparse.Namespace, rng: np.random.Generator) -> Codebook:
    if args.objective == "med" and args.channel:
        raise ValueError("the objective med takes no --channel")
    if args.objective != "gmi":
        if args.ldpc:
            raise ValueError("--ldpc is for the objective gmi")
        _ignore(args, "it needs --objective gmi", "outer_iterations")
    graph, order, starts = _shape(args)
    args.path_gains = args.path_gains and [gain for part in args.path_gains for gain in part]
    if args.objective == "med" and args.path_gains:
        raise ValueError("the objective med takes no --path-gains")
    if args.objective != "med" and starts and starts[0].path_gains_db and not args.path_gains:
        args.path_gains = list(starts[0].path_gains_db)
    usual_starts, usual_hops = _CELL_STARTS_AND_HOPS if args.path_gains else _STARTS_AND_HOPS
    args.starts = usual_starts if args.starts is None else args.starts
    args.hops = usual_hops if args.hops is None else args.hops
    if args.objective == "gmi" and args.path_gains and not args.ldpc:
        args.ldpc = cell_code(graph, order, starts)
    if args.objective == "med":
        _ignore(args, "the objective med is judged by distance", "ber")
        design_targets.drop_channel_options(args)
    return design.optimise(
        [] if args.objective == "med" else design_targets.read(args, graph, order),
        rng,
        args.objective,
        graph,
        order,
        args.starts,
        args.hops,
        args.ldpc or design_targets.CODE,
        starts,
        progress_bar,
        outer_iterations=args.outer_iterations or design_targets.OUTER_ITERATIONS,
        ber=args.ber,
        finalists=args.finalists,
        report=_say,
    )
