"""Running the code that a user names as a detector, FILE.py:NAME or MODULE:NAME. We run no other."""

import hashlib
import inspect
import linecache
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from ..files.job import input_size
from .blame import blaming, code_of

MAX_SOURCE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class NamedCode:
    """Where a detector's maker is found. A file's text is kept, so that a cluster's workers need no copy of it."""

    module: str  # a module's name or, if there is a `source`, a file's path
    name: str
    source: bytes | None = None

    @classmethod
    def parse(cls, text: str) -> "NamedCode":
        where, _, name = text.rpartition(":")
        if not where or not all(part.isidentifier() for part in name.split(".")):
            raise ValueError(f"a detector is named as FILE.py:NAME or MODULE:NAME, not as {text!r}")
        if all(part.isidentifier() for part in where.split(".")) and not where.endswith(".py"):
            if find_spec(where.partition(".")[0]):
                return cls(where, name)
            if not os.path.isfile(f"{where}.py"):
                raise ValueError(f"the detector {text} names a module that is not installed; for a file, give its path")
            where += ".py"
        path = Path(where).expanduser()
        if path.suffix.lower() != ".py":
            raise ValueError(f"a detector's file is Python source that ends in .py, not {where}")
        input_size(path, MAX_SOURCE_BYTES)
        return cls(str(path.absolute()), name, path.read_bytes())

    def load(self) -> Any:
        """Run the module, and return the thing that is named in it."""
        with blaming(self.name):
            module = import_module(self.module) if self.source is None else _run_file(self.module, self.source)
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            classes = [
                name for name, thing in vars(module).items() if inspect.isclass(thing) and hasattr(thing, "detect")
            ]
            others = f"; it has {', '.join(classes)}" if classes else ""
            raise ValueError(f"{self.module} has no {self.name}{others}") from None


def source_of(maker: Any) -> bytes:
    """The file that defines a class or function, as it is now; nothing if there is none, as in a notebook."""
    with suppress(OSError, TypeError):
        return Path(inspect.getfile(code_of(maker))).read_bytes()
    return b""


def _run_file(path: str, source: bytes) -> ModuleType:
    """As a module named after its text: an edited file runs again, and shadows no other module."""
    name = f"nlscma_detector_{hashlib.sha256(os.fsencode(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = path
        linecache.checkcache(path)
        sys.modules[name] = module  # dataclasses, pickle and numba look for it there
        try:
            with _importing_from(os.path.dirname(path)):
                exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    """Let the file import its neighbours, after everything that is installed."""
    if folder in sys.path:
        yield
        return
    sys.path.append(folder)
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(folder)
