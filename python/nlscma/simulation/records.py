"""Saved results, simulated or measured: reading them, and sorting their records into named curves.

A record is a dict of columns, as `docs/usage.md` lists them. Columns that are not known here are kept.
"""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..codebook.formats.text import decode, plain
from ..storage import input_size
from .results import VERSION
from .tally import Tally

MAX_BYTES = 16 * 2**20
MAX_CURVES = 64
Record = Mapping[str, Any]
_TEXT = ("codebook", "curve", "source", "channel", "method")
_NUMERIC = re.compile(r"ebn0_db|k_factor|(user\d+_)?(bl?er(_low|_high)?|(bit|block)(s|_errors))")
_CHANNELS = {"awgn": "AWGN", "rayleigh": "Rayleigh", "rician": "Rician"}


class Rate(NamedTuple):
    ebn0_db: float
    rate: float
    low: float
    high: float


@dataclass(frozen=True)
class Curve:
    """Records that differ only in Eb/N0 and in what was counted. `file` tells apart curves that are otherwise alike."""

    records: Sequence[Record]
    file: str = ""

    @property
    def codebook(self) -> str:
        return str(self.records[0]["codebook"])

    @property
    def measured(self) -> bool:
        return str(self.records[0].get("source")).lower() == "measured"

    @property
    def users(self) -> list[int]:
        """Those whose own BER is given."""
        matches = (re.fullmatch(r"user(\d{1,2})_ber", key) for record in self.records for key in record)
        return sorted({int(match[1]) for match in matches if match})

    def series(self, rate: str) -> list[Rate]:
        """A column such as `ber` with its limits, by rising Eb/N0."""
        found = []
        for record in self.records:
            if (value := record.get(rate)) is not None:
                high = record.get(f"{rate}_high")
                if high is None and not value and (trials := record.get("blocks" if rate == "bler" else "bits")):
                    high = Tally(trials, trials).interval[1]
                found.append(Rate(record["ebn0_db"], value, record.get(f"{rate}_low") or value, high or value))
        return sorted(found)


def group_curves(records: Iterable[Record], file: str = "") -> list[Curve]:
    """One curve for each codebook, source and setting. A simulated Eb/N0 that comes again starts another."""
    found: dict[tuple[Any, ...], list[dict[float | int, Record]]] = {}
    for number, record in enumerate(records):
        curve = Curve([record])
        alike = found.setdefault((curve.codebook, *_settings(curve).values()), [{}])
        key = number if curve.measured else record["ebn0_db"]
        if key in alike[-1]:
            alike.append({})
        alike[-1][key] = record
    return [Curve(list(curve.values()), file) for alike in found.values() for curve in alike]


def _settings(curve: Curve) -> dict[str, str]:
    """What sets a curve apart, in words; empty where its records do not say."""
    get = curve.records[0].get
    channel = _CHANNELS.get(str(get("channel")), str(get("channel") or ""))
    channel += f", K = {get('k_factor'):g}" if get("k_factor") is not None else ""
    code = "coded" if get("bler") is not None else "uncoded"
    if get("ldpc_k"):
        code = f"LDPC {get('ldpc_k')},{get('ldpc_n')}" + " with CRC" * bool(get("crc"))
    counted = {"iterations": "MPA", "ldpc_iterations": "LDPC", "outer_iterations": "outer"}
    return {
        "source": "measured" if curve.measured else "simulated",
        "curve": str(get("curve") or ""),
        "channel": (channel * (channel != "measured") + " uplink" * bool(get("uplink"))).strip(),
        "code": code,
        "method": str(get("method") or "") + ", stopping early" * bool(get("stop_early")),
        **{key: f"{get(key)} {name} iterations" if get(key) is not None else "" for key, name in counted.items()},
    }


def describe(curves: Sequence[Curve]) -> tuple[str, list[str]]:
    """A title of what the curves have in common, and a label for each of what they do not."""
    if len(curves) > MAX_CURVES:
        raise ValueError(f"that makes {len(curves)} curves; one plot shows at most {MAX_CURVES}")
    settings = [_settings(curve) for curve in curves]
    # An orthogonal baseline's name already says where its code differs.
    own = [one for one, curve in zip(settings, curves, strict=True) if ", LDPC " not in curve.codebook] or settings
    values = {key: {one[key] for one in own} for key in own[0]}
    optional = ("method", "iterations", "ldpc_iterations", "outer_iterations")
    differing = [key for key, said in values.items() if len(said - {""} if key in optional else said) > 1]
    shown = ["curve", "channel", "code", *["iterations"] * (values["code"] == {"uncoded"})]
    shown += ["source"] * (values["source"] == {"measured"}) + ["method"] * ("sum-product" not in values["method"])
    title = [max(values[key]) for key in values if key in shown and key not in differing]
    labels = [
        ", ".join([curve.codebook, *(one[key] for key in differing if one[key] and one[key] not in curve.codebook)])
        for curve, one in zip(curves, settings, strict=True)
    ]
    named = [
        f"{label} ({curve.file})" if curve.file and labels.count(label) > 1 else label
        for label, curve in zip(labels, curves, strict=True)
    ]
    return ", ".join(filter(None, title)), named


def read_records(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The points in a CSV or JSON file of results, however it was saved since."""
    input_size(Path(path), MAX_BYTES)
    try:
        text = decode(Path(path).read_bytes())
        rows = _json_rows(text) if text.lstrip().startswith(("[", "{")) else _csv_rows(text)
        records = [_checked(where, row) for where, row in rows]
        if not records:
            raise ValueError("it holds no points")
    except (ValueError, csv.Error, RecursionError) as error:
        raise ValueError(f"cannot read the results {path}: {error}") from None
    return records


def _json_rows(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    points = json.loads(text)
    if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
        raise ValueError("this JSON is no list of points")
    return ((f"point {number}", point) for number, point in enumerate(points, 1))


def _heading(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", plain(cell).strip().lower())


def _csv_rows(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    header = re.search(r"([,;\t|])[ \"]*ebn0[_ -]db|^[ \"]*ebn0[_ -]db[ \"]*([,;\t|])", text, re.I | re.M)
    if not header:
        raise ValueError(
            "it has no column ebn0_db, so it is not from `nlscma ber --csv`" if text.strip() else "it is empty"
        )
    reader = csv.reader(io.StringIO(text), delimiter=header[1] or header[2], skipinitialspace=True)
    rows = ((row, [_heading(cell) for cell in row]) for row in reader)
    columns = next((headings for _, headings in rows if "ebn0_db" in headings), [])
    if repeated := [column for column in columns if column and columns.count(column) > 1]:
        raise ValueError(f"it has two columns {repeated[0]}")
    for row, headings in rows:
        if headings == columns or not any(headings[1:]):  # files joined, or a blank row or a remark
            continue
        if "ebn0_db" in headings:
            columns = headings
        elif any(headings[len(columns) :]) or len(row) < max(at for at, column in enumerate(columns, 1) if column):
            raise ValueError(f"line {reader.line_num} has {len(row)} cells, and the header has {len(columns)}")
        else:
            yield f"line {reader.line_num}", {k: _value(k, v) for k, v in zip(columns, row, strict=False) if k}


def _value(column: str, cell: str) -> Any:
    if column in _TEXT:
        return re.sub(r"^'(?=\s*[-=+@])", "", cell.strip()) or None
    text = plain(cell).strip().lower()
    if re.search(r"(bits|blocks|errors)$", column) and re.fullmatch(r"\d{1,3}([., ]\d{3})+", text):
        return int(re.sub(r"\D", "", text))
    if text in ("", "true", "false"):
        return {"true": True, "false": False}.get(text)
    if not re.fullmatch(r"[-+]?(\d{1,30}([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,3})?", text):
        return cell.strip()
    number = float(text.replace(",", "."))
    return int(number) if number.is_integer() else number


def _checked(where: str, row: dict[str, Any]) -> dict[str, Any]:
    if (version := row.get("format_version")) not in (None, VERSION):
        raise ValueError(f"{where} has format version {version!r}; this gr-nlscma reads version {VERSION}")
    for column, value in row.items():
        if value is not None and _NUMERIC.fullmatch(column):
            low, high = -1000 * (column == "ebn0_db"), 1 if re.search(r"bl?er", column) else math.inf
            if type(value) not in (int, float) or not low <= value <= high or value > 1e100:
                raise ValueError(f"{where}: {column} cannot be {str(value)[:30]!r}")
    missing = [column for column in ("codebook", "ebn0_db") if row.get(column) is None]
    if missing := missing + ["ber"] * ("ber" not in row and "bler" not in row):
        raise ValueError(f"{where} has no {missing[0]}")
    return row
