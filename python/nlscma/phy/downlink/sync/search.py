"""Frame detection by delayed autocorrelation, a variant of Schmidl and Cox's method.

The sync word is s, s, -s, with a period of L = 64 samples. For a word that starts at sample d,

    P(d) = sum over n < L of conj(x[d + n]) x[d + n + L]      the correlation of two periods
    E(d) = sum over n < 3 L of |x[d + n]|²                     the energy of all three
    M(d) = 1.5 (P(d) - P(d + L)) / E(d)                        the timing metric

At a sync word |M| = SNR / (1 + SNR), whatever the gain and the echoes, and the angle of M is 2π f L for a
frequency offset f. A steady tone has P(d) = P(d + L), so it cancels; that is why the third period is negated.

Source: GNU Radio's gr-digital/include/gnuradio/digital/ofdm_sync_sc_cfb.h, which has the metric for two periods,
and likewise divides by the energy of the whole word.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.lanes import WIDTH, fma, registers, splat, view_at
from ....compiling.simd.transpose import to_lanes
from ..layout import SYNC_PERIOD

# M is worked out at every STEP-th sample, a "place". Half a step from its peak, it has lost less than a tenth.
STEP = 8
PERIOD = SYNC_PERIOD // STEP  # L, in places
# In noise M is complex Gaussian with variance 1 / (2 L), so |M| passes this with probability exp(-128 x 0.33²),
# once in 10^6 places. A sync word passes it from an SNR of -3 dB.
_THRESHOLD = 0.33
# |M| has side peaks a period from the true one, so a peak must be the highest within one and a half periods.
PEAK_REACH = 3 * PERIOD // 2

BEFORE = PEAK_REACH * STEP  # samples that a place's verdict needs before its sync word, and after it
SPARE = 3 * WIDTH * STEP  # samples beyond those that the vectors read, to no effect

FLOATS = 2 * STEP  # in a place's samples
POWER, REAL, IMAG = range(3)  # the rows of the arrays below


@kernel
def find_syncs(x: np.ndarray, start: int, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The sync words at the `count` places from x[start] on, if any: their first samples, and f modulo 1 / L."""
    places = count + 2 * PEAK_REACH
    room = places + 3 * PERIOD + 2 * WIDTH
    sums = np.empty((3, room), np.float32)
    metric = np.empty((3, room), np.float32)
    _sum_each_step(x[start - BEFORE :], places + 3 * PERIOD, sums)
    _timing_metric(sums, places, metric)
    return find_peaks(metric, start, count)


@kernel
def find_peaks(metric: np.ndarray, start: int, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The same, from metric[3, places], which begins PEAK_REACH places before sample `start`."""
    starts = np.empty(count // PEAK_REACH + 1, np.int64)
    frequencies = np.empty(len(starts))
    found = 0
    for place in range(PEAK_REACH, PEAK_REACH + count):
        if metric[POWER, place] > _THRESHOLD**2 and _is_peak(metric, place):
            starts[found] = start + (place - PEAK_REACH) * STEP
            frequencies[found] = np.arctan2(metric[IMAG, place], metric[REAL, place]) / (2 * np.pi * SYNC_PERIOD)
            found += 1
    return (starts[:found], frequencies[:found]) if found else None


@inline
def _sum_each_step(x: np.ndarray, places: int, sums: np.ndarray) -> None:
    """Output: sums[3, places], over each place's STEP samples, of |x[n]|² and of conj(x[n]) x[n + L].

    Each lane of a vector works on one place. Floats i and i + 1 are the real and imaginary parts of a sample.
    """
    room = sums.shape[1]
    now, later = registers(1, FLOATS), registers(1, FLOATS)
    for first in range(0, places, WIDTH):
        to_lanes(now, x, first, FLOATS)
        to_lanes(later, x, first + PERIOD, FLOATS)
        energy = real = imag = splat(0.0)
        for i in range(0, FLOATS, 2):
            energy = fma(now[i], now[i], fma(now[i + 1], now[i + 1], energy))
            real = fma(now[i], later[i], fma(now[i + 1], later[i + 1], real))
            imag = fma(now[i], later[i + 1], imag) - now[i + 1] * later[i]
        view_at(sums, POWER * room + first)[0] = energy
        view_at(sums, REAL * room + first)[0] = real
        view_at(sums, IMAG * room + first)[0] = imag


@inline
def _timing_metric(sums: np.ndarray, places: int, metric: np.ndarray) -> None:
    """Output: metric[3, places], which is |M|², and the real and imaginary parts of M.

    Each place is summed afresh. In a running sum, a huge sample would leave its rounding error behind.
    """
    room = sums.shape[1]
    for first in range(0, places, WIDTH):
        energy = splat(1e-36)
        real = imag = splat(0.0)
        for i in range(first, first + PERIOD):
            for period in range(3):
                energy = energy + view_at(sums, POWER * room + i + period * PERIOD)[0]
            real = real + view_at(sums, REAL * room + i)[0] - view_at(sums, REAL * room + i + PERIOD)[0]
            imag = imag + view_at(sums, IMAG * room + i)[0] - view_at(sums, IMAG * room + i + PERIOD)[0]
        real = real * 1.5 / energy
        imag = imag * 1.5 / energy
        view_at(metric, POWER * room + first)[0] = fma(real, real, imag * imag)
        view_at(metric, REAL * room + first)[0] = real
        view_at(metric, IMAG * room + first)[0] = imag


@inline
def _is_peak(metric: np.ndarray, place: int) -> bool:
    """Whether |M| is highest here, within PEAK_REACH. Of equals, the first counts."""
    height, is_highest = metric[POWER, place], True
    for apart in range(1, PEAK_REACH + 1):
        is_highest &= metric[POWER, place - apart] < height and metric[POWER, place + apart] <= height
    return is_highest
