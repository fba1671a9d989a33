"""Sums of complex sinusoids: a carrier's offset, and Clarke's fading."""

import math

import numpy as np

from ..compiling.jit import kernel
from ..compiling.simd.lanes import filled, fma, times_i, view
from ..compiling.simd.pairs import PAIRS

_SCATTERERS = 32
_SPAN = 64  # samples
_ROWS = 4  # vectors that are summed together
_PARTS = _SPAN // (_ROWS * PAIRS)


def scatterers(paths: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Clarke's model, as waves [paths, wave]: each one's share of the greatest Doppler shift, and its first value."""
    # Evenly spaced arrivals, set off so that no two share a Doppler shift.
    arrivals = (np.arange(_SCATTERERS) + rng.uniform(0.15, 0.35, (paths, 1))) / _SCATTERERS
    return np.cos(2 * np.pi * arrivals), np.exp(2j * np.pi * rng.random(arrivals.shape)) / math.sqrt(_SCATTERERS)


class Waves:
    """For each path p, h_p[n] = sum over w of phasors[p, w] exp(j 2 pi f shares[p, w] n).

    A wave is its value at the start of a span of samples, kept in double precision, times a table of its turns since.
    """

    def __init__(self, shares: np.ndarray, phasors: np.ndarray) -> None:
        self._shares, self._phasors = shares, phasors
        self._frequency, self._into = math.nan, 0  # samples of this span that have been taken

    def take(self, count: int, frequency: float) -> np.ndarray:
        """The next values [paths, count], for f in cycles a sample. If that changes, the phases do not jump."""
        if frequency != self._frequency:
            self._tune(frequency)
        first, end = self._into, self._into + count
        sums = np.empty((len(self._shares), end - end % _SPAN + _SPAN), np.complex64)
        _sum_waves(self._phasors, self._leaps, self._table, self._phasors.astype(np.complex64), sums)
        self._into = end % _SPAN
        return sums[:, first:end]

    def _tune(self, frequency: float) -> None:
        if self._into:
            self._phasors *= np.exp(2j * np.pi * self._frequency * self._shares * self._into)
        rates = 2j * np.pi * frequency * self._shares
        self._leaps: np.ndarray = np.exp(rates * _SPAN)
        self._table: np.ndarray = np.exp(rates[..., None] * np.arange(_SPAN)).astype(np.complex64)
        self._frequency, self._into = frequency, 0


@kernel
def _sum_waves(phasors: np.ndarray, leaps: np.ndarray, table: np.ndarray, now: np.ndarray, sums: np.ndarray) -> None:
    """Fill `sums` with whole spans, and leave the phasors at the start of the last. `now` holds them as complex64."""
    (paths, waves), spans = phasors.shape, sums.shape[1] // _SPAN
    turns, out = view(table, _ROWS), view(sums, _ROWS)
    for path in range(paths):
        for span in range(spans):
            for wave in range(waves if span else 0):
                phasors[path, wave] *= leaps[path, wave]
                now[path, wave] = phasors[path, wave]
            for part in range(_PARTS):
                real = imag = filled(out, 0.0)
                for wave in range(waves):
                    turn, phasor = turns[(path * waves + wave) * _PARTS + part], now[path, wave]
                    real, imag = fma(turn, phasor.real, real), fma(turn, phasor.imag, imag)
                out[(path * spans + span) * _PARTS + part] = real + times_i(imag)
