"""Where compiled kernels are kept, and whose files may be loaded.

An entry is one file: `_MAGIC`, the SHA-256 of its name and payload, and the payload. Its name holds its whole key, so
there is no index to fall out of step with it. A payload is a pickle of machine code, so loading one runs it.

A kernel is looked for in the shared folder and then in the user's own, and is saved in the first that can be written.
The user's own is `nlscma/kernels` in `~/.cache` or `XDG_CACHE_HOME` on Linux, in `~/Library/Caches` on macOS, and in
`%LOCALAPPDATA%` on Windows. Each processor, and each version of Python, NumPy and numba, has its own subfolder.
`nlscma doctor` counts the entries that cannot be used, and with `--compile` removes them.
"""

import hashlib
import os
import secrets
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..common.machine import user_cache

SUFFIX = ".kernel"
_MAGIC = b"nlscma kernel 1\n"
_HEAD_BYTES = len(_MAGIC) + hashlib.sha256().digest_size
_VERSIONS_KEPT = 4  # of one kernel, so that going back to a branch or to another installation compiles nothing
_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class CacheFolder:
    """`path` is the folder of one toolchain's entries, within a folder that also is ours alone."""

    path: Path
    is_shared: bool  # for all accounts to read

    def read(self, name: str) -> bytes | None:
        """The entry's payload; None if it is missing, damaged or not to be trusted."""
        try:
            if self.distrust() or not _is_guarded((self.path / name).lstat()):
                return None
            data = (self.path / name).read_bytes()
        except OSError:
            return None
        payload = data[_HEAD_BYTES:]
        return payload if data[:_HEAD_BYTES] == _head(name, payload) else None

    def write(self, name: str, payload: bytes) -> None:
        """Store an entry whole, or raise OSError and leave none. Names differ only after their last `-` by version."""
        self._make()
        scratch = self.path / f"{secrets.token_hex(8)}.part"
        try:
            # Not by `tempfile`, which on Windows tries name after name in a folder that it may not write.
            with open(scratch, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(_head(name, payload) + payload)
            if self.is_shared:
                scratch.chmod(0o644)
            os.replace(scratch, self.path / name)
        finally:
            with suppress(OSError):
                scratch.unlink()
        with suppress(OSError):
            versions = self.path.glob(f"{name.rpartition('-')[0]}-*{SUFFIX}")
            older = sorted((path for path in versions if path.name != name), key=os.path.getmtime, reverse=True)
            for path in older[_VERSIONS_KEPT - 1 :]:
                path.unlink()

    def names(self) -> list[str]:
        try:
            return sorted(name for name in os.listdir(self.path) if name.endswith(SUFFIX))
        except OSError:
            return []

    def unusable(self) -> list[str]:
        """The entries that are cut, damaged, unreadable, or open to another account's changes."""
        return [name for name in self.names() if self.read(name) is None]

    def distrust(self) -> str | None:
        """Why nothing here may be loaded, if so: an account besides the trusted ones could have put it there."""
        if sys.platform == "win32":  # there, the folders inherit the access lists of the package and of the profile
            return None
        for folder in (self.path, *self.path.parents):
            if folder == _PACKAGE / "__pycache__":  # who can write from here up can change our Python code as well
                break
            try:
                status = folder.lstat()
            except OSError:
                continue
            is_ours = folder in (self.path, self.path.parent)
            is_open_to_all = status.st_mode & stat.S_IWOTH and not status.st_mode & stat.S_ISVTX
            if status.st_uid not in _trusted_accounts():
                return f"{folder} belongs to another account"
            if is_open_to_all or (is_ours and not _is_guarded(status)):
                return f"other accounts can write to {folder}"
        return None

    def _make(self) -> None:
        if sys.platform != "win32" and _PACKAGE in self.path.parents and os.geteuid() not in _administrators():
            raise PermissionError(f"{_PACKAGE} belongs to another account")
        if reason := self.distrust():
            raise PermissionError(reason)
        mode = 0o755 if self.is_shared else 0o700
        for folder in reversed([self.path, *self.path.parents]):
            if not folder.is_dir():
                folder.mkdir(mode, exist_ok=True)
                folder.chmod(mode)  # whatever the umask
        if reason := self.distrust():  # as on a disk that keeps no permissions
            raise PermissionError(reason)
        bytecode = self.path.parents[1]
        if bytecode == _PACKAGE / "__pycache__":  # Python made it, under the umask
            with suppress(OSError):
                bytecode.chmod(bytecode.stat().st_mode | 0o055)


def cache_folders(toolchain: str, chosen: str = "") -> list[CacheFolder]:
    """The shared folder, in the package or else under `chosen`; then the user's own, if the user has a home."""
    shared = Path(os.path.realpath(chosen), "nlscma-kernels") if chosen else _PACKAGE / "__pycache__" / "kernels"
    folders = [CacheFolder(shared / toolchain, is_shared=True)]
    if own := user_cache():
        folders.append(CacheFolder(Path(os.path.realpath(own), "kernels", toolchain), is_shared=False))
    return folders


def _head(name: str, payload: bytes) -> bytes:
    return _MAGIC + hashlib.sha256(name.encode() + payload).digest()


def _administrators() -> set[int]:
    """The package's owner, and root. Within a container's user namespace, root is whoever owns `/`."""
    return {_PACKAGE.stat().st_uid, 0, os.stat("/").st_uid}


def _trusted_accounts() -> set[int]:
    return {os.geteuid(), *_administrators()}


def _is_guarded(status: os.stat_result) -> bool:
    """Whether only trusted accounts can change this ordinary file or folder."""
    if sys.platform == "win32":
        return True
    is_ordinary = stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)
    return is_ordinary and status.st_uid in _trusted_accounts() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
