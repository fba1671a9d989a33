"""From frames' samples to their points, each with its gain: the receiver's steps after the header.

    1. The FFT of every symbol, `carriers.py`.
    2. The residual frequency and clock offsets, measured on the pilots and taken out, `drift.py`.
    3. The gains and the noise in every resource element, `joint.py`.
    4. Whether samples were lost in the frame, `continuity.py`.
    5. The points, in units of their noise, `equaliser.py`.

With two antennas, the arrays of these steps have a "branch" for each: antenna 0 of a frame, and then antenna 1. They
share step 2, `diversity.py` takes step 3, and step 5 combines them.

No step keeps any state, so any thread may run them, and a frame's result does not depend on the others in its call.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .. import carriers
from ..carriers import LOCK
from . import continuity, header
from .continuity import WHOLE
from .equaliser import equalise
from .estimation import diversity, drift, pilots
from .estimation.joint import estimate
from .estimation.pilots import KNOWN_ROWS, PilotGrid
from .layout import KNOWN, MARGIN, lateness, symbols_within
from .quality import NoiseFloor, Powers, Quality, joint_qualities, qualities
from .sync.synchroniser import Capture

# Frames are taken so many symbols at a time, in about 14 MB. That is a whole batch from one antenna.
_SYMBOLS_AT_ONCE = 4096


class Reception(NamedTuple):
    """y = h x + noise of variance 1, for the points x that were sent. The gains' phase is taken out of both."""

    y: np.ndarray  # complex64 [frames, codewords, K]
    h: np.ndarray  # the same; low where a resource element was hit by interference
    quality: list[Quality]


def demodulate(captures: Sequence[Capture], codewords: int, resources: int, amplitude: float = 1.0) -> Reception:
    """The first `codewords` of each of some frames, all of one version and length.

    `amplitude` is what the points were multiplied by before they were sent; it counts in the gains.
    A frame that was cut short is estimated from the symbols that it has, and the others get gains of about 0.
    """
    headers = [capture.header for capture in captures if capture.header]
    version, symbols = headers[0].version, headers[0].symbols
    sent = pilots.sent_values(header.modulate(headers), symbols)
    y, h = np.empty((2, len(captures), codewords, resources), np.complex64)
    quality = []
    at_once = max(_SYMBOLS_AT_ONCE // ((KNOWN + symbols) * len(captures[0].locks)), 1)
    first = 0
    for (_, length), alike in groupby((id(capture.buffer), capture.length) for capture in captures):
        received = min(symbols_within(length), symbols)
        end = first + len(list(alike))
        for start in range(first, end, at_once):
            some = slice(start, min(start + at_once, end))
            known = np.ascontiguousarray(sent[some, : KNOWN_ROWS + received])
            quality += _demodulate_together(version, symbols, captures[some], known, amplitude, y[some], h[some])
        first = end
    return Reception(y, h, quality)


def _demodulate_together(
    version: int,
    symbols: int,
    captures: Sequence[Capture],
    sent: np.ndarray,
    amplitude: float,
    y: np.ndarray,
    h: np.ndarray,
) -> list[Quality]:
    """For frames in one buffer, whose pilots were sent[frames, rows, ROW]. Output: y, h[frames, codewords, K]."""
    received = sent.shape[1] - KNOWN_ROWS
    grid, antennas = pilots.pilot_grid(version, received), len(captures[0].locks)
    x, locks = captures[0].buffer, np.array([lock for capture in captures for lock in capture.locks], LOCK)
    locks["start"] = [first + MARGIN for capture in captures for first in capture.firsts]
    spectra = carriers.spectra(x, locks, grid.starts)

    raw, weights = pilots.observe(spectra, grid, sent)
    offsets = drift.measure(raw, weights, grid.columns, grid.times, antennas)
    moved = _move_windows(x, locks, grid, offsets, spectra)
    drift.undo(spectra, offsets, grid.times, moved, drift.SLOPES)

    raw, weights = pilots.observe(spectra, grid, sent)
    if antennas == 1:
        channel = estimate(version, raw, weights, grid)
        floor = NoiseFloor.of(spectra, raw, channel, grid)
    else:
        channel, floor, own_powers = diversity.estimate_both(version, spectra, raw, weights, sent, grid)

    verdicts = [WHOLE] * len(captures)
    if version > 1:  # the pilots of format 1 never move, and so cannot tell a slip from an echo
        verdicts = continuity.examine(antennas, spectra, raw, channel.gains, channel.noise, grid.symbols, grid.columns)

    branches = Powers(equalise(version, symbols, spectra, channel, amplitude, y, h), floor.for_snr)
    if antennas == 1:
        return floor.note_steps(qualities(locks, offsets, branches, verdicts))
    return floor.note_steps(joint_qualities(locks, offsets, branches, own_powers, verdicts))


def _move_windows(
    x: np.ndarray, locks: np.ndarray, grid: PilotGrid, offsets: np.ndarray, spectra: np.ndarray
) -> np.ndarray:
    """Let each FFT window follow its symbol, once that has drifted by a whole sample.

    Returns by how many samples each window was moved earlier, [frames, symbols].
    Updated: spectra[frames, symbols, SIZE], where a window moved.
    """
    moved = np.empty(spectra.shape[:2], np.int64)
    if drift.whole_samples(offsets, grid.times, lateness(len(grid.times) - KNOWN), moved):
        (frames,) = moved[:, -1].nonzero()
        first = (moved == 0).sum(axis=1).min()
        starts = grid.starts[:, first:] - moved[frames, first:]
        spectra[frames, first:] = carriers.spectra(x, locks[frames], starts)
    return moved
