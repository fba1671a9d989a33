"""Finding a sudden jump of timing in some pilots: a generalised likelihood ratio test.

When d samples are lost, every later symbol comes d samples early, and the gain of carrier c turns by
exp(2 pi i c d / SIZE). Moving echoes can do the same, but only little by little. So the pilots' raw gains z are
taken for a smooth Gaussian process in white noise, as in Wiener channel estimation:

    C[i, j] = SNR sinc(2 f_D (t_i - t_j)) sinc(2 tau (c_i - c_j) / SIZE) + (1 if i = j, else 0)
    cost(z) = z^H C^-1 z + log det C,    which is -log likelihood, for z in units of the noise

for Doppler shifts up to f_D and echoes within tau samples. For each place and each likely d, the turn is taken out of
the pilots after that place, with whatever common phase fits best. A jump is found if it costs far less than d = 0.
"""

import numpy as np
from scipy import fft, linalg

from ..numerology import SIZE, SYMBOL
from .layout import COMB

_DOPPLERS = (2e-5, 2.5e-4)  # f_D in cycles a sample: a room, and a little more than the receiver can follow
_ECHO_REACH = 11  # tau: half the prefix, and 3 samples for echoes that are not centred in it
_MAX_SNR = 40.0  # 16 dB. The model is no better than that, under phase noise or with longer echoes.
_MIN_LOG_RATIO = 16.0  # noise alone gives about log(places x delays), which is 5
_MIN_MATCH = 0.2  # of the pilots' energy. A slip of half a symbol keeps a quarter; chance gives a tenth.
_MIN_LEAD = 1.4  # of the best d's match over that of d = 0. In still echoes a slip of one sample gives 2 or more.
_TRIED = 4  # values of d, besides 0 and +-1


def timing_jump(
    z: np.ndarray, symbols: np.ndarray, carriers: np.ndarray, noise: float, places: range, worst_symbol: int
) -> int:
    """By how many samples, modulo SIZE, the timing jumps before one of the rows `places`; 0 if it does not.

    `z` and `carriers` are [rows, pilots], and rows that are COMB apart have the same carriers. `symbols` [rows] rises.
    `noise` is the variance of z's error. The `worst_symbol` may be the one that the jump lies in, and fit neither side.
    """
    places = range(max(places.start, 1), min(places.stop, len(z)))
    symbol_starts = [row for row in places if symbols[row] > symbols[row - 1]]
    if not symbol_starts or not (delays := _likely_delays(z, carriers, places)):
        return 0
    power = float(np.mean(np.abs(z) ** 2))
    noise = max(noise, power / _MAX_SNR)
    snr = max(power / noise - 1, 0.1)
    turned = z[..., None] / noise**0.5 * np.exp(-2j * np.pi * carriers[..., None] * np.array([0, *delays]) / SIZE)

    for row_noise in (np.ones(len(z)), np.where(symbols == worst_symbol, snr, 1.0)):
        best, gain, misfit = _best_jump(turned, symbols, carriers, snr, row_noise, symbol_starts)
        if gain < _MIN_LOG_RATIO:
            break
        # Under a burst neither fits, and one fits less badly by chance. So a jump must explain more than it leaves.
        if gain > misfit:
            return (int(delays[best]) + SIZE // 2) % SIZE - SIZE // 2
    return 0


def _best_jump(
    turned: np.ndarray, symbols: np.ndarray, carriers: np.ndarray, snr: float, row_noise: np.ndarray, places: list[int]
) -> tuple[int, float, float]:
    """Which of the delays after the first costs least; by how much less than no jump; and how far it misfits."""
    pilots = carriers.shape[1]
    apart = np.abs(np.subtract.outer(carriers.ravel(), carriers.ravel()))
    across_band = snr * np.sinc(2 * _ECHO_REACH * np.arange(SIZE) / SIZE)[apart]
    costs, misfit = np.full(turned.shape[2], np.inf), np.inf
    for doppler in _DOPPLERS:
        in_time = np.sinc(2 * doppler * SYMBOL * np.subtract.outer(symbols, symbols))
        covariance = across_band * in_time.repeat(pilots, 0).repeat(pilots, 1) + np.diag(row_noise.repeat(pilots))
        root = linalg.cholesky(covariance.astype(np.float32), lower=True, check_finite=False)
        quadratic = _quadratic_costs(turned, root, places).min(axis=0)
        costs = np.minimum(costs, quadratic + 2 * np.log(np.diag(root)).sum())
        misfit = min(misfit, quadratic[1:].min() - carriers.size)  # 0 on average, if the model holds
    return int(costs[1:].argmin()), costs[0] - costs[1:].min(), misfit


def _likely_delays(z: np.ndarray, carriers: np.ndarray, places: range) -> list[int]:
    """The values of d that best turn the rows after a place into those COMB earlier; none if d = 0 does as well."""
    products = np.zeros((len(z) + 1, SIZE), np.complex64)  # row t + 1 has z[t] conj(z[t - COMB]), by carrier
    np.put_along_axis(products[1 + COMB :], carriers[COMB:] % SIZE, z[COMB:] * z[:-COMB].conj(), axis=1)
    sums, first = products.cumsum(axis=0), np.array(places)
    straddling = sums[np.minimum(first + COMB, len(z))] - sums[first]  # [places, carriers]
    match = np.abs(fft.fft(straddling)) / (np.abs(straddling).sum(axis=1, keepdims=True) + 1e-30)  # [places, d]
    is_likely = (match > _MIN_MATCH) & (match > _MIN_LEAD * match[:, :1])
    if not is_likely.any():
        return []
    best = np.where(is_likely, match, 0).max(axis=0)
    return sorted({1, SIZE - 1, *np.argsort(-best[1:])[:_TRIED] + 1})


def _quadratic_costs(turned: np.ndarray, root: np.ndarray, places: list[int]) -> np.ndarray:
    """z^H C^-1 z [places, delays], for z [rows, pilots, delays] turned back by each delay, and C = root root^T.

    With b the whitened pilots before a place, and a those after it, the least over a's phase is
    |b|^2 + |a|^2 - 2 |b^H a|.
    """
    rows, pilots, delays = turned.shape
    is_after = np.arange(rows)[:, None, None, None] >= np.array(places)[:, None]  # [rows, 1, places, 1]
    parts = np.concatenate([turned[:, :, None, :1] * ~is_after, turned[:, :, None] * is_after], axis=3)
    floats = parts.astype(np.complex64).reshape(rows * pilots, -1).view(np.float32)
    whitened = np.ascontiguousarray(linalg.solve_triangular(root, floats, lower=True, check_finite=False))
    whitened = whitened.view(np.complex64).reshape(rows * pilots, len(places), 1 + delays)
    before, after = whitened[..., :1], whitened[..., 1:]
    energies = (np.abs(whitened) ** 2).sum(axis=0)
    return energies[:, :1] + energies[:, 1:] - 2 * np.abs((before.conj() * after).sum(axis=0))
