"""Captures in `.mat`, `.npy` and `.npz` files: the variables that hold the samples, rate and frequency."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..codebook.formats import matfile
from . import datatypes, mat_arrays, stored_arrays
from .raw import stated_in_name
from .recording import MAX_RATE, Damaged, Recording
from .stored_arrays import StoredArray

MAX_SAMPLES = 2**32
_LEAST_SAMPLES = 1024  # a shorter vector beside a longer one is a preamble or a filter, and no rival for it
_RATE = re.compile(r"(fs|sr|rate|samp(le|ling)?(rate|freq|frequency))(hz)?")
_FREQUENCY = re.compile(r"(fc|(center|centre|carrier)?freq(uency)?)(hz)?")
_LEAST_HZ = 1e4  # a smaller rate or frequency is in some other unit, and is passed over
_IMAGINARY = re.compile(r"(.*?)(q|im|imag)", re.IGNORECASE)
_REAL = {"q": "i", "im": "re", "imag": "real"}
Arrays = Mapping[str, StoredArray | None]


@dataclass(frozen=True)
class _Samples:
    """A complex vector, or a complex column for each of two channels.

    Or else I and Q: as a real array's two columns, as two vectors, or taking turns in one.
    """

    arrays: tuple[StoredArray, ...]

    @property
    def takes_turns(self) -> bool:
        return len(self.arrays) == 1 and self.arrays[0].columns == 1 and self.arrays[0].dtype.kind != "c"

    @property
    def channels(self) -> int:
        return self.arrays[0].columns if self.arrays[0].dtype.kind == "c" else 1

    @property
    def count(self) -> int:
        return self.arrays[0].length // (2 if self.takes_turns else 1)

    @property
    def datatype(self) -> str:
        """Integers keep their type, and so their full scale."""
        dtype = self.arrays[0].dtype
        is_integer = dtype.kind in "iu" and dtype.itemsize <= 4 and dtype == self.arrays[-1].dtype
        return datatypes.named(f"c{dtype.kind}{8 * dtype.itemsize}") if is_integer else "cf32_le"

    def pieces(self) -> Iterator[bytes]:
        stored = f"<{self.datatype[1]}{datatypes.sample_bytes(self.datatype) // 2}"
        columns = [array.column(j) for array in self.arrays for j in range(array.columns)]
        try:
            for blocks in zip(*columns, strict=True):
                parts = list(blocks)
                if np.iscomplexobj(blocks[0]):
                    parts = [part for block in blocks for part in (block.real, block.imag)]
                shortest = min(map(len, parts))
                with np.errstate(all="ignore"):
                    piece = np.stack([part[:shortest] for part in parts], axis=1).astype(stored).tobytes()
                yield piece
        except EOFError:
            raise Damaged("is truncated") from None
        except Exception as error:  # the libraries raise all kinds on damaged input
            raise Damaged(f"is damaged or truncated ({error})") from None


def lister_for(path: Path, head: bytes) -> Callable[[Path], Arrays] | None:
    """What lists the arrays of a file that starts so; None if it is no file of arrays."""
    if head.startswith(b"\x93NUMPY"):
        return stored_arrays.in_npy
    if head.startswith(b"PK\x03\x04") and (path.suffix.lower() == ".npz" or b".npy" in head):
        return stored_arrays.in_npz
    if b"\x89HDF\r\n" in (head[:6], head[512:518]):
        return stored_arrays.in_hdf5
    if head.startswith(b"MATLAB") and matfile.is_version_5(head):
        return mat_arrays.in_version_5
    if path.suffix.lower() == ".mat" and matfile.version_4_order(head):  # it has no signature
        return mat_arrays.in_version_4
    return None


def names_in(path: Path, lister: Callable[[Path], Arrays]) -> list[str]:
    """Its variables. There are none if it is damaged, which `open_arrays` reports."""
    with suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(lister(path))
    return []


def open_arrays(path: Path, lister: Callable[[Path], Arrays], wanted: str, datatype: str | None) -> Recording:
    """The only capture in the file, or the variable `wanted`. With `datatype`, I and Q may take turns in a real one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            arrays = lister(path)
            found = {"rate": _number(arrays, _RATE), "frequency": _number(arrays, _FREQUENCY)}
    except ImportError:
        raise
    except Exception as error:  # the libraries raise all kinds on damaged input
        raise ValueError(f"{path} is damaged or truncated ({error})") from None
    name, samples = _chosen(path, arrays, wanted, datatype)
    if samples.takes_turns and datatype is None:
        raise ValueError(f'{path}: {name} is real; if I and Q take turns in it, give `datatype="{samples.datatype}"`')
    if samples.count > MAX_SAMPLES:
        raise ValueError(f"{path}: {name} has {samples.count} samples; the limit is {MAX_SAMPLES}")
    frequency, rate = stated_in_name(path)
    rate, frequency = found["rate"] or rate, found["frequency"] or frequency
    # A variable's name is no surer than a file's, so the user's word beats both.
    named = frozenset(fact for fact, value in (("rate", rate), ("frequency", frequency)) if value)
    return Recording(
        path,
        samples.datatype,
        samples.pieces,
        rate,
        frequency,
        samples=samples.count,
        from_name=named,
        channels=samples.channels,
    )


def _number(arrays: Arrays, names: re.Pattern[str]) -> float | None:
    """The value in Hz of the scalars so named, if they agree on one."""
    values = set()
    for name, array in arrays.items():
        plain = name.rpartition(".")[2].lower().replace("_", "")
        if array and array.length == array.columns == 1 and array.dtype.kind != "c" and names.fullmatch(plain):
            values |= {float(block[0]) for block in array.column(0)}
    in_hz = [value for value in values if _LEAST_HZ <= value <= MAX_RATE]
    return in_hz[0] if len(in_hz) == 1 else None


def _candidates(arrays: Arrays) -> dict[str, _Samples]:
    """Whatever has the shape of samples, by the name that picks it."""
    numeric = {name: array for name, array in arrays.items() if array and array.length > 2 and array.columns}
    found = {name: _Samples((array,)) for name, array in numeric.items() if array.columns <= 2}
    vectors = {name.lower(): name for name, samples in found.items() if samples.takes_turns}
    for lower, name in vectors.items():
        match = _IMAGINARY.fullmatch(lower)
        partner = vectors.get(match[1] + _REAL[match[2]]) if match else None
        if partner and numeric[partner].length == numeric[name].length:
            found[f"{partner}+{name}"] = _Samples((numeric[partner], numeric[name]))
    return found


def _rank(samples: _Samples, datatype: str | None) -> int:
    """The lowest is the likeliest capture. A real vector may be a time axis, and any two columns a table."""
    if samples.channels == 2:
        return 3
    if samples.takes_turns:
        return 2 if datatype else 4
    is_plainly_i_and_q = len(samples.arrays) == 2 or samples.arrays[0].dtype.kind == "c"
    return 0 if is_plainly_i_and_q else 1


def _chosen(path: Path, arrays: Arrays, wanted: str, datatype: str | None) -> tuple[str, _Samples]:
    found = _candidates(arrays)
    if wanted in found:
        return wanted, found[wanted]
    shapes = [f"{name} ({' x '.join(map(str, array.shape)) or 1})" for name, array in arrays.items() if array]
    holds = ", ".join(shapes[:20]) or "no numeric array, and nothing is ever unpickled"
    if wanted or not found:
        missing = f"no variable {wanted} with samples" if wanted else "no samples"
        raise ValueError(
            f"{path} has {missing}: one channel is a complex vector, or I and Q as two columns, "
            f"and two channels are two complex columns; it holds {holds}"
        )
    long = [name for name, samples in found.items() if samples.count >= _LEAST_SAMPLES] or list(found)
    best = min(_rank(found[name], datatype) for name in long)
    names = [name for name in long if _rank(found[name], datatype) == best]
    if len(names) > 1:
        raise ValueError(f"{path} holds {', '.join(names[:20])}: say which is the capture, as in {path}:{names[0]}")
    return names[0], found[names[0]]
