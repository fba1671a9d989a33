"""The uplink slot: where everything lies in it, and the way from a terminal's points to samples and back.

A slot is 36 OFDM symbols of the downlink's size, with no preamble: ranging has already lined the terminals up. In four
of them each terminal has every sixth carrier to itself, for its pilots. In the other 32 all terminals' points add up.

The eleven carriers in the middle are empty. Ranging bursts go there, and so do the radios' leaking oscillators.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ...coding.interleaver import fixed_bytes
from ...compiling.jit import kernel
from ...compiling.simd.pairs import phasor, squared
from ..numerology import PEAK, PREFIX, SIGNAL_POWER, SIZE, SYMBOL

TERMINALS = 6
SYMBOLS = 36
SLOT = SYMBOLS * SYMBOL  # samples
CARRIERS = np.array([*range(-53, -5), *range(6, 54)])  # an index into these is a "place"
PILOT_SYMBOLS = np.array([4, 13, 22, 31])
DATA_SYMBOLS = np.setdiff1d(np.arange(SYMBOLS), PILOT_SYMBOLS)
# [terminal, pilot symbol, pilot]. Every other pilot symbol moves the combs by half their spacing. A terminal's pilots
# then cover every third carrier, and each of them twice.
PILOT_PLACES: np.ndarray = (np.arange(TERMINALS)[:, None, None] + [[0], [3], [0], [3]]) % TERMINALS + np.arange(
    0, 96, TERMINALS
)
PILOT_AMPLITUDE = TERMINALS**0.5  # so a pilot symbol has a data symbol's power
# The base station's FFT windows begin so many samples before their symbols' prefixes end. A terminal that is on time
# then has half the prefix to spare on either side.
_EARLY = PREFIX // 2
_SCALE = (SIGNAL_POWER / len(CARRIERS)) ** 0.5
_BINS = CARRIERS % SIZE
_PILOT_CELLS = PILOT_SYMBOLS[:, None] * len(CARRIERS) + PILOT_PLACES


def phasors(cycles: np.ndarray) -> np.ndarray:
    """exp(2πi cycles), complex64, several times faster than `np.exp`. It is for a few cycles at most."""
    angles = (2 * np.pi * cycles).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


_ON_TIME = phasors(CARRIERS * _EARLY / SIZE)  # takes out the delay that an early window shows


def pilot_signs(cell: int, slot: int) -> np.ndarray:
    """±1, shaped as PILOT_PLACES. They change, so that a terminal that slips by a whole slot is not in place."""
    bits = np.unpackbits(fixed_bytes(f"uplink pilots {cell} {slot}", PILOT_PLACES.size // 8))
    return (1 - 2 * bits.astype(np.float32)).reshape(PILOT_PLACES.shape)


@lru_cache(maxsize=8)
def places(resources: int) -> np.ndarray:
    """The place of each point, [data symbol, codeword in it, K].

    A codeword's points lie a K-th of the band apart. They move on by one part in each symbol, so that a layer, which
    has only some of the resources, meets the whole band.
    """
    width = len(CARRIERS) // resources
    symbol, codeword, resource = np.ogrid[: len(DATA_SYMBOLS), :width, :resources]
    return (resource + symbol) % resources * width + codeword


@lru_cache(maxsize=8)
def _cells(resources: int) -> np.ndarray:
    """The index of each point [codewords, K] in a slot's [SYMBOLS x places]."""
    return (DATA_SYMBOLS[:, None, None] * len(CARRIERS) + places(resources)).reshape(-1, resources)


def codewords_in_slot(resources: int) -> int:
    return len(_cells(resources))


def modulate(points: np.ndarray, number: int, signs: np.ndarray, gain: float, delay: float, speed: float) -> np.ndarray:
    """A terminal's slot, complex64 [SLOT], for points [codewords, K] of mean power 1. Its power is `gain`² / 16.

    signs: the slot's `pilot_signs`.
    delay: the fraction of a sample by which the slot is to begin after the first of these samples.
    speed: the base station's samples to one of the terminal's. At 20 ppm the last symbol must move by 0.1 sample.

    A delay d is the phase exp(-2πi c d / 128) on carrier c, so no resampler is needed.
    """
    grid = np.zeros(SYMBOLS * len(CARRIERS), np.complex64)
    grid[_cells(points.shape[1])] = points
    grid[_PILOT_CELLS[number]] = PILOT_AMPLITUDE * signs[number]
    bins = np.zeros((SYMBOLS, SIZE), np.complex64)
    _delay(grid.reshape(SYMBOLS, -1), CARRIERS, gain * _SCALE, delay, 1 / speed - 1, bins)
    symbols = fft.ifft(bins, norm="forward", overwrite_x=True)
    return np.concatenate([symbols[:, -PREFIX:], symbols], axis=1).reshape(-1)


@kernel
def _delay(grid: np.ndarray, carriers: np.ndarray, gain: float, delay: float, drift: float, bins: np.ndarray) -> None:
    """Output: bins[SYMBOLS, SIZE], the grid with each symbol late by `delay`, and by `drift` for each sample before."""
    for place, carrier in enumerate(carriers):
        turn = -2 * np.pi * carrier / SIZE
        factor, step = gain * phasor(turn * (delay + drift * SYMBOL / 2)), phasor(turn * drift * SYMBOL)
        for symbol in range(SYMBOLS):
            bins[symbol, carrier] = grid[symbol, place] * factor
            factor *= step


@kernel
def on_air(samples: np.ndarray, shift: float) -> np.ndarray:
    """Moved up by `shift` cycles a sample, and with the rare sample above PEAK scaled back to it.

    Each slot and each burst is received alone, so the phase may start at 0.
    """
    moved, oscillator, step = np.empty_like(samples), 1 + 0j, phasor(2 * np.pi * shift)
    for n, sample in enumerate(samples):
        moved[n] = sample * oscillator
        oscillator *= step
        if squared(sample) > PEAK**2:
            moved[n] *= PEAK / abs(sample)
    return moved


def demodulate(samples: np.ndarray) -> np.ndarray:
    """Y [antennas, SYMBOLS, places] of a slot's samples [antennas, SLOT]. Noise keeps its variance."""
    windows = samples.reshape(-1, SYMBOLS, SYMBOL)[..., PREFIX - _EARLY : SYMBOL - _EARLY]
    return fft.fft(windows, norm="ortho").take(_BINS, axis=2) * _ON_TIME


def data_points(grid: np.ndarray, resources: int) -> np.ndarray:
    """y [codewords, K, antennas], from Y."""
    return np.ascontiguousarray(grid.reshape(len(grid), -1).take(_cells(resources), axis=1).transpose(1, 2, 0))
