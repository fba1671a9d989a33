"""Following what turns or scales a whole symbol: the oscillators' phase noise, and a radio's steps of gain."""

import numpy as np

from ..jit import inline, kernel
from ..simd.pairs import single, squared
from .carriers import NOISE_FLOOR
from .pilots import ROW

_DECAYS = (0.1, 0.35, 0.6, 0.8, 0.92, 0.97)  # of a symbol's weight in its neighbours' gains, for each step away
_WORTHWHILE = 4.0  # the log-likelihood that following must gain
_JUMP = 12.0  # a symbol that differs from its neighbours by so many variances keeps its own gain


@inline
def _smooth(values: np.ndarray, sureness: np.ndarray, sums: np.ndarray, masses: np.ndarray) -> float:
    """Average values near 0, in place, over the reach that best predicts each from the others; or make them 0.

    `sureness` is one over their variances. Returns how many independent values are left, in effect.
    """
    least, chosen, terms = -_WORTHWHILE, 0.0, 0.0
    for t in range(len(values)):
        least += sureness[t] * squared(values[t])
    for attempt in range(len(_DECAYS) + 1):  # the last is the best again
        decay = _DECAYS[attempt] if attempt < len(_DECAYS) else chosen
        running, mass, cost = 0j, 1e-12, 0.0
        for t in range(len(values)):
            sums[t], masses[t] = running, mass
            running, mass = (running + values[t] * sureness[t]) * decay, (mass + sureness[t]) * decay + 1e-12
        running, mass = 0j, 0.0
        for t in range(len(values) - 1, -1, -1):
            sums[t], masses[t] = sums[t] + running, masses[t] + mass
            running, mass = (running + values[t] * sureness[t]) * decay, (mass + sureness[t]) * decay
            cost += sureness[t] * squared(values[t] - sums[t] * (1 / masses[t]))
        if decay and cost < least:
            least, chosen = cost, decay
    for t in range(len(values)):
        share = sureness[t] / (masses[t] + sureness[t]) if chosen else 0.0
        mean = sums[t] * ((1 - share) / masses[t]) + values[t] * share if chosen else 0j
        if sureness[t] * squared(values[t] - mean) > _JUMP:
            terms += 1
        else:
            values[t], terms = mean, terms + share
    return terms


@inline
def _measure(
    seen: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    own: np.ndarray,
    work: np.ndarray,
) -> None:
    """Write each symbol's factor by its `own` pilots, and into work[0] one over its variance."""
    sureness, scatter, counts, logarithms = work[0], work[1], work[2], 0.0
    for t in range(len(own)):
        own[t], sureness[t], scatter[t], counts[t] = 0, 1e-12, 0, -1
    for row, t in enumerate(symbols):
        product, power, energy = 0j, single(0), single(0)
        for p in range(ROW):
            h, z, w = gains[t, columns[row, p]], seen[row, p], weights[row, p]
            match = z * h.conjugate()
            product += complex(match.real * w, match.imag * w)
            power, energy = power + squared(h) * w, energy + squared(z) * w
        own[t], sureness[t] = own[t] + product, sureness[t] + power
        scatter[t], counts[t] = scatter[t] + energy, counts[t] + ROW
    for t in range(len(own)):
        own[t] *= 1 / sureness[t]
        scatter[t] = max((scatter[t] - squared(own[t]) * sureness[t]) / counts[t], NOISE_FLOOR)
        logarithms += np.log(scatter[t])
    usual = 1.07 * np.exp(logarithms / len(own))  # a geometric mean is that much too low
    for t in range(len(own)):
        sureness[t] /= scatter[t] if scatter[t] > 2.5 * usual else usual


@kernel
def follow(
    seen: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    common: np.ndarray,
    terms: np.ndarray,
    errors: np.ndarray,
) -> np.ndarray:
    """Write each symbol's `common` factor to `gains`, and then the pilots' squared `errors`; add to `terms`.

    Returns, for each frame, how much of the pilots' energy the factors' change explains, over their noise.
    """
    length, explained, work = common.shape[1], np.empty(len(seen)), np.empty((3, common.shape[1]))
    room = np.empty((4, length), np.complex128)
    own, phases, sizes, sums, sureness = room[0], room[1], room[2], room[3], work[0]
    for frame in range(len(seen)):
        _measure(seen[frame], weights[frame], gains[frame], symbols, columns, own, work)
        # What is left of the frequency offset always counts: a line through the phases.
        mass = moment = square = level = tilt = 0.0
        for t in range(length):
            mass, moment, square = mass + sureness[t], moment + sureness[t] * t, square + sureness[t] * t * t
            level, tilt = level + sureness[t] * own[t].imag, tilt + sureness[t] * own[t].imag * t
        middle = moment / mass
        slope = (tilt - level * middle) / (square - moment * middle + 1e-9)
        for t in range(length):
            phases[t] = own[t] - complex(1, level / mass + slope * (t - middle))
        # The phase may wander fast where the size holds still, so each has a reach of its own.
        terms[frame] += _smooth(phases, sureness, sums, work[1]) / 2 + 0.5
        for t in range(length):
            phases[t] += complex(1, level / mass + slope * (t - middle))
            phases[t] *= 1 / np.sqrt(squared(phases[t]) + 1e-30)
            sizes[t] = (own[t] * phases[t].conjugate()).real - 1
        terms[frame] += _smooth(sizes, sureness, sums, work[1]) / 2
        explained[frame] = 0
        for t in range(length):
            factor = phases[t] * (1 + sizes[t].real)
            explained[frame] += sureness[t] * squared(factor - common[frame, t])
            common[frame, t] = factor

        for row, t in enumerate(symbols):
            for p in range(ROW):
                expected = gains[frame, t, columns[row, p]] * common[frame, t]
                errors[frame, row, p] = squared(seen[frame, row, p] - expected)
    return explained
