"""Interference rejection combining (IRC): turning two antennas into two beams whose noises are uncorrelated.

An interferer reaches the antennas with the gains u[t, c], so the noise in a resource element has the spatial covariance

    R[t, c] = I u u^H + N0.

The eigenvectors of R are a "loud" beam, which points at the interferer, and a "quiet" one, which has a null there.
The change to those beams is unitary, so it loses nothing. Each beam's channel and noise are then estimated afresh,
as an antenna's are, and maximum-ratio combining of the two is the optimum combiner, h^H R⁻¹ y. Estimating after the
null matters: under an interferer as strong as the signal, an antenna's own channel estimate is good to 20 dB at best.

R is a local mean of e e^H, for the pilots' errors e = Z - g H. A wide mean has less noise, and a narrow one follows
echoes and motion, so the widths in frequency and in time are chosen for each frame by leave-one-out cross-validation.

A Hermitian 2 x 2 matrix is kept as its three Stokes parameters, s = ((R_00 - R_11) / 2, Re R_10, Im R_10). They alone
give its eigenvectors, and errors with the parameters s' put the power mean - s · s' / |s| into the quiet beam.

Source: Sionna's documentation of `sionna.phy.mimo.whiten_channel` and `lmmse_equalizer`, for combining with a known R.
It whitens by a Cholesky factor, where we use eigenvectors.
"""

from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ....compiling.jit import kernel
from ....compiling.simd.pairs import single, squared
from ...carriers import SPAN
from ..layout import COMB, KNOWN
from .joint import Channel
from .pilots import ROW, PilotGrid

# Beams are tried if the errors' squared correlation coefficient, averaged over 8 parts of the band, is above this.
# Below it they would gain under 0.25 dB, on average over the interferer's directions. Noise gives 0.02 at most.
_MIN_COHERENCE = 0.06
# The standard deviations of the Gaussian windows that are tried, each two or three times the one before.
_CARRIER_WIDTHS = (1.0, 2.0, 5.0, 12.0, 30.0, np.inf)
_BLOCK_WIDTHS = (1.5, 4.0, np.inf)  # in blocks of COMB symbols, which have one pilot on each carrier
# So much of the whole frame's R is added everywhere. Where the interferer is absent, any pair of beams would do, and
# this keeps them from turning at random. Where it is present, it leaves a leak of about the square, -40 dB.
_SHARE_OF_WHOLE = 0.01


class _Windows(NamedTuple):
    """Matrices that smooth along one axis: the result is matrix @ values."""

    smoothers: np.ndarray  # [widths, n, n]
    own_shares: np.ndarray  # [widths, n]: their diagonals


def pilot_errors(raw: np.ndarray, channel: Channel, grid: PilotGrid) -> tuple[np.ndarray, np.ndarray]:
    """e [frames, 2, rows, ROW], and whether it is correlated between the antennas, [frames].

    `raw` and `channel` have antenna 0 and then antenna 1 of each frame, along their first axis.
    """
    errors = np.empty((len(raw) // 2, 2, *raw.shape[1:]), np.complex64)
    coherence = _errors(raw, channel.gains, channel.common, grid.symbols, grid.columns, errors)
    return errors, coherence > _MIN_COHERENCE


def to_beams(spectra: np.ndarray, errors: np.ndarray, grid: PilotGrid) -> np.ndarray:
    """The loud and the quiet beam [2, symbols, SIZE], from one frame's spectra of that shape and its errors."""
    stokes = _stokes_by_block(errors, grid)
    smoothed = _best_smoothing(stokes) + _SHARE_OF_WHOLE * stokes.mean(axis=(1, 2), keepdims=True)
    loud = _with_smooth_phase(_principal_vectors(smoothed))
    v0, v1 = _interpolation(spectra.shape[1]) @ loud  # each [symbols, SPAN]
    y0, y1 = spectra[:, :, :SPAN]
    beams = np.zeros_like(spectra)
    beams[0, :, :SPAN] = v0.conj() * y0 + v1.conj() * y1
    beams[1, :, :SPAN] = v0 * y1 - v1 * y0
    return beams


@kernel
def _errors(
    raw: np.ndarray, gains: np.ndarray, common: np.ndarray, symbols: np.ndarray, columns: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Returns each frame's coherence. Output: `errors`. Pilot p of every row lies in the p-th eighth of the band."""
    coherence = np.zeros(len(errors))
    r00, r11, r01 = np.empty(ROW, np.float32), np.empty(ROW, np.float32), np.empty(ROW, np.complex64)
    for frame in range(len(errors)):
        first, second = 2 * frame, 2 * frame + 1
        for p in range(ROW):
            r00[p] = r11[p] = single(1e-12)
            r01[p] = 0
        for row, t in enumerate(symbols):
            for p in range(ROW):
                e0 = raw[first, row, p] - gains[first, t, columns[row, p]] * common[first, t]
                e1 = raw[second, row, p] - gains[second, t, columns[row, p]] * common[second, t]
                errors[frame, 0, row, p], errors[frame, 1, row, p] = e0, e1
                r00[p] += squared(e0)
                r11[p] += squared(e1)
                r01[p] += e0 * e1.conjugate()
        for p in range(ROW):
            coherence[frame] += squared(r01[p]) / r00[p] / r11[p] / ROW
    return coherence


def _blocks(symbols: np.ndarray) -> np.ndarray:
    """The training and the header are block 0, and each COMB symbols of the payload a further one."""
    return (symbols.astype(int) - KNOWN) // COMB + 1


def _without_means(errors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each pilot's error, less its carrier's mean.

    Where an interferer is strong, the fit gives up on the signal and leaves it in the errors. The null would then
    lean towards the signal. But the signal holds still, and the interferer does not.
    """
    sums = np.bincount(columns, errors.real) + 1j * np.bincount(columns, errors.imag)
    return errors - sums[columns] / np.bincount(columns)[columns]


def _stokes_by_block(errors: np.ndarray, grid: PilotGrid) -> np.ndarray:
    """The sums of the pilots' Stokes parameters, [3, blocks, SPAN], from errors[2, rows, ROW]."""
    e0, e1 = (_without_means(one.ravel(), grid.columns.ravel()) for one in errors)
    cross = e1 * e0.conj()
    blocks = _blocks(grid.symbols)
    cells = (blocks[:, None] * SPAN + grid.columns).ravel()
    parameters = (np.abs(e0) ** 2 - np.abs(e1) ** 2) / 2, cross.real, cross.imag
    sums = [np.bincount(cells, values, (blocks[-1] + 1) * SPAN) for values in parameters]
    return np.array(sums, np.float32).reshape(3, -1, SPAN)


def _windows(length: int, widths: tuple[float, ...]) -> _Windows:
    distances = np.subtract.outer(np.arange(length), np.arange(length))
    smoothers = np.exp(-0.5 * (distances / np.reshape(widths, (-1, 1, 1))) ** 2)
    smoothers[smoothers < 1e-6] = 0  # denormal numbers are slow
    smoothers = (smoothers / smoothers.sum(axis=2, keepdims=True)).astype(np.float32)
    return _Windows(smoothers, smoothers.diagonal(axis1=1, axis2=2))


@cache
def _across_band() -> _Windows:
    return _windows(SPAN, _CARRIER_WIDTHS)


@lru_cache(maxsize=8)
def _over_time(blocks: int) -> _Windows:
    return _windows(blocks, _BLOCK_WIDTHS)


def _best_smoothing(stokes: np.ndarray) -> np.ndarray:
    """Smooth stokes[3, blocks, SPAN] with the windows whose beams, made without a resource element, best null it."""
    in_time, in_band = _over_time(stokes.shape[1]), _across_band()
    across_band = [stokes @ smoother.T for smoother in in_band.smoothers]
    best_score, best = -np.inf, stokes
    for t, c in product(range(len(_BLOCK_WIDTHS)), range(len(_CARRIER_WIDTHS))):
        smoothed = in_time.smoothers[t] @ across_band[c]
        others = smoothed - stokes * np.outer(in_time.own_shares[t], in_band.own_shares[c])
        nulled_power = (others * stokes).sum(axis=0) / np.sqrt((others * others).sum(axis=0) + 1e-30)
        if (score := nulled_power.sum(dtype=float)) > best_score:
            best_score, best = score, smoothed
    return best


def _principal_vectors(stokes: np.ndarray) -> np.ndarray:
    """The unit eigenvector with the larger eigenvalue, [2, ...], of each matrix stokes[3, ...]."""
    difference, cross = stokes[0], stokes[1] + 1j * stokes[2]
    length = np.sqrt(difference**2 + np.abs(cross) ** 2) + 1e-15
    # Either row of (R - eigenvalue) v = 0 gives v. The one taken is never 0.
    vectors = np.where(difference >= 0, [length + difference, cross], [cross.conj(), length - difference])
    return vectors / np.linalg.norm(vectors, axis=0)


def _with_smooth_phase(vectors: np.ndarray) -> np.ndarray:
    """An eigenvector's phase is free. Turn each of vectors[2, blocks, SPAN] to lie nearest to its neighbour.

    The beams' channels are then as smooth as they can be. The first block is aligned across the band, and each
    carrier from there on in time.
    """
    turns = np.zeros(vectors.shape[1:], np.float32)
    turns[0, 1:] = np.angle((vectors[:, 0, 1:] * vectors[:, 0, :-1].conj()).sum(axis=0)).cumsum()
    turns[1:] = np.angle((vectors[:, 1:] * vectors[:, :-1].conj()).sum(axis=0))
    return (vectors * np.exp(-1j * turns.cumsum(axis=0))).astype(np.complex64)


@lru_cache(maxsize=8)
def _interpolation(symbols: int) -> np.ndarray:
    """[symbols, blocks]: linear, between the blocks' middles."""
    blocks = _blocks(np.arange(symbols))
    middles = np.bincount(blocks, np.arange(symbols)) / np.bincount(blocks)
    return np.array([np.interp(np.arange(symbols), middles, one) for one in np.eye(len(middles))], np.complex64).T
