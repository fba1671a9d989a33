"""Captures in `.mat`, `.npy` and `.npz` files: the variables that hold the samples, rate and frequency."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from ..files.arrays import OnDisk, TooLarge, open_arrays
from ..files.question import question, typed
from . import datatypes
from .antennas import combined
from .raw import facts_among, stated_in_name
from .recording import MAX_RATE, Damaged, Recording

MAX_SAMPLES = 2**32
_BLOCK = 2**16  # values of a column
_LEAST_SAMPLES = 1024  # a shorter vector beside a longer one is a preamble or a filter, and no rival for it
_MAX_COMPARED = 8  # captures, of which each two are compared
_RATE = re.compile(r"(fs|sr|rate|samp(le|ling)?(rate|freq|frequency))(hz)?")
_FREQUENCY = re.compile(r"(fc|(center|centre|carrier)?freq(uency)?)(hz)?")
_LEAST_HZ = 1e4  # a smaller rate or frequency is in some other unit, and is passed over
_IMAGINARY = re.compile(r"(.*?)(q|im|imag)(_?\d*)", re.IGNORECASE)
_REAL = {"q": "i", "im": "re", "imag": "real"}
Array = np.ndarray | OnDisk


def _length(array: Array) -> int:
    return max(array.shape, default=1)


def _columns(array: Array) -> int:
    return math.prod(array.shape) // max(_length(array), 1)


def _block(array: Array, start: int) -> np.ndarray:
    """[n, columns], from this place along the longest axis."""
    axis = array.shape.index(_length(array))
    index = tuple(slice(start, start + _BLOCK) if each == axis else slice(None) for each in range(len(array.shape)))
    return np.moveaxis(array[index], axis, 0).reshape(-1, _columns(array))


@dataclass(frozen=True)
class _Samples:
    """A complex vector, or a complex column for each of two channels.

    Or else I and Q: as a real array's two columns, as two vectors, or taking turns in one.
    """

    arrays: tuple[Array, ...]

    @property
    def takes_turns(self) -> bool:
        return len(self.arrays) == 1 and _columns(self.arrays[0]) == 1 and self.arrays[0].dtype.kind != "c"

    @property
    def channels(self) -> int:
        return _columns(self.arrays[0]) if self.arrays[0].dtype.kind == "c" else 1

    @property
    def count(self) -> int:
        return _length(self.arrays[0]) // (2 if self.takes_turns else 1)

    @property
    def datatype(self) -> str:
        """Integers keep their type, and so their full scale."""
        dtype = self.arrays[0].dtype
        is_integer = dtype.kind in "iu" and dtype.itemsize <= 4 and dtype == self.arrays[-1].dtype
        return datatypes.named(f"c{dtype.kind}{8 * dtype.itemsize}") if is_integer else "cf32_le"

    def is_axis_or_bits(self) -> bool:
        """Whether it is a real vector that only rises, or has just two values."""
        if not self.takes_turns:
            return False
        middle = _block(self.arrays[0], max(0, self.count - _BLOCK // 2)).ravel()
        return bool((middle[1:] > middle[:-1]).all()) or len(np.unique(middle)) == 2

    def pieces(self) -> Iterator[bytes]:
        part = f"<{self.datatype[1]}{datatypes.sample_bytes(self.datatype) // 2}"
        stored = "<c8" if self.arrays[0].dtype.kind == "c" else part
        for start in range(0, _length(self.arrays[0]), _BLOCK):
            try:
                block = np.hstack([_block(array, start) for array in self.arrays])
            except ValueError as error:
                raise Damaged(str(error).removeprefix("it ")) from None
            with np.errstate(all="ignore"):
                piece = block.astype(stored).tobytes()
            yield piece

    def repeats(self, other: "_Samples") -> bool:
        is_alike = (self.count, self.channels, self.datatype) == (other.count, other.channels, other.datatype)
        return is_alike and self.count <= MAX_SAMPLES and all(map(bytes.__eq__, self.pieces(), other.pieces()))


def open_capture(path: Path, wanted: str, datatype: str | None, channels: int) -> Recording:
    """The only capture in the file, or the variable `wanted`; `a,b` names one for each antenna.

    With `datatype`, I and Q may take turns in a real vector. `channels` is how many the caller asks for.
    """
    try:
        variables = open_arrays(path)
        if refusal := next((value for value in variables.values() if isinstance(value, TooLarge)), None):
            raise refusal
        arrays = {name: one for name, one in variables.items() if isinstance(one, Array) and one.dtype.kind != "b"}
        found = _candidates(arrays)
        readings = [wanted] if wanted else _readings(found, channels)
        frequency, rate = stated_in_name(path)
        rate, frequency = _number(arrays, _RATE) or rate, _number(arrays, _FREQUENCY) or frequency
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None

    def parts(reading: str) -> list[str]:
        return [reading] if reading in found else reading.split(",")

    def to_type(reading: str) -> str:
        first = found[parts(reading)[0]]
        return typed(path, reading) + f' `datatype="{first.datatype}"`' * (first.takes_turns and not datatype)

    def opened(name: str) -> Recording:
        samples = found[name]
        if samples.takes_turns and datatype is None:
            advice = f'if I and Q take turns in it, give `datatype="{samples.datatype}"`'
            raise ValueError(f"{path}: {name} is real; {advice}")
        if samples.count > MAX_SAMPLES:
            raise ValueError(f"{path}: {name} has {samples.count} samples; the limit is {MAX_SAMPLES}")
        recording = Recording(path, samples.datatype, samples.pieces, rate, frequency, channels=samples.channels)
        # A variable's name is no surer than a file's, so the user's word beats both.
        recording.samples, recording.from_name = samples.count, facts_among(rate=rate, frequency=frequency)
        return recording

    if len(readings) > 1:
        raise question(f"{path} holds several captures", list(map(to_type, readings)))
    if readings and not wanted:  # the capture may be a matrix that we cannot read, beside the vector that was sent
        least = max(_LEAST_SAMPLES, found[parts(readings[0])[0]].count)
        if unread := [name for name, array in arrays.items() if name not in found and math.prod(array.shape) >= least]:
            raise question(f"{path} also holds {unread[0]}, whose shape is not read", [to_type(readings[0])])
    if not readings or not set(names := parts(readings[0])) <= set(found):
        shapes = [f"{name} ({' x '.join(map(str, array.shape)) or 1})" for name, array in arrays.items()]
        raise ValueError(
            f"{path} has no {f'variable {wanted} with ' * bool(wanted)}samples: one channel is a complex vector, "
            "or I and Q as two columns, and two channels are two complex columns; "
            f"it holds {', '.join(shapes[:20]) or 'no numeric array, and nothing is ever unpickled'}"
        )
    return combined(path, [(name, opened(name)) for name in names])


def _number(arrays: Mapping[str, Array], names: re.Pattern[str]) -> float | None:
    """The value in Hz of the scalars so named, if they agree on one."""
    values = {
        float(array[...].item())
        for name, array in arrays.items()
        if math.prod(array.shape) == 1 and array.dtype.kind != "c"
        if names.fullmatch(name.rpartition(".")[2].lower().replace("_", ""))
    }
    in_hz = [value for value in values if _LEAST_HZ <= value <= MAX_RATE]
    return in_hz[0] if len(in_hz) == 1 else None


def _candidates(arrays: Mapping[str, Array]) -> dict[str, _Samples]:
    """Whatever has the shape of samples, by the name that picks it."""
    found = {name: _Samples((array,)) for name, array in arrays.items() if _length(array) > 2 >= _columns(array) > 0}
    vectors = {name.lower(): name for name, samples in found.items() if samples.takes_turns}
    for lower, name in vectors.items():
        match = _IMAGINARY.fullmatch(lower)
        partner = vectors.get(match[1] + _REAL[match[2]] + match[3]) if match else None
        if partner and _length(arrays[partner]) == _length(arrays[name]):
            found[f"{partner}+{name}"] = _Samples((arrays[partner], arrays[name]))
    return found


def _readings(found: Mapping[str, _Samples], channels: int) -> list[str]:
    """The different captures that the file may hold. Names join parts, and never choose between captures."""
    parts = {part for name, samples in found.items() if len(samples.arrays) == 2 for part in name.split("+")}
    names = [name for name, samples in found.items() if name not in parts and not samples.is_axis_or_bits()]
    names = [name for name in names if found[name].count >= _LEAST_SAMPLES] or names
    twos = list(combinations(names[:_MAX_COMPARED], 2))
    pairs = [
        (a, b) for a, b in twos if found[a].count == found[b].count and found[a].channels == found[b].channels == 1
    ]
    numbered = [",".join(sorted((a, b))) for a, b in pairs if re.sub(r"\d+", "", a) == re.sub(r"\d+", "", b)]
    copies = {b for a, b in twos if found[a].repeats(found[b])}
    names = [name for name in names if name not in copies]
    if channels > 1 and (both := [name for name in names if found[name].channels > 1] + numbered):
        return both
    if len(names) == 1:
        return names
    return names + ([",".join(pair) for pair in pairs] if channels > 1 else numbered)
