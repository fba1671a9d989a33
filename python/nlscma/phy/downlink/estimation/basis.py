"""The basis functions in which the channel's gains are expanded: φ_m(c) across the band, and ψ_q(t) in time.

Both are orthonormal polynomials. An echo d samples from the middle of the prefix needs the orders m up to about
2 d + 2, and a Doppler shift of n cycles in a segment needs the orders q up to about 2.5 n + 1. So a short, still
channel needs few of either.
"""

from functools import cache, lru_cache

import numpy as np

from ....compiling.jit import inline
from ....compiling.simd.lanes import WIDTH, view
from ...carriers import COLUMNS, SPAN
from ...numerology import CARRIERS
from ..layout import KNOWN
from .pilots import KNOWN_ROWS

FREQUENCY_ORDERS = 36  # enough for echoes 14 samples to each side of the middle of the prefix
TIME_ORDERS = 16  # enough for a Doppler shift of 2e-4 cycles a sample, which is 4 cycles in a segment
TIME_VECTORS = TIME_ORDERS // WIDTH  # the time orders lie side by side, in so many vectors

# A long frame is fitted in segments, so that TIME_ORDERS suffices at any length.
_SEGMENT = 128  # symbols at most
_OVERLAP = 6  # symbols on each side whose pilots are used too, since a fit is worst at its ends
# A segment gets 3 time orders, and one more for so many symbols. That gives the longest all TIME_ORDERS.
_MIN_TIME_ORDERS, _SYMBOLS_AN_ORDER = 3, 9
# The polynomials are in sin(_WARP x), for x from -1 to 1. Plain ones crowd their zeros towards the ends, where they
# would fit the noise. Empirical: half costs 0.8 dB in fast fading. Beyond π / 2 the sine folds back.
_WARP = 1.15

SEGMENT = np.dtype(
    [
        ("first_symbol", np.int64),  # the symbols whose gains it gives,
        ("end_symbol", np.int64),
        ("first_row", np.int64),  # and the rows of pilots that it is fitted to
        ("end_row", np.int64),
        ("time_orders", np.int64),
    ]
)


@cache
def frequency_basis() -> np.ndarray:
    """φ [SPAN, FREQUENCY_ORDERS], by column; 0 in unused columns."""
    x = np.sin(_WARP * CARRIERS / CARRIERS[-1]) / np.sin(_WARP)
    polynomials = np.polynomial.chebyshev.chebvander(x, FREQUENCY_ORDERS - 1)
    phi = np.zeros((SPAN, FREQUENCY_ORDERS), np.float32)
    phi[COLUMNS] = np.linalg.qr(polynomials)[0]
    return phi


@lru_cache(maxsize=64)
def segments(version: int, symbols: int) -> np.ndarray:
    """The SEGMENTs of a frame with so many `symbols` of payload."""
    if version == 1:  # its pilots never move, so only the training and the header tell the echoes apart
        return np.array([(0, KNOWN + symbols, 0, KNOWN_ROWS, 1)], SEGMENT)
    count = -(-symbols // _SEGMENT)
    edges = np.linspace(0, symbols, count + 1).astype(int)
    first_pilots = np.maximum(edges[:-1] - _OVERLAP, 0)
    end_pilots = np.minimum(edges[1:] + _OVERLAP, symbols)
    orders = _MIN_TIME_ORDERS + (end_pilots - first_pilots) // _SYMBOLS_AN_ORDER
    result = np.empty(count, SEGMENT)
    result["first_symbol"], result["end_symbol"] = KNOWN + edges[:-1], KNOWN + edges[1:]
    result["first_row"], result["end_row"] = KNOWN_ROWS + first_pilots, KNOWN_ROWS + end_pilots
    result["time_orders"] = np.minimum(orders, TIME_ORDERS)
    result["first_symbol"][0] = result["first_row"][0] = 0  # the first also has the training and the header
    return result


@inline
def make_time_basis(weights: np.ndarray, first: int, end: int, orders: int, work: np.ndarray, psi: np.ndarray) -> None:
    """Polynomials over the symbols from `first` to `end`, orthonormal under weights[symbols].

    They come from the three-term recurrence. With p the next polynomial before it is normalised,

        ψ_q = p / |p|,        next p = (x - mean of x under weights ψ_q²) ψ_q - |p| ψ_(q-1).

    Output: psi[symbols, TIME_ORDERS], which is 0 from order number `orders` on. Scratch: work[3, symbols].
    """
    x, previous, p = work[0], work[1], work[2]
    for t in range(first, end):
        x[t] = np.sin(_WARP * (2 * (t - first) / (end - 1 - first) - 1))
        previous[t], p[t] = 0.0, 1.0
        view(psi, TIME_VECTORS)[t] = 0.0
    for q in range(orders):
        sum_wpp, sum_wppx = 1e-30, 0.0
        for t in range(first, end):
            sum_wpp += weights[t] * p[t] ** 2
            sum_wppx += weights[t] * p[t] ** 2 * x[t]
        norm, mean_x = np.sqrt(sum_wpp), sum_wppx / sum_wpp
        for t in range(first, end):
            psi[t, q] = value = p[t] * (1 / norm)
            p[t] = (x[t] - mean_x) * value - norm * previous[t]
            previous[t] = value
