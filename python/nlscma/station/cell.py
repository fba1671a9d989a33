"""A base station, its terminals and the emulated air, stepped together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..channel import Impairments, RadioPath
from ..channel.noise import Noise
from ..common import checks
from ..phy.numerology import SIGNAL_POWER
from ..phy.uplink.slot import TERMINALS
from .air import TerminalAir, with_noise
from .base import BaseStation
from .terminal import Terminal

MAX_LATENCY = 0.3  # seconds
MAX_PPM = 100.0
_MAX_OFFSET = 0.08  # cycles a sample, that the modem acquires
_SLACK = 64  # samples of a loop's delay beyond a step, for the resamplers' rounding
_MAX_STEP = 2**13


class EmulatedCell:
    """A whole cell with no radio: `base`, `terminals`, and the `air` to each of those.

    snr_db: one for each terminal, which are numbered from 0. It is that of a signal of RMS 0.25, either way.
    room: "cable", "desk", "office" or "car".
    ppm: the terminals' crystals are spread evenly from so much slower than the base station's to so much faster.
    latency: the radios' own delay around the loop, in seconds. Each terminal's is up to a quarter longer.
    faults: `Impairments` for every radio, such as phase noise. The room and the crystals replace theirs.
    seed: of the echoes, the delays and the noise.
    settings: those of `BaseStation`.

    Set `air[j].snr_db` to move a terminal, and `is_on[j]` to switch it off and on.
    Call `air[j].underrun(samples)` to make its radio slip.
    """

    def __init__(
        self,
        snr_db: Sequence[float],
        room: str = "desk",
        ppm: float = 20.0,
        latency: float = 0.002,
        faults: Impairments | None = None,
        seed: int = 0,
        **settings: Any,
    ) -> None:
        snrs = checks.array("`snr_db=`", np.atleast_1d(snr_db), np.float64, (None,)).tolist()
        checks.integer("the number of terminals", len(snrs), 1, TERMINALS)
        snrs = [checks.number("an SNR in dB", snr, -100, 100) for snr in snrs]
        ppm = checks.number("`ppm=`", ppm, 0, MAX_PPM)
        latency = checks.number("`latency=`, in seconds,", latency, 1e-4, MAX_LATENCY)
        seed, faults = checks.integer("`seed=`", seed, 0), faults or Impairments()
        if not isinstance(faults, Impairments):
            raise ValueError(f"`faults=` must be an Impairments, not {faults!r}")

        self.base = base = BaseStation(**settings)
        if ppm * 1e-6 * base.frequency > _MAX_OFFSET * base.rate:
            raise ValueError(
                f"{ppm:g} ppm at {base.frequency / 1e9:g} GHz is more than a terminal can find at this sample rate; "
                "raise `rate=`, or lower `ppm=` or `frequency=`"
            )
        shared = {name: settings[name] for name in ("cell", "codebook", "uplink_codebook") if name in settings}
        self.terminals = [
            Terminal(number, base.rate, base.frequency, base.uplink_frequency, **shared) for number in range(len(snrs))
        ]
        self.is_on = [True] * len(snrs)
        self._noise = Noise([seed, 6])
        self.step_samples = min(max(int(latency * base.rate), 1), _MAX_STEP)
        delays = np.random.default_rng(seed).uniform(1, 1.25, len(snrs)) * latency * base.rate + _SLACK
        self.air = [
            TerminalAir(base, snr, error, int(delay), room, faults, TERMINALS * seed + number)
            for number, (snr, error, delay) in enumerate(
                zip(snrs, np.linspace(ppm, -ppm, len(snrs)), delays, strict=True)
            )
        ]
        self._mixers = [RadioPath(faults, SIGNAL_POWER, seed, a, base.antennas) for a in range(base.antennas)]

    @property
    def seconds(self) -> float:
        """The time on the air so far."""
        return self.base.samples / self.base.rate

    def step(self) -> None:
        """Run for `step_samples`, which is the latency, or at most 8192."""
        arrived = with_noise(np.sum([air.arriving(self.step_samples) for air in self.air], axis=0), self._noise)
        sent = self.base.step(np.array([mixer.digitise(y) for mixer, y in zip(self._mixers, arrived, strict=True)]))
        for terminal, air, is_on in zip(self.terminals, self.air, self.is_on, strict=True):
            if is_on:
                air.uplink(terminal.step(air.downlink(sent)))
            else:  # it costs nothing, and its clock stands still
                terminal.slipped()
                air.underrun(len(sent))

    def run(self, seconds: float) -> None:
        """Step until so much more time has passed on the air."""
        end = self.seconds + checks.number("the seconds to run", seconds, 0)
        while self.seconds < end:
            self.step()
