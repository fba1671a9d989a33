"""The emulated cell in real time, carrying other programs' packets."""

import time
import warnings
from collections.abc import Sequence

from ..common.pacing import Pacer
from ..station import EmulatedCell
from .bridge import Bridge, recorder

_TOO_SLOW = (
    "this machine is too slow for the cell, so the air runs slower than real time. That loses nothing, but delays "
    "grow; try fewer terminals, or a lower `rate=`"
)


class LiveCell:
    """Keeps a cell to the wall clock. On a machine that is too slow the air runs slower, and no sample is skipped."""

    def __init__(self, cell: EmulatedCell, bridges: Sequence[Bridge]) -> None:
        self._cell, self._bridges = cell, bridges
        self.records = recorder(bridges).records
        self.pacer = Pacer()

    def step(self) -> None:
        """Packets come out only when their time on the air has really passed."""
        self._cell.step()
        was_slow = self.pacer.is_slow
        time.sleep(self.pacer.wait_after(self._cell.step_samples / self._cell.base.rate))
        if self.pacer.is_slow and not was_slow:
            warnings.warn(_TOO_SLOW, stacklevel=2)
        for bridge in self._bridges:
            bridge.exchange()
