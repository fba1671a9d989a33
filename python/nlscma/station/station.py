"""What both stations share: their settings, the step from samples heard to samples to send, and their problems."""

import warnings
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..phy.numerology import MAX_ANTENNAS
from ..phy.uplink.slot import SLOT

RATE, FREQUENCY, UPLINK_FREQUENCY = 2e6, 2.41e9, 2.47e9  # the defaults
CELLS = 2**16
# Besides the loop's delay, a block waits so long for its acknowledgement: two long frames, a home slot, and a margin.
ACK_PATIENCE = 14 * SLOT
GATHERED = 1024  # samples that a terminal gathers before it looks for a new frame, since looking has a cost of its own
_PIECE = 2**13  # a longer step is taken in pieces, so that timers and answers keep their order
_LARGEST = 1e9  # sums of the squares of larger samples could overflow a float32


class Station:
    def __init__(self, rate: float, frequency: float, uplink_frequency: float, cell: int, antennas: int) -> None:
        self.rate = checks.number("`rate=`, in samples a second,", rate, 1e5, 1e8)
        self.frequency = checks.number("`frequency=`, in Hz,", frequency, self.rate)
        self.uplink_frequency = checks.number("`uplink_frequency=`, in Hz,", uplink_frequency, self.rate)
        if abs(self.frequency - self.uplink_frequency) < self.rate:
            raise ValueError("`frequency=` and `uplink_frequency=` must be at least the sample rate apart")
        self.cell = checks.integer("`cell=`", cell, 0, CELLS - 1)
        self.antennas = checks.integer("`antennas=`", antennas, 1, MAX_ANTENNAS)
        self.samples = 0  # heard so far, which is the station's clock
        self.problems: Counter[str] = Counter()  # how often each has been met
        self._signals: list[tuple[int, np.ndarray]] = []  # that are not wholly sent, each with its first sample

    def step(self, heard: ArrayLike) -> np.ndarray:
        """Take the next samples heard, [n] or [antennas, n], and return the next n to send, complex64."""
        has_one_axis = self.antennas == 1 and np.ndim(heard) != 2
        x = checks.array("the samples heard", heard, np.complex64, (None,) if has_one_axis else (self.antennas, None))
        x = x.reshape(self.antennas, x.shape[-1])
        to_send = np.zeros(x.shape[1], np.complex64)
        for first in range(0, len(to_send), _PIECE):
            piece, start = to_send[first : first + _PIECE], self.samples
            self.samples += len(piece)
            self._listen(self._finite(x[:, first : first + _PIECE]))
            self._speak(start)
            self._play(start, piece)
        return to_send

    def _listen(self, x: np.ndarray) -> None:
        """Act on the samples [antennas, n] that end at `self.samples`."""
        raise NotImplementedError

    def _speak(self, start: int) -> None:
        """Add to `_signals` those that begin from `start` up to `self.samples`."""
        raise NotImplementedError

    def _play(self, start: int, into: np.ndarray) -> None:
        for first, signal in self._signals:
            part = signal[max(start - first, 0) : self.samples - first]
            into[max(first - start, 0) :][: len(part)] = part
        self._signals = [(first, signal) for first, signal in self._signals if first + len(signal) > self.samples]

    def _finite(self, x: np.ndarray) -> np.ndarray:
        """A stream cannot skip samples without losing its place, so bad ones become silence."""
        if np.vdot(x, x).real < _LARGEST**2:  # the quick test
            return x
        if not (is_sound := (np.abs(x.real) < _LARGEST) & (np.abs(x.imag) < _LARGEST)).all():
            self._report("some samples are not finite, or absurdly large; they are taken for zeros")
        return np.where(is_sound, x, np.complex64(0))

    def _report(self, problem: str) -> None:
        """Count a problem, and warn of it the first time."""
        self.problems[problem] += 1
        if self.problems[problem] == 1:
            warnings.warn(problem, stacklevel=2)
