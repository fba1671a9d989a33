"""Fitting the channel's gains, over time and frequency, to the pilots.

In a stretch of symbols the gains are a sum of `modes` across the band times `curves` in time, both orthogonal
polynomials. How far the echoes reach and how fast they move is not known, so each step of the fit learns from
the pilots which terms stand out of the noise, and shrinks the rest as a Wiener filter would. A still channel
then costs a few terms, and a moving one as many as it needs.
"""

from functools import cache, lru_cache

import numpy as np

from ..jit import inline, kernel
from ..simd.functions import Memory, Vector
from ..simd.lanes import WIDTH, filled, fma, if_less, lane_sum, maximum, total, view, view_at
from ..simd.pairs import PAIRS, single, squared
from .carriers import COLUMNS, NOISE_FLOOR, SPAN
from .layout import CARRIERS, KNOWN, SIZE
from .pilots import KNOWN_ROWS, ROW

_MODES = 36  # enough for echoes 14 samples to each side of the middle of the prefix
_CURVES = 16  # enough for a Doppler shift of 2e-4 cycles a sample; they lie side by side in vectors
_ROWS = _CURVES // WIDTH
_PAIR_ROWS = 2 * _ROWS  # real parts, then imaginary ones
_STRETCH, _OVERLAP = 128, 6  # symbols that one fit serves at most, and those on each side that it also heeds
_WARP = 1.15  # the polynomials are in sin(_WARP x), which keeps them from crowding towards x = -1 and 1
_MAX_STEPS = 16


@cache
def _modes() -> np.ndarray:
    """Orthonormal, [column, mode]."""
    x = np.sin(_WARP * CARRIERS / CARRIERS[-1]) / np.sin(_WARP)
    modes = np.zeros((SPAN, _MODES), np.float32)
    modes[COLUMNS] = np.linalg.qr(np.polynomial.chebyshev.chebvander(x, _MODES - 1))[0]
    return modes


@lru_cache(maxsize=64)
def _stretches(version: int, symbols: int) -> np.ndarray:
    """For each fit: the symbols that it serves and the rows of pilots that it heeds, as ranges; its curves."""
    if version == 1:  # its pilots never move, so only the known symbols tell the echoes apart
        return np.array([[0, KNOWN + symbols, 0, KNOWN_ROWS, 1]])
    edges = np.linspace(0, symbols, -(-symbols // _STRETCH) + 1).astype(int)
    first, end = edges[:-1], edges[1:]
    low, high = np.maximum(first - _OVERLAP, 0), np.minimum(end + _OVERLAP, symbols)
    curves = np.minimum((high - low) // 9 + 3, _CURVES)
    stretches = np.stack([KNOWN + first, KNOWN + end, KNOWN_ROWS + low, KNOWN_ROWS + high, curves], axis=1)
    stretches[0, [0, 2]] = 0
    return stretches


def fit(
    version: int, seen: np.ndarray, weights: np.ndarray, common: np.ndarray, symbols: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gains [frames, symbols, SIZE] that, times `common` [frames, symbols], explain the pilots `seen`.

    Also the number of terms that each frame took.
    """
    gains, terms = np.empty((*common.shape, SIZE), np.complex64), np.zeros(len(seen))
    _fit(seen, weights, common, symbols, columns, _stretches(version, common.shape[1] - KNOWN), _modes(), gains, terms)
    return gains, terms


@inline
def _sum(values: Vector) -> float:
    return lane_sum(total(values))


@inline
def _make_curves(mass: np.ndarray, low: int, high: int, count: int, work: np.ndarray, curves: np.ndarray) -> None:
    """Polynomials over symbols `low` to `high`, orthonormal under the weights `mass`, by their recurrence."""
    x, last, now = work[0], work[1], work[2]
    for t in range(low, high):
        x[t], last[t], now[t] = np.sin(_WARP * (2 * (t - low) / (high - 1 - low) - 1)), 0.0, 1.0
        view(curves, _ROWS)[t] = 0.0
    for order in range(count):
        energy, mean = 1e-30, 0.0
        for t in range(low, high):
            energy, mean = energy + mass[t] * now[t] ** 2, mean + mass[t] * now[t] ** 2 * x[t]
        size, mean = np.sqrt(energy), mean / energy
        for t in range(low, high):
            curves[t, order] = value = now[t] * (1 / size)
            last[t], now[t] = value, (x[t] - mean) * value - size * last[t]


@inline
def _shrink(raw: np.ndarray, held: np.ndarray, noise: float, work: np.ndarray, shares: np.ndarray) -> float:
    """Shrink the terms `raw` [mode, real or imaginary, curve] in place; return how many that leaves in effect.

    Each errs by `noise`. `held` has the last step's terms.
    """
    terms, powers = view(raw, _ROWS), view(work, _ROWS)
    moving, nothing = powers[_MODES], filled(terms, 0.0)  # 1 for each curve but the constant
    # What scales the mean gains as a whole, such as the oscillators' phase, takes one term a curve.
    size, real, imag = 1e-30, nothing, nothing
    for m in range(_MODES):
        a, b = held[m, 0, 0], held[m, 1, 0]
        size += a * a + b * b
        real = fma(terms[2 * m], a, fma(terms[2 * m + 1], b, real))
        imag = fma(terms[2 * m + 1], a, imag) - terms[2 * m] * b
    real, imag = real * moving * (1 / size), imag * moving * (1 / size)
    for m in range(_MODES):
        a, b = held[m, 0, 0], held[m, 1, 0]
        terms[2 * m], terms[2 * m + 1] = terms[2 * m] - real * a + imag * b, terms[2 * m + 1] - real * b - imag * a
        powers[m] = fma(terms[2 * m], terms[2 * m], terms[2 * m + 1] * terms[2 * m + 1]) * (1 / noise)
        shares[0, m] = _sum(maximum(powers[m] - 5.0, 0.0))

    # The modes that the echoes reach, and in those the power of each curve.
    count, spread, excess = 1e-9, 0.0, nothing
    for m in range(_MODES):
        near = shares[0, max(m - 1, 0)] + shares[0, m] + shares[0, min(m + 1, _MODES - 1)]
        shares[1, m] = share = near / (near + 30)
        count, spread, excess = count + share, spread + share**2, fma(powers[m] - 1.0, share, excess)
    excess = if_less(2.5 * np.sqrt(spread) + 2, excess, excess, 0.0) * moving * (1 / count)

    common = fma(real, real, imag * imag) * (size / noise)
    kept = maximum(if_less(5.0, common, 1.0 - 2.0 / common, 0.0), excess / (excess + 1.0))
    real, imag, used = real * kept, imag * kept, kept
    for m in range(_MODES):
        still = (work[max(m - 1, 0), 0] + work[m, 0] + work[min(m + 1, _MODES - 1), 0]) / 3
        kept = excess * shares[1, m]
        kept = fma(1.0 - moving, 1 - 1 / still if still > 2.5 else 0.0, kept / (kept + 1.0))
        a, b, used = held[m, 0, 0], held[m, 1, 0], used + kept
        terms[2 * m] = fma(terms[2 * m], kept, real * a - imag * b)
        terms[2 * m + 1] = fma(terms[2 * m + 1], kept, real * b + imag * a)
    return _sum(used)


@inline
def _across_band(terms: Memory, modes: np.ndarray, by_column: Memory) -> None:
    """From terms [mode] to each column's factors of the curves."""
    for c in range(SPAN):
        by_column[c] = 0.0
    for m in range(_MODES):
        if _sum(terms[m] * terms[m]):
            for c in range(SPAN):
                by_column[c] = fma(terms[m], modes[c, m], by_column[c])


@inline
def _project(pilots: tuple, rows: range, curve: Memory, modes: np.ndarray, by_column: Memory, terms: Memory) -> float:
    """Add the terms of the pilots' errors to `terms`, and return the errors' energy.

    The pilots cover time and frequency evenly, so correlating nearly gives the terms of least squares.
    """
    (symbols, columns, weight, left), parts, energy = pilots, view(by_column, _ROWS), 0.0
    for c in range(SPAN):
        by_column[c] = 0.0
    for row in rows:
        now, part = curve[symbols[row]], single(0)
        for p in range(ROW):
            at, value, w = 2 * np.intp(columns[row, p]), left[row, p], weight[row, p]
            parts[at] = fma(now, value.real * w, parts[at])
            parts[at + 1] = fma(now, value.imag * w, parts[at + 1])
            part += squared(value) * w
        energy += part
    for m in range(0, _MODES, 2):
        even, odd = terms[m], terms[m + 1]
        for c in range(SPAN):
            even, odd = fma(by_column[c], modes[c, m], even), fma(by_column[c], modes[c, m + 1], odd)
        terms[m], terms[m + 1] = even, odd
    return energy


@inline
def _take_step(
    pilots: tuple, rows: range, curve: Memory, by_column: Memory, wanted: float, change: np.ndarray
) -> float:
    """Take a step of energy `wanted` off the pilots' errors; or the part of it, returned, that does not overshoot."""
    (symbols, columns, weight, left), parts, effect = pilots, view(by_column, _ROWS), 0.0
    for row in rows:
        now, part = curve[symbols[row]], single(0)
        for p in range(ROW):
            at = 2 * np.intp(columns[row, p])
            change[row, p] = complex(_sum(now * parts[at]), _sum(now * parts[at + 1]))
            part += squared(change[row, p]) * weight[row, p]
        effect += part
    size = single(min(wanted / effect, 1.2))
    for row in rows:
        for p in range(ROW):
            left[row, p] -= complex(change[row, p].real * size, change[row, p].imag * size)
    return size


@inline
def _write(
    factors: np.ndarray, curves: np.ndarray, served: range, noise: float, shape: np.ndarray, gains: np.ndarray
) -> None:
    """The gains of those symbols, from each column's `factors` of the curves."""
    for order in range(_CURVES):
        size = single(0)
        for c in range(SPAN):
            shape[c] = complex(factors[c, 0, order], factors[c, 1, order])
            size += squared(shape[c])
        if order and not size > 0.1 * noise:
            continue
        for t in served:
            out = view_at(gains, 2 * SIZE * t)
            for i in range(SPAN // PAIRS):
                part = view_at(shape, 0)[i] * curves[t, order]
                out[i] = part + out[i] if order else part


@kernel
def _fit(
    seen: np.ndarray,
    weights: np.ndarray,
    common: np.ndarray,
    symbols: np.ndarray,
    columns: np.ndarray,
    stretches: np.ndarray,
    modes: np.ndarray,
    gains: np.ndarray,
    used: np.ndarray,
) -> None:
    length = common.shape[1]
    left, change = np.empty(columns.shape, np.complex64), np.empty(columns.shape, np.complex64)
    weight, mass, room = np.empty(columns.shape, np.float32), np.empty(length), np.empty((3, length))
    curves, factors = np.empty((length, _CURVES), np.float32), np.empty((SPAN, 2, _CURVES), np.float32)
    held, raw = np.empty((_MODES, 2, _CURVES), np.float32), np.empty((_MODES, 2, _CURVES), np.float32)
    work, shares = np.ones((_MODES + 1, _CURVES), np.float32), np.empty((2, _MODES))
    shape = np.empty(SPAN, np.complex64)
    work[_MODES, 0] = 0
    for frame in range(len(seen)):
        for stretch in stretches:
            served, rows = range(stretch[0], stretch[1]), range(stretch[2], stretch[3])
            pilots = symbols, columns, weight, left  # `left` is what the terms so far do not explain
            curve, by_column = view(curves, _ROWS), view(factors, _PAIR_ROWS)
            terms, step = view(held, _PAIR_ROWS), view(raw, _PAIR_ROWS)
            for t in range(length):
                mass[t] = 0
            for row in rows:
                gain = common[frame, symbols[row]]
                size = squared(gain) + single(1e-6)
                undone, heeded = np.conj(gain) * (single(1) / size), 0.0
                for p in range(ROW):
                    left[row, p], weight[row, p] = seen[frame, row, p] * undone, weights[frame, row, p] * size
                    heeded += weight[row, p]
                mass[symbols[row]] += max(heeded, 0.05 * ROW) / len(COLUMNS)  # the curves stay tame across a gap
            low, high = np.intp(symbols[rows.start]), np.intp(symbols[rows.stop - 1]) + 1
            _make_curves(mass, low, max(high, served.stop), stretch[4], room, curves)

            count = 0.0
            for m in range(_MODES):
                terms[m] = step[m] = 0.0
            for _ in range(_MAX_STEPS):
                noise = _project(pilots, rows, curve, modes, by_column, step) / (len(rows) * ROW - count) + NOISE_FLOOR
                count, wanted = _shrink(raw, held, noise, work, shares), 0.0
                for m in range(_MODES):
                    step[m] = step[m] - terms[m]
                    wanted += _sum(step[m] * step[m])
                if not wanted > noise * (2 + 0.03 * count):
                    break
                _across_band(step, modes, by_column)
                size = _take_step(pilots, rows, curve, by_column, wanted, change)
                for m in range(_MODES):
                    terms[m] = step[m] = fma(step[m], size, terms[m])
            used[frame] += count
            _across_band(terms, modes, by_column)
            _write(factors, curves, served, noise, shape, gains[frame])
