"""Finding the sync word: three periods of 64 samples, the last one negated.

The metric is the correlation of the first two periods less that of the last two, over their energy. It
does not depend on the gain, and anything steady, such as a tone, cancels in it.
"""

import numpy as np

from ..jit import kernel
from .layout import SYNC, SYNC_PERIOD

STEP = 8  # samples between the places tried
_PERIOD = SYNC_PERIOD // STEP
_THRESHOLD = 0.33  # noise passes it once in 10^6 places; a sync word gives SNR / (1 + SNR)
_PEAK_REACH = 12  # places; a larger peak this soon is the same sync word
LOOKAHEAD = SYNC + (_PEAK_REACH + 1) * STEP


@kernel
def sanitise(samples: np.ndarray, into: np.ndarray) -> None:
    """Copy floats, with 0 for NaN and for anything too large to square."""
    for i in range(len(samples)):
        into[i] = samples[i] if abs(samples[i]) < np.float32(1e15) else np.float32(0)


@kernel
def find_sync(x: np.ndarray, start: int) -> tuple[int, float, int]:
    """The first sync word from `start` on, or -1; its frequency offset, modulo 1 / 64; where to go on from."""
    # Rings of sums over STEP samples: of x, of |x|^2, and of x times its conjugate a period earlier.
    sums, energies, products = np.zeros(32, np.complex128), np.zeros(32), np.zeros(32, np.complex128)
    period_sums, period_energies = np.zeros(32, np.complex128), np.zeros(32)
    period_products = np.zeros(32, np.complex128)
    best, best_place, best_turn = _THRESHOLD**2, -1, 0j
    blocks = (len(x) - start) // STEP
    for block in range(blocks):
        total, energy, product = 0j, 0.0, 0j
        lag = SYNC_PERIOD if block >= _PERIOD else 0
        for i in range(start + block * STEP, start + (block + 1) * STEP):
            sample = np.complex128(x[np.uintp(i)])
            total += sample
            energy += sample.real**2 + sample.imag**2
            product += sample * np.conj(np.complex128(x[np.uintp(i - lag)]))
        now = block & 31
        sums[now], energies[now], products[now] = total, energy, product
        # Added afresh each time, so that a huge sample leaves no rounding error behind.
        for back in range(1, _PERIOD):
            slot = (block - back) & 31
            total, energy, product = total + sums[slot], energy + energies[slot], product + products[slot]
        period_sums[now], period_energies[now], period_products[now] = total, energy, product
        place = block + 1 - 3 * _PERIOD
        if place < 0:
            continue
        first, second = (block - 2 * _PERIOD) & 31, (block - _PERIOD) & 31
        a, b, c = period_sums[first], period_sums[second], total
        # With the window's mean taken out of every sample, which removes DC.
        mean = (a + b + c) * (1 / SYNC)
        turn = period_products[second] - product - np.conj(mean) * (b - c) - mean * np.conj(a - b)
        whole = period_energies[first] + period_energies[second] + energy
        power = (whole * (1 + 1e-9) - SYNC * (mean.real**2 + mean.imag**2)) * (2 / 3)
        strength = turn.real**2 + turn.imag**2
        if strength > best * power**2:
            best, best_place, best_turn = strength / power**2, place, turn
        elif best_place >= 0 and place - best_place >= _PEAK_REACH:
            found = start + best_place * STEP
            return found, np.angle(best_turn) / (2 * np.pi * SYNC_PERIOD), start + place * STEP
    return -1, 0.0, start + STEP * (best_place if best_place >= 0 else max(0, blocks + 1 - 3 * _PERIOD))
