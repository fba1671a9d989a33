"""From sync words to headers, on one antenna or on the best beam of two.

The header is decoded some 9 dB below the payload, so it needs no more of two antennas than one beam for the whole
band, w_0 x_0 + w_1 x_1. That is read as one antenna's samples are. The weights come from the sync word, whose three
periods are the same but for a sign and the frequency offset. With those taken out,

    S = the spatial covariance of the periods' mean,        N = that of their deviations from it,

so N holds only noise and interference. The beam of highest SINR has the w that makes w^H S w / w^H N w largest: the
principal eigenvector of N⁻¹ S. In white noise that is maximum-ratio combining, and it puts a null on an interferer.

If the beam gives no header, as when an antenna is blocked just after the sync word, each antenna is tried alone.

The beam is known as the maximum-SNR or generalised eigenvalue (GEV) beamformer. Source: code/GEVD.m of
github.com/RuttenStijn/Thesis, which likewise keeps one covariance with the signal and one without it.
"""

from typing import NamedTuple

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.pairs import phasor, squared
from .. import header
from ..layout import MARGIN, SYNC, SYNC_PERIOD, frame_length
from .acquisition import MAX_SCALE, acquire
from .header_equaliser import header_points

HEADER_END = frame_length(0) + MARGIN  # after a sync word, the samples that reading its header may need
_LENGTH = MARGIN + HEADER_END  # with those before it

_LOADING = 1e-3  # of each antenna's power, added to N, so that two equal inputs do not divide by 0
# An antenna whose amplitude is under this share of the other's, -100 dB, gives only zeros. It may come back in
# mid-frame, so it gets the other's scale, and not one that would then clip.
_SILENT = 1e-5


class Preamble(NamedTuple):
    """Of a frame whose header has a good CRC."""

    locks: list[tuple]  # for each antenna, the fields of LOCK. They differ only in the scale.
    packed_header: bytes


def read(x: np.ndarray, syncs: np.ndarray, frequencies: np.ndarray) -> list[Preamble]:
    """The frames at the sync words that the search found in x[samples] or x[2, samples], in order."""
    if x.ndim == 1:
        return [Preamble([lock], packed) for lock, packed in _read_one_antenna(x, syncs, frequencies)]

    beams, scales = _best_beams(x, syncs, frequencies)
    found: dict[int, Preamble] = {}
    words = np.arange(len(syncs))
    for weights in (beams, scales * [1, 0j], scales * [0j, 1]):
        # The words' samples stand one after another in this, _LENGTH each.
        combined = _combine(x, syncs[words], weights[words])
        starts = MARGIN + _LENGTH * np.arange(len(words))
        for (sync, start, frequency, _, swapped), packed in _read_one_antenna(combined, starts, frequencies[words]):
            word = int(words[sync // _LENGTH])
            shift = int(syncs[word]) - sync
            locks = [(sync + shift, start + shift, frequency, scale, swapped) for scale in scales[word].tolist()]
            found[word] = Preamble(locks, packed)
        words = np.array([word for word in words.tolist() if word not in found])
        if not len(words):
            break
    return [found[word] for word in sorted(found)]


def _read_one_antenna(x: np.ndarray, syncs: np.ndarray, frequencies: np.ndarray) -> list[tuple[tuple, bytes]]:
    locks = acquire(x, syncs, frequencies)
    if not len(locks):
        return []
    headers = header.demodulate(header_points(x, locks))
    return [(lock, packed) for lock, packed in zip(locks.tolist(), headers, strict=True) if header.has_good_crc(packed)]


@kernel
def _best_beams(x: np.ndarray, syncs: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights [words, 2] of each sync word's beam, and the scales [words, 2] that give the antennas unit power."""
    beams, scales = np.empty((len(syncs), 2), np.complex128), np.empty((len(syncs), 2))
    for word in range(len(syncs)):
        x0, x1 = x[0, syncs[word] : syncs[word] + SYNC], x[1, syncs[word] : syncs[word] + SYNC]
        turn = phasor(-2 * np.pi * frequencies[word] * SYNC_PERIOD)
        energy0 = energy1 = 1e-60
        s00 = s11 = 0.0
        s01 = all01 = 0j
        for n in range(SYNC):
            energy0 += squared(complex(x0[n]))
            energy1 += squared(complex(x1[n]))
            all01 += complex(x0[n]).conjugate() * x1[n]
        for n in range(SYNC_PERIOD):
            sum0 = x0[n] + (x0[n + SYNC_PERIOD] - x0[n + 2 * SYNC_PERIOD] * turn) * turn
            sum1 = x1[n] + (x1[n + SYNC_PERIOD] - x1[n + 2 * SYNC_PERIOD] * turn) * turn
            s00 += squared(sum0) / 3
            s11 += squared(sum1) / 3
            s01 += sum0.conjugate() * sum1 / 3

        # In units of each antenna's own energy, S + N has a diagonal of 1.
        both = np.sqrt(energy0 * energy1)
        s00, s11, s01 = s00 / energy0, s11 / energy1, s01 / both
        w0, w1 = _principal_vector(s00, s11, s01, 1 + _LOADING - s00, 1 + _LOADING - s11, all01 / both - s01)
        scale0, scale1 = min(np.sqrt(SYNC / energy0), MAX_SCALE), min(np.sqrt(SYNC / energy1), MAX_SCALE)
        scales[word, 0] = scale0 if scale0 * _SILENT < scale1 else scale1
        scales[word, 1] = scale1 if scale1 * _SILENT < scale0 else scale0
        beams[word, 0], beams[word, 1] = w0 * scale0, w1 * scale1
    return beams, scales


@inline
def _principal_vector(
    s00: float, s11: float, s01: complex, n00: float, n11: float, n01: complex
) -> tuple[complex, complex]:
    """The unit eigenvector of N⁻¹ S with the larger eigenvalue, for Hermitian 2 x 2 matrices."""
    # N⁻¹ S is [[a, b], [c, d]] over the determinant of N, which turns no eigenvector.
    a, b = n11 * s00 - n01 * s01.conjugate(), n11 * s01 - n01 * s11
    c, d = n00 * s01.conjugate() - n01.conjugate() * s00, n00 * s11 - n01.conjugate() * s01
    half_difference = (a - d) / 2
    eigenvalue = (a + d).real / 2 + np.sqrt(max((half_difference * half_difference + b * c).real, 0.0))
    # Either row of (N⁻¹ S - eigenvalue) w = 0 gives w, unless that row is 0.
    w0, w1 = (eigenvalue - d, c) if a.real > d.real else (b, eigenvalue - a)
    norm = np.sqrt(squared(w0) + squared(w1)) + 1e-30
    return w0 / norm, w1 / norm


@kernel
def _combine(x: np.ndarray, syncs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """w_0 x_0 + w_1 x_1 around each sync word, [words x _LENGTH], for weights[words, 2]."""
    combined = np.empty((len(syncs), _LENGTH), np.complex64)
    for word in range(len(syncs)):
        w0, w1 = np.complex64(weights[word, 0]), np.complex64(weights[word, 1])
        x0, x1 = x[0, syncs[word] - MARGIN :], x[1, syncs[word] - MARGIN :]
        for n in range(_LENGTH):
            combined[word, n] = w0 * x0[n] + w1 * x1[n]
    return combined.reshape(-1)
