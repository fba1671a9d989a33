"""The payload's one-tap equaliser: a matched filter that also whitens the noise.

A resource element holds Y = G a x + noise of variance N, for the point x, the transmitter's amplitude a, and the
estimated gain G = g H. Turning it back by the phase of G, and dividing by the noise's deviation, gives

    y = Y conj(G) / (|G| sqrt(N)),        h = a |G| / sqrt(N),        so that y = h x + noise of variance 1.

That loses nothing, since |y - h x|² = |Y - G a x|² / N is all that a detector asks of a resource element. One that
interference hit has a large N and so a small h, and the detector needs no rule of its own for it.

Two antennas, or two beams, then have independent noise of the same variance. Maximum-ratio combining (MRC) makes one
sample of the two, and again loses nothing:

    h = sqrt(h_0² + h_1²),        y = (h_0 y_0 + h_1 y_1) / h.
"""

from functools import lru_cache

import numpy as np

from ...compiling.jit import inline, kernel
from ...compiling.simd.lanes import conjugate, fma, if_less, paired, sqrt, view_at
from ...compiling.simd.pairs import PAIRS, multiply, power, scaled
from ..carriers import COLUMNS, SPAN
from ..numerology import SIZE
from .estimation.joint import Channel
from .layout import KNOWN, places, point_signs

# A resource element whose noise is under this share of its signal, 30 dB, is given the frame's typical noise.
# Empirical: half or double changes under 0.05 dB.
_HARMLESS_NOISE = 1e-3
_NO_GAIN = np.array([1e-6], np.complex64).view(np.uint64)[0]  # of a symbol that was not received; y / h is still finite


def equalise(
    version: int, symbols: int, spectra: np.ndarray, channel: Channel, amplitude: float, y: np.ndarray, h: np.ndarray
) -> np.ndarray:
    """Returns each used carrier's mean |G|² over the payload, [frames x antennas, 104].

    Output: y, h[frames, codewords, K], complex64, for the first codewords of each frame.
    spectra[frames x antennas, symbols received, SIZE] is Y. The payload has so many `symbols` in all.
    """
    frames, codewords, resources = y.shape
    cells, signs = _layout(version, symbols, resources)
    estimates = channel.gains, channel.common, channel.levels, channel.effective_noise
    y, h = y.reshape(frames, -1).view(np.uint64), h.reshape(frames, -1).view(np.uint64)
    powers = np.zeros((len(spectra), SPAN, 2), np.float32)
    _equalise(spectra, *estimates, amplitude, cells[: codewords * resources], signs, y, h, powers)
    return powers[:, :, 0].take(COLUMNS, axis=1)


@lru_cache(maxsize=64)
def _layout(version: int, symbols: int, resources: int) -> tuple[np.ndarray, np.ndarray]:
    """Each point's resource element, in a payload's [symbols x SPAN]; and the transmitter's sign for each element."""
    symbol, place = places(version, symbols, resources)
    cells = (symbol * SPAN + COLUMNS[place]).ravel().astype(np.uint32)
    signs = np.ones(symbols * SPAN + PAIRS, np.float32)  # a vector reads that far
    signs[cells] = point_signs(version)[: len(cells)]
    return cells, signs


@kernel
def _equalise(
    spectra: np.ndarray,
    gains: np.ndarray,
    common: np.ndarray,
    levels: np.ndarray,
    noise: np.ndarray,
    amplitude: float,
    cells: np.ndarray,
    signs: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Output: y, h[frames, points], as uint64, which moves fastest. Added to: powers[branches, SPAN, 2], the mean |G|².

    It finishes one frame before the next, since picking out the points is quick only within the cache.
    """
    antennas, received = len(spectra) // len(y), (spectra.shape[1] - KNOWN) * SPAN
    y_cells, h_cells = np.empty(len(signs), np.uint64), np.empty(len(signs), np.uint64)
    for cell in range(received, len(signs)):
        y_cells[cell], h_cells[cell] = 0, _NO_GAIN
    for frame in range(len(y)):
        for antenna in range(antennas):
            i = frame * antennas + antenna
            _whiten(spectra[i], gains[i], common[i], levels[i], noise[i], antenna > 0, y_cells, h_cells, powers[i])
        for cell in range(0, received, PAIRS):
            some_y, some_h = view_at(y_cells, 2 * cell), view_at(h_cells, 2 * cell)
            some_y[0] = some_y[0] * paired(view_at(signs, cell)[0])
            some_h[0] = (some_h[0] + conjugate(some_h[0])) * (amplitude / 2)  # h + ih becomes a h
        frame_y, frame_h = y[frame], h[frame]
        for point, cell in enumerate(cells):
            frame_y[point], frame_h[point] = y_cells[cell], h_cells[cell]


@inline
def _whiten(
    spectra: np.ndarray,
    gains: np.ndarray,
    common: np.ndarray,
    levels: np.ndarray,
    noise: float,
    combine: bool,
    y_cells: np.ndarray,
    h_cells: np.ndarray,
    powers: np.ndarray,
) -> None:
    """One antenna's y and h / a. Output: y_cells, h_cells[cells]; or, to `combine` them with another's, updated.

    Added to: powers[SPAN, 2]. A real number stands in both lanes of its complex pair, so h is stored as h + ih.
    """
    mean_power = view_at(powers, 0)
    for t in range(KNOWN, len(spectra)):
        received, fitted = view_at(spectra, 2 * SIZE * t), view_at(gains, 2 * SIZE * t)
        y, h = view_at(y_cells, 2 * SPAN * (t - KNOWN)), view_at(h_cells, 2 * SPAN * (t - KNOWN))
        for i in range(SPAN // PAIRS):
            gain = scaled(fitted[i], common[t])
            gain_power = power(gain) + 1e-12
            mean_power[i] = fma(gain_power, 1 / (len(spectra) - KNOWN), mean_power[i])
            variance = paired(view_at(levels, SIZE * t + i * PAIRS)[0]) * noise
            variance = if_less(variance, gain_power * _HARMLESS_NOISE, noise, variance)
            matched = multiply(received[i], conjugate(gain))
            if combine:  # this antenna's h y is matched / variance, and its h² is gain_power / variance
                sum_hy, sum_hh = fma(h[i], y[i], matched / variance), fma(h[i], h[i], gain_power / variance)
                h[i] = sqrt(sum_hh)
                y[i] = sum_hy / h[i]
            else:
                scale = 1.0 / sqrt(gain_power * variance)
                y[i], h[i] = matched * scale, gain_power * scale
