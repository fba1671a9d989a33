"""Other people's signals. Levels are in dB over the wanted signal's power, and times in the receiver's samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from os import PathLike
from pathlib import Path

import numpy as np

from ..common import checks
from .noise import complex_normal

MAX_RECORDING = 2**23  # samples, before and after a change of rate
_PIECE = 2**14
_LONGEST = 2**48

# Given its index, a piece of a signal of unit power; None where it is silent.
Pieces = Callable[[int], np.ndarray | None]


@dataclass(frozen=True)
class Tone:
    """An interferer that is a steady carrier.

    frequency: in cycles per sample.
    dbc: its power over that of the signal, in dB.
    """

    frequency: float
    dbc: float = 0.0

    def __post_init__(self) -> None:
        checks.number("a tone's frequency, in cycles a sample,", self.frequency, -0.5, 0.5)
        _check_level(self.dbc)

    def pieces(self, seed: list[int]) -> Pieces:
        first = np.exp(2j * np.pi * (self.frequency * np.arange(_PIECE) + np.random.default_rng(seed).random()))
        turn, first = self.frequency * _PIECE % 1, first.astype(np.complex64)
        return lambda index: first * np.complex64(np.exp(2j * np.pi * (turn * index % 1)))


@dataclass(frozen=True)
class Bursts:
    """An interferer that sends bursts of fresh Gaussian noise.

    length, period: a burst lasts `length` samples, and one starts every `period` samples.
    dbc: the power during a burst, over that of the signal, in dB.
    band: the lowest and the highest frequency of the noise, in cycles per sample.
    start: the sample at which the first burst starts.
    """

    length: int
    period: int
    dbc: float = 0.0
    band: tuple[float, float] = (-0.5, 0.5)
    start: int = 0

    def __post_init__(self) -> None:
        _check_timing(checks.integer("a burst's length", self.length, 1, _LONGEST), self.period, self.start)
        _check_level(self.dbc)
        low, high = checks.array("the bursts' band", self.band, np.float64, (2,)).tolist()
        if not (low >= -0.5 and low + 0.00499 <= high <= 0.5):
            raise ValueError(f"the bursts' band must rise by 0.005 or more, within -0.5 to 0.5, not {self.band!r}")
        object.__setattr__(self, "band", (low, high))

    @classmethod
    def steady(cls, dbc: float = 0.0, band: tuple[float, float] = (-0.5, 0.5)) -> "Bursts":
        """Wideband noise that never stops."""
        return cls(_LONGEST, _LONGEST, dbc, band)

    def pieces(self, seed: list[int]) -> Pieces:
        from scipy import signal

        low, high = self.band
        taps = np.ones(1, np.complex64)
        if high - low < 1:
            n = np.arange(-1024, 1025)
            shape = np.sinc((high - low) * n) * np.kaiser(len(n), 6) * np.exp(1j * np.pi * (low + high) * n)
            taps = (shape / np.linalg.norm(shape)).astype(np.complex64)

        def white(index: int, count: int) -> np.ndarray:
            return complex_normal(np.random.default_rng([*seed, index]), (count,))

        def piece(index: int) -> np.ndarray | None:
            spans = _spans(index, self.length, self.period, self.start)
            if not spans:
                return None
            noise, gated = white(index, _PIECE), np.zeros(_PIECE, np.complex64)
            if len(taps) > 1:
                noise = signal.fftconvolve(np.concatenate([noise, white(index + 1, len(taps) - 1)]), taps, "valid")
            for here, _ in spans:
                gated[here] = noise[here]
            return gated

        return piece


@dataclass(frozen=True, eq=False)
class Replay:
    """An interferer that plays your own samples over and over.

    period: the samples start again every `period` samples. With None they follow each other without a pause.
    dbc: their power while they are on the air, over that of the signal, in dB. Stretches that are 10 dB under the
        strongest do not count.
    start: the sample at which they first start.
    """

    samples: np.ndarray = field(repr=False)
    period: int | None = None
    dbc: float = 0.0
    start: int = 0

    def __post_init__(self) -> None:
        samples = checks.array("the interference", self.samples, np.complex64, (None,)).copy()
        checks.integer("the interference's length in samples", len(samples), 1, MAX_RECORDING)
        if not np.isfinite(samples).all() or not samples.any():
            raise ValueError("the interference must be finite, and not all zeros; is its format the right one?")
        _check_timing(len(samples), len(samples) if self.period is None else self.period, self.start)
        _check_level(self.dbc)
        object.__setattr__(self, "samples", samples)

    @classmethod
    def resampled(
        cls, samples: np.ndarray, ratio: float, period: int | None = None, dbc: float = 0.0, start: int = 0
    ) -> "Replay":
        """Samples taken at `ratio` times the link's rate. What lies outside the link's rate is filtered away."""
        from scipy import signal

        exact = Fraction(checks.number("the recording's rate over the link's", ratio, 0.001, 1000))
        up, down = (1 / exact).limit_denominator(2000).as_integer_ratio()
        samples = cls(samples).samples
        checks.integer("the interference's length at the link's rate", -(-len(samples) * up // down), 1, MAX_RECORDING)
        return cls(signal.resample_poly(samples, up, down), period, dbc, start)

    @classmethod
    def from_file(
        cls,
        path: str | PathLike[str],
        sample_rate: float,
        period: int | None = None,
        dbc: float = 0.0,
        start: int = 0,
        datatype: str | None = None,
        recorded_rate: float | None = None,
    ) -> "Replay":
        """A SigMF recording, or a raw one of that `datatype` and `recorded_rate`, on a link of `sample_rate`."""
        from ..recordings import open_recording

        recording = open_recording(Path(path), datatype, recorded_rate)
        if recording.channels > 1:
            raise ValueError(
                f"{path} has {recording.channels} channels, and an interferer is one: name it, as {path}:0"
            )
        if recording.samples is None:
            raise ValueError(f"{path} is a pipe; interference is played again and again, so it needs a file")
        if recording.samples > MAX_RECORDING:
            raise ValueError(f"{path} has {recording.samples} samples; as interference, the limit is {MAX_RECORDING}")
        if recording.rate is None:
            raise ValueError(f"{path} states no sample rate: give `recorded_rate=`")
        ratio = recording.rate / checks.number("the sample rate", sample_rate, 1e-9)
        return cls.resampled(np.concatenate(list(recording.chunks())), ratio, period, dbc, start)

    def pieces(self, seed: list[int]) -> Pieces:
        power = abs(self.samples.astype(complex)) ** 2
        width = min(64, len(power))
        levels = np.add.reduceat(power, np.arange(0, len(power), width))
        widths = np.minimum(width, len(power) - width * np.arange(len(levels)))
        on = levels >= levels.max() / 10
        unit = (self.samples * np.sqrt(widths[on].sum() / levels[on].sum(keepdims=True))).astype(np.complex64)

        def piece(index: int) -> np.ndarray | None:
            spans = _spans(index, len(unit), self.period or len(unit), self.start)
            played = np.zeros(_PIECE, np.complex64)
            for here, there in spans:
                played[here] = unit[there]
            return played if spans else None

        return piece


Interferer = Tone | Bursts | Replay


class Interference:
    """A running interferer. It is made in pieces of fixed length, so chunking cannot change it."""

    def __init__(self, source: Interferer, signal_power: float, seed: list[int]) -> None:
        self.source, self._pieces = source, source.pieces(seed)
        self._amplitude = np.float32(math.sqrt(signal_power) * 10 ** (source.dbc / 20))
        self._index = -1
        self._piece: np.ndarray | None = None

    def take(self, length: int, time: int) -> np.ndarray:
        """So many samples, of which the first is number `time`."""
        y, done = np.zeros(length, np.complex64), 0
        while done < len(y):
            index, first = divmod(time + done, _PIECE)
            count = min(len(y) - done, _PIECE - first)
            if index != self._index:
                piece = self._pieces(index)
                self._index, self._piece = index, None if piece is None else piece * self._amplitude
            if self._piece is not None:
                y[done : done + count] = self._piece[first : first + count]
            done += count
        return y


def _spans(index: int, length: int, period: int, start: int) -> list[tuple[slice, slice]]:
    """Where bursts meet a piece: the part of the piece, and the part of the burst."""
    begin = index * _PIECE - start
    spans = []
    for onset in range(max(0, begin // period) * period - begin, _PIECE, period):
        low, high = max(onset, 0), min(onset + length, _PIECE)
        if low < high:
            spans.append((slice(low, high), slice(low - onset, high - onset)))
    return spans


def _check_level(dbc: float) -> None:
    checks.number("the interference's level in dBc", dbc, -200, 100)


def _check_timing(length: int, period: int, start: int) -> None:
    checks.integer("the interference's period, which is no less than its length,", period, length, _LONGEST)
    checks.integer("the interference's start", start, 0, _LONGEST)
