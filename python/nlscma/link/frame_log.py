"""What is known of each frame, as a record and as a line of JSON."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ..files.output import Output
from ..phy.downlink.quality import AntennaQuality
from ..phy.numerology import CARRIERS, SIZE
from .frame import Frame

VERSION = 1
ANTENNA_VERSION = 2  # of two antennas' records, whose SNR and gains are those after combining


def frame_record(frame: Frame, rate: float | None, antennas: int = 1) -> dict[str, Any]:
    """A value that is not known is NaN, and so are times and hertz without a sample `rate`. The EVM is the pilots'.

    With two `antennas` it also has each one's SNR, level and gains, and its own format version.
    """
    hertz = rate or math.nan
    unknown = AntennaQuality(math.nan, math.nan, np.full(len(CARRIERS), math.nan))
    record = {
        "time_s": frame.start / hertz,
        "sample": frame.start,
        "sequence": math.nan if frame.sequence is None else frame.sequence,
        "missed": frame.missed,
        "codebook": frame.codebook,
        "problem": frame.problem or frame.why_set_aside or "",
        "snr_db": frame.snr_db,
        "level_dbfs": frame.level_dbfs,
        "frequency_offset": frame.frequency_offset,
        "frequency_offset_hz": frame.frequency_offset * hertz,
        "clock_ppm": frame.clock_ppm,
        "iq_swapped": frame.iq_swapped,
        "evm_percent": 100 * math.sqrt(len(CARRIERS) / SIZE) * 10 ** (-frame.snr_db / 20),
        "gains": frame.gains if len(frame.gains) else unknown.gains,
    }
    if frame.antennas or antennas > 1:
        for antenna, heard in enumerate(frame.antennas or [unknown] * antennas):
            record |= {f"antenna{antenna}_{key}": value for key, value in heard._asdict().items()}
        record["format_version"] = ANTENNA_VERSION
    return record


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.astype(float).round(4).tolist() if np.isfinite(value).all() else None
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value


@contextmanager
def frame_log(output: Output | None) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Yield a function that writes a record as one line, at once. The file begins with the first.

    A full disk ends the log and not the block, and is raised when that ends.
    """
    file, failure = None, None

    def write(record: dict[str, Any]) -> None:
        nonlocal file, failure
        if not output or failure:
            return
        fields = {key: _plain(value) for key, value in record.items()}
        fields["format_version"] = fields.pop("format_version", VERSION)  # last on the line
        try:
            if not file:
                (path,) = stack.enter_context(output.growing())
                file = stack.enter_context(path.open("w", buffering=1, encoding="ascii"))
            file.write(f"{json.dumps(fields)}\n")
        except OSError as error:
            failure = error

    with ExitStack() as stack:
        yield write
        if failure:
            raise failure
