"""Cheap calls from GNU Radio into Python. Behind a stock block, a call brings only some 4000 samples."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

_WRITABLE = 0x200


def _python_api(name: str, *types: Any) -> Any:
    """With a prototype of our own, since the attributes of `ctypes.pythonapi` are the whole process's."""
    return ctypes.PYFUNCTYPE(*types)((name, ctypes.pythonapi))


_address = _python_api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
_memory = _python_api("PyMemoryView_FromMemory", ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)

# Between these two, a thread keeps its Python state. GNU Radio would make and free one, with its stack, at every call.
keep_thread_state = _python_api("PyGILState_Ensure", ctypes.c_int)
release_thread_state = _python_api("PyGILState_Release", None, ctypes.c_int)


def arrays(buffers: Sequence[Any], counts: Sequence[int], dtype: np.dtype) -> list[np.ndarray]:
    """Views of GNU Radio's buffers. Its own way defines a class for each."""
    return [
        np.frombuffer(_memory(_address(buffer, None), count * dtype.itemsize, _WRITABLE), dtype)
        for buffer, count in zip(buffers, counts, strict=True)
    ]
