"""The base station's stream, cut into slots: each with its carriers, its terminals' channels, and any bursts."""

import math
from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from ..cleaning import MAX_HELD, Cleaner
from .bursts import BurstFinder, HeardBurst
from .estimation import Channels, estimate
from .slot import SLOT, demodulate, pilot_signs

_NOISE_SLOTS = 63  # the noise is the median of so many, so that a terminal that has lost its place does not count
_JAMMED = 3.0  # times that noise
_MAX_LEVEL_DB = 60.0


class Slot(NamedTuple):
    number: int
    grid: np.ndarray  # Y [antennas, SYMBOLS, places]
    channels: Channels
    bursts: list[HeardBurst]  # that have been found since the last slot
    is_jammed: bool  # something that is in no slot has raised the noise


class SlotReceiver:
    """How calls divide the stream changes nothing."""

    def __init__(self, cell: int, antennas: int) -> None:
        self.number = 0  # of the slot that is coming in
        self._cell, self._finder = cell, BurstFinder(cell, antennas)
        self._cleaners = [Cleaner() for _ in range(antennas)]  # each terminal's oscillator leaks, even in silence
        self._held, self._filled = np.empty((antennas, SLOT), np.complex64), 0
        self._noises: deque[float] = deque(maxlen=_NOISE_SLOTS)
        self._noise = 1.0

    def level_db(self, power: float) -> float:
        """Over the noise."""
        return max(-_MAX_LEVEL_DB, min(10 * math.log10(power / self._noise + 1e-30), _MAX_LEVEL_DB))

    def feed(self, samples: np.ndarray) -> Iterator[Slot]:
        """Take more samples [antennas, n], and yield the slots that end in them."""
        while count := min(SLOT - self._filled, samples.shape[1]):
            self._held[:, self._filled : self._filled + count], samples = samples[:, :count], samples[:, count:]
            self._filled = (self._filled + count) % SLOT
            if not self._filled:
                yield self._receive()

    def _receive(self) -> Slot:
        cleaned = np.empty((len(self._held), SLOT + MAX_HELD), np.complex64)
        for cleaner, samples, into in zip(self._cleaners, self._held, cleaned, strict=True):
            cleaner.clean(samples, into)
        grid = demodulate(cleaned[:, :SLOT])
        channels = estimate(grid, pilot_signs(self._cell, self.number))
        self._noises.append(sum(channels.noise.tolist()) / len(grid))
        self._noise, self.number = median(self._noises), self.number + 1
        bursts = self._finder.feed(cleaned[:, :SLOT])
        return Slot(self.number - 1, grid, channels, bursts, self._noises[-1] > _JAMMED * self._noise)
