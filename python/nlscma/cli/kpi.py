"""`nlscma kpi`."""

import argparse
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..codebook import Codebook, distinct_names
from ..codebook.metrics import kpi
from ..files.output import Output
from ..plots.canvas import check_plot, save
from ..plots.constellation import constellations
from . import options

_LABELS = {
    "med": "MED",
    "med_suep": "MED, single-user errors",
    "med_muep": "MED, multi-user errors",
    "mpd": "MPD",
    "med_resource": "MED of each resource",
    "full_diversity": "full diversity",
    "shape_gain_db": "shape gain, dB",
    "papr_db": "PAPR, dB",
    "power_resource": "power of each resource",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("codebooks", nargs="+", metavar="CODEBOOK", help=options.CODEBOOK_HELP)
    parser.add_argument("--json", action="store_true", help="print JSON: an object, or a list for several")
    parser.add_argument("--plot", type=Path, metavar="F", help="draw each resource's labelled constellation")
    parser.add_argument(
        "--user",
        type=int,
        metavar="J",
        help="colour the plot by this user's symbol, and show whether the colours are shifted copies of each other",
    )
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    codebooks = distinct_names(args.codebooks)
    if args.user is not None and not args.plot:
        raise ValueError("--user chooses the colours of the plot, so it needs --plot")
    if args.force and not args.plot:
        options.warn("--force is ignored: without --plot, no file is written")
    if args.plot:
        plot = Output(args.plot, overwrite=args.force)
        check_plot(args.plot)
        save(constellations(codebooks, args.user), plot)
    if args.json:
        records = [_record(codebook) for codebook in codebooks]
        print(json.dumps(records if len(records) > 1 else records[0], indent=2))
    else:
        print_kpis(codebooks)


def _record(codebook: Codebook) -> dict[str, Any]:
    shape = {"resources": codebook.resources, "users": codebook.users, "order": codebook.order}
    figures = {key: None if value == math.inf else value for key, value in asdict(kpi(codebook)).items()}
    cell = {key: getattr(codebook, key) for key in ("code", "path_gains_db") if getattr(codebook, key)}
    return {"codebook": codebook.name, **shape, "linear": codebook.user_codewords is not None, **cell, **figures}


def print_kpis(codebooks: Sequence[Codebook]) -> None:
    records = [_record(codebook) for codebook in codebooks]
    rows = [
        ["", *(record["codebook"] for record in records)],
        ["resources x users", *("{resources} x {users}, M = {order}".format(**record) for record in records)],
        ["linear", *(_show(record["linear"]) for record in records)],
    ]
    for key, label, between in (("code", "made for LDPC", ","), ("path_gains_db", "made for path gains, dB", " ")):
        if any(key in record for record in records):
            rows.append([label, *(between.join(f"{x:g}" for x in record.get(key, ())) or "-" for record in records)])
    for key, label in _LABELS.items():
        marks = (">= " if key in record["lower_bounds"] else "" for record in records)
        rows.append([label, *(mark + _show(record[key]) for mark, record in zip(marks, records, strict=True))])
    for k in range(max(record["resources"] for record in records)):
        layers = (record["layer_distances"][k : k + 1] for record in records)
        rows.append([f"layer distances, resource {k}", *map(_show, layers)])
    options.print_table(rows)
    if any(record["lower_bounds"] for record in records):
        print(">= marks a lower bound: at this size the exact figure is out of reach.")


def _show(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_show, value)) if any(item is not None for item in value) else "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{round(value, 3) + 0:.3f}"
