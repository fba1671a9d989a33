"""NL-SCMA Terminal."""

from typing import Any

from ..network.ip import SUBNET
from ..station import Terminal
from .support.cell_status import seen_by_terminal
from .support.station_block import LATENCY, StationBlock


class terminal(StationBlock):
    """A terminal of the two-way cell: the downlink's samples in, and as many of the uplink's out.

    PDUs of 1 to 2000 bytes go to the base station from the input `pdu`, and those from it come out of the output `pdu`.
    The ports `ip` are for a TUN device.

    latency, max_delay, subnet: as for `base_station`.

    The other settings, such as `rate`, are those of `Terminal`, which is `station`.
    """

    def __init__(
        self,
        number: int = 0,
        *,
        latency: float = LATENCY,
        max_delay: float | None = None,
        subnet: str = SUBNET,
        **settings: Any,
    ) -> None:
        self.station = Terminal(number, **settings)
        super().__init__("nlscma_terminal", self.station, [self.station.number], latency, max_delay, subnet)

    def _send(self, _number: int, packet: bytes) -> bool:
        return self.station.send(packet)

    def _seen(self) -> dict[str, Any]:
        number = self.station.number
        carried = {"down_bytes": self._bridge.received[number], "up_bytes": self._bridge.sent[number]}
        return {"terminals": [seen_by_terminal(self.station) | carried]}
