"""A sweep's progress on disk. The file is replaced whole, so it is always the state after some batch."""

import json
import os
import time
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

from ..storage import check_output, replacing
from .tally import Tally

FORMAT = "nlscma-sweep"
VERSION = 1
MAX_BYTES = 64 * 2**20
_SECONDS_BETWEEN_SAVES = 1.0


class State(NamedTuple):
    """The sum of a point's first `batches` batches."""

    batches: int = 0
    bits: Tally = Tally()
    blocks: Tally = Tally()


class Checkpoint:
    """States by key. Entries from other sweeps in the same file are kept. Without a path nothing is saved."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = None if path is None else check_output(path, overwrite=True)
        self._states = _read(self._path) if self._path and self._path.exists() else {}
        self._saved_at, self._changed = time.monotonic(), False

    def get(self, key: str) -> State:
        return self._states.get(key, State())

    def put(self, key: str, state: State) -> None:
        self._states[key], self._changed = state, True
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self, even_unchanged: bool = False) -> None:
        if self._path and (self._changed or even_unchanged):
            points = {key: [s.batches, astuple(s.bits), astuple(s.blocks)] for key, s in self._states.items()}
            with replacing(self._path) as scratch:
                scratch.write_text(json.dumps({"format": FORMAT, "version": VERSION, "points": points}))
        self._saved_at, self._changed = time.monotonic(), False


def _read(path: Path) -> dict[str, State]:
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise ValueError
        fields = json.loads(path.read_bytes())
        if fields["format"] != FORMAT:
            raise ValueError
        if fields["version"] == VERSION:
            return {key: _state(*entry) for key, entry in fields["points"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is not a sweep checkpoint, or is damaged; it was left as it is") from None
    raise ValueError(f"{path} has checkpoint version {fields['version']!r}; this gr-nlscma reads {VERSION}")


def _state(batches: int, bits: list[int], blocks: list[int]) -> State:
    if len(bits) != 4 or len(blocks) != 4 or not all(type(x) is int and x >= 0 for x in (batches, *bits, *blocks)):
        raise ValueError
    return State(batches, Tally(*bits), Tally(*blocks))
