"""The frames of one scheme and detector at one Eb/N0."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from ..coding import AnyScheme
from ..results.counts import Counts
from ..results.point import AnyPoint
from ..results.saved import ANTENNA_VERSION, VERSION
from ..results.tally import Tally
from .antennas import DEAF_SNR_DB
from .batches import MIN_BATCHES, FrameSums
from .coherence import Coherence
from .gain_sample import GainSample
from .reading import Errors, Reading


@dataclass(eq=False, repr=False)
class MeasuredPoint(AnyPoint):
    """It has the members of a simulated `Point`. Rates are of the frames heard.

    `nominal_db` is the middle of its bin or, if `noise_added`, the Eb/N0 that was asked for. At one desk only the bits
    of its `user` count, and each of the transmitter's back-offs has points of its own.

    Of two `antennas`, a point is that of one `antenna` alone or, with None, of both together. The three have the same
    frames and the same `ebn0_db`, which is that at each antenna, or at the stronger. `own_ebn0_db` is this point's own.
    """

    scheme: AnyScheme
    nominal_db: float
    noise_added: bool
    _coherence: Coherence
    user: int | None = None
    backoff_db: float | None = None
    antennas: int = 1
    antenna: int | None = None
    _together: MeasuredPoint | None = None  # of one antenna's point: that of both

    def __post_init__(self) -> None:
        self.heard = self.missed = self.dropped = self.too_weak = 0
        self.counts = Counts()  # whose limits hold for the very channels that the frames met, and not for the room
        self.sample = GainSample()  # a frame's have mean square 1 if its own Eb/N0 is the nominal one
        self.comparison: dict[str, Any] = {}  # more columns
        self._frames, self._raw = FrameSums(self._coherence), Tally()
        self._sums: dict[str, float] = defaultdict(float)  # over the frames heard

    def of_each_antenna(self) -> tuple[MeasuredPoint, ...]:
        """Empty points for each antenna alone, beside this one of both."""
        return tuple(replace(self, antenna=antenna, _together=self) for antenna in range(self.antennas))

    def __repr__(self) -> str:
        rate = self.ber if self.bler is None else self.bler
        figures = f"{self.ebn0_db:.2f} dB, {self.rate.upper()} {rate:.2e}, {self.heard} frames"
        name = ", ".join(filter(None, [self.scheme.name, self.antenna_name]))
        return f"<MeasuredPoint {name}: {figures}>"

    def add(self, reading: Reading, errors: Errors, time: int, own_noise_share: float = 1.0) -> None:
        """A frame that was heard at sample `time`. So much of its noise was not added by us."""
        cells = reading.cells
        assert cells
        self.heard += 1
        self.counts += errors.counts
        self._raw += errors.raw
        self._frames.add(time, errors.counts)
        by_evm_db = -10 * math.log10(reading.evm**2 * self.scheme.spectral_efficiency + 1e-30) - reading.own_gain_db
        self._sums["ebn0_db"] += reading.ebn0_db
        self._sums["ebn0_by_evm_db"] += by_evm_db
        self._sums["own_gain"] += 10 ** (reading.own_gain_db / 10)
        self._sums["snr"] += 10 ** (reading.snr_db / 10)
        self._sums["snr_db"] += reading.snr_db
        self._sums["evm_squared"] += reading.evm**2
        self._sums["own_noise_share"] += own_noise_share
        above_db = reading.own_gain_db if self.noise_added else reading.own_ebn0_db - self.nominal_db
        gains = cells.h.reshape(-1, self.scheme.group_codewords, cells.h.shape[1])
        self.sample.add(gains, 10 ** (above_db / 20) / cells.rms_gain)

    @property
    def raised_db(self) -> float:
        """How much better the payload's own EVM proves its Eb/N0 to be than the pilots say.

        An amplifier may distort the preamble, and spare a payload that is backed off.
        """
        if self._together is not None:  # whose EVM is the surer, as one antenna may hear nothing
            return self._together.raised_db
        return 0.0 if self.noise_added else max(self._mean("ebn0_by_evm_db") - self._mean("ebn0_db"), 0)

    @property
    def ebn0_db(self) -> float:
        if self.noise_added or not self.heard:
            return self.nominal_db
        return round(self._mean("ebn0_db") + self.raised_db, 3)

    @property
    def antenna_name(self) -> str:
        """Empty if the receiver has only one."""
        if self.antennas == 1:
            return ""
        return "both antennas" if self.antenna is None else f"antenna {self.antenna}"

    @property
    def snr_db(self) -> float:
        """The mean of its frames. An antenna may fade within a point, so with two it is that of the powers."""
        return self._mean("snr_db") if self.antennas == 1 else 10 * math.log10(self._mean("snr"))

    @property
    def is_deaf(self) -> bool:
        """Whether it is of an antenna that heard too little of these frames to measure."""
        return self.antenna is not None and self.snr_db < DEAF_SNR_DB

    @property
    def own_ebn0_db(self) -> float | None:
        """The mean Eb/N0 at this antenna alone, or after combining both. None if it could not be measured."""
        if not self.heard or self.is_deaf:
            return None
        return round(self.ebn0_db + 10 * math.log10(self._mean("own_gain")), 3)

    @property
    def own_noise_share(self) -> float:
        """Of the noise, the part that had to be estimated, as we did not add it."""
        return self._mean("own_noise_share")

    @property
    def rate(self) -> str:
        """The column that the link is judged by."""
        return "bler" if self.scheme.code else "ber"

    @property
    def goodput(self) -> float | None:
        """Message bits a resource that arrive in good blocks, of the users that count. Missed frames bring none."""
        if self.bler is None or not self.heard + self.missed:
            return None
        sent = self.scheme.spectral_efficiency / (1 if self.user is None else self.scheme.users)
        return sent * (1 - self._with_missed(self.bler, 1.0))

    @property
    def batches(self) -> int:
        """Of frames, that can be taken as independent."""
        return len(self._frames.batches()) if self.heard else 0

    @property
    def has_too_few_frames(self) -> bool:
        """Whether its limits rest on an assumed scatter, for want of its own."""
        return self.batches < MIN_BATCHES

    def record(self) -> dict[str, Any]:
        """The columns of `nlscma ber`, and more. A rate is None if no frame was heard."""
        place: dict[str, Any] = {"ebn0_db": self.ebn0_db, "source": "measured"}
        if self.user is not None:
            place |= {"user": self.user, "users": self.scheme.users, "backoff_db": self.backoff_db}
        if self.antennas > 1:
            used = self.antennas if self.antenna is None else 1
            place |= {"antennas": used, "antenna": self.antenna, "own_ebn0_db": self.own_ebn0_db}
        conditions: dict[str, Any] = {"noise_added": self.noise_added}
        if self.noise_added:
            conditions |= {"frames_too_weak": self.too_weak, "curve": "noise added"}
        conditions |= self.comparison | {"channel": "measured", "k_factor": None, "uplink": False}
        return self._record(place, self._outcome(), conditions, VERSION if self.antennas == 1 else ANTENNA_VERSION)

    def _outcome(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"frames_heard": self.heard, "frames_missed": self.missed}
        columns |= {"frames_dropped": self.dropped, "batches": self.batches, "too_few_frames": self.has_too_few_frames}
        if self.heard + self.missed:
            columns["ber_with_missed"] = self._with_missed(self.ber, 0.5)
            if self.bler is not None:
                columns |= {"bler_with_missed": self._with_missed(self.bler, 1.0), "goodput": self.goodput}
        if self._raw.trials:
            columns |= {"raw_bits": self._raw.trials, "raw_bit_errors": self._raw.errors, "raw_ber": self._raw.rate}
        if self.heard and not self.is_deaf:
            columns["evm_percent"] = round(100 * math.sqrt(self._mean("evm_squared")), 3)
            columns["snr_db"] = round(self.snr_db, 3)
        return columns

    def _mean(self, name: str) -> float:
        return self._sums[name] / (self.heard or math.nan)

    def _with_missed(self, rate: float, rate_if_missed: float) -> float:
        of_heard = rate * self.heard if self.heard else 0.0
        return (of_heard + rate_if_missed * self.missed) / (self.heard + self.missed)

    def _with_limits(self) -> Counts:
        return self._frames.batched(self.counts, self.heard, self.antenna is not None) if self.heard else self.counts
