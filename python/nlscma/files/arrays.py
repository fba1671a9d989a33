"""The numeric arrays of MATLAB files (v4 to v7.3), and of .npy, .npz and HDF5 files. Nothing is ever unpickled.

Structures and cells are flattened into names as MATLAB writes them: `s.field`, `s(2).field` and `c{3}`. Cells count
down the columns. The one array of a .npy file is called `array`. Axes are in MATLAB's order, also from HDF5.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..common.extras import require
from .job import input_size

HEAD_BYTES = 1024  # what `holds_arrays` needs of a file
MAX_BYTES = 2**30  # of all that one file unpacks into memory
MAX_VARIABLES = 4096
MAX_DEPTH = 6  # of structures and cells within each other
_MAX_CELLS = 256  # a longer cell or structure array is a log or a list, and is passed over
_MAX_CHUNK_BYTES = 2**28  # HDF5 unpacks a whole chunk to read any of it
_NPY, _ZIP, _HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n"
_MATRIX, _COMPRESSED = 14, 15  # the two kinds of variable in a MAT file


class TooLarge(ValueError):
    """Stands in the place of a variable that was not read for its size."""


@dataclass(frozen=True)
class OnDisk:
    """An array that stays in its file. `array[index]` reads a part, with an index for every axis or with `...`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    _read: Callable[[Any], np.ndarray]

    def __getitem__(self, index: Any) -> np.ndarray:
        with _library_failures():
            return self._read(index)


Value = np.ndarray | OnDisk | TooLarge | None  # None for what is not numeric
_Named = Iterator[tuple[str, Value]]


def holds_arrays(head: bytes, suffix: str = "") -> bool:
    """Whether a file that starts so is for this module. MATLAB's v4 has no signature, so it needs the suffix .mat."""
    is_npz = head.startswith(_ZIP) and (suffix.lower() == ".npz" or b".npy" in head)
    is_version_4 = suffix.lower() == ".mat" and b"\0\0" in head[:4]
    return head.startswith(_NPY) or is_npz or _is_hdf5(head) or _is_version_5(head) or is_version_4


def open_arrays(path: Path, max_variable_bytes: int = MAX_BYTES) -> dict[str, Value]:
    """Every variable of a file. Those of .npy and HDF5 files stay `OnDisk`.

    A ValueError's message starts with "it", for the caller to name the file.
    """
    input_size(path, 2**62)
    with path.open("rb") as file, _library_failures():
        head = file.read(HEAD_BYTES)
        file.seek(0)
        if head.startswith(_NPY):
            named = _in_npy(path)
        elif head.startswith(_ZIP):
            named = _in_npz(file, _Allowance(max_variable_bytes))
        elif _is_hdf5(head):
            named = _in_hdf5(path)
        else:
            named = _in_mat(file, _is_version_5(head), _Allowance(max_variable_bytes))
        arrays = dict(islice(named, MAX_VARIABLES + 1))
    if len(arrays) > MAX_VARIABLES:
        raise ValueError(f"it holds over {MAX_VARIABLES} variables; save what is needed in a file of its own")
    return arrays


def read_arrays(path: Path, max_values: int) -> dict[str, np.ndarray | TooLarge | None]:
    """As `open_arrays`, but with every array in memory. One of over `max_values` values is `TooLarge`."""
    allowance = _Allowance(MAX_BYTES)
    arrays: dict[str, np.ndarray | TooLarge | None] = {}
    for name, value in open_arrays(path, min(MAX_BYTES, 64 * max_values + 2**20)).items():
        if not isinstance(value, np.ndarray | OnDisk):
            arrays[name] = value
        elif (count := math.prod(value.shape)) > max_values:
            arrays[name] = TooLarge(f"{name} has {count} values; the limit is {max_values}")
        else:
            arrays[name] = allowance.refusal(name, count * value.dtype.itemsize) or value[...]
    return arrays


class _OverAllowance(ValueError):
    def __str__(self) -> str:
        advice = "save what is needed in a file of its own, as .npy or with MATLAB's save -v7.3"
        return f"it unpacks to over {MAX_BYTES >> 20} MiB; {advice}"


@dataclass
class _Allowance:
    """Counts what is unpacked from one file, since a small file can unpack to any size."""

    each: int
    left: int = MAX_BYTES

    def refusal(self, name: str, size: int) -> TooLarge | None:
        """Why a variable of `size` bytes is not to be read, if it is not."""
        self.left -= min(size, self.each)
        if self.left < 0:
            raise _OverAllowance
        return TooLarge(f"{name} unpacks to over {self.each >> 20} MiB") if size > self.each else None


@contextmanager
def _library_failures() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ImportError, _OverAllowance):
        raise
    except Exception as error:  # the libraries raise all kinds on damaged input
        raise ValueError(f"it is damaged or truncated ({error})") from None


def _is_hdf5(head: bytes) -> bool:
    return _HDF5 in (head[:6], head[512:518])


def _is_version_5(head: bytes) -> bool:
    return head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def _numeric(load: Callable[[], Any]) -> np.ndarray | None:
    """What NumPy loads, if it is numbers. A record of two like fields, such as I and Q, gets an axis for them."""
    try:
        array = load()
    except ValueError as error:
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            return None
        raise
    dtype = array.dtype
    if len(dtype.names or ()) == 2 and dtype[0] == dtype[1] and dtype.itemsize == 2 * dtype[0].itemsize:
        array = array.view((dtype[0], 2))
    return array if array.dtype.kind in "biufc" else None


def _in_npy(path: Path) -> _Named:
    # It is mapped anew for each part, so that the pages already read do not stay with the process.
    load: Callable[[], Any] = partial(_numeric, partial(np.load, path, mmap_mode="r"))
    array = load()
    yield "array", None if array is None else OnDisk(array.shape, array.dtype, lambda index: np.array(load()[index]))


def _in_npz(file: BinaryIO, allowance: _Allowance) -> _Named:
    with np.load(file, allow_pickle=False) as archive:
        for member in archive.zip.infolist():
            if member.filename.endswith(".npy"):
                name = member.filename.removesuffix(".npy")
                yield name, allowance.refusal(name, member.file_size) or _numeric(partial(archive.get, member.filename))


def _in_mat(file: BinaryIO, is_version_5: bool, allowance: _Allowance) -> _Named:
    from scipy.io import loadmat, whosmat

    def loaded(part: BinaryIO) -> _Named:
        for name, value in loadmat(part).items():
            if not name.startswith("__"):
                yield from _flattened(name, value, allowance, 0)

    if file.seek(0, io.SEEK_END) > MAX_BYTES:
        raise _OverAllowance
    file.seek(0)
    if not is_version_5:  # nothing in it is compressed
        yield from loaded(file)
        return
    # Each variable is made a file of its own, so that its size is known before it is loaded.
    header = file.read(128)
    order = {b"IM": "<", b"MI": ">"}[header[126:]]
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        content = header + tag + file.read(min(size, MAX_BYTES))
        try:
            ((name, shape, matlab_class),) = whosmat(io.BytesIO(content))
        except TypeError:
            if kind not in (_MATRIX, _COMPRESSED):
                raise
            continue  # an object, such as a string or a table, which SciPy cannot list
        size = _unpacked_size(content[136:], allowance.each) if kind == _COMPRESSED else size
        if refusal := allowance.refusal(name, size):
            yield name, refusal
        elif matlab_class in ("cell", "struct") and math.prod(shape) > _MAX_CELLS:
            yield name, None
        else:
            yield from loaded(io.BytesIO(content))


def _unpacked_size(packed: bytes, limit: int) -> int:
    """Counted no further than just past `limit`."""
    inflater, size = zlib.decompressobj(), 0
    for at in range(0, len(packed), 2**14):  # each unpacks to 17 MB at most
        size += len(inflater.decompress(packed[at : at + 2**14]))
        if size > limit:
            break
    return size


def _flattened(name: str, value: Any, allowance: _Allowance, depth: int) -> _Named:
    """The arrays in what `loadmat` gave. Its subclasses of ndarray are MATLAB's objects and functions."""
    if hasattr(value, "toarray"):  # sparse
        yield name, allowance.refusal(name, 16 * math.prod(value.shape)) or value.toarray()
    elif type(value) is np.ndarray and value.dtype.kind in "biufc":
        yield name, value
    elif type(value) is np.ndarray and value.dtype.hasobject and 0 < value.size <= _MAX_CELLS and depth < MAX_DEPTH:
        for number, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _flattened(f"{name}{{{number}}}", item, allowance, depth + 1)
            for field in value.dtype.names or ():
                element = f"{name}({number})" if value.size > 1 else name
                yield from _flattened(f"{element}.{field}", item[field], allowance, depth + 1)
    else:
        yield name, None


def _in_hdf5(path: Path) -> _Named:
    """Links, and data that lie in other files, are not followed."""
    h5py = require("h5py", "reading a MATLAB v7.3 file")

    def read(key: str, index: Any) -> np.ndarray:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            part = np.asarray(file[key][index[::-1] if isinstance(index, tuple) else index])
        return (part["real"] + 1j * part["imag"] if part.dtype.names else part).T

    def members(group: Any, prefix: str, depth: int) -> _Named:
        for key in group:
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                yield from flattened(prefix + key, group[key], depth)
            elif not key.startswith("#"):
                yield prefix + key, None

    def flattened(name: str, item: Any, depth: int) -> _Named:
        if next(visits, None) is None:  # cells and groups may hold each other
            raise _OverAllowance
        if isinstance(item, h5py.Group) and depth < MAX_DEPTH:
            yield from members(item, f"{name}.", depth + 1)
        elif not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or item.shape is None:
            yield name, None
        elif math.prod(item.chunks or ()) * item.dtype.itemsize > _MAX_CHUNK_BYTES:
            yield name, TooLarge(f"{name} is stored in chunks of over {_MAX_CHUNK_BYTES >> 20} MiB")
        elif h5py.check_dtype(ref=item.dtype) is h5py.Reference and item.size <= _MAX_CELLS and depth < MAX_DEPTH:
            for number, cell in enumerate(np.ravel(item[()]), 1):
                yield from flattened(f"{name}{{{number}}}", item.file[cell], depth + 1)
        else:
            dtype = np.dtype(complex) if item.dtype.names == ("real", "imag") else item.dtype
            is_numeric = dtype.kind in "biufc" and item.attrs.get("MATLAB_class") not in (b"char", "char")
            is_numeric &= "MATLAB_empty" not in item.attrs
            yield name, OnDisk(item.shape[::-1], dtype, partial(read, item.name)) if is_numeric else None

    visits = iter(range(2 * MAX_VARIABLES))
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield from members(file, "", 0)
