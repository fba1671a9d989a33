"""The table of `nlscma measure`."""

import shutil
from collections.abc import Mapping, Sequence
from typing import Any

from .options import printable

Record = Mapping[str, Any]

# By a record's key, the column's heading and format.
_COLUMNS = {
    "antennas": ("antenna", "s"),
    "user": ("user", "d"),
    "backoff_db": ("back-off", "g"),
    "ebn0_db": ("Eb/N0 dB", ".2f"),
    "own_ebn0_db": ("own dB", ".2f"),
    "frames_heard": ("frames", "d"),
    "frames_missed": ("missed", "d"),
    "bit_errors": ("errors", "d"),
    "ber": ("BER", ".2e"),
    "ber_low": ("95 % from", ".1e"),
    "ber_high": ("to", ".1e"),
    "bler": ("BLER", ".2e"),
    "goodput": ("goodput", ".3f"),
    "raw_ber": ("raw BER", ".2e"),
    "evm_percent": ("EVM %", ".1f"),
    "loss_db": ("loss dB", ".2f"),
    "detector_ns": ("ns/codeword", ".0f"),
}
# Left out in turn, for a narrow terminal.
_LEAST_NEEDED = ({"evm_percent"}, {"raw_ber"}, {"ber_low", "ber_high"}, {"user"}, {"bit_errors"}, {"goodput"})
_TOO_FEW_FRAMES = "* too few frames to show their own scatter: the limits are assumed; measure longer"
_OWN_EBN0 = "Eb/N0 is at each antenna, or at the stronger; own is this one's, or after combining"
_OTHER_LINES = 6  # of a terminal: the headings, three notes, the status and the prompt


def table(records: Sequence[Record], width: int | None = None) -> list[str]:
    """The lines of a table, with the columns that some record has a value for, and that fit the `width`."""
    if not records:
        return []
    keys = [key for key in _COLUMNS if any(record.get(key) is not None for record in records)]
    if "bler" not in keys:  # uncoded, the raw BER is the BER
        keys = [key for key in keys if key != "raw_ber"]
    if not any(record.get("backoff_db") for record in records):
        keys = [key for key in keys if key != "backoff_db"]
    for left_out in _LEAST_NEEDED:
        if width and len(_lines(records, keys)[0]) > width:
            keys = [key for key in keys if key not in left_out]
    lines = _lines(records, keys)
    if "antennas" in keys:
        lines.append(_OWN_EBN0)
    if any(map(_has_too_few_frames, records)):
        lines.append(_TOO_FEW_FRAMES)
    return lines


def screenful(records: Sequence[Record]) -> list[str]:
    """As much of the table as the terminal holds: lines that wrap or scroll cannot be redrawn."""
    width, height = shutil.get_terminal_size()
    room = max(height - _OTHER_LINES, 1)
    frames = [record["frames_heard"] + record["frames_missed"] for record in records]
    busiest = sorted(range(len(records)), key=lambda row: -frames[row])[:room]
    lines = table([records[row] for row in sorted(busiest)], width - 1)
    if len(records) > room:
        lines.append(f"... and {len(records) - room} points with fewer frames")
    return lines


def curve_names(records: Sequence[Record]) -> list[str]:
    """Each record's codebook, with its code and its detector if a codebook has several."""
    names = [record["codebook"] for record in records]
    for details in ([_code(record) for record in records], [record.get("detector") for record in records]):
        if len(set(zip(names, details, strict=True))) > len(set(names)):
            names = [f"{name}, {detail}" if detail else name for name, detail in zip(names, details, strict=True)]
    return [printable(name) for name in names]


def _code(record: Record) -> str | None:
    return f"LDPC {record['ldpc_k']},{record['ldpc_n']}" if record.get("ldpc_n") else None


def _has_too_few_frames(record: Record) -> bool:
    return bool(record["frames_heard"] and record["too_few_frames"])


def _lines(records: Sequence[Record], keys: list[str]) -> list[str]:
    rows = [["codebook", *(_COLUMNS[key][0] for key in keys)]]
    for name, record in zip(curve_names(records), records, strict=True):
        rows.append([name, *(_cell(record, key) for key in keys)])
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def _cell(record: Record, key: str) -> str:
    if key == "antennas":
        return "both" if record["antenna"] is None else str(record["antenna"])
    if record.get(key) is None:
        return "-"
    text = format(record[key], _COLUMNS[key][1])
    if key == "frames_heard" and _has_too_few_frames(record):
        return f"*{text}"
    return text
