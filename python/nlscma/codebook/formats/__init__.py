"""Reading and writing codebook files. A file is known by its content, so its suffix may be anything.

It knows nothing of how a codebook is used.
"""

import copy
import os
import re
import warnings
from pathlib import Path

import numpy as np

from ...common.listing import Listing
from ...files.arrays import HEAD_BYTES, holds_arrays, read_arrays
from ...files.job import input_size
from ...files.output import Output
from ...files.question import question, typed
from ...files.text import decode, one_line, printable
from ..codebook import Codebook, made_for
from ..distances import has_collision
from . import aff3ct, arrays, native, octave, own_arrays, script, sheet
from .axis_order import in_safe_order
from .variables import MAX_VALUES

MAX_FILE_BYTES = 64 * 2**20
MAX_TEXT_CHARACTERS = 2**23
SUFFIXES = (".json", ".mat", ".npz", ".cb")
_WHAT_IS_READ = (
    "it is not text, nor a MATLAB or NumPy file. Save a sheet as CSV, a tensor with numpy.save, "
    "and Octave's variables with `save -v7`; unzip an archive"
)


def read_codebook(path: Path, choice: str = "") -> Codebook:
    """The codebook in a file. `choice` picks one of several, or gives a layout, or both as VARIABLE@LAYOUT."""
    input_size(path, MAX_FILE_BYTES)
    try:
        codebook, note = _parse(path, choice)
    except arrays.SeveralReadings as several:
        answers = [f"{typed(path, answer)}  # {what}" for answer, what in several.answers.items()]
        raise question(f"cannot read the codebook {path}: it can be read in several ways", answers) from None
    except ValueError as error:
        raise ValueError(printable(f"cannot read the codebook {path}: {error}")) from None
    if note:
        warnings.warn(printable(f"{path}: {note}"), stacklevel=3)
    if codebook.name in ("", "unnamed"):
        codebook = renamed(codebook, _name(path, choice))
    if has_collision(codebook):
        doubt = f"{path}: two messages have the same codeword, so on a downlink no receiver can tell them apart"
        warnings.warn(printable(doubt), stacklevel=3)
    return in_safe_order(codebook)


def _name(path: Path, choice: str) -> str:
    """That of the variable that was picked, if the user named it; or else the file's."""
    variable = arrays.split_choice(choice)[0]
    return one_line(path.stem.encode(errors="replace").decode() if variable in ("", "array", "table") else variable)


def _parse(path: Path, choice: str) -> tuple[Codebook, str]:
    """The codebook, and what to warn of."""
    data, suffix = path.read_bytes(), path.suffix.lower()
    if holds_arrays(data[:HEAD_BYTES], suffix):
        return arrays.pick(read_arrays(path, MAX_VALUES), choice)
    try:
        text = decode(data)
    except ValueError:
        raise ValueError(_WHAT_IS_READ) from None
    if not text.strip():
        raise ValueError("it is empty")
    if suffix in (".npy", ".npz"):
        raise ValueError("it is damaged or cut short, or not what its name says")
    unused = f"it holds one codebook and says its layout, so {choice!r} is ignored" if choice else ""
    if suffix == ".json" or text.lstrip().startswith("{"):
        plain = native.plain_arrays(text)
        return arrays.pick(plain, choice) if plain else (native.parse(text), unused)
    if len(text) > MAX_TEXT_CHARACTERS:
        raise ValueError(f"it has {len(text)} characters; the limit for text is {MAX_TEXT_CHARACTERS}")
    if octave.is_octave(text):
        return arrays.pick(octave.parse(text), choice)
    if suffix == ".m" or ("[" in text and re.search(r"^[^%#\n=]*=", text, re.MULTILINE)):
        values, outputs = script.parse(text)
        return arrays.pick(values, choice, outputs)
    try:
        return aff3ct.parse(text), unused
    except ValueError:
        if suffix == ".cb" or aff3ct.has_header(text):
            raise
    return arrays.pick(sheet.parse(text), choice)


def renamed(codebook: Codebook, name: str, origin: str | None = None) -> Codebook:
    """The same codebook under another name."""
    result = copy.copy(codebook)
    vars(result).update(name=name, origin=codebook.origin if origin is None else origin)
    return result


def check_suffix(path: str | os.PathLike[str]) -> str:
    """The suffix of a file to write, if it names a format that we write."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path}: a codebook is saved as {', '.join(SUFFIXES)}")
    return suffix


def save_codebook(codebook: Codebook, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a codebook to a file, in the format that the suffix of `path` names.

    The suffix is .json for our own format, .mat for MATLAB, .npz for NumPy, or .cb for AFF3CT, which holds only linear
    codebooks. An existing file is replaced only with `overwrite`.
    """
    check_suffix(path)
    write_codebook(codebook, Output(path, overwrite=overwrite))


def write_codebook(codebook: Codebook, output: Output) -> None:
    suffix = check_suffix(output.path)
    with output.open() as file:
        if suffix == ".mat":
            from scipy.io import savemat

            savemat(file, own_arrays.variables(codebook))
        elif suffix == ".npz":
            np.savez(file, **own_arrays.variables(codebook))
        else:
            file.write((native if suffix == ".json" else aff3ct).render(codebook).encode())
    if suffix == ".cb" and (purpose := made_for(codebook)):
        warnings.warn(f"{output.path} cannot say that it is made for {purpose}; the other formats do", stacklevel=2)
