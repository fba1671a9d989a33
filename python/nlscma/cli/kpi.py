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
from ..files.output import Output, optional
from ..plots.canvas import check_plot, save
from ..plots.constellation import constellations
from ..plots.peak_power import MAX_WAVEFORMS, ccdf_figure
from . import options

_LABELS = {
    "med": "MED",
    "med_suep": "MED, single-user errors",
    "med_muep": "MED, multi-user errors",
    "mpd": "MPD",
    "med_resource": "MED of each resource",
    "full_diversity": "full diversity",
    "shape_gain_db": "shape gain, dB",
    "papr_db": "PAPR of the table, dB",
    "power_resource": "power of each resource",
}
_JSON_HELP = (
    "print JSON: an object, or a list for several. layer_distances has, for each resource and each of its users, the "
    "least distance when only that user errs. full_diversity: every user is on at least two resources, and no table "
    "has two points within 0.0005. shape_gain_db is Forney's, for a table on a square or hexagonal lattice: 0 for a "
    "square, and 0.2 for a disc. power_resource is each resource's mean power. code and path_gains_db are what the "
    "codebook was made for. lower_bounds lists the keys whose exact value would take too long to find. "
    "With --waveform, waveform has the papr_db that is exceeded with its probability, and an aclr_db for each "
    "backoff_db"
)
_OF_THE_TABLE = (
    "The table's PAPR is its strongest point over the mean. It is not what an amplifier meets:\n"
    "OFDM adds up many points in each sample, so a lower figure here is no gain"
)
_OF_THE_WAVEFORM = (
    "The waveform is the modem's, oversampled {oversampling} times. One sample in {samples:.0f} exceeds its PAPR.\n"
    "ACLR is the power in the channel over that in the next, behind Rapp's amplifier of smoothness {smoothness:g}."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("codebooks", nargs="+", metavar="CODEBOOK", help=options.CODEBOOK_HELP)
    parser.add_argument("--json", action="store_true", help=_JSON_HELP)
    parser.add_argument("--plot", type=Path, metavar="F", help="draw each resource's labelled constellation")
    parser.add_argument(
        "--user",
        type=int,
        metavar="J",
        help="colour the plot by this user's symbol, and show whether the colours are shifted copies of each other, "
        "as in a linear codebook",
    )
    options.add_force(parser)

    add = parser.add_argument_group("the OFDM waveform; any of these adds its PAPR and its ACLR").add_argument
    add("--waveform", action="store_true", help="simulate it, which takes a moment for each codebook")
    add("--ccdf", type=Path, metavar="F", help="draw how often its power exceeds each level, beside Gaussian samples")
    add(
        "--amplifier-backoff",
        type=options.decibel_list,
        nargs="+",
        action="extend",
        metavar="DB",
        help="how far the mean power at the amplifier's input is under saturation, for the ACLR (default 6)",
    )
    add("--smoothness", type=float, metavar="P", help="of that amplifier's knee, in Rapp's model (default 2)")


def run(args: argparse.Namespace) -> None:
    codebooks = distinct_names(args.codebooks)
    if args.user is not None and not args.plot:
        raise ValueError("--user chooses the colours of the plot, so it needs --plot")
    if args.force and not (args.plot or args.ccdf):
        options.warn("--force is ignored: without --plot or --ccdf, no file is written")
    if args.ccdf and len(codebooks) > MAX_WAVEFORMS:
        raise ValueError(f"--ccdf shows at most {MAX_WAVEFORMS} codebooks")
    plot, ccdf = (optional(path, args.force) for path in (args.plot, args.ccdf))
    for path in filter(None, (args.plot, args.ccdf)):
        check_plot(path)
    figure = constellations(codebooks, args.user) if plot else None
    wants_waveform = args.waveform or ccdf or args.amplifier_backoff or args.smoothness is not None
    waveforms = _waveforms(codebooks, args, ccdf) if wants_waveform else []
    if plot:
        save(figure, plot)
    if args.json:
        records = [_record(codebook) for codebook in codebooks]
        for record, waveform in zip(records, waveforms, strict=False):
            record["waveform"] = waveform
        print(json.dumps(records if len(records) > 1 else records[0], indent=2))
    else:
        print_kpis(codebooks, waveforms)


def _waveforms(codebooks: Sequence[Codebook], args: argparse.Namespace, ccdf: Output | None) -> list[dict[str, Any]]:
    """The figures of each codebook's waveform, with their method. It draws the `ccdf`."""
    from ..measurement import peak_power as peaks  # which loads numba

    backoffs = [one for given in args.amplifier_backoff or [[peaks.DEFAULT_BACKOFF_DB]] for one in given]
    found = [peaks.peak_power(codebook, backoffs, **options.given(args, "smoothness")) for codebook in codebooks]
    if ccdf:
        curves = {book.name: (one.sample_ccdf, one.symbol_ccdf) for book, one in zip(codebooks, found, strict=True)}
        save(ccdf_figure(peaks.LEVELS_DB, curves, peaks.gaussian_ccdfs(), peaks.CLIPPING_DB), ccdf)
    return [
        {
            "papr_db": one.papr_db,
            "probability": peaks.PROBABILITY,
            "oversampling": peaks.OVERSAMPLING,
            "backoff_db": list(one.aclr_db),
            "aclr_db": [round(aclr, 2) for aclr in one.aclr_db.values()],
            "smoothness": one.smoothness,
        }
        for one in found
    ]


def _record(codebook: Codebook) -> dict[str, Any]:
    shape = {"resources": codebook.resources, "users": codebook.users, "order": codebook.order}
    figures = {key: None if value == math.inf else value for key, value in asdict(kpi(codebook)).items()}
    cell = {key: getattr(codebook, key) for key in ("code", "path_gains_db") if getattr(codebook, key)}
    return {"codebook": codebook.name, **shape, "linear": codebook.user_codewords is not None, **cell, **figures}


def print_kpis(codebooks: Sequence[Codebook], waveforms: Sequence[dict[str, Any]] = ()) -> None:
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
    if waveforms:
        rows.append(["PAPR of the waveform, dB", *(f"{one['papr_db']:.1f}" for one in waveforms)])
        for i, backoff in enumerate(waveforms[0]["backoff_db"]):
            rows.append([f"ACLR at {backoff:g} dB back-off, dB", *(f"{one['aclr_db'][i]:.1f}" for one in waveforms)])
    options.print_table(rows)
    if any(record["lower_bounds"] for record in records):
        print(">= marks a lower bound: at this size the exact figure is out of reach.")
    if waveforms:
        print(f"{_OF_THE_TABLE}.\n{_OF_THE_WAVEFORM.format(samples=1 / waveforms[0]['probability'], **waveforms[0])}")
    else:
        print(f"{_OF_THE_TABLE}. See `nlscma kpi --waveform`.")


def _show(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_show, value)) if any(item is not None for item in value) else "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{round(value, 3) + 0:.3f}"
