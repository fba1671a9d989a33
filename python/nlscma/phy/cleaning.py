"""Taking DC and steady tones out of the samples, before they swamp the sync word and leak into every carrier.

A long FFT now and then finds a tone. From then on a Kalman filter follows its amplitude and frequency, block
by block, and what it predicts is subtracted.
"""

from functools import cache

import numpy as np
from scipy import fft

from ..jit import kernel
from ..simd.lanes import WIDTH, fma, if_less, lane_sum, magnitude, splat, times_i, view_at
from ..simd.pairs import PAIRS, scaled, single, squared

BLOCK = 32  # samples
MAX_TONES = 8  # besides DC
MAX_HELD = _FIRST_LOOK = 1024  # samples held back at the start, so that the first frame is clean too; none is shorter
_LOOK, _SECOND_LOOK, _INTERVAL = 4096, 8192, 32768
_PROMINENCE = 30  # of a tone's bin over those around it; noise has that once in 10^9 bins
_LARGEST = 1e15  # a sample beyond this cannot be squared

_FORGETTING = 1 / 1024  # a block
_PHASE_WANDER, _FREQUENCY_WANDER = 2e-7, 1e-12  # variances, in radians and blocks
_JUMP_MEMORY, _JUMP = 1 / 32, 0.4  # of the running mean of a tone's errors, and the power that noise never gives it

_TONE = np.dtype(
    [
        ("amplitude", np.complex128),  # at the start of the next block
        ("step", np.complex128),  # how it turns in a block
        ("frequency", float),  # in cycles a sample, as of the last look
        ("variance", float),  # of the amplitude,
        ("slope_variance", float),  # of its change in a block,
        ("covariance", float),  # and between them
        ("error", np.complex128),  # in the last block
        ("mean_error", np.complex128),  # lately, in standard deviations
    ]
)


class Cleaner:
    """The output does not depend on how calls divide the stream. NaN and absurd values become 0."""

    def __init__(self) -> None:
        self._held = np.empty(0, np.complex64)  # the input of the unfinished block
        self._recent = np.zeros(_LOOK, np.complex64)  # the output before the next look
        self._position = 0
        self._tones = np.zeros(1, _TONE)  # the first is DC
        self._tones["step"] = 1
        self._waves = np.ones((1, BLOCK), np.complex64)

    def clean(self, x: np.ndarray) -> np.ndarray:
        """The next samples: as many as `x` has, but for the first MAX_HELD of the stream, which come together."""
        held, have = len(self._held), len(self._held) + len(x)
        given, work = held if self._position else 0, np.empty(have + BLOCK, np.complex64)
        work[:held], work[have:] = self._held, 0
        _sanitise(x.view(np.float32), work[held:].view(np.float32))
        ready = have - have % BLOCK if self._position or have >= _FIRST_LOOK else 0
        self._held = work[ready:have].copy()
        if ready and not self._position:
            first = work[:_FIRST_LOOK]
            self._tones[["amplitude", "variance"]] = (dc := first.mean()), _power(first - dc) / len(first)
            self._look(first - dc, 0)
        done = 0
        while done < ready:
            to_look = (_SECOND_LOOK - self._position - 1) % _INTERVAL + 1
            part = work[done : min(ready, done + to_look)]
            _cancel(part, self._tones, self._waves)
            done, self._position, left = done + len(part), self._position + len(part), to_look - len(part)
            if left < _LOOK:
                self._recent[max(_LOOK - to_look, 0) : _LOOK - left] = part[left - _LOOK :]
            if not left:
                self._look(self._recent, _LOOK)
        if not self._position:
            return work[:0]
        if ready < have:  # a block's samples depend only on those before it, so this one need not wait for its end
            _cancel(work[ready : ready + BLOCK], self._tones.copy(), self._waves)
        return work[given:have]

    def _look(self, x: np.ndarray, now: int) -> None:
        """Forget the tones that have gone, and take on those in `x`, as they are at its sample `now`."""
        tones = self._tones
        if len(tones) > 1:
            tones["frequency"] += np.angle(tones["step"] * _wave(-tones["frequency"], BLOCK)) / (2 * np.pi * BLOCK)
            tones = tones[(np.abs(tones["amplitude"]) ** 2 > 8 * tones["variance"]) | (np.arange(len(tones)) == 0)]
        for _ in range(MAX_TONES):
            frequency, prominence = _strongest(fft.fft(x * _window(len(x)), overwrite_x=True))
            if not prominence > _PROMINENCE:
                break
            wave = _wave(frequency, np.arange(len(x)))
            amplitude = (x * wave.conj()).mean()
            x = (x - amplitude * wave).astype(np.complex64)
            tones = _with_tone(tones, amplitude * _wave(frequency, now), frequency, prominence, len(x))
        if tones is not self._tones:
            self._tones, self._waves = tones, _wave(tones["frequency"][:, None], np.arange(BLOCK)).astype(np.complex64)


def _with_tone(tones: np.ndarray, amplitude: complex, frequency: float, prominence: float, size: int) -> np.ndarray:
    """The tones and one more, found by an FFT of `size`."""
    new, power = np.zeros(1, _TONE), abs(amplitude) ** 2
    new["amplitude"], new["frequency"], new["step"] = amplitude, frequency, _wave(frequency, BLOCK)
    new["variance"] = power * (8 / prominence + 1e-4)
    new["slope_variance"] = new["variance"] * (2 * BLOCK / size) ** 2
    near = np.abs((tones["frequency"] - frequency + 0.5) % 1 - 0.5) < 0.5 / size
    if near.any():  # one that is being followed badly
        tones = tones.copy()
        tones["variance"][near] += power
        tones["slope_variance"][near & (np.arange(len(tones)) > 0)] += power * (BLOCK / size) ** 2
        return tones
    others = np.concatenate([tones[1:], new])
    return np.concatenate([tones[:1], others[np.argsort(-np.abs(others["amplitude"]), kind="stable")[:MAX_TONES]]])


def _wave(frequency: float | np.ndarray, samples: int | np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * frequency * samples)


def _power(x: np.ndarray) -> float:
    return float(np.mean(np.abs(x).astype(float) ** 2))


@cache
def _window(size: int) -> np.ndarray:
    """Hann's, scaled so that no sum overflows."""
    return (np.sin(np.pi * np.arange(size) / size) ** 2 / size).astype(np.complex64)


@kernel
def _sanitise(floats: np.ndarray, into: np.ndarray) -> None:
    source, target, whole = view_at(floats, 0), view_at(into, 0), len(floats) // WIDTH
    for i in range(whole):
        target[i] = if_less(magnitude(source[i]), _LARGEST, source[i], 0.0)
    for i in range(whole * WIDTH, len(floats)):
        into[i] = floats[i] if abs(floats[i]) < single(_LARGEST) else single(0)


@kernel
def _strongest(spectrum: np.ndarray) -> tuple[float, float]:
    """The frequency of the highest peak of a Hann-windowed spectrum, and its power over its surroundings."""
    last, peak, at = len(spectrum) - 1, single(0), 0
    for i in range(len(spectrum)):
        if squared(spectrum[i]) > peak:
            peak, at = squared(spectrum[i]), i
    below = above = 1e-300
    for apart in range(4, 36):  # another tone nearby counts for little
        below += min(squared(spectrum[(at - apart) & last]), peak / 8) / 32
        above += min(squared(spectrum[(at + apart) & last]), peak / 8) / 32
    left, right = abs(spectrum[(at - 1) & last]), abs(spectrum[(at + 1) & last])
    return (at + 2 * (right - left) / (left + 2 * peak**0.5 + right)) / len(spectrum), peak / max(below, above)


@kernel
def _cancel(x: np.ndarray, tones: np.ndarray, waves: np.ndarray) -> None:
    """Subtract the tones from whole blocks, in place. `waves` [tones, BLOCK] has each at amplitude 1."""
    rows = BLOCK // PAIRS
    for start in range(0, len(x), BLOCK):
        block, before, after = view_at(x, 2 * start), splat(0.0), splat(0.0)
        for i in range(rows):
            value = block[i]
            before = fma(value, value, before)
            for t in range(len(tones)):
                value = value - scaled(view_at(waves, 2 * BLOCK * t)[i], tones[t].amplitude)
            block[i], after = value, fma(value, value, after)
        given, power = lane_sum(before) * (1 / BLOCK), lane_sum(after) * (1 / BLOCK)
        if power > 4 * given:  # what we subtract has stopped
            for tone in tones:
                tone.amplitude, tone.mean_error, tone.variance = 0, 0, given
                tone.slope_variance = tone.covariance = 0
            continue

        noise = power
        for t, tone in enumerate(tones):
            wave, real, imag = view_at(waves, 2 * BLOCK * t), splat(0.0), splat(0.0)
            for i in range(rows):
                real, imag = fma(block[i], wave[i], real), fma(block[i], times_i(wave[i]), imag)
            tone.error = complex(lane_sum(real) * (1 / BLOCK), lane_sum(imag) * (1 / BLOCK))
            noise -= squared(tone.error)
        noise = (max(noise, 1e-3 * power) + 1e-100) * (1 / BLOCK)  # of each error
        scale, spread = 1 / np.sqrt(noise), noise
        for tone in tones:
            tone.mean_error += (tone.error * scale - tone.mean_error) * _JUMP_MEMORY
            if squared(tone.mean_error) > _JUMP:  # as when a radio changes its gain
                tone.variance += squared(tone.mean_error) * noise
                tone.mean_error = 0
            spread += tone.variance  # of all tones, so that neighbours do not each correct the same error
        for t, tone in enumerate(tones):
            gain, slope_gain = tone.variance / spread, tone.covariance / spread
            tone.amplitude += tone.error * gain
            strength = squared(tone.amplitude)
            if t:
                turn = slope_gain * (tone.error * tone.amplitude.conjugate()).imag / (strength + tone.variance + 1e-100)
                tone.step *= complex(1.5 - 0.5 * squared(tone.step), max(min(turn, 0.01), -0.01))
                tone.amplitude *= tone.step
                tone.slope_variance += _FREQUENCY_WANDER * strength - slope_gain * tone.covariance
            tone.covariance *= 1 - gain
            tone.variance *= (1 - gain) * (1 + _FORGETTING)
            tone.variance += 2 * tone.covariance + tone.slope_variance + _PHASE_WANDER * strength
            tone.covariance += tone.slope_variance
