"""A digest of all that numba compiles into a kernel: its code, and the helpers and constants that it refers to.

It is taken from the objects in memory, as numba takes them. So it holds no path, date, line number or comment, and a
file that is edited while a program runs cannot give the old code the new code's digest.
"""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

# What these hold is known by its name, since their versions are part of every key.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
# This file also defines operators on its vectors, and no name in a kernel leads to those.
_OPERATORS = hashlib.sha256((Path(__file__).parent / "simd" / "lanes.py").read_bytes()).hexdigest()

_first_seen: WeakKeyDictionary[FunctionType, str] = WeakKeyDictionary()


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class Fingerprint:
    """Of a kernel for arguments of these numba types.

    `content` changes with anything that could change the compiled code.
    `role` changes only with the types and the closure, so a kernel's old and new code share it.
    `is_steady` is false if this process has changed a constant since it first looked. A helper that was compiled
    before that still has the old value, so the digest may not describe the code.
    """

    def __init__(self, kernel: Any, arguments: Iterable[types.Type]) -> None:
        self._functions: list[FunctionType] = []  # in the order of their first mention
        self._mentions: list[int] = []  # places in that list, which tell functions of one name apart
        self.is_steady = True

        parts = [self._value(kernel), self._value(tuple(arguments))]
        self.role = digest(parts[1], self._value(_closure(kernel.py_func)))
        for function in self._functions:  # which grows meanwhile
            parts.append(self._function(function))
            if _first_seen.setdefault(function, parts[-1]) != parts[-1]:
                self.is_steady = False
        self.content = digest(parts, self._mentions)

    def _function(self, function: FunctionType) -> str:
        """One function's code and constants, with only the names of the functions that it calls."""
        names = _names(function.__code__)
        seen = {name: function.__globals__[name] for name in names if name in function.__globals__}
        values = seen, _closure(function), function.__defaults__, function.__kwdefaults__
        return digest(self._code(function.__code__, function.__doc__), self._value(values, names))

    def _code(self, code: CodeType, docstring: str | None = None) -> str:
        constants = [None if value is docstring else value for value in code.co_consts]
        arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        variables = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        handlers = getattr(code, "co_exceptiontable", b"")
        return digest(code.co_code, self._value(constants), arguments, variables, handlers)

    def _value(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """Plain data that stands for the value. Of a module, only the attributes in `names` can be seen."""
        if isinstance(value, np.ndarray | np.generic):
            layout = value.dtype.descr, value.shape, value.strides
            return type(value).__name__, layout, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple | list):
            return getattr(value, "_fields", ()), [self._value(item, names) for item in value]
        if isinstance(value, dict):
            return {repr(key): self._value(item, names) for key, item in value.items()}
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, Dispatcher):
            return self._value(value.py_func), sorted(value.targetoptions.items()), self._value(value.locals)
        if isinstance(value, _Intrinsic):
            return self._value(value._defn), _OPERATORS
        if isinstance(value, FunctionType):
            return self._mention(value)
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.BaseTuple):  # a named tuple's type does not show its fields
            members, kind = getattr(value, "types", ()), getattr(value, "instance_class", None)
            return str(value), self._value(members), self._value(kind)
        if isinstance(value, ir.Type):
            return str(value)
        return repr(value)  # if that shows an address, the kernel is merely never found again

    def _mention(self, function: FunctionType) -> str:
        if not _is_library(function.__module__):
            if function not in self._functions:
                self._functions.append(function)
            self._mentions.append(self._functions.index(function))
            return f"{function.__module__}.{function.__name__}"
        return f"{function.__module__}.{function.__qualname__}"

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> Any:
        if _is_library(module.__name__):
            return module.__name__
        seen = [name for name in names if name in vars(module)]
        # A name is followed once, since modules may import each other.
        return {name: self._value(vars(module)[name], tuple(n for n in names if n != name)) for name in seen}

    def _class(self, kind: type) -> Any:
        name = f"{kind.__module__}.{kind.__qualname__}"
        if _is_library(kind.__module__):
            return name
        if issubclass(kind, tuple):
            return name, self._value([getattr(kind, "_fields", ()), getattr(kind, "_field_defaults", {})])
        members = getattr(kind, "__members__", {})  # of an enumeration
        return name, self._value({key: member.value for key, member in members.items()})


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _closure(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that the code names, with those of the functions within it."""
    inner = [name for value in code.co_consts if isinstance(value, CodeType) for name in _names(value)]
    return tuple(sorted({*code.co_names, *inner}))
