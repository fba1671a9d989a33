"""The timeline of a two-way cell: a record of each terminal every so often. `docs/formats.md` has the columns."""

from collections.abc import Mapping
from typing import Any

VERSION = 1
TIME = "time_s"
_REQUIRED = (TIME, "terminal")
_WAYS = ("snr_db", "rung", "kbps", "repeats", "delay_ms")
_NUMBERS = (
    *_REQUIRED,
    "advance",
    "shift_hz",
    "power_db",
    *(f"{way}_{name}" for way in ("down", "up") for name in _WAYS),
)


def is_moment(record: Mapping[str, Any]) -> bool:
    """Whether it is a timeline's, and no point of error rates."""
    return TIME in record and "ebn0_db" not in record


def checked_moment(where: str, row: dict[str, Any]) -> dict[str, Any]:
    """A record that was read from a file."""
    if (version := row.get("format_version")) not in (None, VERSION):
        raise ValueError(f"{where} has format version {version!r}; this gr-nlscma reads timelines of version {VERSION}")
    for column in _NUMBERS:
        value = row.get(column)
        if value is None and column in _REQUIRED:
            raise ValueError(f"{where} has no {column}")
        if value is not None and not (type(value) in (int, float) and abs(value) < 1e100):
            raise ValueError(f"{where}: {column} cannot be {str(value)[:30]!r}")
    if row["terminal"] not in range(10):
        raise ValueError(f"{where}: terminal cannot be {row['terminal']}")
    return row
