"""NL-SCMA Downconverter."""

from ..phy.rates import Downconverter
from .support.converting import Converting


class downconverter(Converting):
    """A radio's samples in, at `radio_rate`; the modem's out, at `rate`, of a signal `offset` Hz above the centre.

    Tune the radio to the signal's frequency less `offset`. For two antennas, use one for each: they stay aligned.
    """

    def __init__(self, rate: float, radio_rate: float, offset: float = 0.0) -> None:
        super().__init__("nlscma_downconverter", Downconverter(rate, radio_rate, offset))
