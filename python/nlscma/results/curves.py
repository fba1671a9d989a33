"""Records, simulated or measured, sorted into curves. `docs/formats.md` lists a record's columns."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .tally import Tally

MAX_CURVES = 64  # in one plot
Record = Mapping[str, Any]
Limit = tuple[float, str]  # a level that no curve can beat, and its name
Bound = tuple[Sequence[float], Sequence[float]]  # levels, and a bound on the BER at each
_DESCRIBING = [
    *("codebook", "fingerprint", "allocation", "ldpc_k", "ldpc_n", "crc", "antennas", "antenna"),
    "spectral_efficiency",
    *("detector", "method", "stop_early", "iterations", "ldpc_iterations", "outer_iterations"),
]
_CHANNELS = {"awgn": "AWGN", "rayleigh": "Rayleigh", "rician": "Rician"}


class Rate(NamedTuple):
    level: float  # in dB
    rate: float
    low: float
    high: float


def snr_over_ebn0_db(spectral_efficiency: float) -> float:
    """A resource's SNR is Es/N0 = Eb/N0 times the message bits that it carries."""
    return 10 * math.log10(spectral_efficiency)


@dataclass(frozen=True)
class Curve:
    """Records that differ only in Eb/N0 and in what was counted.

    file: tells apart curves that are otherwise alike.
    label: the user's own name for it.
    snr_shift_db: if given, its levels are SNRs, which are so much above the records' Eb/N0.
    """

    records: Sequence[Record]
    file: str = ""
    label: str = ""
    snr_shift_db: float | None = None

    def level(self, ebn0_db: float) -> float:
        """Where that Eb/N0 is on the curve's axis."""
        return ebn0_db if self.snr_shift_db is None else round(ebn0_db + self.snr_shift_db, 6)

    def without_limits(self) -> "Curve":
        """Without its confidence limits, or the counts from which `series` would make them."""
        limit = re.compile("bits|blocks|.*_(low|high)")
        kept = [{key: value for key, value in record.items() if not limit.fullmatch(key)} for record in self.records]
        return replace(self, records=kept)

    @property
    def codebook(self) -> str:
        return str(self.records[0]["codebook"])

    @property
    def fingerprint(self) -> str:
        """In hexadecimal; empty in older files."""
        return str(self.records[0].get("fingerprint") or "").lower().removeprefix("0x")

    @property
    def family(self) -> tuple[str, str]:
        """What its scheme is known by, whatever the code or the load. A rival is tuned for each, so it goes by name."""
        return re.sub(r" \([0-9a-f]{8}\)$|, LDPC .*", "", self.codebook), "" if self.is_rival else self.fingerprint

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
        return any(record.get(rate) is not None for record in self.records for rate in ("worst_ber", "worst_bler"))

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
        """A column such as `ber` with its limits, by rising level."""
        found = []
        for record in self.records:
            if (value := record.get(rate)) is not None:
                high = record.get(f"{rate}_high")
                trials = record.get({"ber": "bits", "bler": "blocks"}.get(rate, ""))
                if high is None and not value and trials:
                    high = Tally(trials, trials).interval[1]
                level = self.level(record["ebn0_db"])
                found.append(Rate(level, value, record.get(f"{rate}_low") or value, high or value))
        return sorted(found)

    def overall(self, quantity: str) -> list[Rate]:
        """The series that stands for all users. A cell's error rate is its worst user's."""
        return self.series(f"worst_{quantity}" if quantity != "goodput" and self.is_cell else quantity)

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
            "estimation": f"estimation error {get('estimation_error'):g}" if get("estimation_error") else "",
            "activity": f"activity {get('activity'):g}" if get("activity") else "",
            "code": _code(self.records[0]),
            "detector": "" if self.is_rival else detector,
            "method": ", ".join(method),
            **{key: "" if get(key) is None else f"{get(key)} {name} iterations" for key, name in counted.items()},
        }

    @property
    def job(self) -> dict[str, str]:
        """The `settings`, but for a rival's schedule, which was tuned with the rest of it."""
        return self.settings | ({"ldpc_iterations": "", "outer_iterations": ""} if self.is_rival else {})


def level_symbol(curves: Sequence[Curve]) -> str:
    return "Eb/N0" if curves[0].snr_shift_db is None else "SNR per resource"


def level_name(curves: Sequence[Curve]) -> str:
    """The name of the axis that they share."""
    records = (record for curve in curves for record in curve.records)
    if any(record.get(column) is not None for record in records for column in ("own_ebn0_db", "antenna")):
        return f"{level_symbol(curves)} at each antenna, or at the stronger (dB)"
    return f"{level_symbol(curves)}{' at gain 0' if all(curve.is_cell for curve in curves) else ''} (dB)"


def described(record: Record) -> dict[str, Any]:
    """The columns that name a point's scheme and receiver, for points that are derived from it."""
    return {key: record[key] for key in _DESCRIBING if key in record}


def _channel(record: Record) -> str:
    kind = str(record.get("channel") or "")
    words = [] if kind.lower() in ("", "measured") else [_CHANNELS.get(kind.lower(), kind)]
    if record.get("k_factor") is not None:
        words.append(f"K = {record['k_factor']:g}")
    channel = f"{', '.join(words)} uplink".strip() if record.get("uplink") else ", ".join(words)
    if record.get("block_fading"):
        channel += ", random phases" if kind.lower() == "awgn" and record.get("uplink") else ", block fading"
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


def curves_of(groups: Iterable[Iterable[Any]]) -> list[Curve]:
    """A curve for each group of points."""
    return [Curve([point.record() for point in group]) for group in groups]
