"""What happens when a block raises. GNU Radio itself would log it and hang."""

import atexit
import ctypes
import os
import signal
import sys
import threading
import time
import traceback
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from .lifetime import flowgraphs_of

_WINDOW_SECONDS = 10


@dataclass
class Failure:
    message: str
    seen: bool = False


_failures: list[Failure] = []


def report(block: Any, error: Exception) -> Failure:
    """Say what went wrong, and end the flowgraph that holds the block."""
    cause = str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
    failure = Failure(f"{block.name()}: {cause}")
    if not _failures:
        atexit.register(_exit_non_zero)
    _failures.append(failure)
    if os.environ.get("NLSCMA_DEBUG"):
        traceback.print_exception(error)
    print(f"nlscma: error in {failure.message}", file=sys.stderr, flush=True)
    # A block that ends does not end other branches.
    for top in flowgraphs_of(block):
        if f"{block.alias()}:" in top.edge_list() + top.msg_edge_list():
            threading.Thread(target=_stop, args=(top,), daemon=True).start()
    return failure


def _stop(top: Any) -> None:
    if _is_grc_script(top):
        _call_handler()
        gr.top_block_stop_unlocked(top)
        return
    gr.top_block_stop_unlocked(top)
    # A script with a window sets its handler only after it has started the flowgraph and shown the window.
    for _ in range(_WINDOW_SECONDS * 5 * ("PyQt5" in sys.modules)):
        is_set = _is_grc_script(top)
        time.sleep(0.2)
        if is_set:
            _call_handler()
            return


def _call_handler() -> None:
    """An idle main thread may never notice a signal that another thread took."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        signal.raise_signal(signal.SIGTERM)


def _is_grc_script(top: Any) -> bool:
    """Whether SIGTERM goes to the handler by which a script from GRC closes this very flowgraph's window."""
    handler: Any = signal.getsignal(signal.SIGTERM)
    if getattr(handler, "__qualname__", "") != "main.<locals>.sig_handler":
        return False
    cells = dict(zip(handler.__code__.co_freevars, handler.__closure__ or (), strict=True))
    return "tb" in cells and getattr(cells["tb"].cell_contents, "_impl", None) is top


def _exit_non_zero() -> None:
    """A script from GRC exits 0 whatever happened, and Python's exit handlers cannot change that.

    So the C library is asked to, once Python has run them all and closed its files.
    """
    if all(failure.seen for failure in _failures) or os.name != "posix":
        return
    libc = ctypes.CDLL(None)
    if hasattr(libc, "gnu_get_libc_version"):  # glibc lets a handler call exit, and goes on with the others
        libc.__cxa_atexit(libc.exit, ctypes.c_void_p(1), None)
    else:
        libc.__cxa_atexit(libc._exit, ctypes.c_void_p(1), None)
        libc.__cxa_atexit(libc.fflush, None, None)
