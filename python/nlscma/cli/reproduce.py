"""`nlscma reproduce`."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..codebook import load_codebook
from ..files.output import Output, make_folder
from ..paper import claims as paper
from ..paper import figures as paper_figures
from ..plots.canvas import check_plot, save
from ..plots.error_rates import sweep_figure
from ..results.curves import curves_of
from ..results.saved import write_csv
from ..results.thresholds import threshold
from ..simulation import Link, Point, sweep
from ..simulation.baselines import shannon_limits
from ..simulation.point import curves
from . import options, sweeping

CHECKPOINT, COMMAND = "checkpoint.json", "command.txt"
_LABELLED = ("nlcb1", "nlcb2", "nlcb3", "nlcb4", "huawei", "gam", "opt-awgn", "opt-fading")
_OTHER_OUTPUTS = ("table-1", "lattices", "labellings", "iterations", "thresholds", "claims")
# Bit errors, block errors, and the most bits uncoded and coded.
_QUICK, _FULL = (150, 20, 3 * 10**7, 3 * 10**7), (1000, 150, 2 * 10**8, 6 * 10**7)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where the results go; the same folder resumes a run"
    )
    parser.add_argument("--quick", action="store_true", help="fewer errors per point: a few minutes on two cores")
    options.add_seed(parser)
    sweeping.add_workers(parser)
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    check_plot("figure.png")
    out = _outputs(make_folder(args.out), args)

    rows = paper.table_i()
    write_csv(rows, out["table-1.csv"])
    save(paper_figures.table(rows), out["table-1.png"])
    save(paper_figures.lattices(), out["lattices.png"])
    save(paper_figures.labellings(_LABELLED), out["labellings.png"])
    _print(rows)

    errors, blocks, uncoded_bits, coded_bits = _QUICK if args.quick else _FULL
    thresholds: dict[tuple[str, str], float | None] = {}
    with sweeping.workers(args) as pool:

        def measure(name: str, links: list[Link], levels: list[float], stop_below: float) -> list[Point]:
            print(f"Simulating {name}", flush=True)
            rule = {"min_errors": errors, "stop_below": stop_below, "seed": args.seed}
            rule |= (
                {"min_block_errors": blocks, "max_bits": coded_bits} if links[0].coding else {"max_bits": uncoded_bits}
            )
            with sweeping.progress_display(None) as progress:
                points = sweep(links, levels, checkpoint=args.out / CHECKPOINT, progress=progress, **rule, **pool)
            write_csv([point.record() for point in points], out[f"{name}.csv"])
            return points

        for name, figure in paper.FIGURES.items():
            points = measure(name, figure.links(), figure.levels(), figure.ber)
            limits = shannon_limits([point.link for point in points]) if figure.code else []
            save(sweep_figure(curves_of(curves(points)), limits=limits), out[f"{name}.png"])
            thresholds |= {(name, c[0].link.codebook.name): threshold(c, figure.ber) for c in curves(points)}
        books = map(load_codebook, (*paper.COMPARED, "opt-awgn"))
        links = [Link(book, iterations=count) for book in books for count in paper.ITERATIONS]
        points = measure("iterations", links, [paper.ITERATIONS_EBN0_DB], 0)
        save(paper_figures.iterations(points), out["iterations.png"])

    rows = [
        {"figure": name, "codebook": book, "ber": paper.FIGURES[name].ber, "ebn0_db": level and round(level, 2)}
        for (name, book), level in thresholds.items()
    ]
    write_csv(rows, out["thresholds.csv"])
    write_csv(claims := paper.claims(thresholds), out["claims.csv"])
    _print(claims)
    print(
        f"Trust the uncoded curves down to BER {errors / uncoded_bits:.0e} ({errors} errors), and the coded ones to "
        f"about {25 * blocks / coded_bits:.0e} ({blocks} bad blocks); bars are 95 % intervals. "
        f"Results are in {args.out}"
    )


def _outputs(out: Path, args: argparse.Namespace) -> dict[str, Output]:
    """The folder's files by name. Those of this very command are its own to update, as it resumes."""
    command, record = f"nlscma reproduce --seed {args.seed}{' --quick' if args.quick else ''}\n", out / COMMAND
    earlier = record.read_text("utf-8", "replace") if record.is_file() else ""
    if earlier not in ("", command) and not args.force:
        raise FileExistsError(
            f"{out} has the results of `{earlier.strip()[:80]}`; choose another folder, or pass --force to replace them"
        )
    names = [f"{name}{suffix}" for name in (*_OTHER_OUTPUTS, *paper.FIGURES) for suffix in (".png", ".csv")]
    outputs = {name: Output(out / name, overwrite=args.force or earlier == command) for name in (COMMAND, *names)}
    outputs[COMMAND].write(command)
    return outputs


def _print(rows: Sequence[Mapping[str, Any]]) -> None:
    options.print_table([list(rows[0]), *(["-" if x is None else str(x) for x in row.values()] for row in rows)])
    print()
