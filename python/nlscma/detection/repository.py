"""A user's Python file and the files that it imports from beside it, kept apart from the rest of the process.

Python knows one `config` at a time, and two detectors may each have their own. So these modules run under private
names and get an `__import__` of their own, which looks among the neighbours first. The process's import path never
changes, and no module of its own is shadowed.
"""

from __future__ import annotations

import ast
import builtins
import hashlib
import importlib
import importlib.util
import linecache
import os
import secrets
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

from ..files.job import input_size
from .blame import is_installed

MAX_SOURCE_BYTES = 16 * 2**20
_PRIVATE = "nlscma_detector_"
_INIT = "__init__.py"
_NEVER_NEIGHBOURS = {*sys.stdlib_module_names, "gnuradio"}
_NUMBA_DECORATORS = ("jit", "njit", "vectorize", "guvectorize", "cfunc")
_OPEN: dict[Path, Repository] = {}  # the latest of each file


class Repository:
    """The file at `path` and its neighbours. It is pickled with their text, so a cluster's workers need no copy."""

    def __init__(self, path: Path, token: str = "", sources: dict[Path, bytes] | None = None) -> None:
        self.path, self._token, self._sources = path, token or secrets.token_hex(8), sources or {}
        self._modules: dict[Path, ModuleType] = {}
        # Its packages, the outermost first. As under `python -m`, imports may start at the folder that holds those.
        self._packages: list[Path] = []
        for folder in path.parents:
            if not self._is_file(folder / _INIT):
                break
            self._packages.insert(0, folder)
        self._own_roots = [str(folder.parent) for folder in (path, *self._packages[:1])]
        if is_installed(str(path)):  # what lies beside an installed package is not its own
            self._own_roots.pop()
        self._process_path = list(sys.path)
        self._sys = _View(sys, path=[*self._own_roots, *sys.path])

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.path, self._token, dict(self._sources))

    @staticmethod
    def open(path: Path) -> Repository:
        """The same as last time, unless one of its files has changed."""
        known = _OPEN.get(path)
        if not known or not all(file.is_file() and _read(file) == text for file, text in known._sources.items()):
            known = _OPEN[path] = Repository(path)
        return known

    def run(self) -> ModuleType:
        """The file as a module. It runs once, after its packages."""
        for package in self._packages:
            self._module(package / _INIT)
        return self._module(self.path)

    def digest(self) -> str:
        """Of the text of the file, and of every neighbour that it has imported or has an import statement for."""
        waiting, seen = [self.path, *self._sources], set()
        while waiting:
            if (file := waiting.pop()) not in seen and file.suffix.lower() == ".py":
                seen.add(file)
                for name, level in _imports(self._source(file)):
                    waiting += self._locate(file, name, level)
        return hashlib.sha256(b"\0".join(sorted(self._sources.values()))).hexdigest()

    def _source(self, file: Path) -> bytes:
        if file not in self._sources:
            self._sources[file] = _read(file)
        return self._sources[file]

    def _is_file(self, file: Path) -> bool:
        return file in self._sources or os.path.isfile(file)

    def _find(self, folder: Path, name: str) -> Path | None:
        """A module in Python's order: a package's __init__.py, a compiled file, a source file, or a bare folder."""
        files = (folder / name / _INIT, *(folder / f"{name}{suffix}" for suffix in (*EXTENSION_SUFFIXES, ".py")))
        if file := next(filter(self._is_file, files), None):
            return file
        is_folder = os.path.isdir(folder / name) or any(folder / name in file.parents for file in self._sources)
        return folder / name if is_folder else None

    def _find_top(self, importer: Path, name: str) -> Path | None:
        """None if `import name` is not for a neighbour."""
        if name in _NEVER_NEIGHBOURS:
            return None
        roots = [root for root in self._sys.path if root in self._own_roots or root not in self._process_path]
        roots += [str(top.parent) for top in self._packages[:1] if top.name == name]
        found = [self._find(Path(os.path.abspath(root)), name) for root in roots]
        files = [file for file in found if file and file.suffix and (file != importer or file.name == _INIT)]
        if files or not any(found) or (name in sys.modules and getattr(sys.modules[name], "__file__", None)):
            return next(iter(files), None)
        # A bare folder, which may hold only data, gives way to an installed module.
        spec = importlib.machinery.PathFinder.find_spec(name)
        return None if spec and spec.origin else next((x for x in found if x and not x.suffix), None)

    def _locate(self, importer: Path, name: str, level: int) -> list[Path]:
        """The files of `a`, `a.b` and `a.b.c`, as far as they are neighbours. `level` counts the dots before it."""
        parts = name.split(".") if name else []
        if level:
            package = importer.parents[min(level, len(importer.parents)) - 1]
            file: Path | None = package / _INIT if self._is_file(package / _INIT) else package
        else:
            file = self._find_top(importer, parts.pop(0))
        files = []
        while file:
            files.append(file)
            folder = _folder_of(file)
            file = self._find(folder, parts.pop(0)) if parts and folder else None
        return files

    def _import(
        self,
        importer: Path,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """`__import__`, for the code in the file `importer`."""
        if not (files := self._locate(importer, name, level)):
            return self._shown(importer, builtins.__import__(name, globals, locals, fromlist or ()))
        parts = name.split(".")[0 if level else 1 :] if name else []
        if len(files) <= len(parts):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        top = module = self._module(files[0])
        for part, file in zip(parts, files[1:], strict=True):
            parent, module = module, self._module(file)
            vars(parent).setdefault(part, module)
        folder = _folder_of(files[-1])
        for part in getattr(module, "__all__", ()) if fromlist and "*" in fromlist else fromlist or ():
            if folder and not hasattr(module, part) and (inner := self._find(folder, part)):
                setattr(module, part, self._module(inner))
        return module if fromlist else top

    def _shown(self, importer: Path, module: ModuleType) -> ModuleType:
        """An installed module as the user's code gets it. Three of them would reach past the private names."""
        if module is sys:
            return self._sys
        if module is importlib:
            return _View(module, import_module=partial(self._import_module, importer))
        if module is sys.modules.get("numba"):
            return _View(module, **{name: partial(_uncached, getattr(module, name)) for name in _NUMBA_DECORATORS})
        return module

    def _import_module(self, importer: Path, name: str, package: str | None = None) -> ModuleType:
        """`importlib.import_module`. A `package` that is the importer's own has a private name, or none."""
        if package and not package.startswith(_PRIVATE):
            name = importlib.util.resolve_name(name, package)
        bare = name.lstrip(".")
        return self._import(importer, bare, fromlist=["__name__"], level=len(name) - len(bare))

    def _module(self, file: Path) -> ModuleType:
        if file in self._modules:
            return self._modules[file]
        name = f"{_PRIVATE}{self._token}_{hashlib.sha256(os.fsencode(file)).hexdigest()[:8]}"
        if file != self.path and (imported := _imported_by_process(file)):  # with whatever the program has set in it
            return self._modules.setdefault(file, imported)
        if file.name.endswith(tuple(EXTENSION_SUFFIXES)):
            return self._modules.setdefault(file, _extension(file, name))
        module = self._modules[file] = sys.modules[name] = ModuleType(name)  # dataclasses and numba look for it there
        if folder := _folder_of(file):
            module.__path__ = [str(folder)]
        if file != folder:
            own_builtins = vars(builtins) | {"__import__": partial(self._import, file)}
            vars(module).update(__file__=str(file), __builtins__=own_builtins)
            linecache.checkcache(str(file))
            try:
                exec(compile(self._source(file), str(file), "exec", dont_inherit=True), vars(module))
            except BaseException:
                del self._modules[file], sys.modules[name]
                raise
        return module


class _View(ModuleType):
    """A module with some of its names replaced. All others are read from it, and set in it."""

    def __init__(self, module: ModuleType, **replaced: Any) -> None:
        super().__init__(module.__name__)
        vars(self).update(replaced, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self if name in vars(self) else self._module)[name] = value


def _uncached(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """numba's cache would remember the private name, and would miss an edit to a constant in a neighbour."""
    options.pop("cache", None)
    return decorator(*arguments, **options)


def _received(path: Path, token: str, sources: dict[Path, bytes]) -> Repository:
    if path not in _OPEN or _OPEN[path]._token != token:
        _OPEN[path] = Repository(path, token, sources)
    _OPEN[path]._sources = sources | _OPEN[path]._sources
    return _OPEN[path]


def _read(file: Path) -> bytes:
    input_size(file, MAX_SOURCE_BYTES)
    return file.read_bytes()


def _folder_of(file: Path) -> Path | None:
    """Where a package's modules lie; None for a module that is no package."""
    return file.parent if file.name == _INIT else None if file.suffix else file


def _imports(source: bytes) -> Iterator[tuple[str, int]]:
    """What its import statements may stand for, each with its number of leading dots."""
    with suppress(SyntaxError, ValueError):  # which is told when the file runs, if it ever does
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from ((alias.name, 0) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((f"{node.module or ''}.{alias.name}".lstrip("."), node.level) for alias in node.names)


def _imported_by_process(file: Path) -> ModuleType | None:
    own_name = file.parent.name if file.name == _INIT else file.name.partition(".")[0]
    for name, module in list(sys.modules.items()):
        if name.rpartition(".")[2] == own_name and getattr(module, "__file__", None) == str(file):
            return module
    return None


def _extension(file: Path, package: str) -> ModuleType:
    """A compiled module, whose name must end in that of its file."""
    spec = importlib.util.spec_from_file_location(f"{package}.{file.name.partition('.')[0]}", file)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
