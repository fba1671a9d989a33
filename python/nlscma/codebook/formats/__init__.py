"""Reading and writing codebook files. A file is known by its content, so its suffix may be anything."""

import copy
import os
import re
import warnings
from pathlib import Path

from ...files.job import input_size
from ...files.output import Output
from ..codebook import Codebook
from ..distances import has_collision
from . import aff3ct, arrays, binary, native, octave, own_mat, script, table, text

MAX_FILE_BYTES = 64 * 2**20
MAX_TEXT_CHARACTERS = 2**23
SUFFIXES = (".json", ".mat", ".cb")


def read_codebook(path: Path, variable: str | None = None) -> Codebook:
    """The codebook in a file. `variable` picks one of several, or gives a layout, or both as VARIABLE@LAYOUT."""
    input_size(path, MAX_FILE_BYTES)
    try:
        codebook, note, _ = _parse(path.read_bytes(), path.suffix.lower(), variable)
    except ValueError as error:
        raise ValueError(f"cannot read the codebook {path}: {error}") from None
    if note:
        warnings.warn(f"{path}: {note}", stacklevel=3)
    if codebook.name in ("", "unnamed"):
        codebook = renamed(codebook, _name(path, variable))
    if has_collision(codebook):
        warnings.warn(f"{path}: two messages have the same codeword, so no receiver can tell them apart", stacklevel=3)
    return codebook


def _name(path: Path, choice: str | None) -> str:
    """That of the variable that was picked, if the user named it; or else the file's."""
    variable = arrays.split_choice(choice)[0]
    if variable not in ("", "array", "table"):
        return variable
    name = path.stem.encode(errors="replace").decode()
    if name != path.stem:
        warnings.warn(f"the file's name is not in UTF-8, so its codebook is called {name}; rename it", stacklevel=4)
    return name


def _parse(data: bytes, suffix: str, variable: str | None) -> arrays.Found:
    if data.startswith(b"\x1f\x8b"):
        data = binary.unzipped(data, MAX_FILE_BYTES)
    if reader := binary.reader_for(data):
        return arrays.pick(binary.read_arrays(reader, data), variable)
    if data.startswith(b"MATLAB") or (suffix in (".npy", ".npz") and data):
        raise ValueError("it is damaged or cut short, or not what its name says")
    content = text.decode(data)
    unused = f"it holds one codebook and says its layout, so {variable!r} is ignored" if variable else ""
    if not content.strip():
        raise ValueError("it is empty")
    if suffix == ".json" or content.lstrip().startswith("{"):
        if plain := native.plain_arrays(content):
            return arrays.pick(plain, variable)
        codebook = native.parse(content)
        return arrays.Found(codebook, "; ".join(filter(None, [unused, text.doubt(data, [codebook.name])])))
    if len(content) > MAX_TEXT_CHARACTERS:
        raise ValueError(f"it has {len(content)} characters; the limit for text is {MAX_TEXT_CHARACTERS}")
    if octave.is_octave(content):
        return arrays.pick(octave.parse(content), variable)
    if suffix == ".m" or ("[" in content and re.search(r"^[^%#\n=]*=", content, re.MULTILINE)):
        values, outputs = script.parse(content)
        return arrays.pick(values, variable, outputs)
    try:
        return arrays.Found(aff3ct.parse(content), unused)
    except ValueError:
        if suffix == ".cb" or aff3ct.has_header(content):
            raise
    return arrays.pick(table.parse(content), variable)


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

    The suffix is .json for our own format, .mat for MATLAB, or .cb for AFF3CT, which holds only linear codebooks. An
    existing file is replaced only with `overwrite`.
    """
    check_suffix(path)
    write_codebook(codebook, Output(path, overwrite=overwrite))


def write_codebook(codebook: Codebook, output: Output) -> None:
    suffix = check_suffix(output.path)
    with output.open() as file:
        if suffix == ".mat":
            from scipy.io import savemat

            savemat(file, own_mat.variables(codebook))
        else:
            file.write((native if suffix == ".json" else aff3ct).render(codebook).encode())
    if suffix == ".cb" and (purpose := made_for(codebook)):
        warnings.warn(f"{output.path} cannot say that it is made for {purpose}; .json and .mat do", stacklevel=2)


def made_for(codebook: Codebook) -> str:
    """In words, the code and the cell that a codebook carries; empty if it has neither."""
    parts = []
    if codebook.code:
        parts.append("LDPC {},{}".format(*codebook.code))
    if codebook.path_gains_db:
        parts.append(f"path gains of {' '.join(f'{gain:g}' for gain in codebook.path_gains_db)} dB")
    return " and ".join(parts)
