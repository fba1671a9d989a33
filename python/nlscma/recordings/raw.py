"""Bare samples, in a file or from a pipe, and what a file's name says of them."""

import os
import re
import select
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from . import datatypes
from .recording import MAX_RATE, PIECE_BYTES, Recording, evidence, file_size, from_spans, read_spans

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc(?![a-z])")
_RTL_433 = re.compile(r"_(\d+(?:\.\d+)?)m_(\d+(?:\.\d+)?)k\.")
# Universal Radio Hacker writes DEVICE-TIME-433_92MHz-2_4MSps-2MHz: _ is the decimal point, and the bandwidth is last.
_URH = re.compile(r"(?<![^-])(\d+(?:_\d{1,3})?)([KMG]?)Hz-(\d+(?:_\d{1,3})?)([KMG]?)Sps")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_POLL_SECONDS = 0.1


def _value(number: str, prefix: str) -> float:
    return float(re.sub("[_p]", ".", number)) * _PREFIXES[prefix.lower()]


def stated_in_name(path: Path) -> tuple[float | None, float | None]:
    """The frequency and the rate, as gqrx, rtl_433 and URH give them, or as in 915MHz_2.4Msps or 2p4Msps."""
    name = path.name.lower()

    def quantity(unit: str) -> float:
        match = re.search(rf"(?<![^_ -])(\d+(?:[.p]\d+)?(?:e\d\d?)?)([kmg]?){unit}(?![a-z])", name)
        return _value(match[1], match[2]) if match else 0

    frequency, rate = quantity("hz"), quantity("sps")
    if match := _GQRX.search(name):
        frequency, rate = float(match[1]), float(match[2])
    elif match := _URH.search(path.name):
        frequency, rate = _value(match[1], match[2]), _value(match[3], match[4])
    elif match := _RTL_433.search(name):
        frequency, rate = float(match[1]) * 1e6, float(match[2]) * 1e3
    return round(frequency, 3) or None, round(rate, 3) if 1 <= rate <= MAX_RATE else None


def facts_among(**values: float | None) -> frozenset[str]:
    """The names of those that are known, for `Recording.from_name`."""
    return frozenset(fact for fact, value in values.items() if value)


def format_in_name(path: Path) -> str | None:
    return datatypes.lookup(path.suffix[1:]) or ("cf32_le" if _GQRX.search(path.name.lower()) else None)


def open_file(path: Path, datatype: str | None, channels: int) -> Recording:
    spans = [(0, file_size(path))]
    if not (datatype := datatype or format_in_name(path)):
        if not spans[0][1]:
            raise ValueError(f"the recording {path} is empty")
        likely = evidence(read_spans(path, spans)).guess()
        if likely:
            raise ValueError(f'{path} does not state its format; it looks like {likely}, so try `datatype="{likely}"`')
        raise ValueError(
            f"{path} is damaged, or is none of SigMF, WAV, File Meta Sink, .mat (v4 to v7.3), .npy and .npz. Text and "
            f"compressed files are not read; if it holds bare samples, give `datatype=`: {datatypes.FORMAT_HELP}"
        )
    frequency, rate = stated_in_name(path)
    named = facts_among(rate=rate, frequency=frequency)
    return from_spans(
        path, datatype, spans, channels=channels, rate=rate, frequency=frequency, described=False, from_name=named
    )


def open_pipe(path: Path, datatype: str | None, channels: int) -> Recording:
    """Standard input, for the path `-`, or a named pipe."""
    if not (datatype := datatype or format_in_name(path)):
        raise ValueError(f"a pipe does not say what it carries, so give `datatype=`: {datatypes.FORMAT_HELP}")
    if str(path) != "-":
        return Recording(path, datatype, partial(_arriving, path), described=False, channels=channels)
    if os.isatty(0):
        raise ValueError("- reads samples from a pipe, but standard input is a terminal")
    return Recording(Path("on standard input"), datatype, partial(_arriving, 0), described=False, channels=channels)


def _arriving(source: Path | int) -> Iterator[bytes]:
    with open(source, "rb", buffering=0, closefd=isinstance(source, Path)) as pipe:
        while True:
            if os.name == "posix" and not select.select([pipe], [], [], _POLL_SECONDS)[0]:
                yield b""
            elif piece := pipe.read(PIECE_BYTES):
                yield piece
            else:
                return
