"""How inner loops are compiled: cached on disk, free of the GIL, and with one notice when it takes time."""

from collections.abc import Callable
from typing import Any

import numba

from ..common.machine import unset_command
from .cache import KernelCache

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], *variant: object) -> Any:
    """Compile an inner loop that Python calls. `variant` gives closures of one function their own linker symbols."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    function.__qualname__ = "_".join([function.__qualname__, *map(str, variant)])
    options: dict[str, Any] = _OPTIONS | {"nogil": True}
    dispatcher: Any = numba.njit(function, **options)
    dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def _refuse(*_arguments: object) -> None:
    fix = unset_command("NUMBA_DISABLE_JIT")
    raise RuntimeError(f"NUMBA_DISABLE_JIT is set, and gr-nlscma's inner loops cannot run uncompiled; run: {fix}")


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It must allocate nothing: its arrays are not reference-counted."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(function, **options)
