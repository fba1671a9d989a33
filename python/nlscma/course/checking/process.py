"""Running one file in a process of its own, within limits, and reading what it returned.

The limits are against accidents. The code has the rights of whoever runs the check.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...common.machine import python_command
from . import calling
from .calling import MAX_FILE_BYTES, Limits
from .trials import Fault, Result, Trial

_PRINTED_BYTES = 2000  # the end of what it printed, which is kept
# Each thread of these libraries would count against the memory, and a plot's window would wait to be closed.
_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MPLBACKEND": "Agg", "PYTHONUNBUFFERED": "1"}


@dataclass
class Part:
    """A mapper, a detector or a step of lab 9, and what it returned."""

    name: str
    kind: str
    takes_iterations: bool
    results: dict[Trial, Result] = field(default_factory=dict)


@dataclass
class Run:
    ending: str  # why the parts or results that are missing are missing
    printed: str
    parts: list[Part] = field(default_factory=list)


def run_apart(target: str, trials: dict[str, list[Trial]], limits: Limits) -> Run:
    """`target` is FILE.py, or names one thing in it as a detector is named."""
    with tempfile.TemporaryDirectory(prefix="nlscma-", ignore_cleanup_errors=True) as folder:
        scratch, notes = Path(folder, "scratch"), Path(folder, "notes")
        scratch.mkdir()
        with tempfile.TemporaryFile() as orders, tempfile.TemporaryFile() as printed:
            pickle.dump((target, trials, limits, scratch, notes), orders)
            orders.seek(0)
            ending = _wait_for_process(orders, printed, limits)
            if (size := printed.seek(0, os.SEEK_END)) >= MAX_FILE_BYTES:
                ending = f"it prints more than {MAX_FILE_BYTES >> 20} MB"
            printed.seek(max(0, size - _PRINTED_BYTES))
            run = Run(ending, printed.read(_PRINTED_BYTES).decode(errors="replace"))
        with suppress(OSError, ValueError, LookupError, TypeError):  # it may have ended in the middle of a line
            _read_notes(notes, trials, run)
    return run


def _wait_for_process(orders: BinaryIO, printed: BinaryIO, limits: Limits) -> str:
    """Return how it ended. No process that it started outlives it, unless that has left its session."""
    process = subprocess.Popen(
        python_command(f"from {calling.__name__} import main; main()"),
        stdin=orders,
        stdout=printed,
        stderr=printed,
        env=os.environ | _SETTINGS,
        start_new_session=True,
    )
    try:
        status = process.wait(limits.seconds)
    except subprocess.TimeoutExpired:
        return f"it has not ended after {limits.seconds:g} s"
    finally:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
    return (
        f"its process was killed: {signal.strsignal(-status)}" if status < 0 else f"it exits, with the status {status}"
    )


def _read_notes(path: Path, trials: dict[str, list[Trial]], run: Run) -> None:
    for note in map(json.loads, path.read_text("utf-8").splitlines()):
        if "unloadable" in note:
            run.ending = note["unloadable"]
        elif "parts" in note:
            run.parts = [Part(*part) for part in note["parts"]]
        else:
            part = run.parts[note["part"]]
            trial = trials[part.kind][note["trial"]]
            if "fault" in note:
                part.results[trial] = Fault(*note["fault"])
            else:
                real, imag = (np.reshape(note[name], trial.shape) for name in ("real", "imag"))
                part.results[trial] = real + 1j * imag if part.kind == "mapper" else real
