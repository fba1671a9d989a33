"""Saved results, simulated or measured. Columns that are not known here are kept."""

import csv
import io
import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..files.job import input_size
from ..files.output import Output
from ..files.tables import Row, Spelling, split_rows, without_totals
from ..files.text import decode, one_line, plain, printable
from .curves import Record
from .timeline import TIME, checked_moment, is_moment

VERSION = 1
# Of points that were measured with two antennas. A reader of version 1 would take both antennas' for one curve.
ANTENNA_VERSION = 2
MAX_BYTES = 16 * 2**20
MAX_COLUMNS = 2000
MAX_POINTS = 20000
_TEXT = (
    "codebook",
    "curve",
    "note",
    "detector",
    "source",
    "channel",
    "method",
    "fingerprint",
    "path_gains_db",
    "allocation",
    "student",
)
_RATE = re.compile(
    r"(user\d+_|worst_)?bl?er(_low|_high|_with_missed)?|\w+_detection(_low|_high)?|activity|estimation_error"
)
_COUNT = re.compile(r"(user\d+_)?((bit|block)(s|_errors)|goodput)|k_factor|antennas|correlation|frames_(heard|missed)")
_WHOLE = re.compile(r"(bits|blocks|errors|^ldpc_[kn])$|^frames_")
_DECIBELS = ("ebn0_db", "backoff_db", "snr_db", "own_ebn0_db", "resource_snr_db")
_NUMBERINGS = ("user", "users", "antenna")  # whole, and small
_SWITCHES = ("uplink", "block_fading", "crc", "stop_early")  # any other word in one would count as true
_MAX_USER = 99


def write_csv(records: Sequence[Record], output: Output) -> None:
    """One row a record. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
        return f"'{value}" if risky else value

    columns = list(dict.fromkeys(key for record in records for key in record))
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in record.items()} for record in records)
    output.write(text.getvalue())


def read_records(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The points in a CSV or JSON file of results, however it was saved since."""
    input_size(Path(path), MAX_BYTES)
    try:
        text = unicodedata.normalize("NFC", decode(Path(path).read_bytes()))
        points = _json_points(text) if re.match(r"\s*(\[\s*[][{]|\{)", text) else _csv_points(text)
        records = [(checked_moment if is_moment(point) else _checked)(where, point) for where, point in points]
        if not records:
            raise ValueError("it holds no points")
    except (ValueError, RecursionError) as error:
        raise ValueError(printable(f"cannot read the results {path}: {error}")) from None
    return records


def _check_size(points: int, columns: int) -> None:
    for count, limit, what in ((points, MAX_POINTS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise ValueError(f"it has {count} {what}; the limit is {limit}")


def _json_points(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    try:
        points = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"the JSON is damaged or cut short: {error}") from None
    if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
        raise ValueError("this JSON is no list of points")
    _check_size(len(points), max(map(len, points), default=0))
    return ((f"point {number}", point) for number, point in enumerate(points, 1))


def _headings(row: Row) -> list[str]:
    """The names of the columns; none unless the row is a header."""
    if not re.search("ebn0|time", "".join(row.cells).lower()):
        return []
    names = [re.sub(r"[\s-]+", "_", plain(cell).lower()) for cell in row.cells]
    return names if "ebn0_db" in names or {TIME, "terminal"} <= {*names} else []


def _csv_points(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    rows = split_rows(text)
    _check_size(len(rows) - 1, max((len(row.cells) for row in rows), default=0))
    # Files that were joined have a header each. Titles are above the first, and remarks have one cell.
    starts = [at for at, row in enumerate(rows) if _headings(row)]
    if not starts:
        raise ValueError("it has no column ebn0_db, so it is not from `nlscma ber --csv`" if rows else "it is empty")
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        yield from _points_under(_headings(rows[start]), [row for row in rows[start + 1 : end] if len(row.cells) > 1])


def _points_under(columns: Sequence[str], rows: Sequence[Row]) -> Iterator[tuple[str, dict[str, Any]]]:
    if repeated := [column for column, count in Counter(columns).items() if column and count > 1]:
        raise ValueError(f"it has two columns {repeated[0]}")
    is_count = {at: bool(_WHOLE.search(column)) for at, column in enumerate(columns) if column not in _TEXT}
    spelling = Spelling(cell for row in rows for at, cell in enumerate(row.cells) if at in is_count)
    numbers = [
        [spelling.number(cell, line, is_count[at]) if at in is_count else None for at, cell in enumerate(cells)]
        for line, cells, _ in rows
    ]
    for at in without_totals(rows, numbers):
        line, cells, width = rows[at]
        if not len(cells) <= len(columns) <= width:
            raise ValueError(f"line {line} has {width} cells, and the header has {len(columns)}")
        given = zip(columns, cells, numbers[at], strict=False)
        point = dict.fromkeys(columns) | {column: _value(column, cell, number) for column, cell, number in given}
        point.pop("", None)
        yield f"line {line}", point


def _value(column: str, cell: str, number: complex | None) -> Any:
    if number is not None and not number.imag:
        return int(number.real) if number.real.is_integer() else number.real
    if column not in _TEXT and cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    return re.sub(r"^'(?=\s*[-=+@])", "", cell) or None  # the mark that keeps a spreadsheet from seeing a formula


@lru_cache(MAX_COLUMNS)
def _range(column: str) -> tuple[float, float] | None:
    if _RATE.fullmatch(column):
        return 0.0, 1.0
    if _COUNT.fullmatch(column):
        return 0.0, 1e100
    if column == "spectral_efficiency":
        return 1e-9, 100.0
    return (-1000.0, 1e100) if column in _DECIBELS else None


def _is_possible(column: str, value: Any) -> bool:
    """Whether a column that is drawn has a number in its range."""
    if column in _NUMBERINGS:
        return type(value) in (int, float) and value in range(_MAX_USER + 1)
    if column in _SWITCHES:
        return value in (False, True)
    limits = _range(column)
    return limits is None or (type(value) in (int, float) and limits[0] <= value <= limits[1])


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
    row |= {column: one_line(text).strip() for column, text in row.items() if isinstance(text, str)}
    return row | {column: int(row[column]) for column in _NUMBERINGS if row.get(column) is not None}
