"""The offsets of carrier and sample clock that are left after the preamble, and taking them out.

Between two of its pilots a carrier's gain turns by the frequency offset, and by the clock offset times the
carrier's own frequency. Longer and longer lags refine both, for as long as the channel holds still.
"""

import numpy as np

from ..jit import inline, kernel
from ..simd.lanes import view_at
from ..simd.pairs import PAIRS, angle, multiply, phasor, scaled, squared
from .carriers import CENTRE, CENTRED, MAX_CLOCK_OFFSET, SPAN
from .layout import COMB, KNOWN, SIZE, SYMBOL
from .pilots import KNOWN_ROWS, ROW

_USUAL_CLOCK_OFFSET = 60e-6
_FIRST_ROWS = 2 * COMB  # of the payload, that are compared with the known symbols
_SLOPE_STEPS = 256
# The phasors [advance, column] that advance a symbol by -1 to 1 samples, and centre its echoes.
_ADVANCES = np.outer(np.linspace(-1, 1, 2 * _SLOPE_STEPS + 1), np.arange(SPAN) - CENTRE) / SIZE
SLOPES = (np.exp(2j * np.pi * _ADVANCES) * CENTRED[:SPAN]).astype(np.complex64)


@inline
def _at_first(
    z: np.ndarray, w: np.ndarray, columns: np.ndarray, times: np.ndarray, means: np.ndarray
) -> tuple[float, float]:
    """The frequency, between the halves of the known symbols; the clock, from those to the next pilots."""
    turn, energy, half = 0j, 1e-30, KNOWN_ROWS // 2
    for c in range(SPAN):
        means[c] = 0
    for row in range(half):
        for p in range(ROW):
            early, late = z[row, p] * w[row, p], z[row + half, p] * w[row + half, p]
            turn, energy = turn + late * early.conjugate(), energy + squared(early) + squared(late)
            means[columns[row, p]] += early + late
    frequency = angle(turn) / (2 * np.pi * (times[KNOWN - 2] - times[1]))
    tilt, sureness = 0.0, 0.0
    for t in range(KNOWN, min(KNOWN + _FIRST_ROWS, len(times))):
        row, whole, moment, mass, middle, square = KNOWN_ROWS + t - KNOWN, 0j, 0j, 1e-30, 0.0, 0.0
        for p in range(ROW):
            mean, at = (
                means[columns[row, p]] * (1 / KNOWN),
                2 * np.pi * times[t] * (columns[row, p] / SIZE - CENTRE / SIZE),
            )
            match, size = z[row, p] * mean.conjugate() * w[row, p], squared(mean) * w[row, p]
            whole, moment = whole + match, moment + match * at
            mass, middle, square = mass + size, middle + size * at, square + size * at * at
        # The slope of the phases across the band, whatever the symbol's own phase.
        tilt += (moment * whole.conjugate()).imag / np.sqrt(squared(whole) + 1e-30)
        sureness += square - middle * middle / mass
    noise = max(energy - 2 * np.sqrt(squared(turn)), 1e-4 * energy) / (KNOWN_ROWS * ROW)
    return frequency, tilt / (sureness + 0.6 * noise / _USUAL_CLOCK_OFFSET**2)


@kernel
def measure(seen: np.ndarray, weights: np.ndarray, columns: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each frame's frequency offset, in cycles a sample, and clock offset, as a ratio; [frames, 2]."""
    offsets, turns, rows = np.empty((len(seen), 2)), np.empty(SPAN, np.complex128), len(columns)
    for frame in range(len(seen)):
        z, w, lag = seen[frame], weights[frame], COMB
        frequency, clock = _at_first(z, w, columns, times, turns)
        while 5 * lag <= 3 * (rows - KNOWN_ROWS) and rows - KNOWN_ROWS > _FIRST_ROWS:
            energy = 1e-30
            for c in range(SPAN):
                turns[c] = 0
            for row in range(KNOWN_ROWS, rows - lag):
                for p in range(ROW):
                    weight = w[row + lag, p] * w[row, p]
                    turns[columns[row, p]] += z[row + lag, p] * z[row, p].conjugate() * weight
                    energy += (squared(z[row + lag, p]) + squared(z[row, p])) * weight
            # The two halves of the band, with what is known so far taken out.
            reach = 2 * np.pi * lag * SYMBOL
            low, high, low_at, high_at, low_size, high_size = 0j, 0j, 0.0, 0.0, 1e-30, 1e-30
            back, step = phasor(-reach * (frequency - clock * CENTRE / SIZE)), phasor(-reach * clock / SIZE)
            for c in range(SPAN):
                size, at = np.sqrt(squared(turns[c])), (c - CENTRE) / SIZE
                if c < CENTRE:
                    low, low_at, low_size = low + turns[c] * back, low_at + size * at, low_size + size
                else:
                    high, high_at, high_size = high + turns[c] * back, high_at + size * at, high_size + size
                back *= step
            if 2 * (np.sqrt(squared(low)) + np.sqrt(squared(high))) > (0.35 if lag == COMB else 0.6) * energy:
                change = angle(high * low.conjugate()) / (reach * max(high_at / high_size - low_at / low_size, 0.1))
                frequency += angle(low + high) / reach - change * (low_at + high_at) / (low_size + high_size)
                clock += change
            lag *= 4
        offsets[frame, 0], offsets[frame, 1] = frequency, max(min(clock, MAX_CLOCK_OFFSET), -MAX_CLOCK_OFFSET)
    return offsets


@kernel
def undo(y: np.ndarray, offsets: np.ndarray, times: np.ndarray, moved: np.ndarray, slopes: np.ndarray) -> None:
    """Take the offsets out of spectra whose windows were `moved` [frames, symbols] samples earlier."""
    for frame in range(len(y)):
        for t in range(len(times)):
            advance = max(min(moved[frame, t] - offsets[frame, 1] * times[t], 1), -1)
            slope = view_at(slopes, 2 * SPAN * int((advance + 1) * _SLOPE_STEPS + 0.5))
            row = view_at(y, 2 * SIZE * (frame * len(times) + t))
            turn = phasor(-2 * np.pi * offsets[frame, 0] * times[t])
            for i in range(SPAN // PAIRS):
                row[i] = scaled(multiply(row[i], slope[i]), turn)
