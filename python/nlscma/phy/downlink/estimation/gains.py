"""Channel estimation by a basis expansion model (BEM), fitted by weighted least squares with Wiener shrinkage.

Within a segment of the frame, the gain of carrier c in symbol t is

    H[t, c] = sum over m and q of a[m, q] φ_m(c) ψ_q(t),

with the polynomials of `basis.py`. The pilots give Z = g[t] H[t, c] + noise, where g is the common gain of
`common_gain.py`, and each has a weight w, which is 1 / its relative noise variance.

The pilots cover time and frequency evenly, so the basis is nearly orthonormal on them, and a correlation nearly
solves the least-squares problem. Iteration does the rest. From a = 0 and the residual r = Z / g, each turn is:

    1. b = a + sum over pilots of w r φ_m(c) ψ_q(t)         the least-squares coefficients, nearly
    2. N0 = sum of w |r|² / (pilots - degrees of freedom)   their noise variance
    3. d = shrink(b, N0) - a                                see `shrinkage.py`
    4. a = a + μ d,  r = r - μ (d at the pilots)            with a step size μ that does not overshoot

until d is no larger than noise. A still channel then costs a few coefficients, and a moving one as many as it needs.

Source, for the model: H. Hijazi and L. Ros, "OFDM High Speed Channel Complex Gains Estimation Using Kalman Filter and
QR-Detector", whose abstract describes a polynomial in time for each path's gain. `reference.py` has the textbook
alternative, which is LMMSE interpolation.

Coefficients are stored [m, REAL or IMAG, q], and a vector holds all q. Sums over m and over q are done in turn,
through by_column[c, q] = sum over m of a[m, q] φ_m(c).
"""

from typing import Any, NamedTuple

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.functions import Memory
from ....compiling.simd.lanes import fma, view, view_at
from ....compiling.simd.pairs import PAIRS, single, squared
from ...carriers import COLUMNS, NOISE_FLOOR, SPAN
from ...numerology import SIZE
from ..layout import KNOWN
from .basis import FREQUENCY_ORDERS, TIME_ORDERS, TIME_VECTORS, frequency_basis, make_time_basis, segments
from .pilots import ROW
from .shrinkage import IMAG, REAL, shrink, sum_over_q

_COMPLEX_VECTORS = 2 * TIME_VECTORS  # that hold the real and the imaginary parts for all q

_MAX_ITERATIONS = 16  # only bounds the time
# The iteration ends when |d|² < N0 (2 + 0.03 degrees of freedom). The fit's own error is about N0 for each degree,
# so such a step would change that by a few per cent.
_TOLERANCE = 2.0
_TOLERANCE_A_DEGREE = 0.03
# μ would be 1 if the basis were orthonormal on the pilots. Empirical: double changes nothing.
_MAX_STEP_SIZE = 1.2
# In making ψ, a pilot has at least this weight, so that the polynomials stay small across a burst.
# Empirical: half or double changes nothing.
_MIN_WEIGHT = 0.05
_NEGLIGIBLE = 0.1  # a time order with less energy than this times N0 is skipped: a tenth of one coefficient's noise


class _Pilots(NamedTuple):
    """The pilots of a frame, of which a segment uses those from `first_row` to `end_row`."""

    symbols: np.ndarray  # [rows]
    columns: np.ndarray  # [rows, ROW]
    weights: np.ndarray  # [rows, ROW]: w |g|², since dividing by g scales the noise too
    residuals: np.ndarray  # [rows, ROW]: r
    first_row: int
    end_row: int


def fit(
    version: int, raw: np.ndarray, weights: np.ndarray, common: np.ndarray, symbols: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H [frames, symbols, SIZE], by column; and the degrees of freedom [frames] that each fit took.

    raw, weights[frames, rows, ROW]: Z and w.
    common[frames, symbols]: g.
    symbols, columns: a PilotGrid's.
    """
    frames, length = common.shape
    gains = np.empty((frames, length, SIZE), np.complex64)
    degrees = np.zeros(frames)
    _fit(raw, weights, common, symbols, columns, segments(version, length - KNOWN), frequency_basis(), gains, degrees)
    return gains, degrees


@kernel
def _fit(
    raw: np.ndarray,
    weights: np.ndarray,
    common: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    segments: np.ndarray,
    phi: np.ndarray,
    gains: np.ndarray,
    degrees: np.ndarray,
) -> None:
    """Output: `gains`. Added to: `degrees`."""
    length = common.shape[1]
    residuals = np.empty(columns.shape, np.complex64)
    scaled_weights = np.empty(columns.shape, np.float32)
    symbol_weights = np.empty(length)
    psi = np.empty((length, TIME_ORDERS), np.float32)
    a = np.empty((FREQUENCY_ORDERS, 2, TIME_ORDERS), np.float32)
    d = np.empty(a.shape, np.float32)  # holds b until step 3
    by_column = np.empty((SPAN, 2, TIME_ORDERS), np.float32)
    # Scratch for the helpers, which may not allocate.
    recurrence = np.empty((3, length))
    powers, support = np.empty((FREQUENCY_ORDERS, TIME_ORDERS), np.float32), np.empty((2, FREQUENCY_ORDERS))
    at_pilots, one_order = np.empty(columns.shape, np.complex64), np.empty(SPAN, np.complex64)

    for frame in range(len(raw)):
        for segment in segments:
            pilots = _Pilots(symbols, columns, scaled_weights, residuals, segment.first_row, segment.end_row)
            pilot_count = (segment.end_row - segment.first_row) * ROW
            _start_residuals(raw[frame], weights[frame], common[frame], pilots, symbol_weights)
            first = np.intp(symbols[segment.first_row])
            end = max(np.intp(symbols[segment.end_row - 1]) + 1, segment.end_symbol)
            make_time_basis(symbol_weights, first, end, segment.time_orders, recurrence, psi)

            a_of, d_of = view(a, _COMPLEX_VECTORS), view(d, _COMPLEX_VECTORS)  # by m
            for m in range(FREQUENCY_ORDERS):
                a_of[m] = d_of[m] = 0.0
            freedom = 0.0
            for _ in range(_MAX_ITERATIONS):
                residual_energy = _correlate(pilots, phi, psi, by_column, d_of)
                noise = residual_energy / (pilot_count - freedom) + NOISE_FLOOR
                freedom = shrink(d, a, noise, powers, support)
                step_energy = 0.0
                for m in range(FREQUENCY_ORDERS):
                    d_of[m] = d_of[m] - a_of[m]
                    step_energy += sum_over_q(d_of[m] * d_of[m])
                if not step_energy > noise * (_TOLERANCE + _TOLERANCE_A_DEGREE * freedom):
                    break
                _sum_over_m(d_of, phi, by_column)
                step_size = _update_residuals(pilots, psi, by_column, step_energy, at_pilots)
                for m in range(FREQUENCY_ORDERS):
                    a_of[m] = d_of[m] = fma(d_of[m], step_size, a_of[m])

            degrees[frame] += freedom
            _sum_over_m(a_of, phi, by_column)
            _write_gains(by_column, psi, segment, noise, one_order, gains[frame])


@inline
def _start_residuals(
    raw: np.ndarray, weights: np.ndarray, common: np.ndarray, pilots: _Pilots, symbol_weights: np.ndarray
) -> None:
    """Output: the pilots' residuals Z / g and weights; symbol_weights[symbols], their sums over 104."""
    for t in range(len(symbol_weights)):
        symbol_weights[t] = 0
    for row in range(pilots.first_row, pilots.end_row):
        t = pilots.symbols[row]
        power = squared(common[t]) + single(1e-6)
        inverse = np.conj(common[t]) * (single(1) / power)
        sum_w = 0.0
        for p in range(ROW):
            pilots.residuals[row, p] = raw[row, p] * inverse
            pilots.weights[row, p] = weights[row, p] * power
            sum_w += pilots.weights[row, p]
        symbol_weights[t] += max(sum_w, _MIN_WEIGHT * ROW) / len(COLUMNS)


@inline
def _correlate(pilots: _Pilots, phi: np.ndarray, psi: np.ndarray, by_column: np.ndarray, b_of: Memory) -> float:
    """Step 1. Returns the sum of w |r|². Added to: b_of[m]. Scratch: by_column[SPAN, 2, TIME_ORDERS]."""
    column, parts = view(by_column, _COMPLEX_VECTORS), view(by_column, TIME_VECTORS)
    for c in range(SPAN):
        column[c] = 0.0
    energy = 0.0
    for row in range(pilots.first_row, pilots.end_row):
        psi_now = view(psi, TIME_VECTORS)[pilots.symbols[row]]
        row_energy = single(0)
        for p in range(ROW):
            at = 2 * np.intp(pilots.columns[row, p])
            r, w = pilots.residuals[row, p], pilots.weights[row, p]
            parts[at + REAL] = fma(psi_now, r.real * w, parts[at + REAL])
            parts[at + IMAG] = fma(psi_now, r.imag * w, parts[at + IMAG])
            row_energy += squared(r) * w
        energy += row_energy
    for m in range(0, FREQUENCY_ORDERS, 2):  # two sums at a time, so that neither waits for its last addition
        even, odd = b_of[m], b_of[m + 1]
        for c in range(SPAN):
            even = fma(column[c], phi[c, m], even)
            odd = fma(column[c], phi[c, m + 1], odd)
        b_of[m], b_of[m + 1] = even, odd
    return energy


@inline
def _sum_over_m(a_of: Memory, phi: np.ndarray, by_column: np.ndarray) -> None:
    """Output: by_column[SPAN, 2, TIME_ORDERS], from the coefficients a_of[m]."""
    column = view(by_column, _COMPLEX_VECTORS)
    for c in range(SPAN):
        column[c] = 0.0
    for m in range(FREQUENCY_ORDERS):
        if sum_over_q(a_of[m] * a_of[m]) != 0:  # shrinkage leaves many at 0
            for c in range(SPAN):
                column[c] = fma(a_of[m], phi[c, m], column[c])


@inline
def _update_residuals(
    pilots: _Pilots, psi: np.ndarray, by_column: np.ndarray, step_energy: float, at_pilots: np.ndarray
) -> float:
    """Step 4, for the step d given by column. Returns μ = |d|² / sum of w |d at the pilots|².

    Updated: the pilots' residuals. Scratch: at_pilots[rows, ROW].
    """
    parts = view(by_column, TIME_VECTORS)
    energy_at_pilots = 0.0
    for row in range(pilots.first_row, pilots.end_row):
        psi_now = view(psi, TIME_VECTORS)[pilots.symbols[row]]
        row_energy = single(0)
        for p in range(ROW):
            at = 2 * np.intp(pilots.columns[row, p])
            real = sum_over_q(psi_now * parts[at + REAL])
            imag = sum_over_q(psi_now * parts[at + IMAG])
            at_pilots[row, p] = complex(real, imag)
            row_energy += squared(at_pilots[row, p]) * pilots.weights[row, p]
        energy_at_pilots += row_energy
    step_size = single(min(step_energy / energy_at_pilots, _MAX_STEP_SIZE))
    for row in range(pilots.first_row, pilots.end_row):
        for p in range(ROW):
            change = at_pilots[row, p]
            pilots.residuals[row, p] -= complex(change.real * step_size, change.imag * step_size)
    return step_size


@inline
def _write_gains(
    by_column: np.ndarray, psi: np.ndarray, segment: Any, noise: float, one_order: np.ndarray, gains: np.ndarray
) -> None:
    """H[t, c] = sum over q of by_column[c, q] ψ_q(t).

    Output: gains[symbols, SIZE], in the symbols of the SEGMENT. Scratch: one_order[SPAN].
    """
    for q in range(segment.time_orders):
        energy = single(0)
        for c in range(SPAN):
            one_order[c] = complex(by_column[c, REAL, q], by_column[c, IMAG, q])
            energy += squared(one_order[c])
        if q > 0 and not energy > _NEGLIGIBLE * noise:
            continue
        for t in range(segment.first_symbol, segment.end_symbol):
            symbol = view_at(gains, 2 * SIZE * t)
            for i in range(SPAN // PAIRS):
                term = view_at(one_order, 0)[i] * psi[t, q]
                symbol[i] = term + symbol[i] if q > 0 else term
