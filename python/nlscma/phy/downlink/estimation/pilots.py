"""The resource elements whose values the receiver knows, and the least-squares (LS) estimate of the gain in each.

A resource element holds Y = H X + noise. Every known X has magnitude 1, so the LS estimate, the "raw gain", is

    Z = Y conj(X) = H + noise.

The offsets, the gains and the noise are all estimated from Z. Once the header is decoded, every resource element of the
training and the header is a pilot. Pilots are kept in rows of 8 that span the band: 13 rows for each of those
6 symbols, and then one row for each symbol of the payload.

Source: Sionna's documentation of `sionna.phy.ofdm.LSChannelEstimator`.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ....compiling.jit import kernel
from ....compiling.simd.pairs import single, squared
from ...carriers import COLUMNS
from ..layout import (
    COMB,
    DATA,
    HEADER_SYMBOLS,
    KNOWN,
    PILOTS,
    TRAINING,
    TRAINING_SYMBOLS,
    pilot_places,
    pilot_values,
    window_starts,
)

ROW = len(PILOTS)  # pilots in a row
KNOWN_ROWS = KNOWN * COMB  # the rows before the payload's
# Row r of a known symbol has the places r, r + 13, and so on. This is the reverse: [known symbol, place] gives that
# resource element's index in the flattened rows.
_KNOWN_CELLS = np.arange(KNOWN_ROWS * ROW).reshape(KNOWN, COMB, ROW).swapaxes(1, 2).reshape(KNOWN, -1)
_HEADER_CELLS = _KNOWN_CELLS[TRAINING_SYMBOLS:].take(DATA, axis=1)

# A pilot with so many times the typical power is taken for interference. Rayleigh fading gives that power to
# exp(-8) of the resource elements, 1 in 3000.
_OUTLIER = 8.0
_MIN_ROW_ENERGY = 1e-2  # 30 dB under a row's typical energy; keeps silent rows from dragging the geometric mean to 0


class PilotGrid(NamedTuple):
    """Where a frame's pilots lie. Symbols count from the first of the training."""

    symbols: np.ndarray  # [rows]: each row's symbol
    columns: np.ndarray  # [rows, ROW]: each pilot's column
    starts: np.ndarray  # [1, symbols]: where each symbol's FFT window starts in the frame
    times: np.ndarray  # [symbols]: the same, in samples from the middle of the training and header


@lru_cache(maxsize=64)
def pilot_grid(version: int, symbols: int) -> PilotGrid:
    """For a frame with so many `symbols` of payload."""
    whole_symbol = np.arange(len(COLUMNS)).reshape(ROW, COMB).T  # [13 rows, ROW]
    places = np.vstack([np.tile(whole_symbol, (KNOWN, 1)), pilot_places(version, symbols)])
    row_symbols = np.concatenate([np.arange(KNOWN).repeat(COMB), KNOWN + np.arange(symbols)])
    starts = window_starts(symbols)
    return PilotGrid(
        symbols=row_symbols.astype(np.uint32),
        columns=COLUMNS[places].astype(np.uint32, order="C"),
        starts=starts[None],
        times=starts - starts[:KNOWN].mean(),
    )


def sent_values(header_points: np.ndarray, symbols: int) -> np.ndarray:
    """X [frames, rows, ROW], for frames with header_points[frames, HEADER_SYMBOLS, 96] and `symbols` of payload."""
    sent = _fixed_values()[:, : KNOWN_ROWS + symbols].repeat(len(header_points), axis=0)
    sent.reshape(len(sent), -1)[:, _HEADER_CELLS] = header_points
    return sent


@cache
def _fixed_values() -> np.ndarray:
    """X [1, rows, ROW] of the longest frame, without its header's points."""
    known = np.zeros(KNOWN_ROWS * ROW, np.complex64)
    known[_KNOWN_CELLS[:TRAINING_SYMBOLS]] = TRAINING
    known[_KNOWN_CELLS[TRAINING_SYMBOLS:, PILOTS]] = pilot_values()[:HEADER_SYMBOLS]
    return np.vstack([known.reshape(-1, ROW), pilot_values()[HEADER_SYMBOLS:]])[None]


def observe(spectra: np.ndarray, grid: PilotGrid, sent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Z and its weights, both [branches, rows, ROW], from spectra[branches, symbols, SIZE].

    sent[frames, rows, ROW] is X. A frame has one branch for each antenna.
    A weight is a first guess at 1 / relative noise variance: 1, but less for an outlier.
    """
    shape = len(spectra), *sent.shape[1:]
    raw, weights = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    _observe(spectra, grid.symbols, grid.columns, sent, raw, weights)
    return raw, weights


@kernel
def _observe(
    y: np.ndarray, symbols: np.ndarray, columns: np.ndarray, sent: np.ndarray, raw: np.ndarray, weights: np.ndarray
) -> None:
    """Output: `raw` and `weights`."""
    rows, antennas = len(symbols), len(y) // len(sent)
    for branch in range(len(y)):
        x = sent[branch // antennas]
        sum_log = 0.0  # a geometric mean, which a burst hardly moves
        for row, t in enumerate(symbols):
            energy = single(_MIN_ROW_ENERGY)
            for p in range(ROW):
                z = y[branch, t, columns[row, p]] * x[row, p].conjugate()
                raw[branch, row, p] = z
                energy += squared(z)
            sum_log += np.log(energy)
        typical_power = single(np.exp(sum_log / rows) / ROW)
        for row in range(rows):
            for p in range(ROW):
                power = squared(raw[branch, row, p])
                weights[branch, row, p] = typical_power / power if power > _OUTLIER * typical_power else 1
