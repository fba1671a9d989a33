"""How strong the signal in a recording is. Its mean power would not do: silence and back-off lower that."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..phy.downlink.demodulator import Quality, demodulate
from ..phy.downlink.layout import MARGIN, frame_length
from ..phy.downlink.sync.synchroniser import Capture, Synchroniser
from ..phy.numerology import PREFIX
from ..radios import Overflow

_CLEAN_SNR_DB = 48  # the receiver never reports much over 50 dB, so above this a frame is taken for noiseless
_BLOCK = 256  # samples, whose mean power scatters by 0.3 dB
_ON_AIR_DB = 10  # a block further than this below the strongest is silence
_LOWEST_DB, _HIGHEST_DB = -900, 800  # the powers that complex64 can hold


class Powers(NamedTuple):
    """Mean powers, where a full-scale tone has 1."""

    signal: float
    noise: float  # that the recording already has, over the modem's rate


def power_of_frames(parts: Iterable[np.ndarray | Overflow]) -> Powers | None:
    """As `measure` sees them, on the preamble and pilots of each whole frame. None if there is no such frame.

    The samples are at the modem's rate.
    """
    frames, signal_sum, noise_sum = 0, 0.0, 0.0
    for quality in _qualities(parts):
        frames += 1
        signal_sum += 10 ** (quality.level_dbfs / 10)
        if quality.snr_db < _CLEAN_SNR_DB:
            noise_sum += 10 ** ((quality.level_dbfs - quality.snr_db) / 10)
    return Powers(signal_sum / frames, noise_sum / frames) if frames else None


def power_on_air(parts: Iterable[np.ndarray | Overflow]) -> float:
    """For any other signal: the mean power of the blocks that are within 10 dB of the strongest. 0 for silence."""
    # To keep memory constant, blocks are summed in bins of 1 dB.
    energies, lengths = np.zeros((2, _HIGHEST_DB - _LOWEST_DB))
    for part in parts:
        if isinstance(part, Overflow) or not len(part):
            continue
        starts = np.arange(0, len(part), _BLOCK)
        energy = np.add.reduceat(np.abs(part.astype(complex)) ** 2, starts)
        length = np.minimum(_BLOCK, len(part) - starts)
        sounding = energy > 0
        bins = (10 * np.log10(energy[sounding] / _BLOCK)).clip(_LOWEST_DB).astype(int) - _LOWEST_DB
        np.add.at(energies, bins, energy[sounding])
        np.add.at(lengths, bins, length[sounding])
    if not energies.any():
        return 0.0
    first_bin = max(np.flatnonzero(energies)[-1] - _ON_AIR_DB, 0)
    return float(energies[first_bin:].sum() / lengths[first_bin:].sum())


def _qualities(parts: Iterable[np.ndarray | Overflow]) -> Iterator[Quality]:
    for capture in _captures(parts):
        if capture.header and not capture.interruption:
            is_whole = capture.length >= MARGIN + frame_length(capture.header.symbols) - 2 * PREFIX
            if is_whole:
                (quality,) = demodulate([capture], codewords=1, resources=1).quality
                if not quality.continuity.interruption:
                    yield quality


def _captures(parts: Iterable[np.ndarray | Overflow]) -> Iterator[Capture]:
    synchroniser = Synchroniser()
    for part in parts:
        if isinstance(part, Overflow):
            synchroniser.mark_gap(None)
        else:
            for captures in synchroniser.batches(part):
                yield from captures
    yield from synchroniser.flush()
