"""How the columns of a record are headed and written, in the commands' tables and in a notebook's."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .curves import Record


class Column(NamedTuple):
    heading: str
    kind: str = "d"  # as for `format`
    digits: int | None = None  # after the point


_RATE, _LIMIT = ("e", 2), ("e", 1)
_RATES = {"ber": "BER", "bler": "BLER", "worst_ber": "worst BER", "worst_bler": "worst BLER"}
COLUMNS = {
    "antennas": Column("antenna"),
    "user": Column("user"),
    "backoff_db": Column("back-off", "g"),
    "ebn0_db": Column("Eb/N0 dB", "f", 2),
    "resource_snr_db": Column("SNR dB", "f", 2),
    "own_ebn0_db": Column("own dB", "f", 2),
    "frames_heard": Column("frames"),
    "frames_missed": Column("missed"),
    "bits": Column("bits"),
    "bit_errors": Column("errors"),
    "blocks": Column("blocks"),
    "block_errors": Column("bad blocks"),
    **{rate: Column(name, *_RATE) for rate, name in _RATES.items()},
    **{f"{rate}_low": Column("95 % from", *_LIMIT) for rate in _RATES},
    **{f"{rate}_high": Column("to", *_LIMIT) for rate in _RATES},
    "missed_detection": Column("missed", *_RATE),
    "false_detection": Column("false", *_RATE),
    "goodput": Column("goodput", "f", 3),
    "raw_ber": Column("raw BER", *_RATE),
    "evm_percent": Column("EVM %", "f", 1),
    "loss_db": Column("loss dB", "f", 2),
    "detector_ns": Column("ns/codeword", "f", 0),
}


def filled(records: Sequence[Record], keys: Iterable[str]) -> list[str]:
    """Those of the columns in which some record has a value."""
    return [key for key in keys if any(record.get(key) is not None for record in records)]


def cell(record: Record, key: str, finer: bool = False) -> str:
    """A value as text. `finer` gives error rates another digit."""
    if record.get(key) is None:
        return "-"
    if key == "antennas":
        return "both" if record["antenna"] is None else str(record["antenna"])
    _, kind, digits = COLUMNS[key]
    return format(record[key], kind if digits is None else f".{digits + (finer and kind == 'e')}{kind}")
