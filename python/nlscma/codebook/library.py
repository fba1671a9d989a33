"""Finding a codebook by name or path."""

import os
import warnings
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from .baselines import BASELINES
from .codebook import Codebook
from .formats import native, read_codebook, renamed

CodebookLike = Codebook | str | os.PathLike[str]


def builtin_names() -> list[str]:
    """The names of the built-in codebooks."""
    return [*native.DESIGNED, *BASELINES]


@cache
def _builtin(name: str) -> Codebook:
    return BASELINES[name]() if name in BASELINES else native.designed(name)


def load_codebook(name_or_path: CodebookLike, variable: str | None = None) -> Codebook:
    """Return a built-in codebook, or read one from a file.

    name_or_path: a name from `builtin_names`, or a path. A path may end in `:NAME` to pick one of several codebooks in
        the file, or in a layout such as `:JxKxM`. A Codebook is returned as it is.
    variable: the same as ending the path in `:NAME`.
    """
    if isinstance(name_or_path, Codebook):
        return name_or_path
    if not isinstance(name_or_path, str | os.PathLike):
        raise ValueError(f"a codebook is a name, a path or a Codebook, not {type(name_or_path).__name__}")
    given = os.path.expanduser(name_or_path)
    file, _, named = given.rpartition(":")
    is_builtin = name_or_path in builtin_names()  # in another letter case, a file of that name goes first
    if not is_builtin and os.path.exists(given):
        return read_codebook(Path(given), variable or "")
    if os.path.exists(file):
        if variable and variable != named:
            warnings.warn(f":{named} is ignored, as `variable=` is given too", stacklevel=2)
        return read_codebook(Path(file), variable or named)
    if given.lower() not in builtin_names():
        raise ValueError(f"{given!r} is neither a file nor a built-in codebook ({', '.join(builtin_names())})")
    if variable:
        warnings.warn(f"`variable=` is ignored: {given} is a built-in codebook", stacklevel=2)
    return _builtin(given.lower())


def distinct_names(codebooks: Iterable[CodebookLike]) -> list[Codebook]:
    """The codebooks, in order, with names that tell them apart.

    One whose name also stands for other tables, among these or the built-in ones, gets its fingerprint added:
    `mine (ce96ce3b)`. A built-in codebook keeps its name, and the order of the others does not matter.
    """
    loaded = [load_codebook(codebook) for codebook in codebooks]

    def is_ambiguous(codebook: Codebook) -> bool:
        if codebook.name in builtin_names():
            return codebook.fingerprint != _builtin(codebook.name).fingerprint
        return any(other.name == codebook.name and other.fingerprint != codebook.fingerprint for other in loaded)

    return [renamed(one, f"{one.name} ({one.fingerprint:08x})") if is_ambiguous(one) else one for one in loaded]
