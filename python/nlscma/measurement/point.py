"""The frames of one codebook at one Eb/N0."""

import math
from typing import Any

import numpy as np

from ..simulation.results import VERSION, error_columns
from ..simulation.tally import Tally
from .meter import Reading
from .scheme import BITS, BLOCKS, USERS, Scheme

_KEPT_CODEWORDS = 2**16


class GainSample:
    """A fair sample, of bounded size, of the gains of all groups of codewords that it is shown."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []
        self._codewords, self._share, self._rng = 0, 1.0, np.random.default_rng(0)

    def add(self, gains: np.ndarray, scale: float) -> None:
        """Gains [groups, codewords, K], to be multiplied by `scale`."""
        if self._share < 1:
            gains = gains[self._rng.integers(len(gains), size=self._rng.binomial(len(gains), self._share))]
        if len(gains):
            self._parts.append((gains.real * np.float32(scale)).astype(np.float16))
            self._codewords += gains.shape[0] * gains.shape[1]
        if self._codewords > _KEPT_CODEWORDS:
            whole = self.gains()
            kept = whole[self._rng.permutation(len(whole))[: -(-len(whole) // 2)]]
            self._share *= len(kept) / len(whole)
            self._parts, self._codewords = [kept], kept.shape[0] * kept.shape[1]
        elif len(self._parts) > 256:
            self._parts = [self.gains()]

    def gains(self) -> np.ndarray:
        return np.concatenate(self._parts)


class MeasuredPoint:
    """`nominal_db` is the middle of its bin or, if `noise_added`, the Eb/N0 that was asked for."""

    def __init__(self, scheme: Scheme, nominal_db: float, noise_added: bool) -> None:
        self.scheme, self.nominal_db, self.noise_added = scheme, nominal_db, noise_added
        self.heard = self.missed = self.dropped = self.too_weak = 0
        self.sample = GainSample()  # of mean square 1 at the nominal Eb/N0
        self.comparison: dict[str, Any] = {}  # more columns
        self._groups = self._raw_bits = self._raw_errors = 0
        self._counts = np.zeros((USERS + scheme.codebook.users, 2), np.int64)
        self._frame_squares = np.zeros(len(self._counts))
        self._ebn0 = self._least_ebn0 = self._snr = self._evm = 0.0  # sums over the frames

    def add(self, reading: Reading) -> None:
        """A frame that was heard."""
        cells = reading.cells
        assert cells
        groups = len(cells.h) // self.scheme.pattern.group
        self.heard += 1
        self._groups += groups
        self._counts += reading.errors
        self._frame_squares += reading.errors[:, 0] ** 2
        self._raw_bits += cells.bits.size
        self._raw_errors += reading.raw_errors
        self._ebn0 += reading.ebn0_db
        self._least_ebn0 -= 10 * math.log10(reading.evm**2 * self.scheme.link.spectral_efficiency + 1e-30)
        self._snr += reading.snr_db
        self._evm += reading.evm**2
        above = 0 if self.noise_added else reading.ebn0_db - self.nominal_db
        self.sample.add(cells.h.reshape(groups, -1, cells.h.shape[1]), 10 ** (above / 20) / cells.rms_gain)

    @property
    def raised_db(self) -> float:
        """How much better the payload's own errors prove its Eb/N0 to be than the pilots say.

        An amplifier may distort the preamble, and spare a payload that is backed off.
        """
        return 0.0 if self.noise_added else max(self._least_ebn0 - self._ebn0, 0) / self.heard

    @property
    def ebn0_db(self) -> float:
        if self.noise_added or not self.heard:
            return self.nominal_db
        return round(self._ebn0 / self.heard + self.raised_db, 3)

    @property
    def rate(self) -> str:
        """The column that the link is judged by."""
        return "bler" if self.scheme.link.coding else "ber"

    def tally(self, row: int) -> Tally:
        """Of a row of `Scheme.count`. If errors cluster by frame, its interval is widened to allow for that."""
        link, users = self.scheme.link, self.scheme.codebook.users
        size = {BITS: link.group_bits, BLOCKS: users * bool(link.coding)}.get(row, link.group_bits // users)
        by_group = Tally(self._groups, self._groups * size, *self._counts[row].tolist())
        if self.heard < 2 or not 0 < by_group.errors < by_group.trials:
            return by_group
        by_frame = Tally(self.heard, by_group.trials, by_group.errors, int(self._frame_squares[row]))
        return max(by_group, by_frame, key=lambda tally: tally.interval[1])

    def record(self) -> dict[str, Any]:
        """The columns of `nlscma ber`, and more. Rates are of the frames heard, and None if there were none."""
        bits, blocks, *users = map(self.tally, range(len(self._counts)))
        record = {"codebook": self.scheme.codebook.name, "ebn0_db": self.ebn0_db, "source": "measured"}
        record |= error_columns(bits, blocks, users) or {"ber": None}
        record |= {"frames_heard": self.heard, "frames_missed": self.missed, "frames_dropped": self.dropped}
        if frames := self.heard + self.missed:
            for rate, tally, lost in (("ber", bits, 0.5), ("bler", blocks, 1))[: 1 + bool(self.scheme.link.coding)]:
                own = tally.rate * self.heard if self.heard else 0
                record[f"{rate}_with_missed"] = (own + lost * self.missed) / frames
        if self.heard:
            record |= {"raw_bits": self._raw_bits, "raw_bit_errors": self._raw_errors}
            record["raw_ber"] = self._raw_errors / self._raw_bits
            record["evm_percent"] = round(100 * math.sqrt(self._evm / self.heard), 3)
            record["snr_db"] = round(self._snr / self.heard, 3)
        record["noise_added"] = self.noise_added
        if self.noise_added:
            record |= {"frames_too_weak": self.too_weak, "curve": "noise added"}
        return record | self.comparison | self.scheme.settings() | {"format_version": VERSION}
