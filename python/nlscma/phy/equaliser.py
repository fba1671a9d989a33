"""The payload's one-tap equaliser: a matched filter that also whitens the noise.

A cell holds Y = G a x + noise of variance N, for the point x, the transmitter's amplitude a, and the estimated gain
G = g H. Turning it back by the phase of G, and dividing by the noise's deviation, gives

    y = Y conj(G) / (|G| sqrt(N)),        h = a |G| / sqrt(N),        so that y = h x + noise of variance 1.

That loses nothing, since |y - h x|² = |Y - G a x|² / N is all that a detector asks of a cell. A cell that interference
hit has a large N and so a small h, and the detector needs no rule of its own for it.

Two antennas, or two beams, then have independent noise of the same variance. Maximum-ratio combining (MRC) makes one
sample of the two, and again loses nothing:

    h = sqrt(h_0² + h_1²),        y = (h_0 y_0 + h_1 y_1) / h.
"""

from functools import lru_cache

import numpy as np

from ..jit import kernel
from ..simd.lanes import conjugate, fma, if_less, paired, sqrt, view_at
from ..simd.pairs import PAIRS, multiply, power, scaled
from .carriers import COLUMNS, SPAN
from .estimation import Channel
from .layout import KNOWN, SIZE, places, point_signs

# A cell whose noise is under this share of its signal, 30 dB, is given the frame's typical noise.
# Empirical: half or double changes under 0.05 dB.
_HARMLESS_NOISE = 1e-3
_NO_GAIN = 1e-6  # of a symbol that was not received; y / h is still finite


def equalise(
    version: int, symbols: int, spectra: np.ndarray, channel: Channel, amplitude: float, y: np.ndarray, h: np.ndarray
) -> np.ndarray:
    """Returns each used carrier's mean |G|² over the payload, [frames x antennas, 104].

    Output: y, h[frames, codewords, K], complex64, for the first codewords of each frame.
    Scratch: spectra[frames x antennas, symbols, SIZE], which come in as Y, and the channel's gains.
    They may have fewer than the payload's `symbols`.
    """
    _, codewords, resources = y.shape
    powers = _whiten(spectra, channel.gains, channel.common, channel.levels, channel.effective_noise, amplitude)
    if len(spectra) > len(y):
        _combine(spectra, channel.gains)
    gains = channel.gains
    if missing := KNOWN + symbols - spectra.shape[1]:
        padding = (0, 0), (0, missing), (0, 0)
        spectra, gains = np.pad(spectra, padding), np.pad(gains, padding, constant_values=_NO_GAIN)
    cells = _cells(version, symbols, resources)[: codewords * resources]
    _gather(*(array.reshape(len(y), -1) for array in (spectra, gains, y, h)), cells, point_signs(version))
    return powers.take(COLUMNS, axis=1)


@lru_cache(maxsize=64)
def _cells(version: int, symbols: int, resources: int) -> np.ndarray:
    """Where each point lies in a frame's flattened spectra."""
    symbol, place = places(version, symbols, resources)
    return ((KNOWN + symbol) * SIZE + COLUMNS[place]).ravel().astype(np.uint32)


@kernel
def _whiten(
    spectra: np.ndarray, gains: np.ndarray, common: np.ndarray, levels: np.ndarray, noise: np.ndarray, amplitude: float
) -> np.ndarray:
    """Updated: the payload's `spectra` from Y to y, and its `gains` from H to h. Returns the mean |G|² [frames, SPAN].

    A real number stands in both lanes of its complex pair, so h is stored as h + ih.
    """
    frames, length = spectra.shape[:2]
    powers = np.zeros((frames, SPAN, 2), np.float32)
    for frame in range(frames):
        mean_power = view_at(powers, 2 * SPAN * frame)
        for t in range(KNOWN, length):
            first_cell = SIZE * (frame * length + t)
            y, h = view_at(spectra, 2 * first_cell), view_at(gains, 2 * first_cell)
            for i in range(SPAN // PAIRS):
                gain = scaled(h[i], common[frame, t])
                gain_power = power(gain) + 1e-12
                variance = paired(view_at(levels, first_cell + i * PAIRS)[0]) * noise[frame]
                variance = if_less(variance, gain_power * _HARMLESS_NOISE, noise[frame], variance)
                scale = 1.0 / sqrt(gain_power * variance)
                y[i] = multiply(y[i], conjugate(gain)) * scale
                h[i] = gain_power * scale * amplitude
                mean_power[i] = fma(gain_power, 1 / (length - KNOWN), mean_power[i])
    return powers[:, :, 0]


@kernel
def _combine(y: np.ndarray, h: np.ndarray) -> None:
    """MRC, of y and h[frames x 2, symbols, SIZE]. Updated: the payload of each frame's first antenna."""
    length = y.shape[1]
    for first in range(0, len(y), 2):
        for t in range(KNOWN, length):
            cell0, cell1 = SIZE * (first * length + t), SIZE * ((first + 1) * length + t)
            y0, h0 = view_at(y, 2 * cell0), view_at(h, 2 * cell0)
            y1, h1 = view_at(y, 2 * cell1), view_at(h, 2 * cell1)
            for i in range(SPAN // PAIRS):
                gain = sqrt(fma(h0[i], h0[i], h1[i] * h1[i]))
                y0[i] = fma(h0[i], y0[i], h1[i] * y1[i]) / gain
                h0[i] = gain


@kernel
def _gather(
    y_by_cell: np.ndarray, h_by_cell: np.ndarray, y: np.ndarray, h: np.ndarray, cells: np.ndarray, signs: np.ndarray
) -> None:
    """Output: y, h[frames, points], from the cells[points] of the first two, without the transmitter's signs."""
    for frame in range(len(y)):
        for i in range(len(cells)):
            cell, sign = cells[i], signs[i]
            point = y_by_cell[frame, cell]
            y[frame, i] = complex(point.real * sign, point.imag * sign)
            h[frame, i] = h_by_cell[frame, cell].real
