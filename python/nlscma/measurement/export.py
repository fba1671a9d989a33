"""Each frame's record, and the points of the first frames, as arrays for NumPy or MATLAB."""

import math
import tempfile
import warnings
import zipfile
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np

from ..common import checks
from ..files.output import Output
from ..link.frame_log import VERSION, frame_record
from .antennas import DEAF_SNR_DB
from .reading import Errors, Reading

SUFFIXES = (".npz", ".mat")
DEFAULT_FRAMES = 100
MAX_FRAMES = 2000  # whose points are kept
_MAX_RECORDS = 2 * 10**6  # their gains fill half of what a MATLAB variable may hold


def reading_record(reading: Reading, rate: float | None, antennas: int = 1) -> dict[str, Any]:
    """A frame's record, with the payload's EVM, and the first detector's errors; of two `antennas`, also each one's."""
    label, scheme, result = reading.label, reading.scheme, Errors() if reading.problem else reading.result
    code = (label and label.code) or (0, 0)
    record = frame_record(reading, rate, antennas) | {
        "codebook": scheme.name if scheme else "",
        "evm_percent": 100 * reading.evm,
        "ebn0_db": reading.ebn0_db,
        "backoff_db": label.backoff_db if label else math.nan,
        "ldpc_k": code[0],
        "ldpc_n": code[1],
        "first_codeword": label.first if label else math.nan,
        "bits": result.counts.bits.trials,
        "bit_errors": result.counts.bits.errors,
        "raw_bit_errors": result.raw.errors,
    }
    if antennas > 1:
        record["own_ebn0_db"] = reading.own_ebn0_db
        for antenna in range(antennas):
            alone = replace(reading, results=(), snr_db=math.nan) if reading.problem else reading.alone[antenna]
            is_heard = alone.snr_db >= DEAF_SNR_DB
            record |= {
                f"antenna{antenna}_ebn0_db": alone.own_ebn0_db if is_heard else math.nan,
                f"antenna{antenna}_evm_percent": 100 * alone.evm if is_heard else math.nan,
                f"antenna{antenna}_bit_errors": alone.result.counts.bits.errors,
                f"antenna{antenna}_raw_bit_errors": alone.result.raw.errors,
            }
    return record


class Export:
    """The records wait on the disk, beside the output. Points are kept of the first `frames` that were measured."""

    def __init__(self, output: Output, frames: int | None) -> None:
        if output.path.suffix.lower() not in SUFFIXES:
            raise ValueError(f"{output.path}: an export is saved as {' or '.join(SUFFIXES)}")
        self._output = output
        self._wanted = DEFAULT_FRAMES if frames is None else checks.integer("`export_frames=`", frames, 0, MAX_FRAMES)
        self._spool: IO[bytes] | None = None
        self._failure: OSError | None = None  # of the spool
        self._row: np.dtype | None = None
        self._texts: dict[str, dict[str, int]] = {}  # by column, each text's number
        self._points: list[dict[str, np.ndarray]] = []
        self._version = VERSION
        self.records = self.left_out = 0

    def add(self, reading: Reading, record: dict[str, Any]) -> None:
        """A full disk ends the export, and `save` then raises its error."""
        if self._failure:
            return
        if self.records >= _MAX_RECORDS:
            self.left_out += 1
            return
        record = dict(record)
        self._version = record.pop("format_version", VERSION)
        if not self._row:
            self._row = np.dtype([(k, "f4" if np.ndim(v) else "f8", np.shape(v)) for k, v in record.items()])
            self._texts = {key: {} for key, value in record.items() if isinstance(value, str)}
        numbered = {key: texts.setdefault(record[key], len(texts)) for key, texts in self._texts.items()}
        try:
            self._spool = self._spool or tempfile.TemporaryFile(dir=self._output.path.parent)  # noqa: SIM115 - see save
            self._spool.write(np.array(tuple((record | numbered).values()), self._row).tobytes())
        except OSError as error:
            self._failure = OSError(error.errno, error.strerror, str(self._output.path))
            self._close()  # which leaves its room to the other files
            return
        if not reading.problem and len(self._points) < self._wanted:
            self._points.append(_points(reading, self.records))
        self.records += 1

    def save(self) -> None:
        """Once, at the end. Without any record there is no file."""
        if self._failure:
            raise self._failure
        if not self.records:
            return
        try:
            with self._output.open() as file:
                arrays = self._arrays()
                if self._output.path.suffix.lower() == ".npz":
                    # On a full disk, NumPy 1's `savez` leaves its archive open, which later prints a traceback.
                    with zipfile.ZipFile(file, "w") as archive:
                        for key, array in arrays.items():
                            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                                np.save(member, array)
                else:
                    from scipy.io import savemat

                    cells = {key: arrays[key].astype(object) for key in self._texts}
                    savemat(file, arrays | cells, oned_as="column")
        finally:
            self._close()
        if self.left_out:
            warnings.warn(f"the export is full, so its last {self.left_out} frames are left out", stacklevel=2)

    def _close(self) -> None:
        if self._spool:
            with suppress(OSError):  # of a full disk, which `save` reports
                self._spool.close()

    def _arrays(self) -> dict[str, Any]:
        assert self._row and self._spool
        self._spool.flush()
        rows = np.memmap(self._spool, self._row, "r", shape=self.records)
        arrays = {key: rows[key] for key in rows.dtype.names or ()}
        arrays |= {key: np.array(list(texts))[rows[key].astype(int)] for key, texts in self._texts.items()}
        for key in self._points[0] if self._points else ():
            arrays[key] = _joined([frame[key] for frame in self._points])
        return arrays | {"format_version": np.array(self._version)}


def _points(reading: Reading, frame: int) -> dict[str, np.ndarray]:
    """A frame's arrays, by codeword. Gains are real, and of mean square 1."""
    assert reading.cells
    arrays, codewords = {}, len(reading.cells.x)
    for prefix, one in (("", reading), *((f"antenna{antenna}_", one) for antenna, one in enumerate(reading.alone))):
        if cells := one.cells:
            scale = np.float32(1 / cells.rms_gain)
            arrays[f"{prefix}y"], arrays[f"{prefix}h"] = cells.y * scale, cells.h.real * scale
            arrays[f"{prefix}n0"] = np.full(codewords, cells.rms_gain**-2, np.float32)
    sent = {"x": reading.cells.x.copy(), "sent_bits": reading.cells.bits.copy()}
    return arrays | sent | {"frame": np.full(codewords, frame, np.int32)}


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """One after the other; those of smaller codebooks are filled up with zeros."""
    whole = np.zeros((sum(map(len, parts)), *np.max([part.shape[1:] for part in parts], axis=0)), parts[0].dtype)
    start = 0
    for part in parts:
        whole[start:][tuple(map(slice, part.shape))] = part
        start += len(part)
    return whole
