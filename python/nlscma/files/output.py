"""The one way to write. A file is whole or absent under its name, and none is replaced unasked."""

import errno
import os
import secrets
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .job import claim, release
from .names import move_to_free_names, move_to_nearest_name

PathLike = str | os.PathLike[str]

_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_SCRATCH = ".nlscma-"
_LOCK_SECONDS = 5  # after which a lock's holder is taken to have been killed


class Output:
    """A file to write, or several that belong together, as a recording's two do.

    Make it before the work, since it refuses a path that cannot or must not be written. It may be written again and
    again. If another file takes its name meanwhile, it takes a free one, warns, and has that as its `path`.
    """

    def __init__(self, *paths: PathLike, overwrite: bool = False, role: str = "output") -> None:
        self.paths, self._overwrite = [Path(path) for path in paths], overwrite
        self._written: list[tuple[int, int] | None] = []  # what tells our own earlier version from another's file
        for path in self.paths:
            claim(path, role)
            _check(path, overwrite)

    @property
    def path(self) -> Path:
        return self.paths[0]

    def write(self, content: bytes | memoryview | str) -> None:
        with self.open() as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """A file that gets the name when the block succeeds."""
        with self.drafts() as (draft,), draft.open("wb") as file:
            yield file

    @contextmanager
    def drafts(self) -> Iterator[list[Path]]:
        """An empty, hidden file for each path. They get the names when the block succeeds."""
        with naming_faults(self.path), ExitStack() as stack:
            drafts = [stack.enter_context(draft_in(path.resolve().parent)) for path in self.paths]
            yield drafts
            for draft in drafts:
                _sync(draft)
            self._publish(drafts)

    @contextmanager
    def growing(self) -> Iterator[list[Path]]:
        """For a capture, which cannot be had again: empty files that grow under their own names, and are always kept.

        Files that they replace wait as NAME-old until the block ends. If the disk fails first, those get their names
        back, and the capture takes free ones.
        """
        old = [path.resolve() for path in self.paths if self._overwrite and path.exists()]
        waiting = move_to_free_names(old, [path.with_name(f"{path.stem}-old{path.suffix}") for path in old])
        try:
            with self.drafts() as drafts:
                for draft, replaced in zip(drafts, waiting, strict=False):
                    shutil.copymode(replaced, draft)
            with naming_faults(self.path):
                yield self.paths
        except OSError:
            self._give_way(bool(waiting))
            move_to_free_names(waiting, old)
            waiting = []
            raise
        finally:
            for path in waiting:
                path.unlink()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For a file that several processes read and then write: they take turns in this block."""
        lock, deadline = self.path.with_name(f"{_SCRATCH}{self.path.name}.lock"), time.monotonic() + _LOCK_SECONDS
        with naming_faults(self.path):
            while time.monotonic() < deadline:
                with suppress(FileExistsError):
                    lock.touch(exist_ok=False)
                    break
                time.sleep(0.01)
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)

    def _give_way(self, name_is_wanted: bool) -> None:
        """After a failed capture: remove it if nothing was captured, or else free the names that are wanted."""
        files = [path.resolve() for path in self.paths if self._written]
        if not all(path.stat().st_size for path in files):
            for path in files:
                path.unlink()
        elif files and name_is_wanted:
            self.paths = move_to_free_names(files, self.paths)
            warnings.warn(f"the old {files[0].name} stays, and what was captured is in {self.path}", stacklevel=2)

    def _publish(self, drafts: list[Path]) -> None:
        wanted = self.path
        if self._overwrite or self._written == list(map(_identity, self.paths)):
            for draft, path in reversed(list(zip(drafts, self.paths, strict=True))):
                with suppress(OSError):  # a private file stays private
                    shutil.copymode(path, draft)
                os.replace(draft, path.resolve())
        else:
            self.paths = move_to_free_names(drafts[::-1], self.paths[::-1])[::-1]  # the first appears last
        self._written = list(map(_identity, self.paths))
        for path in self.paths:
            release(path)
        if self.path != wanted:
            warnings.warn(f"another {wanted} has appeared, so this one is saved as {self.path}", stacklevel=2)


def optional(path: PathLike | None, overwrite: bool) -> Output | None:
    """For an output that the user may leave out."""
    return None if path is None else Output(path, overwrite=overwrite)


@contextmanager
def independently() -> Iterator[Callable[..., None]]:
    """Yield `attempt(save, *arguments)`, so that a file that cannot be saved costs no other.

    The first failure is raised when the block ends, and later ones are warned of.
    """
    failures: list[OSError] = []

    def attempt(save: Callable[..., object], *arguments: object) -> None:
        try:
            save(*arguments)
        except OSError as error:
            if failures:
                warnings.warn(f"{error.filename} was not saved: {error.strerror}", stacklevel=2)
            failures.append(error)

    yield attempt
    if failures:
        raise failures[0]


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """An empty, hidden file, which is removed at the end unless it was given a name."""
    draft = folder / f"{_SCRATCH}{secrets.token_hex(6)}.part"
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def keep(draft: Path, name: str) -> Path:
    """Give a finished draft a free name near one that is not ours to choose, such as one from the air."""
    _sync(draft)
    return move_to_nearest_name(draft, name)


@contextmanager
def naming_faults(path: PathLike) -> Iterator[None]:
    """Name `path` in the error of a full disk, even if a library raised something else while it cleaned up."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause:
            if isinstance(cause, OSError):
                if cause.errno in _WRITE_FAULTS if cause.filename is None else _SCRATCH in str(cause.filename):
                    raise OSError(cause.errno, cause.strerror, str(path)) from None
                if cause.filename is not None:
                    break
            cause = cause.__cause__ or cause.__context__
        raise


def make_folder(path: Path) -> Path:
    """An output folder, made if it is not there."""
    if path.exists() and not path.is_dir():
        raise NotADirectoryError(f"{path} is a file, not a folder")
    path.mkdir(parents=True, exist_ok=True)
    if not can_write(path):
        raise PermissionError(f"the folder {path} is read-only")
    return path


def can_write(folder: Path) -> bool:
    """Whether this user may make files in the folder."""
    if sys.platform != "win32":
        return os.access(folder, os.W_OK)
    try:  # os.access ignores Windows' access lists
        with draft_in(folder):
            return True
    except OSError:
        return False


def _check(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name")
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is not an ordinary file; give a file name")
    if not overwrite and os.path.lexists(path):
        raise FileExistsError(f"{path} already exists; choose another name, or pass `overwrite=True` to replace it")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    if not can_write(path.parent):
        raise PermissionError(f"cannot write {path}: the folder {path.parent} is read-only")


def _identity(path: Path) -> tuple[int, int] | None:
    status = path.stat() if path.exists() else None
    return None if status is None else (status.st_ino, status.st_mtime_ns)


def _sync(path: Path) -> None:
    with path.open("r+b") as file:  # Windows syncs only a handle that can write
        os.fsync(file.fileno())
