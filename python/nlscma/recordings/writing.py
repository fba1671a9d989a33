"""Writing SigMF. Its data file is bare samples, which other programs can play."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import __version__, checks
from ..extras import require
from ..storage import check_output, replacing
from . import datatypes
from .recording import stated_rate
from .sigmf_files import DATA, META, MODEM_RATE, sigmf_paths

_MAX_FREQUENCY = 1e12  # SigMF's limit


class Writer:
    """Takes complex samples. In an integer format those beyond full scale saturate, and are counted in `clipped`."""

    def __init__(self, file: BinaryIO, datatype: str) -> None:
        self._file, self.datatype = file, datatype
        self.sample_bytes = datatypes.sample_bytes(datatype)
        self.samples = self.clipped = 0

    def write(self, samples: np.ndarray) -> None:
        data, clipped = datatypes.encode(samples, self.datatype)
        self._file.write(data)
        self.samples, self.clipped = self.samples + len(samples), self.clipped + clipped


def _written(datatype: str | None) -> str:
    name = datatype or datatypes.WRITTEN[0]
    return checks.choice("the format to write", datatypes.lookup(name) or name, datatypes.WRITTEN)


def _metadata(rate: float, frequency: float | None, datatype: str, modem_rate: float | None, samples: int) -> str:
    fields: dict[str, object] = {"core:datatype": datatype, "core:sample_rate": stated_rate("a recording's rate", rate)}
    fields |= {"core:version": "1.2.0", "core:recorder": f"gr-nlscma {__version__}"}  # sigmf 1.2.1 adds no version
    if modem_rate is not None:
        fields[MODEM_RATE] = stated_rate("the modem's rate", modem_rate)
        fields["core:extensions"] = [{"name": "nlscma", "version": "1.0.0", "optional": True}]
    capture = {}
    if frequency is not None:
        capture["core:frequency"] = checks.number("a recording's frequency in Hz", frequency, 0, _MAX_FREQUENCY)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        described = require("sigmf", "writing SigMF").SigMFFile(global_info=fields)
        described.add_capture(0, capture)
        # The annotation gives the length, by which a reader can tell that a copy was cut short.
        described.add_annotation(0, max(1, samples), {"core:label": "whole recording"})
        return described.dumps() + "\n"


def check_new_recording(
    path: Path, overwrite: bool, rate: float = 1, frequency: float | None = None, datatype: str | None = None
) -> None:
    """Refuse, before any work, a recording that could not be written."""
    if path.suffix not in (META, DATA, "") or str(path) == "-":
        raise ValueError(f"{path}: a recording is written as NAME{META}, beside its bare samples in NAME{DATA}")
    for part in sigmf_paths(path):
        check_output(part, overwrite)
    _metadata(rate, frequency, _written(datatype), None, 0)


@contextmanager
def new_recording(
    path: Path, rate: float, frequency: float | None, datatype: str | None = None, modem_rate: float | None = None
) -> Iterator[Path]:
    """Yield a path for samples in that format, by default cf32_le. They become a recording once the block succeeds."""
    (meta, data), datatype = sigmf_paths(path), _written(datatype)
    with replacing(meta) as described:
        described.write_text(_metadata(rate, frequency, datatype, modem_rate, 2**53), "utf-8")  # takes its room now
        with replacing(data) as scratch:
            scratch.touch()
            yield scratch
            samples = scratch.stat().st_size // datatypes.sample_bytes(datatype)
            described.write_text(_metadata(rate, frequency, datatype, modem_rate, samples), "utf-8")


@contextmanager
def write_recording(
    path: Path, rate: float, frequency: float | None, datatype: str | None = None, modem_rate: float | None = None
) -> Iterator[Writer]:
    """As `new_recording`, with the samples converted here."""
    with new_recording(path, rate, frequency, datatype, modem_rate) as scratch, scratch.open("wb") as file:
        yield Writer(file, _written(datatype))
