"""Running the code that a user names as a detector, FILE.py:NAME or MODULE:NAME. We run no other."""

import inspect
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .arguments import Arguments
from .blame import Blaming, code_of
from .guard import ONE_AT_A_TIME
from .repository import Repository

# A path may hold colons and parentheses, and so may the arguments; but they hold ".py:" only within quotes.
_QUOTED = r""" '(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*" """
_NAMED = re.compile(
    rf""" (?P<where> .+? ) : \s* (?P<name> [\w.]+ ) \s* (?P<arguments> \( (?: {_QUOTED} | (?!\.py:)[^'"] )* )? """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class NamedCode:
    """Where a detector's maker is found: in an installed module, or in a file; and what it is given."""

    module: str | Repository
    name: str
    arguments: Arguments

    @classmethod
    def parse(cls, text: str) -> "NamedCode":
        named = _NAMED.fullmatch(text)
        where, name, rest = named.groups("") if named else ("", "", "")
        if not where or not all(part.isidentifier() for part in name.split(".")):
            raise ValueError(
                f"a detector is named as FILE.py:NAME, FILE.py:NAME(depth=4) or MODULE:NAME, not as {text!r}"
            )
        arguments = Arguments.parse(name, rest)
        if all(part.isidentifier() for part in where.split(".")) and not where.endswith(".py"):
            if find_spec(where.partition(".")[0]):
                return cls(where, name, arguments)
            if not os.path.isfile(file := f"{where.replace('.', os.sep)}.py"):
                raise ValueError(f"the detector {text} names a module that is not installed; for a file, give its path")
            where = file
        path = Path(os.path.abspath(os.path.expanduser(where)))
        if path.suffix.lower() != ".py":
            raise ValueError(f"a detector's file is Python source that ends in .py, not {where}")
        repository = Repository.open(path)
        repository.digest()  # reads the files, so that one that is missing, or is an output too, is refused now
        return cls(repository, name, arguments)

    def load(self) -> Any:
        """Run the module, and return the thing that is named in it."""
        with ONE_AT_A_TIME, Blaming(self.name):
            module = import_module(self.module) if isinstance(self.module, str) else self.module.run()
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            classes = [
                name for name, thing in vars(module).items() if inspect.isclass(thing) and hasattr(thing, "detect")
            ]
            others = f"; it has {', '.join(classes)}" if classes else ""
            raise ValueError(f"{getattr(module, '__file__', self.module)} has no {self.name}{others}") from None


def repository_of(code: Any) -> Repository | None:
    """The files of a NamedCode, a class or a function; None if there are none, as in a notebook."""
    if isinstance(code, NamedCode):
        return repository_of(code.load()) if isinstance(code.module, str) else code.module
    with suppress(OSError, TypeError):
        if (path := Path(inspect.getfile(code_of(code)))).is_file():
            return Repository(path.absolute())
    return None


def digest_of(code: Any) -> str:
    return repository.digest() if (repository := repository_of(code)) else ""
