"""Errors counted under one setting at a time, and the curves that those counts make."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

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
    users: list[Tally] = field(default_factory=list)
    total: Tally = field(default_factory=Tally)

    def add(self, errors: np.ndarray, trials: np.ndarray) -> None:
        """A batch, as each user's errors and trials."""
        batch = [_batch(int(wrong), int(tried)) for wrong, tried in zip(errors, trials, strict=True)]
        self.users = [a + b for a, b in zip(self.users, batch, strict=True)] if self.users else batch
        self.total += _batch(int(errors.sum()), int(trials.sum()))

    def is_settled(self, seconds: float) -> bool:
        """Whether, after counting for that long, it deserves a place on its curve."""
        wait = _LEAST_SECONDS if self.total.errors >= ENOUGH_ERRORS else _PATIENT_SECONDS
        return self.total.trials > 0 and seconds >= wait

    def interval(self, tally: Tally) -> tuple[float, float]:
        """95 % limits of the total or of a user's tally."""
        if tally.errors in (0, tally.trials):
            # With no scatter to learn from, take a codeword's bits, or a frame's blocks, to fail together.
            together = (len(self.users) if tally is self.total else 1) * (2 if self.unit == "bit" else 1)
            tally = replace(tally, groups=max(1, tally.trials // together))
        return tally.interval

    def record(self) -> dict[str, Any]:
        """The point, under the column names of `nlscma ber`."""
        record: dict[str, Any] = {"codebook": self.setting.codebook or "unnamed", "ebn0_db": self.setting.ebn0_db}
        for prefix, tally in (("", self.total), *((f"user{user}_", tally) for user, tally in enumerate(self.users))):
            if tally.trials:
                unit, rate = prefix + self.unit, prefix + RATES[self.unit]
                record |= {f"{unit}s": tally.trials, f"{unit}_errors": tally.errors, rate: tally.rate}
                record[f"{rate}_low"], record[f"{rate}_high"] = self.interval(tally)
        return record | {"curve": self.setting.conditions, "format_version": VERSION}


def _batch(errors: int, trials: int) -> Tally:
    return Tally(int(trials > 0), trials, errors, errors**2)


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
