"""`nlscma design`. Its defaults are the library's.

Each method leaves in `args` the values that it used, and None for those that did not act. They are the origin.
"""

import argparse
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import design
from ..codebook import Codebook, FactorGraph, builtin_names, load_codebook
from ..codebook.codebook import ORDERS, check_size
from ..codebook.formats import check_suffix, renamed
from ..codebook.graph import PAPER
from ..design import settings
from ..design.graphs import LATIN, count_points, named_graph
from ..design.paper.lattice import LATTICES, WINDOWS
from ..design.paper.linear import BASES, CHANNELS
from ..design.search import optimiser, turbo_labelling
from ..design.search.brief import OBJECTIVES, Brief, make_brief, usual_objective
from ..files.output import Output
from . import design_output, design_targets, options
from .kpi import print_kpis
from .options import count, progress_bar

_NOT_RECORDED = ("run", "method", "search", "out", "force", "name")


class _Job(NamedTuple):
    """What every method is handed, beside the options."""

    graph: FactorGraph
    order: int
    starts: list[Codebook]
    rng: np.random.Generator
    report: Callable[[str], None]


Method = Callable[[argparse.Namespace, _Job], Codebook]


def _add_like(parser: argparse.ArgumentParser, function: Callable[..., Any], name: str, text: str, **more: Any) -> None:
    """An option with the default of the function's argument of that name."""
    default = inspect.signature(function).parameters[name].default
    more.setdefault("type", options.word)
    parser.add_argument(f"--{name}", default=default, help=f"{text} (default {default})", **more)


def _add_count(sub: argparse.ArgumentParser, limits: settings.Count, text: str, usual: str = "", **more: Any) -> None:
    text = f"{text} (default {usual or limits.usual}; at most {limits.most:,})"
    sub.add_argument(f"--{limits.name}", type=count, metavar="N", help=text, **more)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    methods = parser.add_subparsers(title="methods", dest="method", metavar="METHOD", required=True)

    def method(
        name: str, search: Method, summary: str, trials: settings.Count | None, *aliases: str
    ) -> argparse.ArgumentParser:
        sub = methods.add_parser(name, aliases=aliases, help=summary, description=summary)
        sub.set_defaults(search=search, method=name)
        sub.add_argument("--out", type=Path, required=True, metavar="F", help="the new .json, .mat, .npz or .cb file")
        sub.add_argument("--name", help="the codebook's name (default: the file's)")
        options.add_force(sub)
        options.add_seed(sub)
        if trials:
            _add_count(sub, trials, "how many to try", default=trials.usual)
        if search is not _error_pattern:
            graphs = "resources x users: 4x6 (default), 5x10, ...; for a cell also 3x6 or 2x6"
            sub.add_argument("--graph", type=options.word, metavar="KxJ", help=graphs)
            sub.add_argument("--order", type=int, choices=ORDERS, help=f"M, symbols a user (default {settings.ORDER})")
        if search in (_random, _error_pattern, _anneal):
            _add_like(sub, design.lattice_code, "lattice", "hexagonal or square", choices=LATTICES)
            _add_like(sub, design.lattice_code, "window", "the shape that is cut from the lattice", choices=WINDOWS)
            sub.add_argument(
                "--centre", type=complex, metavar="X+Yj", help="the window's centre (default: searched for)"
            )
        return sub

    method("random", _random, "label a lattice code at random (the paper's Algorithm 1)", settings.RANDOM_TRIALS)

    summary = "label a lattice code layer by layer (Algorithm 2)"
    sub = method("error-pattern", _error_pattern, summary, settings.ERROR_PATTERN_TRIALS)
    meaning = "the middle layer's least distance, in lattice steps"
    _add_like(sub, design.error_pattern_labelling, "threshold", meaning, type=float)

    sub = method("anneal", _anneal, "label a lattice code by annealing", settings.ANNEALING_TRIALS)
    meaning = "what to optimise; gmi is for coded links"
    sub.add_argument(
        "--objective", type=options.word, choices=("med", "gmi"), default="med", help=f"{meaning} (default med)"
    )
    sub.add_argument(
        "--floors", type=float, nargs="+", metavar="D2", help="least squared distance on each layer, in lattice steps"
    )
    sub.add_argument("--penalty", type=float, help=f"the cost of falling below a floor (default {settings.PENALTY})")
    design_targets.add_arguments(sub)

    sub = method("linear", _linear, "design a linear codebook top-down (Section III)", settings.TOP_DOWN_TRIALS)
    _add_like(sub, design.top_down, "channel", "the channel to design for", choices=CHANNELS)
    bases = "the basic constellation (default pam for awgn, qam for rayleigh)"
    sub.add_argument("--basis", type=options.word, choices=BASES, help=bases)

    sub = method("optimise", _optimise, "optimise free tables for a mix of channels", None, "optimize")
    sub.add_argument(
        "--objective", type=options.word, choices=OBJECTIVES, help=f"{meaning} (default ber; gmi for an uplink)"
    )
    design_targets.add_arguments(sub)
    meaning = "design a linear codebook for gains and phases that differ by user; the default channel is then rayleigh"
    sub.add_argument("--uplink", action="store_true", default=None, help=meaning)
    meaning = "on an uplink, a user's gain holds for a whole code block"
    sub.add_argument("--block-fading", action="store_true", default=None, help=meaning)
    sub.add_argument(
        "--path-gains",
        type=options.decibel_list,
        nargs="+",
        action="extend",
        metavar="DB",
        help="design for a cell: each user's gain, as in 0 0 0 10 10 10. If coded, it may choose 3x6 or 2x6",
    )
    for usual, in_cell, meaning in (
        (settings.STARTS, settings.CELL_STARTS, "how many codebooks to begin from"),
        (settings.HOPS, settings.CELL_HOPS, "how often to disturb the best one and optimise again"),
    ):
        _add_count(sub, usual, meaning, f"{usual.usual}, or {in_cell.usual} for a cell or an uplink")
    _add_count(sub, settings.FINALISTS, "how many of the best are refined", f"1 to {settings.FINALISTS.usual}")


def run(args: argparse.Namespace) -> None:
    if check_suffix(args.out) == ".cb":
        if args.search is not _linear and not getattr(args, "uplink", None):
            raise ValueError(".cb holds only linear codebooks; use .json, .mat or .npz")
        _ignore(args, "a .cb file holds no name", "name")
    output = Output(args.out, overwrite=args.force)
    if args.search is _anneal and args.objective == "med":
        _ignore(args, "it needs --objective gmi", "channel", "ldpc", "outer_iterations", "ber", "start")
    names = getattr(args, "start", None) or []
    starts = [load_codebook(name) for name in names]
    graph, order = (starts[0].graph, starts[0].order) if starts else _shape(args)
    lines: list[str] = []  # printed once the codebook is safe, as printing can fail too
    with design_output.holding_room(output, count_points(graph, order)):
        codebook = args.search(args, _Job(graph, order, starts, np.random.default_rng(args.seed), lines.append))

    used = {key: value for key, value in vars(args).items() if key not in _NOT_RECORDED}
    files = [(name, start) for name, start in zip(names, starts, strict=True) if name.lower() not in builtin_names()]
    codebook = renamed(codebook, args.name or args.out.stem, design_output.origin(args.method, used, files))
    design_output.save(codebook, output)
    for line in lines:
        print(options.printable(line))
    print_kpis([codebook])
    print(f"Saved as {output.path}")


def _ignore(args: argparse.Namespace, reason: str, *keys: str) -> None:
    """Warn of those options that were given, and keep them out of the origin."""
    settings.ignore(reason, **{key: getattr(args, key) for key in keys})
    vars(args).update(dict.fromkeys(keys))


def _shape(args: argparse.Namespace) -> tuple[FactorGraph, int]:
    """The graph and M of a design that has no start."""
    if "graph" not in args:
        return PAPER, settings.ORDER
    graph, args.order = named_graph(args.graph) if args.graph else PAPER, args.order or settings.ORDER
    check_size(graph, args.order)
    if args.search is not _optimise:  # which may choose another
        args.graph = _name(graph)
    return LATIN if graph == PAPER and args.search in (_random, _linear) else graph, args.order


def _name(graph: FactorGraph) -> str:
    return f"{graph.resources}x{graph.users}"


def _lattice_code(args: argparse.Namespace, job: _Job) -> np.ndarray:
    return design.lattice_code(args.lattice, args.window, job.order ** len(job.graph.users_on[0]), args.centre)


def _brief(args: argparse.Namespace, job: _Job, targets: list[design.Target]) -> Brief:
    # A name does not say where the users sit, so a start of that size is no contradiction.
    graph = named_graph(args.graph) if args.graph else None
    if job.starts and args.graph == _name(job.graph):
        graph = None
    link = args.ldpc, job.starts, args.outer_iterations, args.ber
    brief = make_brief(targets, args.objective, graph, args.order, *link, serves_cells=args.search is _optimise)
    vars(args).update(design_targets.used(brief))
    args.graph = None if job.starts or brief.may_choose_graph else _name(brief.graph)
    args.order = None if job.starts else brief.order
    return brief


def _random(args: argparse.Namespace, job: _Job) -> Codebook:
    return design.random_labelling(_lattice_code(args, job), job.rng, args.trials, job.graph, progress_bar)


def _error_pattern(args: argparse.Namespace, job: _Job) -> Codebook:
    return design.error_pattern_labelling(_lattice_code(args, job), job.rng, args.trials, args.threshold, progress_bar)


def _anneal(args: argparse.Namespace, job: _Job) -> Codebook:
    code = _lattice_code(args, job)
    if args.objective == "gmi":
        _ignore(args, "the objective gmi has no floors", "floors", "penalty")
        brief = _brief(args, job, design_targets.read(args))
        return turbo_labelling.label(code, brief, args.trials, job.rng, progress_bar, job.report)
    design_targets.warn_of_channel_options(args)
    args.k_factor = args.antennas = args.correlation = None
    floors = args.floors or ()
    return design.annealed_labelling(code, job.rng, args.trials, floors, args.penalty, job.graph, progress_bar)


def _linear(args: argparse.Namespace, job: _Job) -> Codebook:
    return design.top_down(job.rng, args.channel, args.basis, job.order, args.trials, job.graph, progress_bar)


def _optimise(args: argparse.Namespace, job: _Job) -> Codebook:
    args.objective = args.objective or usual_objective(bool(args.uplink))
    if args.ldpc and args.objective != "gmi":
        raise ValueError("--ldpc is for --objective gmi")
    if args.objective != "med" or args.uplink or args.block_fading:
        gains_db = args.path_gains and tuple(db for part in args.path_gains for db in part)
        targets = design_targets.read(args, gains_db, bool(args.uplink), bool(args.block_fading))
    elif args.channel or args.path_gains:
        raise ValueError(f"the objective med takes no {'--channel' if args.channel else '--path-gains'}")
    else:
        design_targets.warn_of_channel_options(args)
        targets = []
    brief = _brief(args, job, targets)
    effort = optimiser.make_effort(brief, args.starts, args.hops, args.finalists)
    args.path_gains = list(brief.targets[0].path_gains_db or ()) if brief.targets else []
    args.starts, args.hops = effort.starts, effort.hops
    args.finalists = args.finalists and effort.finalists
    return optimiser.search(brief, effort, job.rng, progress_bar, job.report)
