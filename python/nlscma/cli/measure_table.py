"""The table of `nlscma measure`, which a terminal shows live."""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from .options import printable

_COLUMNS = {
    "ebn0_db": ("Eb/N0 dB", ".2f"),
    "frames_heard": ("frames", "d"),
    "frames_missed": ("missed", "d"),
    "bit_errors": ("errors", "d"),
    "ber": ("BER", ".2e"),
    "ber_low": ("95 % from", ".1e"),
    "ber_high": ("to", ".1e"),
    "bler": ("BLER", ".2e"),
    "raw_ber": ("raw BER", ".2e"),
    "evm_percent": ("EVM %", ".1f"),
    "loss_db": ("loss dB", ".2f"),
}
_SPARE = (("evm_percent",), ("raw_ber",), ("ber_low", "ber_high"))  # left out in turn, for a narrow terminal


def table(records: Sequence[Mapping[str, Any]], width: int | None = None) -> list[str]:
    given = {key for record in records for key, value in record.items() if value is not None}
    lines = _lines(records, given)
    for spare in _SPARE:
        if width and lines and len(lines[0]) > width:
            lines = _lines(records, given := given - set(spare))
    return lines


def _lines(records: Sequence[Mapping[str, Any]], given: set[str]) -> list[str]:
    keys = [key for key in _COLUMNS if key in given and (key != "raw_ber" or "bler" in given)]
    rows = [["codebook", *(_COLUMNS[key][0] for key in keys)]]
    for record in records:
        cells = ("-" if record.get(key) is None else format(record[key], _COLUMNS[key][1]) for key in keys)
        rows.append([printable(record["codebook"]), *cells])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows] * bool(records)


class LiveTable:
    """Redraws the table over a status line on a terminal; a log gets the status line alone."""

    def __init__(self) -> None:
        self.is_terminal, self._lines = os.isatty(2), 0
        self.interval = 0.5 if self.is_terminal else 5.0  # seconds

    def show(self, records: Sequence[Mapping[str, Any]], status: str) -> None:
        if not self.is_terminal:
            print(status, file=sys.stderr, flush=True)
            return
        width, height = shutil.get_terminal_size()
        room = max(height - 4, 1)  # lines that wrap or scroll cannot be redrawn
        busiest = sorted(records, key=lambda record: -record["frames_heard"] - record["frames_missed"])[:room]
        lines = table([record for record in records if any(record is other for other in busiest)], width - 1)
        lines += [f"... and {len(records) - room} points with fewer frames"] * (len(records) > room) + [status]
        self._draw([printable(line)[: width - 1] for line in lines])

    def clear(self) -> None:
        if self._lines:
            self._draw([])

    def _draw(self, lines: list[str]) -> None:
        up = f"\033[{self._lines - 1}A" * (self._lines > 1)
        self._lines = len(lines)
        with suppress(OSError):  # a terminal that was closed must not cost the results
            print(f"\r{up}\033[J" + "\n".join(lines), end="", file=sys.stderr, flush=True)
