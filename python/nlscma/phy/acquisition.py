"""From sync words to their frames' timing, frequency offsets and headers' points."""

import numpy as np
from scipy import fft

from ..jit import inline, kernel
from ..simd.pairs import angle, single, squared
from .carriers import CENTRE, CENTRED, COLUMNS, LOCK, MARGIN, NOISE_FLOOR, spectra
from .layout import (
    CARRIERS,
    DATA,
    HEADER_SYMBOLS,
    PILOTS,
    PREFIX,
    SIZE,
    SYNC_PERIOD,
    TRAINING,
    TRAINING_SYMBOLS,
    pilot_values,
    window_starts,
)

# The sync word gives the offset modulo 1 / 64. So many aliases on each side reach 0.086 of the sample rate.
_ALIASES = 5
_EARLY = PREFIX  # the first look's windows start this early, in the middle of the training's long prefix
_MIN_FOCUS = 0.45  # the share of the training's energy that must lie within one prefix of delay
_DOUBT = 0.3  # added to the header's noise, so that a few carriers that are wrong but clean cannot outvote the code
_STEPS = 2  # of delay, to a sample
_SIGNS = TRAINING.real.copy()
_TAPER = np.cos(CARRIERS * np.pi / 150).astype(np.float32)  # against sidelobes
_STARTS = window_starts(0)[None]
_FIRST_LOOK = _STARTS[:, :TRAINING_SYMBOLS] - _EARLY
_OFFSETS = np.linspace(-4e-4, 4e-4, 41)  # of frequency, that the header's pilots choose from
_TIMES = _STARTS[0, TRAINING_SYMBOLS:] - _STARTS[0, :TRAINING_SYMBOLS].mean()
_TURNS = np.exp(-2j * np.pi * np.outer(_OFFSETS, _TIMES)).astype(np.complex64)


def acquire(x: np.ndarray, starts: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The locks of those sync words that the training symbols follow."""
    locks = np.zeros(len(starts), LOCK)
    _begin(x, starts, frequencies, locks)
    gains = np.zeros((len(locks), _STEPS * SIZE), np.complex64)
    _resolve_frequency(spectra(x, locks, _FIRST_LOOK), locks, gains)
    return locks[_resolve_timing(fft.ifft(gains, overwrite_x=True), locks)]


def header_points(x: np.ndarray, locks: np.ndarray) -> np.ndarray:
    """conj(h) y / N0 on the headers' data carriers, [frames, symbols, carriers]. Refines the frequencies."""
    matched = np.empty((len(locks), HEADER_SYMBOLS, len(DATA)), np.complex64)
    _match(spectra(x, locks, _STARTS), pilot_values(), locks, matched)
    return matched


@kernel
def _begin(x: np.ndarray, starts: np.ndarray, frequencies: np.ndarray, locks: np.ndarray) -> None:
    for i, lock in enumerate(locks):
        energy = 1e-60
        for sample in x[starts[i] : starts[i] + 2 * SIZE]:
            energy += squared(sample)
        lock.sync = lock.start = starts[i]
        lock.frequency, lock.scale = frequencies[i], min(np.sqrt(2 * SIZE / energy), 1e18)


@inline
def _around(values: np.ndarray, at: int, reach: int) -> float:
    """The mean of a spectrum's values within `reach` of a column."""
    total = single(0)
    for i in range(at - reach, at + reach + 1):
        total += values[i & (SIZE - 1)]
    return total / (2 * reach + 1)


@kernel
def _resolve_frequency(training: np.ndarray, locks: np.ndarray, gains: np.ndarray) -> None:
    """Choose the alias, and whether I and Q are swapped; write the gains that this gives, in FFT order."""
    powers, both, steps = np.empty(SIZE, np.float32), np.empty(SIZE, np.complex64), np.empty(SIZE, np.complex64)
    for frame, lock in enumerate(locks):
        # Carriers far above the rest, which an interferer may hold, are turned down.
        logarithms = 0.0
        for c in range(SIZE):
            powers[c] = squared(training[frame, 0, c]) + squared(training[frame, 1, c]) + single(1e-12)
        for c in range(8, 2 * CENTRE, 16):
            logarithms += np.log(_around(powers, c, 7))
        ceiling, left = 2 * np.exp(logarithms / (CENTRE // 8)), 0j
        for c in range(SIZE):
            weight = min(1.0, ceiling / _around(powers, c, 1))
            both[c] = (training[frame, 0, c] + training[frame, 1, c]) * weight
            left += training[frame, 1, c] * np.conj(training[frame, 0, c]) * weight**2
        # Neighbouring carriers have nearly the same gain, so under the right guess their products line up.
        for c in range(SIZE):
            steps[c] = both[(c + 1) & (SIZE - 1)] * np.conj(both[c])
        best, shift, side = -1.0, 0, 1
        for way in (1, -1):
            for alias in range(-_ALIASES, _ALIASES + 1):
                real = imag = single(0)
                for i in range(len(CARRIERS) - 1):
                    step = steps[(CENTRE + 2 * alias + way * CARRIERS[i] - (way < 0)) & (SIZE - 1)]
                    sign = _SIGNS[i] * _SIGNS[i + 1]
                    real, imag = real + sign * step.real, imag + sign * step.imag
                if real**2 + imag**2 > best:
                    best, shift, side = real**2 + imag**2, 2 * alias, way
        for i in range(len(CARRIERS)):
            gain = both[(CENTRE + shift + side * CARRIERS[i]) & (SIZE - 1)] * (_SIGNS[i] * _TAPER[i])
            gains[frame, CARRIERS[i]] = gain if side > 0 else np.conj(gain)
        # The training symbols are twice as far apart as the sync word's periods, so they count four times.
        finer = 0.8 * angle(left) / (2 * np.pi * SIZE)
        lock.frequency, lock.swapped = side * (lock.frequency + shift / (2 * SYNC_PERIOD) + finer), side < 0


@kernel
def _resolve_timing(echoes: np.ndarray, locks: np.ndarray) -> np.ndarray:
    """Centre each frame's prefix on its echoes, [frames, delays]; return whether they fit into one."""
    size, reach = _STEPS * SIZE, _STEPS * PREFIX // 2
    good, powers = np.zeros(len(locks), np.bool_), np.empty(size)
    for frame, lock in enumerate(locks):
        whole, held, most, middle = 1e-30, 0.0, 0.0, 0
        for i in range(size):
            powers[i] = squared(echoes[frame, i])
            whole += powers[i]
        for i in range(-reach, reach + 1):
            held += powers[i]
        for i in range(size):
            if held > most:
                most, middle = held, i
            held += powers[(i + reach + 1) & (size - 1)] - powers[i - reach]
        if not most > _MIN_FOCUS * whole:
            continue
        floor = 4 * (whole - most) / (size - 2 * reach)
        # Each echo outside the prefix interferes, the more the further out it is; of equals, centre them.
        least, delay = np.inf, 0
        for centre in range(middle // _STEPS - PREFIX, middle // _STEPS + PREFIX + 1):
            cost = 0.0
            for i in range(middle - 3 * reach, middle + 3 * reach):
                excess = powers[i & (size - 1)] - floor
                if excess > 0:
                    apart = abs(i / _STEPS - centre)
                    cost += excess * (max(apart - PREFIX / 2, 0) + 1e-3 * apart**2)
            if cost > least:  # the cost is convex
                break
            least, delay = cost, centre
        shift = (delay - _EARLY + SIZE // 2) % SIZE - SIZE // 2 - PREFIX // 2
        lock.start += shift
        good[frame] = abs(shift) <= MARGIN - PREFIX
    return good


@kernel
def _match(y: np.ndarray, pilots: np.ndarray, locks: np.ndarray, matched: np.ndarray) -> None:
    raw, h = np.zeros(SIZE, np.complex64), np.empty(SIZE, np.complex64)
    apart, noise = np.zeros(SIZE, np.float32), np.empty(SIZE, np.float32)
    phases = np.empty(HEADER_SYMBOLS, np.complex64)
    for frame, lock in enumerate(locks):
        for i, c in enumerate(COLUMNS):
            raw[c] = (y[frame, 0, c] + y[frame, 1, c]) * CENTRED[c] * _SIGNS[i]
            apart[c] = squared(y[frame, 0, c] - y[frame, 1, c]) / 2 + NOISE_FLOOR
        logarithms = 0.0
        for c in COLUMNS[PILOTS]:
            logarithms += np.log(_around(apart, c, 3))
        usual = np.exp(logarithms / len(PILOTS))
        for c in COLUMNS:
            near = 3 * raw[c] + 2 * (raw[c - 1] + raw[c + 1]) + raw[c - 2] + raw[c + 2]
            h[c], noise[c] = near * np.conj(CENTRED[c]) * (1 / 17), _around(apart, c, 2)
            if noise[c] < 3 * usual:
                noise[c] = usual
        for t in range(HEADER_SYMBOLS):
            phases[t] = 0
            for p, c in enumerate(COLUMNS[PILOTS]):
                phases[t] += y[frame, TRAINING_SYMBOLS + t, c] * np.conj(h[c]) * (pilots[t, p] / noise[c])
        best, chosen = -np.inf, 0
        for i in range(len(_OFFSETS)):
            fit = 0.0
            for t in range(HEADER_SYMBOLS):
                fit += (_TURNS[i, t] * phases[t]).real
            if fit > best:
                best, chosen = fit, i
        lock.frequency += _OFFSETS[chosen]
        for t in range(HEADER_SYMBOLS):
            # A burst shows in a symbol's energy, and counts as noise.
            ratio = 0.0
            for c in COLUMNS:
                ratio += squared(y[frame, TRAINING_SYMBOLS + t, c]) / (squared(h[c]) + noise[c] + usual + _DOUBT)
            burst = max(ratio / len(COLUMNS) - 1.2, 0.0)
            for i in range(len(DATA)):
                c = COLUMNS[DATA[i]]
                weight = 1 / (noise[c] + burst * (1 + usual) + _DOUBT)
                matched[frame, t, i] = y[frame, TRAINING_SYMBOLS + t, c] * np.conj(h[c]) * _TURNS[chosen, t] * weight
