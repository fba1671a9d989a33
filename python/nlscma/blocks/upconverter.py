"""NL-SCMA Upconverter."""

import math
import sys
import time
from collections.abc import Sequence

import numpy as np

from .. import rates
from .support.converting import Converting
from .support.pace import Pace

_SECONDS_BETWEEN_WARNINGS = 10


class upconverter(Converting):
    """The modem's samples in, at `rate`; a radio's out, at `radio_rate`, filtered and `offset` Hz above the centre.

    Tune the radio to the signal's frequency less `offset`. The lengths in tags `length_key` are scaled, so bursts
    stay bursts. With `watch`, for a continuous stream to a radio, it warns when the samples come too slowly.
    """

    def __init__(
        self, rate: float, radio_rate: float, offset: float = 0.0, length_key: str = "packet_len", watch: bool = False
    ) -> None:
        super().__init__("nlscma_upconverter", rates.Upconverter(rate, radio_rate, offset), length_key)
        self._radio_rate, self._watch, self._warned_at = radio_rate, bool(watch), -math.inf
        self.pace = Pace(radio_rate)

    def start(self) -> bool:
        self.pace = Pace(self._radio_rate)
        return super().start()

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = super().process(inputs, outputs)
        if self._watch and self.pace.add(count) and time.monotonic() > self._warned_at + _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = time.monotonic()
            cause = f"the transmitter is falling behind the radio's {rates.describe(self._radio_rate)}"
            print(f"nlscma: warning: {cause}, so frames are cut; lower the rate", file=sys.stderr, flush=True)
        return count
