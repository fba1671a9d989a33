"""Finding a codebook by name or path."""

import os
from functools import cache
from pathlib import Path

from .baselines import BASELINES
from .codebook import Codebook
from .formats import native, read_codebook

CodebookLike = Codebook | str | os.PathLike[str]
_TABLES = Path(__file__).with_name("tables")
_DESIGNED = {path.stem: path for path in sorted(_TABLES.glob("*.json"), key=lambda path: path.stem)}


def builtin_names() -> list[str]:
    """The names of the built-in codebooks."""
    return [*_DESIGNED, *BASELINES]


@cache
def _builtin(name: str) -> Codebook:
    return BASELINES[name]() if name in BASELINES else native.parse(_DESIGNED[name].read_text("utf-8"))


def load_codebook(name_or_path: CodebookLike, variable: str | None = None) -> Codebook:
    """A built-in codebook, or the one in a file. A Codebook is returned as it is.

    `variable`, or a path that ends in `:NAME`, picks one of several codebooks in a file.
    """
    if isinstance(name_or_path, Codebook):
        return name_or_path
    if not isinstance(name_or_path, str | os.PathLike):
        raise ValueError(f"a codebook is a name, a path or a Codebook, not {type(name_or_path).__name__}")
    if isinstance(name_or_path, str) and name_or_path in builtin_names():
        return _builtin(name_or_path)
    given = os.path.expanduser(name_or_path)
    file, _, named = given.rpartition(":")
    if os.path.exists(given):
        return read_codebook(Path(given), variable)
    if os.path.exists(file):
        return read_codebook(Path(file), variable or named)
    if given.lower() in builtin_names():
        return _builtin(given.lower())
    raise ValueError(f"{given!r} is neither a file nor a built-in codebook ({', '.join(builtin_names())})")
