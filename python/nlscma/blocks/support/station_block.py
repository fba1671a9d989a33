"""A station between a radio's source and its sink.

It writes one sample for each that it reads, behind some zeros. Those fill the sink's queue, and so set the delay from
one antenna to the other. The delay must stay constant, or the terminals have to range again.
"""

import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...common import checks
from ...network import Bridge, Subnet
from ...network.ip import IpRouter
from ...radios.overflow_tags import OverflowTags
from ...station import BaseStation, Terminal
from .base import Ports
from .cell_block import CellBlock
from .messages import pdu_bytes, user_ports

LATENCY = 0.01  # seconds
_MAX_LATENCY = 0.2  # of each of two stations, which leaves most of the longest loop to the radios
_BUFFER_SAMPLES = 2**15  # besides the zeros. Few, since whatever a stall leaves in it stays as delay


class _Outlets(IpRouter):
    """The block's ports, as a bridge sees them. The ports `ip` stand for a TUN device."""

    def __init__(self, block: "StationBlock", subnet: Subnet, terminal: int | None) -> None:
        super().__init__(subnet, terminal)
        self._block = weakref.proxy(block)  # a cycle would keep the block until the next collection
        self.from_computer: deque[bytes] = deque()

    def take(self) -> Iterator[bytes]:
        while self.from_computer:
            yield self.from_computer.popleft()

    def give(self, packet: bytes) -> None:
        self._block.deliver("ip", packet)

    def write(self, number: int, packet: bytes) -> None:
        self._block.deliver(self._block.port_of[number], packet, terminal=number)
        if self._block.is_heard("ip"):
            super().write(number, packet)


class StationBlock(CellBlock):
    """`numbers` are the terminals that the station has a link with. Subclasses define `_send` and `_seen`."""

    def __init__(
        self,
        name: str,
        station: BaseStation | Terminal,
        numbers: Sequence[int],
        latency: float,
        max_delay: float | None,
        subnet: str,
    ) -> None:
        self._station, self._numbers = station, numbers
        self._priming = round(checks.number("`latency=`, in seconds,", latency, 0, _MAX_LATENCY) * station.rate)
        self._outlets = _Outlets(self, Subnet(subnet), station.number if isinstance(station, Terminal) else None)
        self._bridge = Bridge(station, self._outlets)
        super().__init__(name, Ports(np.complex64, station.antennas, station.antennas), Ports(np.complex64, 1, 1))
        self.set_min_output_buffer(0, _BUFFER_SAMPLES + self._priming)
        self.port_of = dict(zip(numbers, user_ports(len(numbers)), strict=True))
        self._inlet = self.add_pdu_ports([*self.port_of.values()], max_delay)
        self.add_input_port("ip", self._take_ip)
        self.add_output_ports("ip")
        self.overflows = 0

    @property
    def given_up(self) -> int:
        """Packets that the station took, and that may not have arrived."""
        return self._station.given_up

    @property
    def dropped(self) -> int:
        """The PDUs that were late, too long or malformed, and the IP packets that could not pass."""
        return super().dropped + sum(self._bridge.dropped.values())

    def reading(self) -> dict[str, Any]:
        """What a `status` message holds."""
        with self.lock:
            fields = {"seconds": self._station.samples / self._station.rate, "dropped": self.dropped}
            return fields | {"overflows": self.overflows} | self._seen()

    def _seen(self) -> dict[str, Any]:
        raise NotImplementedError

    def _send(self, number: int, packet: bytes) -> bool:
        raise NotImplementedError

    def _offer(self, place: int, packet: bytes) -> bool:
        is_taken = self._send(self._numbers[place], packet)
        self._bridge.sent[self._numbers[place]] += len(packet) * is_taken
        return is_taken

    def _take_ip(self, message: Any) -> None:
        self._outlets.from_computer.append(pdu_bytes(message) or b"")
        self._exchange()

    def _exchange(self) -> None:
        self._inlet.hand_over(self._offer)
        self._bridge.exchange()
        for reason in self._bridge.dropped:
            advice = "; a TUNTAP block must be set to TUN, and IPv6 is not carried" * (reason == "not IPv4")
            self.warn_once(f"IP packets are being dropped and counted: {reason}{advice}")

    def after_gap(self) -> None:
        self._tags, self._zeros = OverflowTags(), self._priming
        self._station.slipped()

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if self._zeros:  # not before the first samples have come, or the sink would play them meanwhile
            count = min(self._zeros, len(outputs[0]))
            outputs[0][:count] = 0
            self._zeros -= count
            return count
        count, first = min(map(len, (*inputs, *outputs))), 0
        heard = np.array([one[:count] for one in inputs])
        self._exchange()
        for sample, lost in self._tags.gaps(tag for _, tag in self.tags_in(0, count)):
            end = sample - self.nitems_read(0)
            outputs[0][first:end], first = self._station.step(heard[:, first:end]), end
            self._overflow(lost)
        outputs[0][first:count] = self._station.step(heard[:, first:])
        self._exchange()
        self.report()
        self.consume_each(count)
        return count

    def _overflow(self, lost: int | None) -> None:
        """The sink has played on while samples were lost, so its queue is filled up again."""
        self._station.slipped()
        self._zeros = min(self._zeros + (lost or 0), self._priming)
        self.overflows += 1
        if self.overflows.bit_count() == 1:  # ever more seldom
            self.warn(f"the radio lost samples, so ranging begins again ({self.overflows} so far)")
