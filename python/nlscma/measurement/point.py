"""The frames of one scheme and detector at one Eb/N0."""

import math
from typing import Any

import numpy as np

from ..coding import AnyScheme
from ..results.counts import error_columns
from ..results.saved import ANTENNA_VERSION, VERSION
from ..results.tally import Tally
from .antennas import DEAF_SNR_DB
from .batches import DEEPER_FADE_ALONE_DB, DEEPER_FADE_DB, MIN_BATCHES, BatchedTally, FrameSums
from .coherence import Coherence
from .counting import BAD_GROUPS, BITS, BLOCKS, ERRORS, SQUARES, USERS
from .gain_sample import GainSample
from .reading import Errors, Reading

_FAILED_BLOCK_BER = 0.1  # about what a decoder leaves when it gives up


class MeasuredPoint:
    """It has the members of a simulated `Point`. Rates are of the frames heard.

    `nominal_db` is the middle of its bin or, if `noise_added`, the Eb/N0 that was asked for. At one desk only the bits
    of its `user` count, and each of the transmitter's back-offs has points of its own.

    Of two `antennas`, a point is that of one `antenna` alone or, with None, of both together. The three have the same
    frames and the same `ebn0_db`, which is that at each antenna, or at the stronger. `own_ebn0_db` is this point's own.
    """

    def __init__(
        self,
        scheme: AnyScheme,
        nominal_db: float,
        noise_added: bool,
        coherence: Coherence,
        user: int | None = None,
        backoff_db: float | None = None,
        antennas: int = 1,
    ) -> None:
        self.scheme, self.nominal_db, self.noise_added = scheme, nominal_db, noise_added
        self.user, self.backoff_db = user, backoff_db
        self.antennas = antennas
        self.antenna: int | None = None
        self._together: MeasuredPoint | None = None  # of one antenna's point: that of both
        self.heard = self.missed = self.dropped = self.too_weak = 0
        self.sample = GainSample()  # a frame's have mean square 1 if its own Eb/N0 is the nominal one
        self.comparison: dict[str, Any] = {}  # more columns
        self.detector_seconds = 0.0
        self._coherence, self._frames = coherence, FrameSums()
        self._counted_users = scheme.users if user is None else 1
        self._counts = np.zeros((USERS + self._counted_users, 3), np.int64)
        self._groups = self._raw_bits = self._raw_errors = 0
        self._sum_ebn0_db = self._sum_evm_ebn0_db = self._sum_snr_db = self._sum_evm_squared = 0.0
        self._sum_own_noise_share = self._sum_own_gain = self._sum_snr = 0.0

    def of_each_antenna(self) -> tuple["MeasuredPoint", "MeasuredPoint"]:
        """Empty points for each antenna alone, beside this one of both."""
        settings = self.noise_added, self._coherence, self.user, self.backoff_db, self.antennas
        first, second = (MeasuredPoint(self.scheme, self.nominal_db, *settings) for _ in range(2))
        first.antenna, second.antenna = 0, 1
        first._together = second._together = self
        return first, second

    def __repr__(self) -> str:
        rate = self.ber if self.bler is None else self.bler
        figures = f"{self.ebn0_db:.2f} dB, {self.rate.upper()} {rate:.2e}, {self.heard} frames"
        name = ", ".join(filter(None, [self.scheme.name, self.antenna_name]))
        return f"<MeasuredPoint {name}: {figures}>"

    def add(self, reading: Reading, errors: Errors, time: int, own_noise_share: float = 1.0) -> None:
        """A frame that was heard at sample `time`. So much of its noise was not added by us."""
        cells = reading.cells
        assert cells
        groups = len(cells.h) // self.scheme.group_codewords
        self.heard += 1
        self._groups += groups
        self._counts += errors.counts
        self._frames.add(time, np.append(errors.counts, groups))
        self._raw_bits += errors.raw_bits
        self._raw_errors += errors.raw_errors
        self.detector_seconds += errors.detector_seconds
        self._sum_ebn0_db += reading.ebn0_db
        self._sum_evm_ebn0_db -= 10 * math.log10(reading.evm**2 * self.scheme.spectral_efficiency + 1e-30)
        self._sum_evm_ebn0_db -= reading.own_gain_db
        self._sum_own_gain += 10 ** (reading.own_gain_db / 10)
        self._sum_snr += 10 ** (reading.snr_db / 10)
        self._sum_snr_db += reading.snr_db
        self._sum_evm_squared += reading.evm**2
        self._sum_own_noise_share += own_noise_share
        above_db = reading.own_gain_db if self.noise_added else reading.own_ebn0_db - self.nominal_db
        self.sample.add(cells.h.reshape(groups, -1, cells.h.shape[1]), 10 ** (above_db / 20) / cells.rms_gain)

    @property
    def raised_db(self) -> float:
        """How much better the payload's own EVM proves its Eb/N0 to be than the pilots say.

        An amplifier may distort the preamble, and spare a payload that is backed off.
        """
        if self._together is not None:  # whose EVM is the surer, as one antenna may hear nothing
            return self._together.raised_db
        return 0.0 if self.noise_added else max(self._sum_evm_ebn0_db - self._sum_ebn0_db, 0) / self.heard

    @property
    def ebn0_db(self) -> float:
        if self.noise_added or not self.heard:
            return self.nominal_db
        return round(self._sum_ebn0_db / self.heard + self.raised_db, 3)

    @property
    def antenna_name(self) -> str:
        """Empty if the receiver has only one."""
        if self.antennas == 1:
            return ""
        return "both antennas" if self.antenna is None else f"antenna {self.antenna}"

    @property
    def snr_db(self) -> float:
        """The mean of its frames. An antenna may fade within a point, so with two it is that of the powers."""
        if not self.heard:
            return math.nan
        if self.antennas == 1:
            return self._sum_snr_db / self.heard
        return 10 * math.log10(self._sum_snr / self.heard)

    @property
    def is_deaf(self) -> bool:
        """Whether it is of an antenna that heard too little of these frames to measure."""
        return self.antenna is not None and self.snr_db < DEAF_SNR_DB

    @property
    def own_ebn0_db(self) -> float | None:
        """The mean Eb/N0 at this antenna alone, or after combining both. None if it could not be measured."""
        if not self.heard or self.is_deaf:
            return None
        return round(self.ebn0_db + 10 * math.log10(self._sum_own_gain / self.heard), 3)

    @property
    def own_noise_share(self) -> float:
        """Of the noise, the part that had to be estimated, as we did not add it."""
        return self._sum_own_noise_share / self.heard

    @property
    def rate(self) -> str:
        """The column that the link is judged by."""
        return "bler" if self.scheme.code else "ber"

    @property
    def bits(self) -> Tally:
        return self._tallies()[0]

    @property
    def blocks(self) -> Tally:
        """Empty for an uncoded scheme."""
        return self._tallies()[1]

    @property
    def users(self) -> tuple[Tally, ...]:
        """Each user's bits; none at one desk."""
        return self._tallies()[2]

    @property
    def user_blocks(self) -> tuple[Tally, ...]:
        return self._tallies()[3]

    @property
    def ber(self) -> float:
        """NaN if no frame was heard."""
        return self.by_group(BITS).rate if self.heard else math.nan

    @property
    def bler(self) -> float | None:
        """None for an uncoded scheme."""
        if not self.scheme.code:
            return None
        return self.by_group(BLOCKS).rate if self.heard else math.nan

    @property
    def goodput(self) -> float | None:
        """Message bits a resource that arrive in good blocks, of the users that count. Missed frames bring none."""
        if self.bler is None or not self.heard + self.missed:
            return None
        sent = self.scheme.spectral_efficiency * self._counted_users / self.scheme.users
        return sent * (1 - self._with_missed(self.bler, 1.0))

    @property
    def detector_ns(self) -> float:
        """Nanoseconds that the detector spent on a codeword, over all turns of a turbo loop."""
        return 1e9 * self.detector_seconds / (self._groups * self.scheme.group_codewords) if self.heard else math.nan

    @property
    def batches(self) -> int:
        """Of frames, that can be taken as independent."""
        return len(self._frames.batches(self._coherence.samples)) if self.heard else 0

    @property
    def has_too_few_frames(self) -> bool:
        """Whether its limits rest on an assumed scatter, for want of its own."""
        return self.batches < MIN_BATCHES

    def by_group(self, row: int) -> Tally:
        """A row of the count, whose limits hold for the very channels that the frames met, and not for the room."""
        sizes = {BITS: self._counted_users * self.scheme.user_bits, BLOCKS: self._counted_users}
        trials = self._groups * sizes.get(row, self.scheme.user_bits)
        return Tally(self._groups, trials, int(self._counts[row, ERRORS]), int(self._counts[row, SQUARES]))

    def record(self) -> dict[str, Any]:
        """The columns of `nlscma ber`, and more. A rate is None if no frame was heard."""
        scheme = self.scheme
        record: dict[str, Any] = {"codebook": scheme.name, "ebn0_db": self.ebn0_db, "source": "measured"}
        if self.user is not None:
            record |= {"user": self.user, "users": scheme.users, "backoff_db": self.backoff_db}
        if self.antennas > 1:
            used = self.antennas if self.antenna is None else 1
            record |= {"antennas": used, "antenna": self.antenna, "own_ebn0_db": self.own_ebn0_db}
        record |= error_columns(*self._tallies()) or {"ber": None}
        record |= {"frames_heard": self.heard, "frames_missed": self.missed, "frames_dropped": self.dropped}
        record |= {"batches": self.batches, "too_few_frames": self.has_too_few_frames}
        if self.heard + self.missed:
            record["ber_with_missed"] = self._with_missed(self.ber, 0.5)
            if self.bler is not None:
                record |= {"bler_with_missed": self._with_missed(self.bler, 1.0), "goodput": self.goodput}
        if self._raw_bits:
            record |= {"raw_bits": self._raw_bits, "raw_bit_errors": self._raw_errors}
            record["raw_ber"] = self._raw_errors / self._raw_bits
        if self.heard and not self.is_deaf:
            record["evm_percent"] = round(100 * math.sqrt(self._sum_evm_squared / self.heard), 3)
            record["snr_db"] = round(self.snr_db, 3)
        if self.heard and scheme.detector is not None:
            record["detector_ns"] = round(self.detector_ns, 1)
        record["noise_added"] = self.noise_added
        if self.noise_added:
            record |= {"frames_too_weak": self.too_weak, "curve": "noise added"}
        record |= self.comparison | {"channel": "measured", "k_factor": None, "uplink": False} | scheme.settings()
        version = VERSION if self.antennas == 1 else ANTENNA_VERSION
        return record | {"fingerprint": f"0x{scheme.fingerprint:08x}", "format_version": version}

    def _with_missed(self, rate: float, rate_if_missed: float) -> float:
        of_heard = rate * self.heard if self.heard else 0.0
        return (of_heard + rate_if_missed * self.missed) / (self.heard + self.missed)

    def _tallies(self) -> tuple[Tally, Tally, tuple[Tally, ...], tuple[Tally, ...]]:
        """Of bits, of blocks, and of each user's bits and blocks."""
        if not self.heard:
            return Tally(), Tally(), (), ()
        sums = self._frames.batches(self._coherence.samples)
        counts, groups = sums[:, :-1].reshape(len(sums), -1, 3), tuple(sums[:, -1].tolist())

        deeper_fade_db = 0.0
        if self._coherence.is_fading:
            deeper_fade_db = DEEPER_FADE_DB if self.antenna is None else DEEPER_FADE_ALONE_DB
        is_coded = bool(self.scheme.code)
        outage = max(self._frames.share_of_a_fade(self._coherence.samples), 1 / self.heard) if is_coded else 0.0

        def batched(tally: Tally, row: int, column: int, failure_rate: float) -> Tally:
            totals = tally.groups, tally.trials, tally.errors, tally.squares
            errors = tuple(counts[:, row, column].tolist())
            return BatchedTally(*totals, errors, groups, deeper_fade_db, outage, failure_rate)

        def of_row(row: int) -> Tally:
            failure_rate = 1.0 if row == BLOCKS else _FAILED_BLOCK_BER if is_coded else 0.5
            return batched(self.by_group(row), row, ERRORS, failure_rate)

        def blocks_of(row: int) -> Tally:
            bad = int(self._counts[row, BAD_GROUPS])
            return batched(Tally(self._groups, self._groups, bad, bad), row, BAD_GROUPS, 1.0)

        user_rows = range(USERS, len(self._counts)) if self.user is None else range(0)
        if not self.scheme.code:
            return of_row(BITS), Tally(), tuple(map(of_row, user_rows)), ()
        return of_row(BITS), of_row(BLOCKS), tuple(map(of_row, user_rows)), tuple(map(blocks_of, user_rows))
