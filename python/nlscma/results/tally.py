"""Error counts, and confidence intervals that allow for errors coming in bursts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Tally:
    """A count of errors, with its confidence limits.

    trials: how many bits or blocks were sent.
    errors: how many of them were wrong.
    groups: how many independent groups the trials came in: codewords, or coded frames.
    """

    groups: int = 0
    trials: int = 0
    errors: int = 0
    squares: int = 0  # the sum over groups of the square of the group's errors

    @classmethod
    def count(cls, wrong: np.ndarray) -> Tally:
        """The tally of a boolean array with one group a row."""
        size = wrong[0].size
        per_group = np.bincount(np.flatnonzero(wrong) // size)
        return cls(len(wrong), wrong.size, int(per_group.sum()), int((per_group**2).sum()))

    @classmethod
    def among(cls, wrong: np.ndarray, counted: np.ndarray) -> Tally:
        """The same of only those trials that are `counted`."""
        per_group = (wrong & counted).sum(axis=1)
        return cls(int(counted.any(axis=1).sum()), int(counted.sum()), int(per_group.sum()), int(per_group @ per_group))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.groups + other.groups,
            self.trials + other.trials,
            self.errors + other.errors,
            self.squares + other.squares,
        )

    @property
    def rate(self) -> float:
        """The error rate: `errors` over `trials`; NaN without any."""
        return self.errors / (self.trials or math.nan)

    @property
    def interval(self) -> tuple[float, float]:
        """The rate's 95 % confidence limits."""
        return self.limits(CONFIDENCE)

    def limits(self, confidence: float) -> tuple[float, float]:
        """Clopper-Pearson limits, on counts divided by how much bursts inflate the variance."""
        from scipy.special import betaincinv

        if not self.trials:
            return 0.0, 1.0
        size = self.trials / self.groups
        inflation = size  # with nothing to learn it from, assume whole groups fail together
        if 0 < self.errors < self.trials and self.groups > 1:
            variance = (self.squares - self.errors**2 / self.groups) / (self.groups - 1)
            inflation = min(max(variance / (size * self.rate * (1 - self.rate)), 1.0), size)
        wrong, right = self.errors / inflation, (self.trials - self.errors) / inflation
        tail = (1 - confidence) / 2
        return (
            float(betaincinv(wrong, right + 1, tail)) if wrong else 0.0,
            float(betaincinv(wrong + 1, right, 1 - tail)) if right else 1.0,
        )


def rate_columns(name: str, rate: float, low: float, high: float) -> dict[str, float]:
    """A rate and its limits, as a record has them."""
    return {name: rate, f"{name}_low": low, f"{name}_high": high}
