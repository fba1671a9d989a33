"""The numeric arrays of MATLAB and NumPy files. Nothing is unpickled, and nothing large is read."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from ...extras import require
from .arrays import MAX_VALUES, is_small

Arrays = dict[str, np.ndarray | None]
_MAX_BYTES = 16 * MAX_VALUES + 4096
_MAX_VARIABLES = 1000
_COMPRESSED, _MATRIX = 15, 14
_NUMERIC_CLASSES = range(6, 16)
_NUMERIC_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def reader_for(data: bytes) -> Callable[[bytes], Arrays] | None:
    """The reader that the first bytes call for; None for text."""
    if data.startswith(b"\x93NUMPY"):
        return lambda data: {"array": _npy(io.BytesIO(data))}
    if data.startswith(b"PK\x03\x04"):
        return _npz
    if b"\x89HDF\r\n" in (data[:6], data[512:518]):
        return _hdf5
    return _matlab5 if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI") else None


def read_arrays(reader: Callable[[bytes], Arrays], data: bytes) -> Arrays:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(data)
    except ImportError:
        raise
    except Exception as error:  # the libraries raise all kinds on damaged input
        raise ValueError(f"it is damaged or cut short ({error})") from None


def _npy(stream: IO[bytes]) -> np.ndarray | None:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False) if dtype.kind in "iufc" and is_small(shape) else None


def _npz(data: bytes) -> Arrays:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")][:_MAX_VARIABLES]
        return {name[:-4]: _npy(archive.open(name)) for name in members}


def _hdf5(data: bytes) -> Arrays:
    h5py = require("h5py", "reading a MATLAB v7.3 file")

    def read(file: Any, name: str) -> np.ndarray | None:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return None
        item = file[name]
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or not is_small(item.shape or ()):
            return None
        if item.dtype.names == ("real", "imag"):
            return (item["real"] + 1j * item["imag"]).T
        return np.asarray(item).T if item.dtype.kind in "iufc" else None

    with h5py.File(io.BytesIO(data)) as file:
        return {name: read(file, name) for name in list(file)[:_MAX_VARIABLES] if not name.startswith("#")}


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and content of each data element of a MATLAB v5 stream."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start = at + 8
        if kind >> 16:  # up to four bytes share their tag's eight
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            at = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > len(data):
            raise ValueError("a variable runs past the end")
        yield kind, data[start : start + size]


def _matlab5(data: bytes) -> Arrays:
    # scipy.io.loadmat can crash the interpreter on a damaged file, and cannot list a workspace with objects.
    order = "<" if data[126:128] == b"IM" else ">"
    arrays: Arrays = {}
    for _, (kind, content) in zip(range(_MAX_VARIABLES), _elements(data[128:], order), strict=False):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            content = inflater.decompress(content, _MAX_BYTES)[8:]
            if not inflater.eof and not inflater.unconsumed_tail and len(content) + 8 < _MAX_BYTES:
                raise ValueError("a compressed variable ends early")
        elif kind != _MATRIX:
            raise ValueError(f"an element has the unknown type {kind}")
        parts = _elements(content, order)
        flags = struct.unpack_from(f"{order}I", next(parts)[1])[0]
        if flags & 0xFF > 16:  # an object, laid out otherwise
            continue
        shape = tuple(np.frombuffer(next(parts)[1], f"{order}i4").tolist())
        name, values = next(parts)[1].decode("ascii", "replace"), None
        if flags & 0xFF in _NUMERIC_CLASSES and is_small(shape):
            real, *imaginary = (np.frombuffer(raw, order + _NUMERIC_TYPES[code]) for code, raw in parts)
            values = (real + 1j * imaginary[0] if flags & 0x800 else real).reshape(shape, order="F")
        if name:
            arrays[name] = values
    return arrays
