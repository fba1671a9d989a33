"""Keeping a copy of a live stream."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..recordings import check_new_recording, write_recording
from ..recordings.writing import Writer
from ..storage import writing
from .arguments import warn

_SPARE_BYTES = 4 * 2**20  # left free on the disk, for the metadata and for what is measured or received


class Recorder:
    """A SigMF recording that begins with its first samples. `close` keeps it, whatever ended the stream."""

    def __init__(
        self, path: Path, rate: float, frequency: float | None, datatype: str | None, overwrite: bool, channels: int = 1
    ) -> None:
        check_new_recording(path, overwrite, rate, frequency, datatype)
        self.path, self._rate, self._frequency, self._datatype = path, rate, frequency, datatype
        self._channels = channels
        self._open_files = ExitStack()
        self._writer: Writer | None = None
        self._disk_is_full = False

    def write(self, samples: np.ndarray) -> None:
        if self._disk_is_full or not samples.size:
            return
        if self._writer is None:
            recording = write_recording(
                self.path, self._rate, self._frequency, self._datatype, self._rate, channels=self._channels
            )
            self._writer = self._open_files.enter_context(recording)
        if shutil.disk_usage(self.path.parent).free < samples.nbytes + _SPARE_BYTES:
            warn(f"the disk is nearly full, so {self.path} ends here, after {self._writer.samples} samples")
            self._disk_is_full = True
            return
        with writing(self.path):
            self._writer.write(samples)

    def mark_gap(self, samples: int | None) -> None:
        """So many samples were lost here; None if it is not known how many."""
        if self._writer and not self._disk_is_full:
            self._writer.mark_gap(samples)

    def close(self) -> None:
        self._open_files.close()
