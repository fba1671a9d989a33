"""What the computer offers this process."""

import io
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_STANDARD_ERROR_HANDLE = -12  # these two are Windows' own numbers
_VIRTUAL_TERMINAL_PROCESSING = 4


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def python_command(code: str, python: Sequence[str] = ()) -> list[str]:
    """A command that runs the code, and imports nothing from the working folder. By default it is in this Python."""
    namespace = Path(__file__).parents[2]
    if not python and namespace.name == "gnuradio":  # CMake's command puts our folder on sys.path itself
        code = f"sys.path.append({str(namespace.parent)!r}); {code}"
    return [*(python or [sys.executable]), "-c", f"import sys; sys.path[:] = filter(None, sys.path); {code}"]


def command_line(*words: str) -> str:
    """The words as the user would type them here. Windows' prompt knows no single quotes."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def unset_command(variable: str) -> str:
    return f"set {variable}=" if sys.platform == "win32" else f"unset {variable}"


def user_cache() -> Path | None:
    """Our folder among the user's caches, which may not exist yet; None for a user without a home."""
    import platformdirs  # here, so that the doctor can report that it is missing

    try:
        folder = platformdirs.user_cache_path("nlscma", appauthor=False, opinion=False)
    except RuntimeError:  # older releases leave the "~" in place
        return None
    return folder if folder.is_absolute() else None


@contextmanager
def plain_ctrl_c() -> Iterator[None]:
    """Ctrl-C during a kernel that returns an array comes out of numba as a SystemError. Here it is itself again."""
    try:
        yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


@contextmanager
def tolerant_output() -> Iterator[None]:
    """Within it, a character that the output's encoding lacks is printed as an escape, where it would raise.

    A Windows console also obeys the escapes that redraw a line, as other terminals always do.
    """
    with ExitStack() as undo:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
                undo.callback(_set_errors, stream, stream.errors)
                _set_errors(stream, "backslashreplace")
        if sys.platform == "win32":
            import ctypes

            windows, mode = ctypes.WinDLL("kernel32"), ctypes.c_ulong()
            windows.GetStdHandle.restype = ctypes.c_void_p
            console = ctypes.c_void_p(windows.GetStdHandle(_STANDARD_ERROR_HANDLE))
            if windows.GetConsoleMode(console, ctypes.byref(mode)):
                windows.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL_PROCESSING)
                undo.callback(windows.SetConsoleMode, console, mode.value)
        yield


def _set_errors(stream: io.TextIOWrapper, errors: str | None) -> None:
    with suppress(OSError, ValueError):  # it flushes, and the reader may have gone
        stream.reconfigure(errors=errors)
