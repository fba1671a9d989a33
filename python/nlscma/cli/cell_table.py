"""The live table of a two-way cell, or of one of its stations."""

import os
import shutil
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..network.bridge import Bridge, recorder

# Each column's two lines of heading, and its format.
_COLUMNS = {
    "terminal": ("", "no.", "{:d}"),
    "state": ("", "state", "{}"),
    "advance": ("advance", "samples", "{:.1f}"),
    "shift_hz": ("shift", "Hz", "{:+.0f}"),
    "power_db": ("power", "dB", "{:.1f}"),
    "down_snr_db": ("", "dB", "{:.1f}"),
    "down_rung": ("", "rung", "{:d}"),
    "down_kbps": ("", "kbit/s", "{:.0f}"),
    "down_repeats": ("", "repeats", "{:.1%}"),
    "down_delay_ms": ("delay", "ms", "{:.0f}"),
    "up_snr_db": ("", "dB", "{:.1f}"),
    "up_rung": ("", "rung", "{:d}"),
    "layers": ("", "layers", "{:d}"),
    "up_kbps": ("", "kbit/s", "{:.0f}"),
    "up_repeats": ("", "repeats", "{:.1%}"),
    "up_delay_ms": ("delay", "ms", "{:.0f}"),
}
_SPARED = "shift_hz", "advance", "power_db", "layers"  # in this order, by a narrow window


def table(records: Sequence[dict[str, Any]], rate: float, *notes: str, is_final: bool = False) -> list[str]:
    """A row for each record, with the columns that they have, and a summary that ends with the notes.

    One that is to be redrawn in a window is made to fit it.
    """
    keys = [key for key in _COLUMNS if key in records[0]]
    summary = "; ".join([_summary(records, rate), *filter(None, notes)])
    if is_final or not os.isatty(2):
        return [*_rows(records, keys), summary]
    width = shutil.get_terminal_size().columns - 1
    for spared in _SPARED:
        if max(map(len, _rows(records, keys))) > width:
            keys = [key for key in keys if key != spared]
    return [*_rows(records, keys), *textwrap.wrap(summary, max(width, 1))]


def _rows(records: Sequence[dict[str, Any]], keys: Sequence[str]) -> list[str]:
    columns = {
        key: [*headings, *("-" if record[key] is None else form.format(record[key]) for record in records)]
        for key, (*headings, form) in _COLUMNS.items()
        if key in keys
    }
    for way in ("down", "up"):
        next(column for key, column in columns.items() if key.startswith(way))[0] = f"{way}:"
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in columns.values()]
    return [" ".join(row).rstrip() for row in zip(*aligned, strict=True)]


def _summary(records: Sequence[dict[str, Any]], rate: float) -> str:
    down, up = (sum(record[key] or 0 for record in records) * 1e3 for key in ("down_kbps", "up_kbps"))
    joined, given_up = sum(record["state"] == "joined" for record in records), sum(r["given_up"] for r in records)
    return (
        f"{records[0]['time_s']:.1f} s: {joined} of {len(records)} joined; down {down / 1e6:.2f} Mbit/s, "
        f"up {up / 1e6:.2f} ({down / rate:.2f} and {up / rate:.2f} bits a sample); {given_up} packets given up"
    )


class LiveTable:
    """For stations that carry other programs' packets, whose delay is not known."""

    def __init__(self, bridges: Sequence[Bridge]) -> None:
        self._bridges, self._recorder = bridges, recorder(bridges)

    def lines(self, *notes: str, since_start: bool = False) -> list[str]:
        """With the traffic since the last call."""
        records = [
            {key: value for key, value in record.items() if not key.endswith("delay_ms")}
            for record in self._recorder.records(since_start)
        ]
        dropped = sum((bridge.dropped for bridge in self._bridges), Counter[str]())
        reasons = ", ".join(f"{count} {reason}" for reason, count in dropped.most_common())
        return table(
            records, self._bridges[0].station.rate, *notes, reasons and f"dropped: {reasons}", is_final=since_start
        )
