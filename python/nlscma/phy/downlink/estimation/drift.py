"""The residual carrier frequency offset (CFO) and the sampling frequency offset (SFO): measured, and taken out.

A CFO of f cycles a sample turns all carriers alike. A sample clock that is fast by the ratio δ shifts the symbols
in time, which turns each carrier in proportion to its frequency v = c / 128. So at time t, in samples,

    Z[t, c] = H[c] exp(2πi (f + δ v) t) + noise.

A first f comes from the two halves of the training and header, and a first δ from the slope of the phases across
the band in the payload's first symbols. Both are then refined by delayed correlation: a carrier has pilots
every 13 symbols, and at a lag of D samples

    R[c] = sum over t of Z[t + D, c] conj(Z[t, c])        has the angle 2π (f + δ v) D.

The mean angle gives f, and the difference between the band's halves gives δ. A longer lag is more exact but wraps
sooner, so each lag corrects what the one before it left. A lag counts only if the channel holds still that long.

Source: lib/frame_equalizer_impl.cc of gr-ieee802-11 (github.com/bastibl/gr-ieee802-11) takes out the same phase
ramp, and measures it from the products of successive pilots.

Throughout, z[rows, ROW] are one frame's raw gains, w[rows, ROW] their weights, and `columns` and `times` a PilotGrid's.

The FFT window moves only once the symbols have drifted by a whole sample. Where echoes fill the whole prefix, that
costs 0.6 dB at an SNR of 20 dB and a clock offset of 41 ppm.
"""

import numpy as np

from ....compiling.jit import inline, kernel
from ....compiling.simd.lanes import view_at
from ....compiling.simd.pairs import PAIRS, angle, multiply, phasor, scaled, single, squared
from ...carriers import CENTRE, CENTRED, SPAN
from ...numerology import SIZE, SYMBOL
from ..layout import COMB, KNOWN, MARGIN, MAX_CLOCK_OFFSET
from .pilots import KNOWN_ROWS, ROW

_FIRST_SYMBOLS = 2 * COMB  # of the payload, that give the first δ: two pilots on each carrier
# The standard deviation of the prior on δ, which keeps a short, noisy frame's estimate near 0. MAX_CLOCK_OFFSET is
# about three of them.
_CLOCK_PRIOR = 60e-6
# Half of a pilot's noise lies in its phase, and the reference, a mean of 6 symbols, adds a sixth: 7 / 12.
_PHASE_NOISE_SHARE = 0.6
_MIN_NOISE = 1e-4  # for pilots of about unit power: the first δ believes in no SNR above 40 dB

_LAG_GROWTH = 4  # the next lag does not wrap while this one errs by less than 45 degrees
_MAX_LAG_SHARE = 0.6  # of the payload; a longer lag has few pairs of pilots
# The least correlation coefficient, SNR / (1 + SNR) times the channel's own, at which a lag counts. By Clarke's
# model, the first lag then serves up to a Doppler shift of 1.5e-4 cycles a sample, and the second up to 3e-5.
# Empirical: half of either costs 0.1 to 0.2 dB in fast fading, and double gains nothing.
_MIN_FIRST_CORRELATION = 0.35
_MIN_LATER_CORRELATION = 0.6
# The halves' centres lie 0.43 cycles a sample apart on a flat channel. If fading brings them closer than this,
# dividing by their distance would only magnify the noise.
_MIN_SEPARATION = 0.1

# SLOPES[advance, column] advances a symbol by -1 to 1 samples, and centres its echoes.
_SLOPE_STEPS = 256  # to a sample; rounding to one turns the band's edge by 0.005 rad at most
_ADVANCES = np.linspace(-1, 1, 2 * _SLOPE_STEPS + 1)
_CYCLES = np.outer(_ADVANCES, np.arange(SPAN) - CENTRE) / SIZE
SLOPES = (np.exp(2j * np.pi * _CYCLES) * CENTRED[:SPAN]).astype(np.complex64)


@kernel
def measure(raw: np.ndarray, weights: np.ndarray, columns: np.ndarray, times: np.ndarray, antennas: int) -> np.ndarray:
    """f and δ, [frames x antennas, 2], from the raw gains and their weights, both [frames x antennas, rows, ROW].

    A frame's antennas share their oscillator and their clock. So their sums are added, each over its own noise.
    """
    offsets = np.empty((len(raw), 2))
    reference = np.empty(SPAN, np.complex128)
    correlations = np.empty(SPAN, np.complex128)
    noise = np.empty(len(raw))
    payload_symbols = len(columns) - KNOWN_ROWS
    for first in range(0, len(raw), antennas):
        turn, s_xy, s_xx = 0j, 0.0, 0.0
        for i in range(first, first + antennas):
            correlation, noise[i] = _known_symbols(raw[i], weights[i], columns, reference)
            own_xy, own_xx = _clock_regression(raw[i], weights[i], columns, times, reference)
            turn += correlation / noise[i]
            s_xy += own_xy / noise[i]
            s_xx += own_xx / noise[i]
        frequency = angle(turn) / (2 * np.pi * (times[4] - times[1]))  # those are the middles of the halves
        clock = s_xy / (s_xx + _PHASE_NOISE_SHARE / _CLOCK_PRIOR**2)

        lag = np.intp(COMB)  # in symbols
        while payload_symbols > _FIRST_SYMBOLS and lag <= _MAX_LAG_SHARE * payload_symbols:
            energy = 1e-30
            for c in range(SPAN):
                correlations[c] = 0
            for i in range(first, first + antennas):
                energy += _correlate(raw[i], weights[i], single(1 / noise[i]), columns, lag, correlations)
            frequency, clock = _refine(correlations, energy, lag, frequency, clock)
            lag *= _LAG_GROWTH
        for i in range(first, first + antennas):
            offsets[i, 0] = frequency
            offsets[i, 1] = max(min(clock, MAX_CLOCK_OFFSET), -MAX_CLOCK_OFFSET)
    return offsets


@inline
def _known_symbols(z: np.ndarray, w: np.ndarray, columns: np.ndarray, reference: np.ndarray) -> tuple[complex, float]:
    """The correlation of the known symbols 3 to 5 with 0 to 2, whose angle gives f; and a pilot's noise variance.

    Output: reference[SPAN], each column's mean gain over those symbols.
    """
    half = KNOWN_ROWS // 2
    correlation, energy = 0j, 1e-30
    for c in range(SPAN):
        reference[c] = 0
    for row in range(half):
        for p in range(ROW):
            early = z[row, p] * w[row, p]
            late = z[row + half, p] * w[row + half, p]
            correlation += late * early.conjugate()
            energy = energy + squared(early) + squared(late)
            reference[columns[row, p]] += early + late
    for c in range(SPAN):
        reference[c] *= 1 / KNOWN
    uncorrelated = energy - 2 * np.sqrt(squared(correlation))
    return correlation, max(uncorrelated / (KNOWN_ROWS * ROW), _MIN_NOISE)


@inline
def _clock_regression(
    z: np.ndarray, w: np.ndarray, columns: np.ndarray, times: np.ndarray, reference: np.ndarray
) -> tuple[float, float]:
    """Sxy and Sxx of a weighted ridge regression of the pilots' phases y, against the reference[SPAN], on x = 2π v t.

    Each symbol has an intercept of its own, so x and y are taken from their means within the symbol:

        δ = Sxy / (Sxx + the phases' variance / the prior's variance).
    """
    s_xy = s_xx = 0.0
    for t in range(KNOWN, min(KNOWN + _FIRST_SYMBOLS, len(times))):
        row = KNOWN_ROWS + t - KNOWN
        sum_w, sum_wx, sum_wxx = 1e-30, 0.0, 0.0
        sum_product = sum_product_x = 0j
        for p in range(ROW):
            c = columns[row, p]
            x = 2 * np.pi * times[t] * (c / SIZE - CENTRE / SIZE)
            weight = squared(reference[c]) * w[row, p]
            product = z[row, p] * reference[c].conjugate() * w[row, p]  # about weight exp(i y)
            sum_w += weight
            sum_wx += weight * x
            sum_wxx += weight * x * x
            sum_product += product
            sum_product_x += product * x
        # With the symbol's mean phase turned back, a product's imaginary part is weight sin(y), or about weight y.
        s_xy += (sum_product_x * sum_product.conjugate()).imag / np.sqrt(squared(sum_product) + 1e-30)
        s_xx += sum_wxx - sum_wx * sum_wx / sum_w
    return s_xy, s_xx


@inline
def _correlate(
    z: np.ndarray, w: np.ndarray, scale: float, columns: np.ndarray, lag: int, correlations: np.ndarray
) -> float:
    """Added to: correlations[SPAN], R at a `lag` in symbols. Returns the energy of all pairs. Both times `scale`."""
    energy = 0.0
    for row in range(KNOWN_ROWS, len(columns) - lag):
        for p in range(ROW):
            early, late = z[row, p], z[row + lag, p]
            weight = w[row + lag, p] * w[row, p] * scale
            correlations[columns[row, p]] += late * early.conjugate() * weight
            energy += (squared(late) + squared(early)) * weight
    return energy


@inline
def _refine(correlations: np.ndarray, energy: float, lag: int, frequency: float, clock: float) -> tuple[float, float]:
    """f and δ, corrected by the angles that they leave unexplained in correlations[SPAN]."""
    radians = 2 * np.pi * lag * SYMBOL  # that an offset of one cycle a sample gives at this lag
    derotation = phasor(-radians * (frequency - clock * CENTRE / SIZE))  # for column 0
    per_column = phasor(-radians * clock / SIZE)
    # For the lower and the upper half of the band: the sums of R, of w = |R|, and of w v.
    lower, lower_w, lower_wv = 0j, 1e-30, 0.0
    upper, upper_w, upper_wv = 0j, 1e-30, 0.0
    for c in range(SPAN):
        weight = np.sqrt(squared(correlations[c]))
        v = (c - CENTRE) / SIZE
        if c < CENTRE:
            lower += correlations[c] * derotation
            lower_w += weight
            lower_wv += weight * v
        else:
            upper += correlations[c] * derotation
            upper_w += weight
            upper_wv += weight * v
        derotation *= per_column

    coefficient = 2 * (np.sqrt(squared(lower)) + np.sqrt(squared(upper))) / energy
    if not coefficient > (_MIN_FIRST_CORRELATION if lag == COMB else _MIN_LATER_CORRELATION):
        return frequency, clock
    separation = max(upper_wv / upper_w - lower_wv / lower_w, _MIN_SEPARATION)
    mean_v = (lower_wv + upper_wv) / (lower_w + upper_w)
    clock_error = angle(upper * lower.conjugate()) / (radians * separation)
    frequency_error = angle(lower + upper) / radians - clock_error * mean_v
    return frequency + frequency_error, clock + clock_error


@kernel
def whole_samples(offsets: np.ndarray, times: np.ndarray, latest: int, moved: np.ndarray) -> bool:
    """Output: moved[frames, symbols], by how many each symbol has drifted early. Returns whether any has drifted.

    A window that is moved so stays within the samples that are kept: MARGIN before a frame, and `latest` after it.
    """
    has_drifted = False
    for frame in range(len(moved)):
        for t in range(len(times)):
            moved[frame, t] = int(max(min(offsets[frame, 1] * times[t], MARGIN), -latest))
        has_drifted |= moved[frame, -1] != 0
    return has_drifted


@kernel
def undo(y: np.ndarray, offsets: np.ndarray, times: np.ndarray, moved: np.ndarray, slopes: np.ndarray) -> None:
    """Take the offsets[frames, 2] out, and centre the echoes. Updated: the spectra y[frames, symbols, SIZE].

    moved[frames, symbols]: the whole samples by which each window was already moved earlier.
    slopes: SLOPES, which is too large to compile in.
    """
    for frame in range(len(y)):
        frequency, clock = offsets[frame, 0], offsets[frame, 1]
        for t in range(len(times)):
            advance = max(min(moved[frame, t] - clock * times[t], 1), -1)
            slope = view_at(slopes, 2 * SPAN * int((advance + 1) * _SLOPE_STEPS + 0.5))
            rotation = phasor(-2 * np.pi * frequency * times[t])
            symbol = view_at(y, 2 * SIZE * (frame * len(times) + t))
            for i in range(SPAN // PAIRS):
                symbol[i] = scaled(multiply(symbol[i], slope[i]), rotation)
