"""NL-SCMA Upconverter."""

from collections.abc import Sequence

import numpy as np

from ..phy import rates
from ..radios.pace import Pace
from .support.converting import Converting


class upconverter(Converting):
    """The modem's samples in, at `rate`; a radio's out, at `radio_rate`, filtered and `offset` Hz above the centre.

    Tune the radio to the signal's frequency less `offset`. The lengths in tags `length_key` are scaled, so bursts
    stay bursts. With `watch`, for a continuous stream to a radio, it warns when the samples come too slowly.
    """

    def __init__(
        self, rate: float, radio_rate: float, offset: float = 0.0, length_key: str = "packet_len", watch: bool = False
    ) -> None:
        super().__init__("nlscma_upconverter", rates.Upconverter(rate, radio_rate, offset), length_key)
        self._radio_rate, self._watch = radio_rate, bool(watch)
        self.pace = Pace(radio_rate)

    def start(self) -> bool:
        self.pace = Pace(self._radio_rate)
        return super().start()

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = super().process(inputs, outputs)
        if self._watch:
            self.pace.add(count)
        return count
