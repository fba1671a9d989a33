"""What the two-way cell's blocks share: PDUs that wait for a station, counting what is lost, and the port `status`."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pmt

from ...mac.repeat import MAX_PACKET
from .base import Block, Ports
from .messages import pdu_bytes, symbol, to_dict, to_pdu
from .pdu_queues import PduQueues

STATUS_SECONDS = 0.2
_NO_STREAMS = Ports()


class Inlet(PduQueues):
    """The PDUs of one direction that a station's own short queues have no room for yet."""

    def offer(self, number: int, message: Any, behind: int = 0) -> None:
        if data := pdu_bytes(message):
            self.put(number, data, behind)
        else:
            self.refuse(number, "it is not a pair of metadata and a u8 vector of at least one byte")

    def hand_over(self, send: Callable[[int, bytes], bool]) -> None:
        """Give `send` each terminal's PDUs, in order, until it takes no more."""
        with self._changed:
            self._drop_late()
            for number, queue in enumerate(self._queues):
                while queue and send(number, queue[0][1]):
                    self._pop(queue)


class CellBlock(Block):
    """Subclasses define `reading` and `given_up`, and call `report` as they run."""

    def __init__(self, name: str, inputs: Ports = _NO_STREAMS, outputs: Ports = _NO_STREAMS) -> None:
        super().__init__(name, inputs, outputs)
        self._inlets: list[Inlet] = []
        self._status_due, self._told_given_up = -math.inf, 0
        self.add_output_ports("status")

    def reading(self) -> dict[str, Any]:
        raise NotImplementedError

    @property
    def given_up(self) -> int:
        raise NotImplementedError

    @property
    def dropped(self) -> int:
        """The PDUs that were late, too long or malformed. Without `max_delay` there are none."""
        return sum(inlet.dropped for inlet in self._inlets)

    def add_pdu_ports(self, ports: Sequence[str], max_delay: float | None) -> Inlet:
        """An input and an output for each terminal, of the same name."""

        def take(number: int, message: Any) -> None:
            inlet.offer(number, message, self.nmsgs(symbol(ports[number])))

        inlet = Inlet(len(ports), MAX_PACKET, max_delay, self.warn)
        self._inlets.append(inlet)
        for number, port in enumerate(ports):
            self.add_input_port(port, partial(take, number))
        self.add_output_ports(*ports)
        return inlet

    def deliver(self, port: str, packet: bytes, **metadata: int) -> None:
        if self.is_heard(port):
            self.publish(port, to_pdu(to_dict(metadata), packet))

    def report(self) -> None:
        """Now and then, tell of packets that were given up, and publish the status."""
        if (now := time.monotonic()) < self._status_due:
            return
        self._status_due = now + STATUS_SECONDS
        self._tell_given_up()
        if self.is_heard("status"):
            self.publish("status", pmt.to_pmt(self.reading()))

    def _tell_given_up(self) -> None:
        if self.given_up > self._told_given_up:
            self._told_given_up = self.given_up
            self.warn(f"packets were given up, as their link was down for too long ({self.given_up} so far)")

    def system_handler(self, _message: Any) -> None:
        """The last message source has ended. A station goes on, since it still has packets to repeat and to hear."""

    def stop(self) -> bool:
        self._tell_given_up()
        if self.dropped:
            self.warn(f"PDUs dropped in all: {self.dropped}")
        if waiting := sum(map(len, self._inlets)):
            self.warn(f"PDUs still waiting as the flowgraph stops: {waiting}")
        return super().stop()
