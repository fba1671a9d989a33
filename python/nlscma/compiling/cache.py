"""The cache of compiled kernels. It never changes a result, and never stops a run.

It takes the place of numba's own on our kernels alone. That one ignores a folder that it cannot write, fails on a
damaged file or a full disk, and keeps old code when a constant of another file changes.
"""

import pickle
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from .cache_folders import SUFFIX, CacheFolder, cache_folders
from .fingerprint import Fingerprint, digest

# Those of numba's settings that change the code that it makes.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "EXTEND_VARIABLE_LIFETIMES",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)

_said: set[str] = set()
_used: set[str] = set()  # the entries that this process has loaded or compiled


def toolchain() -> str:
    """A folder's name for this Python, numba, NumPy and processor."""
    versions = sys.version_info[:3], getattr(sys, "abiflags", ""), llvmlite.__version__, np.__version__
    settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    details = digest(versions, settings, _processor())[:12]
    return f"{sys.implementation.cache_tag}-numba-{numba.__version__}-{details}"


@cache
def _processor() -> tuple[str, ...]:
    return tuple(cpu_target.target_context.codegen().magic_tuple())


def folders() -> list[CacheFolder]:
    """Where kernels are looked for. A new one goes into the first that takes it."""
    return cache_folders(toolchain(), getattr(numba.config, "CACHE_DIR", ""))


def store(name: str, payload: bytes) -> CacheFolder:
    """Put an entry into the first folder that takes it, or raise the last one's error."""
    for folder in folders():
        try:
            if folder.read(name) != payload:
                folder.write(name, payload)
            return folder
        except OSError as error:
            failure = f"{folder.path.parent}: {error.strerror}" if error.strerror else str(error)
    raise OSError(f"cannot keep compiled code ({failure})")


def settle() -> list[CacheFolder]:
    """Share the kernels that this process has used, if it may, and clear out bad files. Returns where they now are."""
    places = folders()
    for folder in places:
        if not folder.distrust():
            for name in folder.unusable():
                with suppress(OSError):
                    (folder.path / name).unlink()
    holders = set()
    for name in sorted(_used):
        payload = next(filter(None, (folder.read(name) for folder in places)), None)
        if payload is None:
            raise OSError("the compiled code could not be kept, so each run will compile it again")
        holders.add(store(name, payload))
    return [folder for folder in places if folder in holders]


class KernelCache(NullCache):
    """What numba's dispatcher asks before and after it compiles, always under its compiler's lock."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @property
    def cache_path(self) -> str:
        return str(folders()[0].path)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name, _ = self._entry(sig)
        for folder in folders():
            if payload := folder.read(name):
                with suppress(Exception):  # a pickle can raise anything, and compiling mends it
                    result = CompileResult._rebuild(target_context, *pickle.loads(payload))
                    _used.add(name)
                    return result
        _say_once("compiling", "compiling for this processor (first use only)...")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        name, is_steady = self._entry(sig)
        if not is_steady or cres.library.has_dynamic_globals:  # such code holds addresses of this process
            return
        _used.add(name)
        try:
            store(name, serialize.dumps(cres._reduce()))
        except OSError as error:
            _say_once("unsaved", f"warning: {error}; going on, but the next run will compile it again")

    def _entry(self, sig: Any) -> tuple[str, bool]:
        """The entry's name, and whether that surely describes what this process would compile."""
        function = self._kernel.py_func
        fingerprint = Fingerprint(self._kernel, sigutils.normalize_signature(sig)[0])
        module = function.__module__.removeprefix(__name__.removesuffix("compiling.cache"))
        label = f"{module}.{function.__name__.strip('<>')}"
        key = digest(fingerprint.content, toolchain())
        return f"{label}-{fingerprint.role[:8]}-{key[:24]}{SUFFIX}", fingerprint.is_steady


def _say_once(topic: str, text: str) -> None:
    """Not through `warnings`, which a program may have turned into errors."""
    if topic not in _said and sys.stderr:
        _said.add(topic)
        with suppress(OSError, ValueError):  # a log on the same full disk, or a closed one
            print(f"nlscma: {text}", file=sys.stderr, flush=True)
