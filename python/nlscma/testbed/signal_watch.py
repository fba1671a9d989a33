"""What a receiver hears, in a few words for a status line."""

import math
import time
from collections.abc import Iterable, Sequence

import numpy as np

from ..link.frame import Frame
from ..radios.level import Level, LevelWatch

_FRESH_SECONDS = 2  # for which a frame speaks for the link
_SEARCHED = 2**19  # samples without a frame, before energy is called foreign; the longest frame is shorter


class SignalWatch:
    """Each antenna's level, and the quality of the last frame that was read. `rate` is the modem's."""

    def __init__(self, rate: float | None, antennas: int = 1) -> None:
        self._watches = [LevelWatch() for _ in range(antennas)]
        self._rate = rate
        self._last: Frame | None = None
        self._heard_at = -math.inf
        self._samples_since = 0  # the last frame
        self._has_backlog = False

    @property
    def level(self) -> LevelWatch:
        """That of an antenna that has clipped, or else of the loudest."""
        return max(self._watches, key=lambda watch: (watch.loudest.clipping, watch.loudest.dbfs))

    def add_samples(self, raw: np.ndarray, ours: np.ndarray) -> None:
        """Take the radio's samples, and the same in the modem's band."""
        for watch, raw_row, our_row in zip(self._watches, np.atleast_2d(raw), np.atleast_2d(ours), strict=True):
            watch.add(raw_row, our_row)
        self._samples_since += ours.shape[-1]

    def add(self, frames: Iterable[Frame], has_backlog: bool = False) -> None:
        """Take the frames that were read. With `has_backlog`, others are still being decoded."""
        self._has_backlog = has_backlog
        for frame in frames:
            if not frame.problem:
                self._last, self._heard_at, self._samples_since = frame, time.monotonic(), 0

    def now(self) -> str:
        levels = [watch.recent for watch in self._watches]
        if self._last and time.monotonic() < self._heard_at + _FRESH_SECONDS:
            return f"{_described(levels)}; {self._quality(self._last)}"
        may_be_ours = self._has_backlog or self._samples_since < _SEARCHED
        if may_be_ours and any(level.has_energy and not level.clipping for level in levels):
            return f"{_described(levels)}; {'decoding' if self._has_backlog else 'looking for frames'}"
        return f"{_described(levels)}; no frames: {_heard(levels)}"

    def overall(self) -> str:
        loudest = _described([watch.loudest for watch in self._watches])
        return f"{self._quality(self._last)}; {loudest}" if self._last else loudest

    def heard(self) -> str:
        """What there was instead of frames."""
        return _heard([watch.loudest for watch in self._watches])

    def _quality(self, frame: Frame) -> str:
        text = f"SNR {frame.snr_db:.1f} dB"
        if frame.antennas:
            text += f" ({_listed(f'{antenna.snr_db:.1f}' for antenna in frame.antennas)} alone)"
        if self._rate:
            offset_khz = round(frame.frequency_offset * self._rate / 1e3, 1) + 0.0  # never -0.0
            text += f", offset {offset_khz:+.1f} kHz"
        if frame.iq_swapped:
            text += ", I and Q swapped"
        return text


def _listed(items: Iterable[str]) -> str:
    return " and ".join(items)


def _described(levels: Sequence[Level]) -> str:
    if len(levels) == 1 or not levels[0].samples:
        return str(levels[0])
    text = f"levels {_listed(f'{level.dbfs:.0f}' for level in levels)} dBFS"
    clipping = [antenna for antenna, level in enumerate(levels) if level.clipping]
    if len(clipping) == len(levels):
        return f"{text}, CLIPPING on both"
    if clipping:
        return f"{text}, CLIPPING on antenna {clipping[0]}"
    return text


def _heard(levels: Sequence[Level]) -> str:
    heard = [level.heard() for level in levels]
    if len(set(heard)) == 1:
        return heard[0]
    return "; ".join(f"on antenna {antenna}, {what}" for antenna, what in enumerate(heard))
