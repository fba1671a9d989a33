"""Errors counted under one setting at a time, and the curves that those counts make."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...results.counts import Counts
from ...results.saved import VERSION
from ...results.tally import Tally

RATES = {"bit": "ber", "block": "bler"}
ENOUGH_ERRORS = 100
_LEAST_SECONDS, _PATIENT_SECONDS = 1.0, 5.0


@dataclass(frozen=True)
class Setting:
    codebook: str = ""
    conditions: str = ""
    ebn0_db: float | None = None

    @property
    def curve(self) -> str:
        return ", ".join(filter(None, (self.codebook, self.conditions)))


@dataclass
class Count:
    """Errors under one setting. They come in batches, whose scatter tells how much errors cluster."""

    setting: Setting
    unit: str = "bit"
    counts: Counts = field(default_factory=Counts)

    @property
    def total(self) -> Tally:
        return self.counts.judged

    @property
    def users(self) -> tuple[Tally, ...]:
        return self.counts.users or self.counts.user_blocks

    def add(self, errors: np.ndarray, trials: np.ndarray) -> None:
        """A batch, as each user's errors and trials."""
        total, users = _batch(errors.sum(), trials.sum()), tuple(map(_batch, errors, trials))
        self.counts += Counts(total, users=users) if self.unit == "bit" else Counts(blocks=total, user_blocks=users)

    def is_settled(self, seconds: float) -> bool:
        """Whether, after counting for that long, it deserves a place on its curve."""
        wait = _LEAST_SECONDS if self.total.errors >= ENOUGH_ERRORS else _PATIENT_SECONDS
        return self.total.trials > 0 and seconds >= wait

    def regrouped(self, tally: Tally) -> Tally:
        """With no scatter to learn from, take a codeword's bits, or a frame's blocks, to fail together."""
        if not tally.trials or 0 < tally.errors < tally.trials:
            return tally
        together = (len(self.users) if tally is self.total else 1) * (2 if self.unit == "bit" else 1)
        return replace(tally, groups=max(1, tally.trials // together))

    def record(self) -> dict[str, Any]:
        """The point, under the column names of `nlscma ber`."""
        place = {"codebook": self.setting.codebook or "unnamed", "ebn0_db": self.setting.ebn0_db}
        columns = self.counts.with_tallies(map(self.regrouped, self.counts.tallies)).columns()
        return place | columns | {"curve": self.setting.conditions, "format_version": VERSION}


def _batch(errors: float, trials: float) -> Tally:
    return Tally(int(trials > 0), int(trials), int(errors), int(errors) ** 2)


class Totals:
    """Turns a meter's running totals into batches."""

    def __init__(self) -> None:
        self._last = np.zeros((2, 0))

    def batch(self, errors: Any, trials: Any) -> np.ndarray | None:
        """What [errors or trials, user] gained since the last call; None if that cannot be told."""
        try:
            totals = np.array(np.broadcast_arrays(np.atleast_1d(errors), trials), float)
        except (ValueError, TypeError):
            return None
        if totals.ndim != 2 or not ((totals >= 0) & (totals < 2**53)).all():
            return None
        last, self._last = self._last, totals
        if last.shape != totals.shape:
            return None
        gained = totals - last
        return gained if gained.any() and (gained >= 0).all() and (gained[0] <= gained[1]).all() else None
