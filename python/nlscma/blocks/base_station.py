"""NL-SCMA Base Station."""

from typing import Any

from ..network.ip import SUBNET
from ..phy.uplink.slot import TERMINALS
from ..station import BaseStation
from .support.cell_status import last_slot, seen_by_base
from .support.station_block import LATENCY, StationBlock


class base_station(StationBlock):
    """The two-way cell's base station: the uplink's samples in, and as many of the downlink's out.

    PDUs of 1 to 2000 bytes go to terminal j from the input `pdu0`, `pdu1`, ..., and its own come out of the output of
    that name. The ports `ip` are for one TUN device, whose packets find their terminal by its address.

    latency: the seconds of zeros that are sent first, which keep the radio's queue from running dry.
    max_delay: drop and count the PDUs that wait for more seconds than this. By default none is dropped.
    subnet: that of the ports `ip`. The base station's address ends in 1, and terminal j's in 10 + j.

    The other settings, such as `rate`, are those of `BaseStation`, which is `station`.
    """

    def __init__(
        self,
        *,
        latency: float = LATENCY,
        max_delay: float | None = None,
        subnet: str = SUBNET,
        **settings: Any,
    ) -> None:
        self.station = BaseStation(**settings)
        super().__init__("nlscma_base_station", self.station, range(TERMINALS), latency, max_delay, subnet)

    def _send(self, number: int, packet: bytes) -> bool:
        return self.station.send(number, packet)

    def _seen(self) -> dict[str, Any]:
        sent, received = self._bridge.sent, self._bridge.received
        terminals = [
            seen_by_base(self.station, j) | {"down_bytes": sent[j], "up_bytes": received[j]} for j in range(TERMINALS)
        ]
        return {"terminals": terminals} | last_slot(self.station)
