"""Pointing to the line of a user's code that is at fault."""

import inspect
import os
import sysconfig
import traceback
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from .protocol import DetectorError

_OUR_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


@dataclass
class Blaming:
    """Turns whatever the code of the detector `name` raises within it into one DetectorError that says where.

    If none of its lines ran, as when its arguments do not fit, that is where `maker` is defined. It is a class
    because `contextmanager` lets a StopIteration through.
    """

    name: str
    maker: Any = None

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, Exception | SystemExit):
            raise fault(self.name, place_of(error) or definition(self.maker), cause_of(error)) from error


def fault(name: str, place: str, cause: str) -> DetectorError:
    return DetectorError(f"the detector {name} failed{f' at {place}' if place else ''}: {cause}")


def cause_of(error: BaseException) -> str:
    return f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}".rstrip(": ")


def code_of(thing: Any) -> Any:
    """The class or function behind a partial, a bound method or a callable object."""
    while isinstance(thing, partial):
        thing = thing.func
    return thing if inspect.isclass(thing) or inspect.isroutine(thing) else type(thing)


def definition(thing: Any) -> str:
    """The file and line where a class or function is defined; empty if Python does not know."""
    thing = inspect.unwrap(code_of(thing))
    if code := getattr(thing, "__code__", None):
        return f"{code.co_filename}, line {code.co_firstlineno}"
    with suppress(OSError, TypeError):
        return f"{inspect.getsourcefile(thing)}, line {inspect.getsourcelines(thing)[1]}"
    return ""


def place_of(error: BaseException) -> str:
    """The deepest line that the user wrote, and not the line in NumPy that it called."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    others = [f for f in frames if not f.filename.startswith((_OUR_FOLDER, "<frozen")) and not _is_standard(f.filename)]
    written = [frame for frame in others if not is_installed(frame.filename) or frame.filename == others[0].filename]
    if not written:
        return ""
    last = written[-1]
    return f"{last.filename}, line {last.lineno}" + (f" ({last.line})" if last.line else "")


def is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file or file.startswith("<__array_function__")


def _is_standard(file: str) -> bool:
    return file.startswith(sysconfig.get_path("stdlib")) and not is_installed(file)
