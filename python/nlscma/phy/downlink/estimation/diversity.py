"""Estimating the channels of two antennas, with two second tries that one antenna has no use for.

Each antenna is first estimated by itself, as `joint.py` describes. Then:

- An antenna that is blocked for most of a frame takes the pilots that it does hear for a burst of interference.
  So one with many outliers is estimated again, with all pilots believed alike.
- If the antennas' errors are correlated, they are turned into the two beams of `rejection.py`, and those are estimated.

A second try is kept if it carries more: if the mean log(1 + SINR) of its resource elements is higher.
"""

import numpy as np

from ...carriers import COLUMNS
from ..layout import KNOWN
from ..quality import NoiseFloor, Powers
from . import pilots, rejection
from .joint import Channel, estimate
from .pilots import ROW, PilotGrid

_MANY_OUTLIERS = 2 * ROW  # two symbols' worth. Rayleigh fading gives a long frame about one.
_SYMBOL_STEP = 3  # the estimates are smooth in time, so every third symbol is enough to compare them by


def estimate_both(
    version: int, spectra: np.ndarray, raw: np.ndarray, weights: np.ndarray, sent: np.ndarray, grid: PilotGrid
) -> tuple[Channel, NoiseFloor, dict[int, Powers]]:
    """The branches' channels and noise floor; and, where a frame's noise is correlated, its antennas' own powers.

    The arguments are those of `pilots.observe`, and its results. Updated: `spectra` and `raw`, in those frames.
    """
    outliers = (weights < 1).sum(axis=(1, 2))
    channel = estimate(version, raw, weights, grid)

    for branch in (outliers >= _MANY_OUTLIERS).nonzero()[0].tolist():
        one = slice(branch, branch + 1)
        _keep_if_better(channel, one, estimate(version, raw[one], np.ones_like(weights[one]), grid))

    floor, own_powers = NoiseFloor.of(spectra, raw, channel, grid), {}
    errors, is_correlated = rejection.pilot_errors(raw, channel, grid)
    for frame in is_correlated.nonzero()[0].tolist():
        both = slice(2 * frame, 2 * frame + 2)
        own_powers[frame] = Powers.of(_part(channel, both), floor.for_snr[both].copy())
        excess = _excess_noise(_part(channel, both), errors[frame], grid)
        floor.for_snr[both] *= excess
        channel.noise[both] *= excess
        channel.effective_noise[both] *= excess
        beams = rejection.to_beams(spectra[both], errors[frame], grid)
        beams_raw, beams_weights = pilots.observe(beams, grid, sent[frame : frame + 1])
        if _keep_if_better(channel, both, estimate(version, beams_raw, beams_weights, grid)):
            spectra[both], raw[both] = beams, beams_raw
            floor.for_snr[both] = NoiseFloor.of(beams, beams_raw, _part(channel, both), grid).for_snr
    return channel, floor, own_powers


def _part(channel: Channel, branches: slice) -> Channel:
    return Channel(*(array[branches] for array in channel))


def _excess_noise(channel: Channel, errors: np.ndarray, grid: PilotGrid) -> float:
    """How many times noisier the two antennas' combination is than it would be if their noise were independent.

    It is 2 if both inputs are the same. errors[2, rows, ROW] are those of the pilots.
    """
    symbols = grid.symbols[:, None]
    gains = channel.gains[:, symbols, grid.columns] * channel.common[:, symbols]
    weights = gains.conj() / (channel.levels[:, symbols, grid.columns] * channel.noise[:, None, None])
    measured = np.abs(np.sum(weights * errors, axis=0)) ** 2
    if_independent = np.sum(np.abs(weights * errors) ** 2, axis=0)
    return max(float(measured.sum() / (if_independent.sum() + 1e-30)), 1.0)


def _keep_if_better(channel: Channel, branches: slice, second_try: Channel) -> bool:
    """Returns whether it carries more. Updated, if so: those branches of the `channel`."""
    is_better = _capacity(second_try) > _capacity(_part(channel, branches))
    if is_better:
        for array, new in zip(channel, second_try, strict=True):
            array[branches] = new
    return is_better


def _capacity(channel: Channel) -> float:
    """The mean log(1 + SINR) over the payload, with all the branches combined."""
    symbols = slice(KNOWN, None, _SYMBOL_STEP)
    gains = channel.gains[:, symbols, COLUMNS] * channel.common[:, symbols, None]
    noise = channel.levels[:, symbols, COLUMNS] * channel.effective_noise[:, None, None]
    return float(np.log1p(np.sum(np.abs(gains) ** 2 / noise, axis=0)).mean())
