"""The noise and the SNR of a frame in which the receiver's gain steps, as under automatic gain control (AGC).

A step raises signal and noise alike, so the frame has no one N0: `noise.py` finds that of the quiet part, and takes the
loud part for a burst. So the frame is cut into stretches of one gain, and each has its own signal S and noise N:

    SNR = mean of S / N over the stretches, each weighted by its length.

1. The power in the whole band shows an edge, sharply and at any SNR.
2. The edge is a step if both the pilots and their noise follow it. Under a burst, only the noise rises.
3. The steps are the receiver's if the stretches differ in their noise. In a fade they do not, and N0 stands.

S and N come from a fit Z = g H + noise to each symbol's own pilots, since the smoothed gains blur a step.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.lanes import fma, lane_sum, splat, view_at
from ....compiling.simd.pairs import PAIRS, squared
from ...carriers import COLUMNS, NOISE_FLOOR, SPAN
from ..layout import COMB, KNOWN
from .pilots import KNOWN_ROWS, ROW

_IS_USED = np.isin(np.arange(SPAN), COLUMNS).repeat(2).astype(np.float32)  # for both parts of each column
_EDGE_SYMBOLS = 3  # to each side. The ratio of their powers scatters by 0.08.
_EDGE = 1.35  # the least ratio. A smaller step moves the SNR by about its scatter.
_PILOT_SYMBOLS = 6  # to each side of an edge
_NOISE_JUMP_ERROR = 1.0  # of its logarithm, which scatters by 0.23
_BURST = 3.5  # times a stretch's typical noise, which noise alone reaches in about 1 symbol of 10 000
_MIN_EVIDENCE = 5.0  # the log-likelihood that the stretches' own noises must gain, besides 1 for each


@kernel
def noise_for_snr(
    spectra: np.ndarray,
    raw: np.ndarray,
    gains: np.ndarray,
    common: np.ndarray,
    levels: np.ndarray,
    n0: np.ndarray,
    columns: np.ndarray,
    floors: np.ndarray,
) -> np.ndarray:
    """Each frame's N0 or, if its gain steps, the payload's mean |g H|² over its SNR.

    The arguments are Y, Z, the estimates of `joint.py`, and a PilotGrid's columns.
    Output, in a frame with steps: floors[frames, symbols], the noise of each symbol's stretch.
    Updated: `levels`, to follow those floors.
    """
    length, result = common.shape[1], np.empty(len(n0))
    band, edges, cuts = np.empty(length), np.empty(length), np.empty(length + 1, np.int64)
    signal, noise, floor = np.empty(length), np.empty(length), np.empty(length)
    for frame in range(len(raw)):
        result[frame] = n0[frame]
        _band_power(spectra[frame], raw[frame], band)
        if not _find_edges(band, edges):
            continue
        mean_power = 0.0
        for t in range(length):
            power = _power(gains[frame, t])
            gain_squared, noise[t] = _fit(raw[frame], gains[frame, t], levels[frame, t], columns, t)
            signal[t] = gain_squared * power
            if t >= KNOWN:
                mean_power += squared(common[frame, t]) * power / (length - KNOWN)
        stretches = _cut_at_steps(edges, signal, noise, cuts)
        snr = _snr_of_stretches(signal, noise, cuts[: stretches + 1], floor)
        if snr > 0:
            result[frame] = mean_power / snr
            _set_levels(floor, noise, n0[frame], levels[frame])
            for t in range(length):
                floors[frame, t] = floor[t]
    return result


@inline
def _power(spectrum: np.ndarray) -> float:
    """The mean over the used carriers."""
    values, total = view_at(spectrum, 0), splat(0.0)
    for i in range(SPAN // PAIRS):
        total = fma(values[i] * view_at(_IS_USED, 0)[i], values[i], total)
    return lane_sum(total) / len(COLUMNS)


@inline
def _mean(values: np.ndarray, first: int, end: int) -> float:
    """Of those that there are."""
    total, count = 1e-30, 0
    for i in range(max(first, 0), min(end, len(values))):
        total += values[i]
        count += 1
    return total / count


@inline
def _band_power(spectra: np.ndarray, raw: np.ndarray, band: np.ndarray) -> None:
    """Output: band[symbols]. The payload's is scaled to that of its pilots, so that a back-off makes no edge."""
    for t in range(len(band)):
        band[t] = _power(spectra[t])
    pilot_power = 0.0
    for row in range(KNOWN_ROWS, len(raw)):
        for p in range(ROW):
            pilot_power += squared(raw[row, p])
    scale = pilot_power / ((len(raw) - KNOWN_ROWS) * ROW) / _mean(band, KNOWN, len(band))
    for t in range(KNOWN, len(band)):
        band[t] *= scale


@inline
def _find_edges(band: np.ndarray, edges: np.ndarray) -> bool:
    """Output: edges[symbols], the log of the power after each over that before, or 0. Returns whether there is any."""
    has_edge = False
    edges[0] = edges[-1] = 0
    for t in range(1, len(band) - 1):
        ratio = _mean(band, t + 1, t + 1 + _EDGE_SYMBOLS) / _mean(band, t - _EDGE_SYMBOLS, t)
        edges[t] = 0 if 1 / _EDGE < ratio < _EDGE else np.log(ratio)
        has_edge |= edges[t] != 0
    return has_edge


@inline
def _fit(raw: np.ndarray, gains: np.ndarray, levels: np.ndarray, columns: np.ndarray, t: int) -> tuple[float, float]:
    """Unbiased estimates of |g|² and N in symbol t, by least squares. Pilots under a narrow signal count for less."""
    first = t * COMB if t < KNOWN else KNOWN_ROWS + t - KNOWN
    lowest = _lowest(levels)
    sum_wzh, sum_whh, sum_wzz = 0j, 1e-30, 0.0
    for row in range(first, first + (COMB if t < KNOWN else 1)):
        for p in range(ROW):
            z, h, w = complex(raw[row, p]), complex(gains[columns[row, p]]), lowest / levels[columns[row, p]]
            sum_wzh += w * z * h.conjugate()
            sum_whh += w * squared(h)
            sum_wzz += w * squared(z)
    explained = squared(sum_wzh) / sum_whh
    noise = max((sum_wzz - explained) / _degrees(t), NOISE_FLOOR)
    return (explained - noise) / sum_whh, noise


@inline
def _lowest(levels: np.ndarray) -> float:
    """Of one symbol's: that of the carriers that no narrow signal has hit."""
    lowest = np.inf
    for c in COLUMNS:
        lowest = min(lowest, levels[c])
    return lowest


@inline
def _set_levels(floor: np.ndarray, noise: np.ndarray, n0: float, levels: np.ndarray) -> None:
    """Updated: levels[symbols, SIZE], but for those of a burst. `noise.py` has blurred them across the steps."""
    for t in range(len(floor)):
        if noise[t] < _BURST * floor[t]:
            scale = floor[t] / (n0 * _lowest(levels[t]))
            for c in range(SPAN):
                levels[t, c] *= scale


@inline
def _degrees(t: int) -> int:
    """Of freedom, in symbol t's estimate of the noise."""
    return (COMB * ROW if t < KNOWN else ROW) - 1


@inline
def _cut_at_steps(edges: np.ndarray, signal: np.ndarray, noise: np.ndarray, cuts: np.ndarray) -> int:
    """Returns the number of stretches. Output: `cuts`, so that stretch i lies between cuts[i] and cuts[i + 1].

    The symbol of a step itself is in no stretch, since the step has spoilt it.
    """
    cuts[0], count = -1, 1
    for t in range(1, len(edges) - 1):
        is_sharpest = edges[t] != 0 and t - cuts[count - 1] > min(_EDGE_SYMBOLS, t)
        for u in range(t + 1, min(t + _EDGE_SYMBOLS, len(edges))):
            is_sharpest &= abs(edges[u]) <= abs(edges[t])
        if is_sharpest and _is_step(edges[t], signal, noise, max(t - _PILOT_SYMBOLS, cuts[count - 1] + 1), t):
            cuts[count], count = t, count + 1
    cuts[count] = len(edges)
    return count


@inline
def _is_step(edge: float, signal: np.ndarray, noise: np.ndarray, first: int, t: int) -> bool:
    """Whether signal and noise change about as the band does, from the symbols first..t-1 to those after t."""
    end = min(t + 1 + _PILOT_SYMBOLS, len(signal))
    signal_jump = np.log(max(_mean(signal, t + 1, end), 1e-30) / max(_mean(signal, first, t), 1e-30))
    noise_jump = _mean_log(noise, t + 1, end) - _mean_log(noise, first, t)
    return 0.5 < signal_jump / edge < 2 and noise_jump / edge > 0.2 and abs(noise_jump - edge) < _NOISE_JUMP_ERROR


@inline
def _mean_log(values: np.ndarray, first: int, end: int) -> float:
    total = 0.0
    for i in range(first, end):
        total += np.log(values[i])
    return total / (end - first)


@inline
def _snr_of_stretches(signal: np.ndarray, noise: np.ndarray, cuts: np.ndarray, floor: np.ndarray) -> float:
    """The equation above; or 0 if all stretches may have one noise, by Bartlett's test. Output: floor[symbols]."""
    sum_snr = sum_weight = all_degrees = all_noise = sum_log_noise = 0.0
    for i in range(len(cuts) - 1):
        first, end = cuts[i] + 1, cuts[i + 1]
        limit = _BURST * np.exp(_mean_log(noise, first, end))
        sum_signal = sum_noise = degrees = count = 0.0
        for t in range(first, end):
            if noise[t] < limit:
                sum_noise += _degrees(t) * noise[t]
                degrees += _degrees(t)
                if t >= KNOWN:
                    sum_signal += signal[t]
                    count += 1
        if count:  # with d degrees of freedom, the mean of 1 / N is too high by d / (d - 1)
            weight = end - max(first, KNOWN)
            sum_snr += weight * (sum_signal / count) * (degrees - 1) / sum_noise
            sum_weight += weight
        for t in range(first, end):
            floor[t] = sum_noise / degrees
        if i:  # the step's own symbol
            floor[first - 1] = min(floor[first - 2], floor[first])
        all_degrees += degrees
        all_noise += sum_noise
        sum_log_noise += degrees * np.log(sum_noise / degrees)
    evidence = all_degrees * np.log(all_noise / all_degrees) - sum_log_noise
    return sum_snr / sum_weight if sum_weight and evidence > _MIN_EVIDENCE + len(cuts) - 1 else 0.0
