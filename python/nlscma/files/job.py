"""One command or call, and the files that it reads and writes. No file may be both, or be written twice.

Readers and outputs report themselves, so nobody has to hand a list of inputs to the code that writes.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# Each file's role, "input", "output" or "progress", by its real path.
_roles: ContextVar[dict[str, str] | None] = ContextVar("roles", default=None)


@contextmanager
def job() -> Iterator[None]:
    """Put round, or as `@job()` on, whatever both reads and writes. One within another is part of the outer one."""
    outer = _roles.get()
    token = _roles.set({} if outer is None else outer)
    try:
        yield
    finally:
        _roles.reset(token)


def claim(path: Path, role: str) -> None:
    """Note that this job has the file in that role. Only as an "output" may it be claimed just once."""
    if (roles := _roles.get()) is None:
        return
    key = _key(path)
    if path.exists():  # a hard link, or another case of letters, may be the same file
        key = next((other for other in roles if os.path.exists(other) and path.samefile(other)), key)
    if key in roles and (role != roles[key] or role == "output"):
        clash = "is an input" if "input" in (role, roles[key]) else "is named for two outputs"
        raise ValueError(f"{path} {clash}; choose another name for the output")
    roles[key] = role


def release(path: Path) -> None:
    """Once it is written, the job may read its own output."""
    (_roles.get() or {}).pop(_key(path), None)


def _key(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def input_size(path: Path, limit: int) -> int:
    """The size of an ordinary, readable file of at most `limit` bytes. Every reader calls this first."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is {'a folder' if path.is_dir() else 'not an ordinary file'}")
    if status.st_size > limit:
        raise ValueError(f"{path} is {status.st_size / 2**20:.0f} MiB; the limit is {limit >> 20} MiB")
    path.open("rb").close()
    claim(path, "input")
    return status.st_size
