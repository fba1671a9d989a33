"""Finding the sync word: three periods of 64 samples, the last one negated.

The metric is the correlation of the first two periods less that of the last two, over their energy. It
does not depend on the gain, and anything steady cancels in it.
"""

import numpy as np

from ..jit import kernel
from ..simd.lanes import WIDTH, fma, registers, splat, view_at
from ..simd.transpose import to_lanes
from .layout import SYNC_PERIOD

STEP = 8  # samples between the places tried
_FLOATS = 2 * STEP
_PERIOD = SYNC_PERIOD // STEP
_THRESHOLD = 0.33  # noise passes it once in 10^6 places; a sync word gives SNR / (1 + SNR)
_REACH = 12  # places; a larger peak this near is the same sync word
BEFORE = _REACH * STEP  # samples that a place's verdict needs before its sync word, and after it
SPARE = 3 * WIDTH * STEP  # samples that are read beyond those, to no effect


@kernel
def find_syncs(x: np.ndarray, start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The sync words at the `count` places from sample `start` on, and their frequency offsets modulo 1 / 64."""
    places = count + 2 * _REACH
    # Sums over STEP samples, one in each lane: of |x|^2, and of the conjugate of x times x a period later.
    size = places + 3 * _PERIOD + 2 * WIDTH
    sums, found = np.zeros((3, size), np.float32), np.empty((3, size), np.float32)
    part, now, later = x[start - BEFORE :], registers(1, _FLOATS), registers(1, _FLOATS)
    for first in range(0, places + 3 * _PERIOD, WIDTH):
        to_lanes(now, part, first, _FLOATS)
        to_lanes(later, part, first + _PERIOD, _FLOATS)
        energy = real = imag = splat(0.0)
        for i in range(0, _FLOATS, 2):
            energy = fma(now[i], now[i], fma(now[i + 1], now[i + 1], energy))
            real = fma(now[i], later[i], fma(now[i + 1], later[i + 1], real))
            imag = fma(now[i], later[i + 1], imag) - now[i + 1] * later[i]
        view_at(sums, first)[0], view_at(sums, size + first)[0], view_at(sums, 2 * size + first)[0] = energy, real, imag
    for first in range(0, places, WIDTH):
        # Added afresh for each place, so that a huge sample leaves no rounding error behind.
        energy, real, imag = splat(1e-36), splat(0.0), splat(0.0)
        for i in range(first, first + _PERIOD):
            j, k = i + _PERIOD, i + 2 * _PERIOD
            energy = energy + view_at(sums, i)[0] + view_at(sums, j)[0] + view_at(sums, k)[0]
            real = real + view_at(sums, size + i)[0] - view_at(sums, size + j)[0]
            imag = imag + view_at(sums, 2 * size + i)[0] - view_at(sums, 2 * size + j)[0]
        real, imag = real * 1.5 / energy, imag * 1.5 / energy
        view_at(found, first)[0] = fma(real, real, imag * imag)
        view_at(found, size + first)[0], view_at(found, 2 * size + first)[0] = real, imag

    starts, frequencies, peaks = np.empty(count // _REACH + 1, np.int64), np.empty(count // _REACH + 1), 0
    for place in range(_REACH, _REACH + count):
        metric = found[0, place]
        if metric > _THRESHOLD**2:
            highest = True
            for apart in range(1, _REACH + 1):
                highest &= found[0, place - apart] < metric and found[0, place + apart] <= metric
            if highest:
                starts[peaks] = start + (place - _REACH) * STEP
                frequencies[peaks] = np.arctan2(found[2, place], found[1, place]) / (2 * np.pi * SYNC_PERIOD)
                peaks += 1
    return starts[:peaks], frequencies[:peaks]
