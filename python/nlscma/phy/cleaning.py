"""Taking DC and steady tones out of the samples, before they swamp the sync word and leak into every carrier.

This is adaptive cancellation of narrowband interference. The stream is

    x[n] = signal and noise + sum over the tones of A exp(2πi f n),        with A and f changing slowly.

Now and then, a scan of the output by `tone_search.py` finds new tones. From then on `tone_tracking.py` follows and
subtracts each. This module keeps the list of tones and the stream's place; those two have the equations and sources.
"""

import numpy as np

from .tone_search import FoundTone, find_tones, oscillation
from .tone_tracking import BLOCK, TONE, cancel

MAX_TONES = 8  # besides DC
# Samples that are held back for the first scan, so that the first frame is clean too. No frame is shorter.
MAX_HELD = 1024
# Later scans take so many samples, which finds a tone about 18 dB under the signal. They end at sample _SECOND_SCAN,
# and then every _SCAN_INTERVAL samples, so they cost an eighth of transforming the whole stream.
_SCAN_SIZE = 4096
_SECOND_SCAN = 8192
_SCAN_INTERVAL = 32768

# A tone is kept while its power is so many times its estimate's variance. If it has gone, that happens at exp(-8) of
# the scans.
_MIN_SIGNIFICANCE = 8.0
# A new tone's amplitude has the variance power (8 / prominence + 1e-4). That covers the noise, and the error of
# the frequency by which its phase is carried to the end of the scan. Empirical: half or double changes nothing.
_NEW_VARIANCE = 8.0
_MIN_NEW_VARIANCE = 1e-4


class Cleaner:
    """The output does not depend on how calls divide the stream. NaN and absurd values become 0."""

    def __init__(self) -> None:
        self._held = np.empty(0, np.complex64)  # the first samples, until there are enough to scan
        self._split_block = np.zeros((2, BLOCK), np.complex64)
        self._to_scan = np.zeros(_SCAN_SIZE, np.complex64)  # the output before the next scan
        self._position = 0  # samples cleaned
        self._tones = np.zeros(1, TONE)  # the first is DC
        self._tones["rotation"] = 1
        self._waves = np.ones((1, BLOCK), np.complex64)

    def clean(self, x: np.ndarray, into: np.ndarray) -> int:
        """Write the next samples `into` an array with room for MAX_HELD more than `x` has, and return their number.

        That is as many as `x` has, but for the first MAX_HELD of the stream, which come together.
        """
        if self._position == 0:
            x = np.concatenate([self._held, x])
            self._held = x[:MAX_HELD].copy()
            if len(x) < MAX_HELD:
                return 0
            self._start(self._held)
        done = 0
        while done < len(x):
            until_scan = (_SECOND_SCAN - self._position - 1) % _SCAN_INTERVAL + 1
            end = min(done + until_scan, len(x))
            cancel(x[done:end], self._position % BLOCK, self._split_block, self._tones, self._waves, into[done:])
            filled = _SCAN_SIZE - until_scan + end - done  # of the samples to scan
            if filled > 0:
                newest = into[max(done, end - filled) : end]
                self._to_scan[filled - len(newest) : filled] = newest
            if filled == _SCAN_SIZE:
                self._scan(self._to_scan, _SCAN_SIZE)
            self._position += end - done
            done = end
        return done

    def _start(self, first: np.ndarray) -> None:
        cancel(first, 0, self._split_block, self._tones[:0], self._waves, first)  # with no tones, only NaN goes
        dc = first.mean()
        self._tones["amplitude"] = dc
        self._tones["variance"] = np.mean(np.abs(first - dc).astype(float) ** 2) / len(first)
        self._scan(first - dc, 0)

    def _scan(self, x: np.ndarray, now: int) -> None:
        """Forget the tones that have gone, and take on those in `x`, as they are at its sample `now`."""
        tones = self._tones
        if len(tones) > 1:
            extra_turn = np.angle(tones["rotation"] * oscillation(-tones["frequency"], BLOCK))
            tones["frequency"] += extra_turn / (2 * np.pi * BLOCK)
            is_kept = np.abs(tones["amplitude"]) ** 2 > _MIN_SIGNIFICANCE * tones["variance"]
            is_kept[0] = True  # DC
            tones = tones[is_kept]
        for found in find_tones(x, MAX_TONES):
            tones = _with_tone(tones, found, now, len(x))
        if tones is not self._tones:
            self._tones = tones
            self._waves = oscillation(tones["frequency"][:, None], np.arange(BLOCK)).astype(np.complex64)


def _with_tone(tones: np.ndarray, found: FoundTone, now: int, scan_size: int) -> np.ndarray:
    """DC and the MAX_TONES strongest of the `tones` and the one `found`."""
    amplitude = found.amplitude * oscillation(found.frequency, now)
    power = abs(amplitude) ** 2
    distance = np.abs((tones["frequency"] - found.frequency + 0.5) % 1 - 0.5)
    is_same = distance < 0.5 / scan_size  # half a bin
    if is_same.any():  # it is being followed already, but badly, so let its filter move faster
        tones = tones.copy()
        tones["variance"][is_same] += power
        is_same[0] = False  # DC does not turn
        tones["rate_variance"][is_same] += power * (BLOCK / scan_size) ** 2
        return tones

    new = np.zeros(1, TONE)
    new["amplitude"] = amplitude
    new["frequency"] = found.frequency
    new["rotation"] = oscillation(found.frequency, BLOCK)
    new["variance"] = power * (_NEW_VARIANCE / found.prominence + _MIN_NEW_VARIANCE)
    new["rate_variance"] = new["variance"] * (2 * BLOCK / scan_size) ** 2  # as if that error grew over half a scan
    others = np.concatenate([tones[1:], new])
    strongest = np.argsort(-np.abs(others["amplitude"]), kind="stable")[:MAX_TONES]
    return np.concatenate([tones[:1], others[strongest]])
