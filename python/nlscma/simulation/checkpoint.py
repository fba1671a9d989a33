"""A sweep's progress on disk. The file is replaced whole, so it is always the state after some batch."""

import json
import os
import time
import warnings
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

from ..storage import check_output, replacing
from .tally import Tally

FORMAT = "nlscma-sweep"
VERSION = 2  # version 1 has no tallies for single users
MAX_BYTES = 64 * 2**20
_SECONDS_BETWEEN_SAVES = 1.0


class State(NamedTuple):
    """The sum of a point's first `batches` batches."""

    batches: int = 0
    bits: Tally = Tally()
    blocks: Tally = Tally()
    users: tuple[Tally, ...] = ()


class Checkpoint:
    """States by key. Entries from other sweeps in the same file are kept. Without a path nothing is saved."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = None if path is None else check_output(path, overwrite=True)
        self._states = _read(self._path) if self._path and self._path.exists() else {}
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
            self.save()
        except OSError as error:
            if not self._warned:
                warnings.warn(f"progress is not saved in {self._path}: {error.strerror or error}", stacklevel=2)
            self._saved_at, self._warned = time.monotonic(), True

    def save(self, even_unchanged: bool = False) -> None:
        if self._path and (self._changed or even_unchanged):
            points = {key: [s.batches, *map(astuple, (s.bits, s.blocks, *s.users))] for key, s in self._states.items()}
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
        if fields["version"] in range(1, VERSION + 1):
            return {key: _state(*entry) for key, entry in fields["points"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is not a sweep checkpoint, or is damaged; it was left as it is") from None
    raise ValueError(f"{path} has checkpoint version {fields['version']!r}; this gr-nlscma reads 1 to {VERSION}")


def _state(batches: int, *tallies: list[int]) -> State:
    numbers = [batches, *(number for tally in tallies for number in tally)]
    if any(len(tally) != 4 for tally in tallies) or not all(type(x) is int and x >= 0 for x in numbers):
        raise ValueError
    bits, blocks, *users = (Tally(*tally) for tally in tallies)
    return State(batches, bits, blocks, tuple(users))
