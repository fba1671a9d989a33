"""`nlscma reproduce`."""

import argparse
from pathlib import Path
from typing import Any

from ..files.output import make_folder
from ..paper.reproduce import CHECKPOINT, Rows, outputs, reproduce
from ..plots.canvas import check_plot
from ..simulation import Link, Point, sweep
from . import options, sweeping


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where the results go; the same folder resumes a run"
    )
    parser.add_argument("--quick", action="store_true", help="a seventh of the errors: a few minutes on two cores")
    options.add_seed(parser)
    sweeping.add_workers(parser)
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    check_plot("figure.png")
    command = f"nlscma reproduce --seed {args.seed}{' --quick' if args.quick else ''}"
    out, checkpoint = outputs(make_folder(args.out), command, args.force), args.out / CHECKPOINT
    with sweeping.workers(args) as pool:

        def shown_sweep(name: str, links: list[Link], levels: list[float], **rule: Any) -> list[Point]:
            print(f"Simulating {name}", flush=True)
            with sweeping.progress_display(None) as progress:
                return sweep(links, levels, seed=args.seed, checkpoint=checkpoint, progress=progress, **rule, **pool)

        print(reproduce(out, args.quick, shown_sweep, _print), f"Results are in {args.out}")


def _print(rows: Rows) -> None:
    options.print_table([list(rows[0]), *(["-" if x is None else str(x) for x in row.values()] for row in rows)])
    print()
