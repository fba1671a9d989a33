"""Following a frame's clock and phase by its pilots, and estimating its channel and noise."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from .carriers import NOISE_FLOOR, Lock, carriers, rough_smoother, smooth
from .layout import (
    CARRIERS,
    DATA,
    HEADER_SYMBOLS,
    PILOTS,
    PREFIX,
    SIZE,
    TRAINING,
    TRAINING_SYMBOLS,
    frame_length,
    pilot_values,
    window_starts,
)

_KNOWN = TRAINING_SYMBOLS + HEADER_SYMBOLS
_MAX_CLOCK_OFFSET, _USUAL_CLOCK_OFFSET = 150e-6, 40e-6
_GROUP = 4  # symbols added up before the clock is searched
_STEADY = 64  # symbols over which the clock cannot yet have drifted far
_REACHES = (1, 2, 4, 8, 16, 40, 100)  # symbols on each side that a phase may be averaged over
_SLOPE_STEPS = 128
# The phasors [advance, carriers] that advance a symbol by -1 to 1 samples.
_SLOPES = np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 2 * _SLOPE_STEPS + 1), CARRIERS / SIZE)).astype(np.complex64)


class Payload(NamedTuple):
    y: np.ndarray  # [symbols, carriers], with the drift of phase and timing taken out
    h: np.ndarray  # [carriers]
    n0: float
    frequency: float  # offset, in cycles a sample
    clock: float  # offset, as a ratio


def track(x: np.ndarray, lock: Lock, header: np.ndarray, symbols: int) -> Payload:
    """The payload's carriers. The `header` points, being known by now, serve as more training."""
    starts = window_starts(symbols)
    times = starts - starts[:_KNOWN].mean()
    # What to multiply known carriers by, to leave the gains.
    pilots = np.vstack([TRAINING[PILOTS].conj()] * TRAINING_SYMBOLS + [pilot_values()[: HEADER_SYMBOLS + symbols]])
    known = np.empty((_KNOWN, len(CARRIERS)), np.complex64)
    known[:TRAINING_SYMBOLS], known[TRAINING_SYMBOLS:, DATA] = TRAINING.conj(), header.conj()
    known[:, PILOTS] = pilots[:_KNOWN]

    lock = lock._replace(dc=complex(x[lock.start : lock.start + frame_length(symbols)].mean()))
    y = carriers(x, lock, starts)
    raw, n0 = _raw_gains(y, known)
    matched = (rough_smoother() @ raw).conj()
    seen = y[:, PILOTS] * pilots * matched[PILOTS]
    clock = _clock_offset(seen, times, _turning_rate(seen[:_STEADY].sum(axis=1), times), n0)
    early = clock * times  # how many samples each symbol comes early
    whole = np.rint(early).astype(int).clip(-PREFIX, PREFIX)
    if len(moved := np.flatnonzero(whole)):
        y[moved] = carriers(x, lock, starts[moved] - whole[moved])
    y *= _SLOPES[np.rint(((whole - early).clip(-1, 1) + 1) * _SLOPE_STEPS).astype(int)]

    phases = (y[:, PILOTS] * pilots) @ matched[PILOTS]
    rate = _turning_rate(phases, times)
    phases[:_KNOWN] = (y[:_KNOWN] * known) @ matched
    y *= _unturning(phases, times, rate)[:, None]
    raw, n0 = _raw_gains(y, known)
    h = smooth(raw, n0 / _KNOWN)
    # The pilots' scatter counts what the payload suffers too: tracking errors, echoes, interference.
    scatter = y[_KNOWN:, PILOTS] * pilots[_KNOWN:] - h[PILOTS]
    n0 = (100 * n0 + float(np.vdot(scatter, scatter).real)) / (100 + scatter.size)
    return Payload(y[_KNOWN:], h, n0, lock.frequency + rate, clock)


def _raw_gains(y: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, float]:
    """Each carrier's mean gain over the known symbols, and N0 from their scatter."""
    seen = y[:_KNOWN] * known
    raw = seen.sum(axis=0) / np.float32(_KNOWN)
    seen -= raw
    return raw, float(np.vdot(seen, seen).real) / (seen.size - raw.size) + NOISE_FLOOR


@kernel
def _turning_rate(phases: np.ndarray, times: np.ndarray) -> float:
    """How fast noisy phasors turn, in cycles a sample, refined over longer and longer lags."""
    turn, lag, count = 0.0, 1, len(phases) - TRAINING_SYMBOLS  # the training symbols are spaced otherwise
    while 3 * lag <= 2 * count:
        total = 0j
        for i in range(TRAINING_SYMBOLS + lag, len(phases)):
            total += phases[i] * np.conj(phases[i - lag])
        turn += np.angle(total * np.exp(-1j * turn * lag)) / lag
        lag *= 3
    return turn / (2 * np.pi * (times[-1] - times[-2]))


@kernel
def _clock_offset(pilots: np.ndarray, times: np.ndarray, rate: float, n0: float) -> float:
    """The clock offset that best lines up matched pilots [symbols, pilots], whatever their common phase."""
    # Steps of 0.1 sample at the frame's end, then a parabola through the best three.
    reach = max(4, int(_MAX_CLOCK_OFFSET * times[-1] * 10) + 1)
    step = _MAX_CLOCK_OFFSET / reach
    fit = -0.5 * (np.arange(-reach, reach + 1) * (step / _USUAL_CLOCK_OFFSET)) ** 2
    sums, turns = np.empty(len(PILOTS), np.complex128), np.empty(len(PILOTS), np.complex128)
    for first in range(0, len(times), _GROUP):
        last = min(first + _GROUP, len(times))
        sums[:] = 0
        for s in range(first, last):
            turn = np.exp(-2j * np.pi * rate * times[s])
            for p in range(len(PILOTS)):
                sums[p] += pilots[s, p] * turn
        for p in range(len(PILOTS)):
            angle = np.pi * step * (times[first] + times[last - 1]) * CARRIERS[PILOTS[p]] / SIZE
            sums[p], turns[p] = sums[p] * np.exp(1j * reach * angle), np.exp(-1j * angle)
        for i in range(len(fit)):
            total = 0j
            for p in range(len(PILOTS)):
                total += sums[p]
                sums[p] *= turns[p]
            fit[i] += 2 / n0 * np.sqrt(total.real**2 + total.imag**2)
    best = fit[1:-1].argmax() + 1
    bend = min(fit[best - 1] - 2 * fit[best] + fit[best + 1], -1e-12)
    return step * (best - reach + max(min((fit[best - 1] - fit[best + 1]) / (2 * bend), 1), -1))


@kernel
def _unturning(phases: np.ndarray, times: np.ndarray, rate: float) -> np.ndarray:
    """Unit phasors that undo noisy `phases`, averaged over the reach that best predicts each from the others."""
    count, line = len(phases), np.exp(-2j * np.pi * rate * times)
    level, totals = phases * line, np.zeros(count + 1, np.complex128)
    for i in range(count):
        totals[i + 1] = totals[i] + level[i]
    best, chosen = -np.inf, 1
    for reach in _REACHES:
        fit = 0.0
        for i in range(count):
            others = totals[min(i + reach + 1, count)] - totals[max(i - reach, 0)] - level[i]
            fit += (level[i] * np.conj(others)).real / (np.sqrt(others.real**2 + others.imag**2) + 1e-30)
        if fit > best:
            best, chosen = fit, reach
    result = np.empty(count, np.complex64)
    for i in range(count):
        near = totals[min(i + chosen + 1, count)] - totals[max(i - chosen, 0)]
        result[i] = line[i] * np.conj(near) * (1 / (abs(near) + 1e-30))
    return result
