"""Ranging bursts, which a terminal sends before it knows when the slot begins, and the search for them.

A burst is long, weak and narrow. It lies in the slot's empty middle, so wherever it lands it spoils nobody's slot, and
a busy cell does not hide it. Its first half is the terminal's own sequence, and its second is one of 64 tags.

The search is a matched filter for each terminal. It runs on the middle sixteenth of the spectrum alone, and so on a
sixteenth of the samples, called chips here. With s a sequence and x the chips under it,

    match = |sum of x conj(s)|² / (sum of |x|² times sum of |s|²),

which is 1 for the burst alone, and about 1 / 193 for noise of any power. The place of the peak gives the time of
arrival, its height the power, and the turn from the first half to the second the frequency error.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...coding.interleaver import fixed_bytes
from ...compiling.jit import kernel
from ...compiling.simd.lanes import WIDTH, fma, splat, view_at
from ..numerology import SIGNAL_POWER, SIZE
from .slot import TERMINALS, phasors

TAGS = 64
_HALF = 4096  # samples
BURST = 2 * _HALF
_TONES = np.arange(-96, 97)  # of a half, in cycles: three subcarriers to each side
_RAMP = 64  # samples over which a half rises and falls, which keeps its edges out of the slot's carriers

_CHIP = 16  # samples
# The filter before them passes three subcarriers, and stops six, where the slot's begin. Each tap stands twice, for the
# real and the imaginary part of a sample.
_TAPS = 8 * _CHIP
_LOW_PASS = (np.sinc(np.arange(-_TAPS // 2, _TAPS // 2) * 9 / SIZE) * np.kaiser(_TAPS + 1, 4)[:-1]).repeat(2)
_LOW_PASS = (_LOW_PASS * 2 * _CHIP / _LOW_PASS.sum()).astype(np.float32)
_WINDOW = 8 * _HALF  # samples that are searched at once,
_HOP = _WINDOW - BURST - 32 * _CHIP  # and those from one such window to the next
_BINS = np.fft.fftfreq(_WINDOW // _CHIP, _CHIP / _WINDOW).astype(int)  # of a window's spectrum, that make the chips
_IN_BAND = np.abs(_BINS) <= (_TONES[-1] + 2) * _WINDOW // _HALF
_MEDIAN = len(_BINS) - _IN_BAND.sum() // 2  # the rank of the middle one of those in the band
_FIRST = 16  # chips before the first place at which a burst may begin, so that a peak has neighbours
# Noise passes this at exp(-16) of the places, and its tag must then pass too.
_MIN_MATCH = 16 / len(_TONES)
_TONE = 10.0  # a bin so many times above the median is cut down to that: it holds DC, or an oscillator's leak
_FINE = np.arange(-_CHIP, _CHIP + 0.1, 0.25)  # samples around the best chip, among which the arrival is sought


class HeardBurst(NamedTuple):
    number: int
    tag: int
    arrival: float  # of its first sample, in the stream
    frequency_error: float  # subcarriers high
    power: float  # of its samples, at the mean antenna


@lru_cache(maxsize=2 * (TAGS + TERMINALS))
def _half(label: str) -> np.ndarray:
    """[_HALF] samples of mean power 1: tones with pseudo-random signs."""
    bins = np.zeros(_HALF, complex)
    bins[_TONES] = 1 - 2.0 * np.unpackbits(fixed_bytes(label, -(-len(_TONES) // 8)), count=len(_TONES))
    from_edge = np.minimum(np.arange(_HALF), np.arange(_HALF)[::-1]) + 0.5
    envelope = np.sin(np.pi / 2 * np.minimum(from_edge / _RAMP, 1)) ** 2
    # A quadratic phase keeps the tones from adding up to a peak at the start.
    bins[_TONES] *= np.exp(1j * np.pi * _TONES**2 / len(_TONES))
    return (fft.ifft(bins, norm="forward") * envelope / len(_TONES) ** 0.5).astype(np.complex64)


def _sequence(cell: int, number: int) -> np.ndarray:
    return _half(f"ranging {cell} {number}")


def _tag(cell: int, tag: int) -> np.ndarray:
    return _half(f"ranging tag {cell} {tag}")


def burst(cell: int, number: int, tag: int, gain: float) -> np.ndarray:
    """complex64 [BURST], with the power `gain`² / 16."""
    return np.concatenate([_sequence(cell, number), _tag(cell, tag)]) * np.float32(gain * SIGNAL_POWER**0.5)


class BurstFinder:
    """Finds the bursts in a stream. How calls divide the stream changes nothing."""

    def __init__(self, cell: int, antennas: int) -> None:
        def spectra(halves: list[np.ndarray]) -> np.ndarray:
            return fft.fft(halves, _WINDOW)[:, _BINS].conj().astype(np.complex64)

        self._sequences = spectra([_sequence(cell, number) for number in range(TERMINALS)])
        self._tags = spectra([np.pad(_tag(cell, tag), (_HALF, 0)) for tag in range(TAGS)])
        self._fine = phasors(np.outer(_BINS, _FINE) / _WINDOW)
        self._samples = np.zeros((antennas, _TAPS // 2), np.complex64)  # that the filter still needs
        self._chips = np.zeros((antennas, 0), np.complex64)
        self._position = 0  # of the first of those chips, in samples

    def feed(self, samples: np.ndarray) -> list[HeardBurst]:
        """Take more samples [antennas, n]."""
        self._samples = np.concatenate([self._samples, samples], axis=1)
        chips = _decimate(self._samples, _LOW_PASS)
        self._samples, self._chips = (
            self._samples[:, _CHIP * chips.shape[1] :],
            np.concatenate([self._chips, chips], axis=1),
        )
        found = []
        while self._chips.shape[1] >= len(_BINS):
            found += self._search(self._chips[:, : len(_BINS)])
            self._chips, self._position = self._chips[:, _HOP // _CHIP :], self._position + _HOP
        return found

    def _search(self, window: np.ndarray) -> list[HeardBurst]:
        band = fft.fft(window) * _IN_BAND
        sizes = np.abs(band) + np.float32(1e-30)
        typical = np.partition(sizes, _MEDIAN, axis=1)[:, _MEDIAN, None]
        band *= np.minimum(_TONE**0.5 * typical / sizes, 1)
        scale = float(typical.max())
        band /= scale

        # The energy under a half that begins at each chip, times that of a sequence.
        sums = np.cumsum(_energy(fft.ifft(band)), dtype=float)
        chips = _HALF // _CHIP
        energies = (sums[chips:] - sums[:-chips] + 1e-4 * sums[-1] + 1e-30) * _HALF * _CHIP
        peaks = _energy(fft.ifft(band[:, None] * self._sequences))  # [terminals, chips]
        end = _FIRST + _HOP // _CHIP
        matches = peaks[:, : end + _FIRST] / energies[: end + _FIRST]
        found = []
        for number, chip in enumerate(matches.argmax(axis=1).tolist()):
            if _FIRST <= chip < end and matches[number, chip] > _MIN_MATCH:
                at_chip = band * phasors(_BINS * chip % len(_BINS) / len(_BINS))
                if heard := self._measure(at_chip, number, energies[chip + chips]):
                    arrival = self._position + chip * _CHIP + heard.arrival
                    found.append(heard._replace(arrival=arrival, power=heard.power * scale**2))
        return found

    def _measure(self, band: np.ndarray, number: int, tag_energy: float) -> HeardBurst | None:
        """Of a burst that begins within a chip of the start of the window whose spectrum is band[antennas, bins]."""
        first = (band * self._sequences[number]) @ self._fine / len(_BINS)  # [antennas, _FINE]
        roughly = _energy(first).argmax()
        by_tag = _energy((band * self._fine[:, roughly]) @ self._tags.T / len(_BINS))
        tag = int(by_tag.argmax())
        if by_tag[tag] < _MIN_MATCH * tag_energy:
            return None
        second = (band * self._tags[tag]) @ self._fine / len(_BINS)
        both = (_energy(first) + _energy(second)) / (2 * len(band))
        best = both.argmax()
        turn = np.angle(np.vdot(first[:, best], second[:, best])) / (2 * np.pi)
        power = float(both[best]) / (_HALF * _CHIP) ** 2
        return HeardBurst(number, tag, float(_FINE[best]), float(turn) * SIZE / _HALF, power)


def _energy(values: np.ndarray) -> np.ndarray:
    """Summed over the antennas, which are the first axis."""
    return (values.real**2 + values.imag**2).sum(axis=0)


@kernel
def _decimate(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The chips [antennas, chips] whose every tap falls on one of the samples [antennas, n]."""
    chips = np.zeros((len(samples), max((samples.shape[1] - _TAPS) // _CHIP + 1, 0)), np.complex64)
    sums = np.empty(WIDTH // 2, np.complex64)
    for antenna in range(len(samples)):
        for chip in range(chips.shape[1]):
            under, total = view_at(samples, 2 * (antenna * samples.shape[1] + chip * _CHIP)), splat(0.0)
            for i in range(2 * _TAPS // WIDTH):
                total = fma(under[i], view_at(taps, 0)[i], total)
            view_at(sums, 0)[0] = total
            for part in sums:
                chips[antenna, chip] += part
    return chips
