"""A recording that is open, whatever holds it."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks
from ..files.job import input_size
from ..phy import rates
from . import datatypes

PIECE_BYTES = 2**20
MAX_RATE = 1e12
MAX_CHANNELS = 64
_CHUNK = 2**17
Span = tuple[int, int]  # where samples start in a file, and their bytes
Gap = tuple[int, int | None]  # how many samples come before it, and how many were lost there, if that is known


class Damaged(ValueError):
    """Raised by a source of bytes that cannot go on. What it gave before is good."""


@dataclass
class Recording:
    """A file or pipe of samples, with what is known about them.

    data, datatype: the path of the samples, and their format.
    rate, frequency, modem_rate: the sample rate, the centre in Hz and the modem's rate; None if it states none.
    samples: how many each channel has; None for a pipe.
    channels: several, such as two antennas, are read as [channels, n], and one as [n]. In the bytes of `pieces` they
        alternate sample by sample.
    damage: what is wrong with it, or None. The samples that are there can still be read. It is final only once all have
        been.
    gaps: where the recorder lost samples, in order. Each gap is the index of the first sample after it, and the number
        that each channel lost, or None if nobody counted.
    from_name: holds "rate" and "frequency" if they come from no header, but from the name of the file or a variable.
    """

    data: Path
    datatype: str
    pieces: Callable[[], Iterable[bytes]] = field(repr=False)
    rate: float | None = None
    frequency: float | None = None
    modem_rate: float | None = None
    samples: int | None = None
    damage: str | None = None
    described: bool = True  # the format is from the file's header, not from its name or the user
    gaps: list[Gap] = field(default_factory=list)
    from_name: frozenset[str] = frozenset()
    channels: int = 1
    members: tuple[Path, ...] = ()  # its files beside `data`
    first_index: int = 0  # of its first sample, in the recorder's stream
    start_ns: int | None = None  # the time of that sample

    def __post_init__(self) -> None:
        self._evidence = datatypes.Evidence(self.channels)

    def chunks(self) -> Iterator[np.ndarray]:
        """The samples as complex64, a part at a time. A pipe's come as they arrive, and only once.

        While a pipe is quiet, an empty part comes now and then.
        """
        size, rest, count = self.channels * datatypes.sample_bytes(self.datatype), b"", 0
        try:
            for piece in self.pieces():
                if self.samples is None:
                    self._evidence.add(piece)
                    if not piece:
                        yield self._decoded(b"")
                data = rest + piece
                whole = len(data) - len(data) % size
                rest, count = data[whole:], count + whole // size
                for at in range(0, whole, _CHUNK * size):
                    yield self._decoded(data[at : min(whole, at + _CHUNK * size)])
        except Damaged as error:
            self.damage = self.damage or f"the recording {self.data} {error}"
        if not count:
            self.damage = self.damage or f"the recording {self.data} is empty: it holds no samples"
        elif rest:
            self.damage = self.damage or self.ends_badly()

    def read(self) -> np.ndarray:
        """All the samples as one complex64 array, for a recording that fits in memory. Any `damage` gets a warning."""
        samples = np.concatenate([self._decoded(b""), *self.chunks()], axis=-1)
        if self.damage:
            warnings.warn(self.damage, stacklevel=2)
        return samples

    def select(self, *channels: int) -> "Recording":
        """The recording of only these channels, which count from 0, in this order."""
        for channel in channels:
            checks.integer(f"a channel of {self.data}", channel, 0, self.channels - 1)
        if not channels or len(set(channels)) < len(channels):
            raise ValueError(f"{self.data}: name one channel or more, and each only once, not {list(channels)}")
        if channels == tuple(range(self.channels)):
            return self
        return replace(self, pieces=partial(self._pieces_of, channels), channels=len(channels))

    def _pieces_of(self, channels: Sequence[int]) -> Iterator[bytes]:
        width = datatypes.sample_bytes(self.datatype)
        rest = b""
        for piece in self.pieces():
            data = rest + piece
            count = len(data) // (self.channels * width)
            samples = np.frombuffer(data, f"V{width}", count * self.channels).reshape(count, self.channels)
            rest = data[samples.nbytes :]
            yield samples.take(channels, axis=1).tobytes()
        if rest:
            raise Damaged("ends in the middle of a sample: it is truncated")

    def _decoded(self, data: bytes) -> np.ndarray:
        samples = datatypes.decode(data, self.datatype)
        if self.channels == 1:
            return samples
        return np.ascontiguousarray(samples.reshape(-1, self.channels).T)

    def misread(self) -> str | None:
        """If the samples look like another format, a sentence that says so."""
        seen = self._evidence if self.samples is None else evidence(self.pieces(), self.channels)
        if not (better := seen.guess(self.datatype)):
            return None
        fix = "its header or metadata may be wrong" if self.described else f'give `datatype="{better}"`'
        return f"the samples look like {better}, not {self.datatype}; {fix}"

    def ends_badly(self) -> str:
        cause = self.misread() or "it is truncated"
        return f"the recording {self.data} ends in the middle of a {self.datatype} sample: {cause}"


def evidence(pieces: Iterable[bytes], channels: int = 1) -> datatypes.Evidence:
    """Enough of a file to tell its format."""
    found = datatypes.Evidence(channels)
    with suppress(Damaged):
        for piece in pieces:
            found.add(piece)
            if found.enough:
                break
    return found


def at_rate(recording: Recording, rate: float, given_as: str) -> Recording:
    """The recording at the rate that the user gives, since recorders do get it wrong."""
    if recording.rate and "rate" not in recording.from_name and not math.isclose(rate, recording.rate, rel_tol=1e-6):
        stated, given = rates.describe(recording.rate), rates.describe(rate)
        warnings.warn(f"{given_as} overrules the recording's {stated}: it is read at {given}", stacklevel=3)
    modem_rate = None if recording.modem_rate == recording.rate != rate else recording.modem_rate
    return replace(recording, rate=rate, modem_rate=modem_rate, from_name=recording.from_name - {"rate"})


def file_size(path: Path) -> int:
    return input_size(path, 2**62)


def stated_rate(name: str, value: Any) -> float:
    return checks.number(name, value, 1e-9, MAX_RATE)


def read_spans(path: Path, spans: Iterable[Span]) -> Iterator[bytes]:
    with path.open("rb") as file:
        for start, size in spans:
            file.seek(start)
            for at in range(0, size, PIECE_BYTES):
                yield (piece := file.read(min(PIECE_BYTES, size - at)))
                if len(piece) < min(PIECE_BYTES, size - at):
                    raise Damaged("is truncated")


def from_spans(
    path: Path, datatype: str, spans: Sequence[Span], promised: float = 0, channels: int = 1, **facts: Any
) -> Recording:
    """The recording in these parts of a file, whose header or metadata tell of `promised` samples."""
    samples, rest = divmod(sum(size for _, size in spans), channels * datatypes.sample_bytes(datatype))
    if not samples:
        raise ValueError(f"the recording {path} is empty or truncated: it holds no samples")
    recording = Recording(path, datatype, partial(read_spans, path, spans), samples=samples, channels=channels, **facts)
    if samples < promised:
        recording.damage = f"the recording {path} is truncated: it has {samples} samples, and should have {promised}"
    elif rest:
        recording.damage = recording.ends_badly()
    return recording
