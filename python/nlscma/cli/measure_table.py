"""The table of `nlscma measure`."""

import shutil
from collections.abc import Sequence

from ..results.columns import COLUMNS, cell, filled
from ..results.curves import Record
from .options import printable

_KEYS = (
    *("antennas", "user", "backoff_db", "ebn0_db", "own_ebn0_db", "frames_heard", "frames_missed", "bit_errors"),
    *("ber", "ber_low", "ber_high", "bler", "goodput", "raw_ber", "evm_percent", "loss_db", "detector_ns"),
)
# Left out in turn, for a narrow terminal.
_LEAST_NEEDED = ({"evm_percent"}, {"raw_ber"}, {"ber_low", "ber_high"}, {"user"}, {"bit_errors"}, {"goodput"})
_TOO_FEW_FRAMES = "* too few frames to show their own scatter: the limits are assumed; measure longer"
_OWN_EBN0 = "Eb/N0 is at each antenna, or at the stronger; own is this one's, or after combining"
_OTHER_LINES = 6  # of a terminal: the headings, three notes, the status and the prompt


def table(records: Sequence[Record], width: int | None = None) -> list[str]:
    """The lines of a table, with the columns that some record has a value for, and that fit the `width`."""
    if not records:
        return []
    keys = filled(records, _KEYS)
    if "raw_ber" in keys and "bler" not in keys:  # uncoded, it is the BER
        keys.remove("raw_ber")
    if "backoff_db" in keys and not any(record.get("backoff_db") for record in records):
        keys.remove("backoff_db")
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
    rows = [["codebook", *(COLUMNS[key].heading for key in keys)]]
    for name, record in zip(curve_names(records), records, strict=True):
        marks = {"frames_heard": "*"} if _has_too_few_frames(record) else {}
        rows.append([name, *(marks.get(key, "") + cell(record, key) for key in keys)])
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in rows]
