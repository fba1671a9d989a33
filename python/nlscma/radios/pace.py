"""Whether a transmitter keeps up with its radio. A HackRF's driver knows, but gr-soapy never asks it."""

import math
import sys
import time

from ..phy import rates

_CLOCK_SLACK = 1 + 2e-4  # a radio's crystal may be slower than the computer's
_WARM_UP_SECONDS = 0.2
_SECONDS_BETWEEN_WARNINGS = 10


class Pace:
    """Follows the time at which the radio will have played all that it was given."""

    def __init__(self, rate: float) -> None:
        self._rate, self._due, self._warned_at = rate, -math.inf, -math.inf
        self.samples = self.underruns = 0
        self.last_sample = math.inf  # of those that matter

    def add(self, count: int) -> None:
        """Note samples that go to the radio now, and warn if they come too late."""
        now = time.monotonic()
        late = now > self._due and _WARM_UP_SECONDS * self._rate < self.samples < self.last_sample
        self._due = max(self._due, now) + count / self._rate * _CLOCK_SLACK
        self.samples += count
        self.underruns += late
        if late and now > self._warned_at + _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = now
            cause = f"the transmitter is falling behind the radio's {rates.describe(self._rate)}"
            print(f"nlscma: warning: {cause}, so frames are cut; lower the rate", file=sys.stderr, flush=True)

    def has_played(self, sample: int) -> bool:
        return sample <= self.samples and time.monotonic() >= self._due - (self.samples - sample) / self._rate
