"""Saved results, simulated or measured: reading them, and sorting their records into curves.

A record is a dict of columns, as `docs/usage.md` lists them. Columns that are not known here are kept.
"""

import csv
import io
import json
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..codebook.formats import foreign
from ..codebook.formats.text import decode, doubt, plain
from ..files.job import input_size
from .results import ANTENNA_VERSION, VERSION
from .tally import Tally

MAX_BYTES = 16 * 2**20
Record = Mapping[str, Any]
_NAMES = ("codebook", "curve", "note", "detector")  # the user's own words
_TEXT = (*_NAMES, "source", "channel", "method", "fingerprint", "path_gains_db", "allocation")
_RATE = re.compile(r"(user\d+_|worst_)?bl?er(_low|_high|_with_missed)?")
_COUNT = re.compile(r"(user\d+_)?((bit|block)(s|_errors)|goodput)|k_factor|antennas|correlation|frames_(heard|missed)")
_DECIBELS = ("ebn0_db", "backoff_db", "snr_db", "own_ebn0_db")
_NUMBERINGS = ("user", "users", "antenna")  # whole, and small
_MAX_USER = 99
_CHANNELS = {"awgn": "AWGN", "rayleigh": "Rayleigh", "rician": "Rician"}


class Rate(NamedTuple):
    level: float  # in dB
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
    def fingerprint(self) -> str:
        """In hexadecimal; empty in older files."""
        return str(self.records[0].get("fingerprint") or "").lower().removeprefix("0x")

    @property
    def note(self) -> str:
        """Words for the legend, which unlike the column `curve` set no curves apart."""
        return str(self.records[0].get("note") or "")

    @property
    def is_rival(self) -> bool:
        """Whether it is OFDMA or power-domain NOMA, where each user has a code and a QAM of its own."""
        return bool(self.records[0].get("allocation"))

    @property
    def is_cell(self) -> bool:
        return self.records[0].get("worst_ber") is not None or self.records[0].get("worst_bler") is not None

    @property
    def user(self) -> int | None:
        """The one user whose bits a desk counted."""
        return self.records[0].get("user")

    @property
    def measured(self) -> bool:
        return str(self.records[0].get("source")).lower() == "measured"

    @property
    def users(self) -> list[int]:
        """Those whose own BER is given."""
        given = {key for record in self.records for key, value in record.items() if value is not None}
        matches = (re.fullmatch(r"user(\d{1,2})_ber", key) for key in given)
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

    @property
    def settings(self) -> dict[str, str]:
        """What sets a curve apart, in words; empty where its records do not say."""
        get = self.records[0].get
        method = [str(get("method"))] if get("method") else []
        if get("stop_early"):
            method.append("stopping early")
        counted = {"iterations": "MPA", "ldpc_iterations": "LDPC", "outer_iterations": "outer"}
        detector = str(get("detector") or "mpa")
        if detector != "mpa":
            counted["iterations"] = "detector"
        return {
            "source": "measured" if self.measured else "simulated",
            "user": "" if self.user is None else f"user {self.user}",
            "curve": str(get("curve") or ""),
            "channel": _channel(self.records[0]),
            "cell": f"path gains {get('path_gains_db')} dB" if get("path_gains_db") else "",
            "code": _code(self.records[0]),
            "detector": "" if self.is_rival else detector,
            "method": ", ".join(method),
            **{key: "" if get(key) is None else f"{get(key)} {name} iterations" for key, name in counted.items()},
        }


def _channel(record: Record) -> str:
    kind = str(record.get("channel") or "")
    words = [] if kind.lower() in ("", "measured") else [_CHANNELS.get(kind.lower(), kind)]
    if record.get("k_factor") is not None:
        words.append(f"K = {record['k_factor']:g}")
    channel = f"{', '.join(words)} uplink".strip() if record.get("uplink") else ", ".join(words)
    if (record.get("antennas") or 1) > 1:
        channel += f", {record['antennas']:g} antennas"
        if record.get("correlation"):
            channel += f" with correlation {record['correlation']:g}"
    if record.get("antenna") is not None:
        channel += f", antenna {record['antenna']:g} alone"
    return channel.removeprefix(", ")


def _code(record: Record) -> str:
    k, n = record.get("ldpc_k"), record.get("ldpc_n")
    if not k:
        return "uncoded" if record.get("bler") is None else "coded"
    code = f"LDPC {k},{n}" if n else f"LDPC with k = {k}"
    return f"{code} with CRC" if record.get("crc") else code


def group_curves(records: Iterable[Record], file: str = "") -> list[Curve]:
    """One curve for each codebook, source and setting. A simulated Eb/N0 that comes again starts another."""
    found: dict[tuple[Any, ...], list[dict[float | int, Record]]] = {}
    for number, record in enumerate(records):
        curve = Curve([record])
        alike = found.setdefault((curve.codebook, curve.fingerprint, *curve.settings.values()), [{}])
        key = number if curve.measured else record["ebn0_db"]
        if key in alike[-1]:
            alike.append({})
        alike[-1][key] = record
    return [Curve(list(curve.values()), file) for alike in found.values() for curve in alike]


def read_records(path: str | os.PathLike[str], encoding: str | None = None) -> list[dict[str, Any]]:
    """The points in a CSV or JSON file of results, however it was saved since.

    `encoding` names the code page of a file that is not in Unicode. Without it, a doubtful name gets a warning.
    """
    input_size(Path(path), MAX_BYTES)
    data = Path(path).read_bytes()
    try:
        foreign.refuse(data)
        text = unicodedata.normalize("NFC", decode(data, encoding))
        rows = _json_rows(text) if text.lstrip().startswith(("[", "{")) else _csv_rows(text)
        records = [_checked(where, row) for where, row in rows]
        if not records:
            raise ValueError("it holds no points")
    except (ValueError, csv.Error, RecursionError) as error:
        raise ValueError(f"cannot read the results {path}: {error}") from None
    names = (str(record.get(column)) for record in records for column in _NAMES)
    if not encoding and (garbled := doubt(data, names)):
        warnings.warn(f"{path}: {garbled}, or give `encoding=`, such as cp1251 or gbk", stacklevel=2)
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


def _is_possible(column: str, value: Any) -> bool:
    """Whether a column that is drawn has a number in its range."""
    if column in _NUMBERINGS:
        return type(value) in (int, float) and value in range(_MAX_USER + 1)
    if _RATE.fullmatch(column):
        low, high = 0.0, 1.0
    elif _COUNT.fullmatch(column):
        low, high = 0.0, 1e100
    elif column in _DECIBELS:
        low, high = -1000.0, 1e100
    else:
        return True
    return type(value) in (int, float) and low <= value <= high


def _checked(where: str, row: dict[str, Any]) -> dict[str, Any]:
    if (version := row.get("format_version")) not in (None, VERSION, ANTENNA_VERSION):
        known = f"version {VERSION} and version {ANTENNA_VERSION}"
        raise ValueError(f"{where} has format version {version!r}; this gr-nlscma reads {known}")
    if version == ANTENNA_VERSION and "antenna" not in row:
        raise ValueError(f"{where} has format version {version}, of two antennas, but no column antenna")
    for column, value in row.items():
        if value is not None and not _is_possible(column, value):
            raise ValueError(f"{where}: {column} cannot be {str(value)[:30]!r}")
    missing = [column for column in ("codebook", "ebn0_db") if row.get(column) is None]
    if "ber" not in row and "bler" not in row:
        missing.append("ber")
    if missing:
        raise ValueError(f"{where} has no {missing[0]}")
    return row | {column: int(row[column]) for column in _NUMBERINGS if row.get(column) is not None}
