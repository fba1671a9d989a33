"""Keeping a copy of a live stream."""

import errno
import math
import shutil
import time
from contextlib import ExitStack

import numpy as np

from ..recordings.writing import NewRecording, Writer

_SPARE_BYTES = 4 * 2**20  # left free on the disk, for the metadata and for what is measured or received
_NOTE_SECONDS = 1.0  # between two saves of the gaps


class Recorder:
    """A capture that begins with its first samples. `close` keeps it, whatever ended the stream.

    A full disk ends the capture and not the stream, and is then its `fault`.
    """

    def __init__(self, recording: NewRecording) -> None:
        self._recording, self._open_files = recording, ExitStack()
        self._writer: Writer | None = None
        self._noted_at, self._noted_gaps = -math.inf, 0
        self.fault: OSError | None = None

    def write(self, samples: np.ndarray) -> None:
        if self.fault or not samples.size:
            return
        try:
            self._append(samples)
        except OSError as error:
            self.fault = error
            self.close()

    def _append(self, samples: np.ndarray) -> None:
        path, writer = self._recording.output.path, self._writer
        if shutil.disk_usage(path.parent).free < samples.nbytes + _SPARE_BYTES:
            outcome = f"the capture ends after {writer.samples} samples" if writer else "nothing was recorded"
            raise OSError(errno.ENOSPC, f"the disk is full, so {outcome}", str(path))
        if writer is None:
            writer, self._note_gaps = self._open_files.enter_context(self._recording.capture())
            self._writer = writer
        writer.write(samples)
        if len(writer.gaps) > self._noted_gaps and time.monotonic() > self._noted_at + _NOTE_SECONDS:
            self._note_gaps()
            self._noted_at, self._noted_gaps = time.monotonic(), len(writer.gaps)

    def mark_gap(self, samples: int | None) -> None:
        """So many samples were lost here; None if it is not known how many."""
        if self._writer and not self.fault:
            self._writer.mark_gap(samples)

    def close(self) -> None:
        try:
            with self._open_files:
                if self.fault:  # so that a recording that was to be replaced stays
                    raise self.fault
        except OSError as error:
            self.fault = error
