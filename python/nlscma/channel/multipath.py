"""Echoes that fade as the radios, or the things around them, move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common import checks
from .filters import HALF_SPAN, DelayLine, windowed_sinc
from .waves import scatterers

MAX_PATHS = 64
MAX_DELAY = 1000  # samples
MAX_DOPPLER = 0.01
_DIRECT_SHIFT = 0.7  # of the greatest Doppler shift, as in TR 38.901 section 7.7.2
_KNOTS = 64  # worked out at a time

# 3GPP TR 38.901, tables 7.7.2-1 and 7.7.2-4: each Rayleigh path's delay over the RMS delay spread, and its power in dB.
# fmt: off
_TDL = {
    "A": (
        (0, -13.4), (0.3819, 0), (0.4025, -2.2), (0.5868, -4), (0.4610, -6), (0.5375, -8.2), (0.6708, -9.9),
        (0.5750, -10.5), (0.7618, -7.5), (1.5375, -15.9), (1.8978, -6.6), (2.2242, -16.7), (2.1718, -12.4),
        (2.4942, -15.2), (2.5119, -10.8), (3.0582, -11.3), (4.0810, -12.7), (4.4579, -16.2), (4.5695, -18.3),
        (4.7966, -18.9), (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "D": (
        (0, -13.5), (0.035, -18.8), (0.612, -21), (1.363, -22.8), (1.405, -17.9), (1.804, -20.1), (2.596, -21.9),
        (1.775, -22.9), (4.042, -27.8), (7.937, -23.6), (9.424, -24.8), (9.708, -30), (12.525, -27.7),
    ),
}
# fmt: on
_TDL_DIRECT_DB = {"A": None, "D": -0.2}


@dataclass(frozen=True)
class Multipath:
    """Independent Rayleigh paths with Clarke's spectrum, scaled to a mean power of 1 in all.

    `delays` are in samples, and need not be whole. `doppler` is the greatest shift, in cycles a sample.
    `direct_db` adds a line of sight of that power to the first path, with a shift of 0.7 `doppler`.

    There may be 64 paths, each a sum of 32 waves, with delays of up to 1000 and a `doppler` of up to 0.01. With a
    `doppler` of 0, the seed picks one fixed channel, whose power is not exactly 1. A delay that is not whole makes all
    paths 16 samples later, and is accurate up to 0.43 cycles a sample.
    """

    delays: Sequence[float]
    powers_db: Sequence[float]
    doppler: float = 0.0
    direct_db: float | None = None

    def __post_init__(self) -> None:
        delays = checks.array("the paths' delays", self.delays, np.float64, (None,))
        powers = checks.array("the paths' powers", self.powers_db, np.float64, (len(delays),))
        checks.integer("the number of paths", len(delays), 1, MAX_PATHS)
        for delay, power in zip(delays.tolist(), powers.tolist(), strict=True):
            checks.number("a path's delay in samples", delay, 0, MAX_DELAY)
            checks.number("a path's power in dB", power, -200, 200)
        checks.number("the Doppler shift, in cycles a sample,", self.doppler, 0, MAX_DOPPLER)
        if self.direct_db is not None:
            checks.number("the direct path's power in dB", self.direct_db, -200, 200)
        object.__setattr__(self, "delays", tuple(delays.tolist()))
        object.__setattr__(self, "powers_db", tuple(powers.tolist()))

    @classmethod
    def tdl(cls, model: str, delay_spread: float, doppler: float = 0.0) -> "Multipath":
        """TR 38.901's TDL-A (no line of sight) or TDL-D (with one), for an RMS `delay_spread` in samples."""
        delays, powers = np.transpose(_TDL[checks.choice("the TDL model", model, _TDL)])
        spread = checks.number("the delay spread in samples", delay_spread, 0, MAX_DELAY // delays.max())
        return cls(delays * spread, powers, doppler, _TDL_DIRECT_DB[model])

    @property
    def latency(self) -> int:
        """Samples added to every delay, which the filter for a fraction of a sample needs."""
        return HALF_SPAN if any(delay % 1 for delay in self.delays) else 0


class Echoes:
    """One draw of a `Multipath`: y[n] = sum over p of gains(n)[p] x(n - latency - delays[p]).

    `direct_phase` is the line of sight's at the start, in cycles. It is drawn too, unless it is given.
    """

    def __init__(self, multipath: Multipath, rng: np.random.Generator, direct_phase: float | None = None) -> None:
        self.multipath = multipath
        delays, powers = np.array(multipath.delays), 10 ** (np.array(multipath.powers_db) / 10)
        direct = 0 if multipath.direct_db is None else 10 ** (multipath.direct_db / 10)
        shifts, phasors = scatterers(len(delays), rng)
        # The line of sight is one more wave, which only the first path has.
        sight = np.zeros(len(delays), complex)
        self.direct_phase = rng.random() if direct_phase is None else direct_phase
        sight[0] = math.sqrt(direct) * np.exp(2j * np.pi * self.direct_phase)
        self._phasors = np.column_stack([phasors * np.sqrt(powers)[:, None], sight]) / math.sqrt(powers.sum() + direct)
        self._rates = 2j * np.pi * multipath.doppler * np.column_stack([shifts, np.full(len(delays), _DIRECT_SHIFT)])

        lags = np.arange(int(delays.max()) + 2 * multipath.latency + 1)
        filters = windowed_sinc(lags - multipath.latency - delays[:, None])
        self._lags = np.flatnonzero(abs(filters).max(axis=0) > 1e-6)
        self._filters = filters[:, self._lags].astype(np.complex64)
        self._line = DelayLine(len(lags))
        # Straight lines between knots a hundredth of a cycle apart err by less than -66 dB.
        self._step = round(MAX_DOPPLER / max(multipath.doppler, MAX_DOPPLER / 512))
        self._turns = np.exp(self._rates[:, None] * self._step * np.arange(_KNOTS + 1)[:, None]).astype(np.complex64)
        self._knots_of, self._knots = -1, np.empty(0, np.complex64)

    def gains(self, times: np.ndarray) -> np.ndarray:
        """Each path's gain [time, path] at any `times`, counted in samples from the start of the stream."""
        times = checks.array("the times", times, np.float64, (None,))
        gains = np.zeros((len(times), len(self._rates)), complex)
        for rates, phasors in zip(self._rates.T, self._phasors.T, strict=True):
            gains += phasors * np.exp(np.outer(times, rates))
        return gains

    def response(self, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The gain [time, frequency] of all paths together, without the latency. Frequencies are in cycles a sample."""
        return self.gains(times) @ np.exp(-2j * np.pi * np.outer(self.multipath.delays, frequencies))

    def apply(self, x: np.ndarray, time: int) -> np.ndarray:
        """The next samples, of which the first is number `time`."""
        stretch, first = divmod(time, _KNOTS * self._step)
        parts = []
        for start in range(-first, max(len(x), 1), _KNOTS * self._step):
            part = x[max(start, 0) : start + _KNOTS * self._step]
            parts.append(self._line.filter(part, self._lags, self._taps(stretch), self._step, first))
            stretch, first = stretch + 1, 0
        return np.concatenate(parts)

    def _taps(self, stretch: int) -> np.ndarray:
        """The filter [knot, lag] along one stretch of time."""
        if stretch != self._knots_of:
            waves = (self._phasors * np.exp(self._rates * (stretch * _KNOTS * self._step))).astype(np.complex64)
            self._knots_of, self._knots = stretch, (self._turns @ waves[:, :, None])[:, :, 0].T @ self._filters
        return self._knots
