"""A sweep's progress on disk. The file is replaced whole, so it is always the state after some batch."""

import json
import math
import os
import time
import warnings
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, NamedTuple

from ..files.output import Output
from ..results.counts import Counts
from ..results.tally import Tally

FORMAT = "nlscma-sweep"
# 1 and 2 have a list for each point: batches, bits, blocks and, in 2, each user's bits. Before 4 none has detections.
VERSION = 4
MAX_BYTES = 64 * 2**20
_SECONDS_BETWEEN_SAVES = 1.0


class State(NamedTuple):
    """The sum of a point's first `batches` batches."""

    batches: int = 0
    counts: Counts = Counts()


class Checkpoint:
    """States by key. Other sweeps' entries in the file are kept, even while those run. Without a path none is saved."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._output = None if path is None else Output(path, overwrite=True, role="progress")
        self._states = _read(self._output.path) if self._output else {}
        self._saved_at, self._changed = time.monotonic(), False
        self._warned = False

    def get(self, key: str) -> State:
        return self._states.get(key, State())

    def put(self, key: str, state: State) -> None:
        self._states[key], self._changed = state, True
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.try_to_save()

    def try_to_save(self) -> None:
        """A full disk must not end the sweep, whose results are still in memory."""
        try:
            if self._changed:
                self.save()
        except OSError as error:
            if not self._warned:
                warnings.warn(f"progress is not saved in {error.filename}: {error.strerror or error}", stacklevel=2)
            self._saved_at, self._warned = time.monotonic(), True

    def save(self) -> None:
        """Of each point, whichever has come further: ours, or the file's."""
        if self._output:
            with self._output.locked():
                saved = _read(self._output.path)
                saved |= {
                    key: ours for key, ours in self._states.items() if ours.batches >= saved.get(key, ours).batches
                }
                points = {key: _entry(state) for key, state in saved.items()}
                self._output.write(json.dumps({"format": FORMAT, "version": VERSION, "points": points}))
        self._saved_at, self._changed = time.monotonic(), False


def _read(path: Path) -> dict[str, State]:
    if not path.exists():
        return {}
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError
        saved = json.loads(path.read_bytes())
        if saved["format"] != FORMAT:
            raise ValueError
        if saved["version"] in range(1, VERSION + 1):
            return {key: _state(entry) for key, entry in saved["points"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is not a sweep checkpoint, or is damaged; it was left as it is") from None
    raise ValueError(f"{path} has checkpoint version {saved['version']!r}; this gr-nlscma reads 1 to {VERSION}")


def _entry(state: State) -> dict[str, Any]:
    names = (field.name for field in fields(Counts))
    return {"batches": state.batches} | dict(zip(names, astuple(state.counts), strict=True))


def _state(entry: Any) -> State:
    if isinstance(entry, list):
        batches, bits, blocks, *each_user = entry
        entry = _entry(State(batches)) | {"bits": bits, "blocks": blocks, "users": each_user}
    batches, seconds = entry["batches"], entry["detector_seconds"]
    if type(batches) is not int or batches < 0 or not 0 <= seconds < math.inf:
        raise ValueError
    users, user_blocks = (tuple(map(_tally, entry[key])) for key in ("users", "user_blocks"))
    detections = (_tally(entry[key]) for key in ("missed", "false") if key in entry)
    bits, blocks = _tally(entry["bits"]), _tally(entry["blocks"])
    return State(batches, Counts(bits, blocks, users, user_blocks, seconds, *detections))


def _tally(numbers: list[int]) -> Tally:
    if len(numbers) != 4 or not all(type(number) is int and number >= 0 for number in numbers):
        raise ValueError
    return Tally(*numbers)
