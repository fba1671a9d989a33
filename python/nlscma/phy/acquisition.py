"""From a sync word to a frame's timing, its frequency offset and its header's points."""

import numpy as np
from scipy import fft

from ..jit import kernel
from .carriers import MARGIN, NOISE_FLOOR, Lock, carriers, rough_smoother, spectra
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
    frame_length,
    pilot_values,
    window_starts,
)

# The sync word gives the offset modulo 1 / 64. Trying these reaches 0.039 of the sample rate.
_ALIASES = np.arange(-2, 3)
_ALIAS_BINS = CARRIERS + _ALIASES[:, None] * (SIZE // SYNC_PERIOD)
_EARLY = PREFIX  # the first look's windows start this early, in the middle of the training's long prefix
_MIN_FOCUS = 0.4  # the share of the training's energy that must lie within one prefix of delay
_STEPS = 2  # of delay, to a sample
_MATCHED = (TRAINING.conj() * np.cos(CARRIERS * np.pi / 150)).astype(np.complex64)  # tapered against sidelobes
_STARTS = window_starts(0)


def acquire(x: np.ndarray, start: int, frequency: float) -> Lock | None:
    """Resolve a sync word's frequency and timing on the training symbols; None if they are not there."""
    dc, power = _mean_and_variance(x[start : start + frame_length(0)])
    if not power > 1e-30:
        return None
    lock = Lock(start, frequency, dc, power**-0.5)
    first, second = spectra(x, lock, _STARTS[:TRAINING_SYMBOLS] - _EARLY)
    gains = np.zeros((len(_ALIASES), _STEPS * SIZE), np.complex64)
    gains[:, CARRIERS] = (first + second)[_ALIAS_BINS] * _MATCHED
    alias, delay, focus = _find_echoes(np.abs(fft.ifft(gains)) ** 2)
    shift = (delay - _EARLY + SIZE // 2) % SIZE - SIZE // 2 - PREFIX // 2
    if not focus > _MIN_FOCUS or abs(shift) > MARGIN - PREFIX:
        return None
    left = np.angle(np.vdot(first, second)) / (2 * np.pi * SIZE)  # as good an estimate as the sync word's
    return lock._replace(start=start + shift, frequency=float(frequency + _ALIASES[alias] / SYNC_PERIOD + left / 2))


@kernel
def _mean_and_variance(x: np.ndarray) -> tuple[complex, float]:
    total, energy = 0j, 0.0
    for sample in x:
        total += sample
        energy += np.float64(sample.real) ** 2 + np.float64(sample.imag) ** 2
    return total / len(x), energy / len(x) - abs(total / len(x)) ** 2


@kernel
def _find_echoes(profiles: np.ndarray) -> tuple[int, int, float]:
    """The alias whose power by delay is most focused, the delay to centre the prefix on, and that focus."""
    size, reach = profiles.shape[1], _STEPS * PREFIX // 2
    most, alias, middle = 0.0, 0, 0
    for row in range(len(profiles)):
        held = profiles[row, : reach + 1].sum() + profiles[row, -reach:].sum()
        for i in range(size):
            if held > most:
                most, alias, middle = held, row, i
            held += profiles[row, (i + reach + 1) % size] - profiles[row, i - reach]
    focus = most / (profiles[alias].sum() + 1e-30)
    floor = 4 * (profiles[alias].sum() - most) / (size - 2 * reach)
    least, delay = np.inf, 0
    for centre in range(middle // _STEPS - PREFIX, middle // _STEPS + PREFIX + 1):
        # Each echo outside the prefix interferes, the more the further out it is; of equals, centre them.
        cost = 0.0
        for i in range(middle - 3 * reach, middle + 3 * reach):
            apart = abs(i / _STEPS - centre)
            cost += max(profiles[alias, i % size] - floor, 0) * (max(apart - PREFIX / 2, 0) + 1e-3 * apart**2)
        if cost < least:
            least, delay = cost, centre
    return alias, delay, focus


def header_points(x: np.ndarray, lock: Lock) -> tuple[np.ndarray, Lock]:
    """conj(h) y / N0 on the header's data carriers, and the lock with a finer frequency."""
    y = carriers(x, lock, _STARTS)
    training = y[:TRAINING_SYMBOLS] * TRAINING.conj()
    h, apart = rough_smoother() @ (training[0] + training[1]) / 2, training[0] - training[1]
    matched = y[TRAINING_SYMBOLS:] * (h.conj() / np.float32(np.vdot(apart, apart).real / (2 * len(h)) + NOISE_FLOOR))
    phases = (matched[:, PILOTS] * pilot_values()[:HEADER_SYMBOLS]).sum(axis=1)
    best = (_TURNS @ phases).real.argmax()
    return matched[:, DATA] * _TURNS[best, :, None], lock._replace(frequency=lock.frequency + float(_OFFSETS[best]))


_OFFSETS = np.linspace(-4e-4, 4e-4, 81)
_TURNS = np.exp(
    -2j * np.pi * np.outer(_OFFSETS, _STARTS[TRAINING_SYMBOLS:] - _STARTS[:TRAINING_SYMBOLS].mean())
).astype(np.complex64)
