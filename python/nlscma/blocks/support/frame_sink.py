"""The OFDM receiver as a stream sink."""

from collections.abc import Callable, Sequence

import numpy as np

from ...link import OfdmReceiver
from ...link.frame import Frame
from .base import Block, Ports


class FrameSink(Block):
    """Calls `deliver` with each frame that `modem` finds."""

    def __init__(self, modem: OfdmReceiver, deliver: Callable[[Frame], None]) -> None:
        modem.prepare()
        self._modem, self._deliver = modem, deliver
        super().__init__("nlscma_ofdm_receiver", Ports(np.complex64, 1, 1), Ports())

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        for frame in self._modem.feed(inputs[0]):
            self._deliver(frame)
        self.consume_each(len(inputs[0]))
        return 0
