"""Whether a transmitter keeps up with its radio. A HackRF's driver knows, but gr-soapy never asks it."""

import math
import time

_CLOCK_SLACK = 1 + 2e-4  # a radio's crystal may be slower than the computer's
_WARM_UP_SECONDS = 0.2


class Pace:
    """Follows the time at which the radio will have played all that it was given."""

    def __init__(self, rate: float) -> None:
        self._rate, self._due = rate, -math.inf
        self.samples = self.underruns = 0
        self.last_sample = math.inf  # of those that matter

    def add(self, count: int) -> bool:
        """Note samples that go to the radio now, and return whether they come too late."""
        now = time.monotonic()
        late = now > self._due and _WARM_UP_SECONDS * self._rate < self.samples < self.last_sample
        self._due = max(self._due, now) + count / self._rate * _CLOCK_SLACK
        self.samples += count
        self.underruns += late
        return late

    def has_played(self, sample: int) -> bool:
        return sample <= self.samples and time.monotonic() >= self._due - (self.samples - sample) / self._rate
