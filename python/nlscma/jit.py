"""How inner loops are compiled: cached on disk, free of the GIL, and with one notice when it takes time."""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import Compiler

# numba watches only a kernel's own file, so the code that kernels share goes into the name of each cache entry.
_SHARED_FILES = [*sorted(Path(__file__).parent.glob("simd/*.py")), Path(__file__).parent / "detection/steps.py"]
_SHARED = zlib.crc32(b"".join(path.read_bytes() for path in _SHARED_FILES))
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Announcing(Compiler):
    """numba's own compiler, which says once that a kernel was not in the cache."""

    said = False

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        if not _Announcing.said:
            _Announcing.said = True
            print("nlscma: compiling for this processor (first use only)...", file=sys.stderr, flush=True)
        return super().compile_extra(func)


def kernel(function: Callable[..., Any], *variant: object) -> Any:
    """Compile an inner loop that Python calls. `variant` tells closures of one function apart."""
    function.__qualname__ = "_".join([function.__qualname__, *map(str, variant), f"{_SHARED:08x}"])
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "pipeline_class": _Announcing}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no writable cache folder
        return numba.njit(function, **options)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It must allocate nothing: its arrays are not reference-counted."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(function, **options)


def awaits_caching(dispatcher: Any) -> bool:
    """Whether a kernel is neither loaded nor in its cache folder, and has such a folder."""
    if not hasattr(dispatcher, "stats") or dispatcher.signatures or not (folder := dispatcher.stats.cache_path):
        return False
    source = Path(dispatcher.py_func.__code__.co_filename)
    entries = Path(folder).glob(f"{source.stem}.{dispatcher.py_func.__qualname__}-*.nbi")
    return not any(entry.stat().st_mtime >= source.stat().st_mtime for entry in entries)
