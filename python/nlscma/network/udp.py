"""A station's UDP ports on loopback, which need no root.

Each end of each link listens on one port, and delivers to the port 100 higher. That never depends on who sent last, so
a stray datagram diverts nothing.
"""

import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..common import checks
from ..mac.repeat import MAX_PACKET
from ..phy.uplink.slot import TERMINALS
from .bridge import Outgoing, Port

HOST, FIRST_PORT = "127.0.0.1", 7700
DELIVERY = 100  # above the port that listens
_TERMINALS_PORTS = 10  # above the base station's
_MAX_DATAGRAM = 2**16
_BUFFER_BYTES = 2**20  # asked of the kernel, for a burst between two steps
_SO_MEMINFO, _DROPS = 55, slice(32, 36)  # Linux's figures of a socket, and the count of drops among them


def listening_ports(first: int, terminal: int | None) -> dict[int, int]:
    """A terminal's port, or with None the base station's, by the number of the link's terminal."""
    first = checks.integer("`udp=`", first, 1024, 2**16 - DELIVERY - _TERMINALS_PORTS - TERMINALS)
    if terminal is None:
        return {number: first + number for number in range(TERMINALS)}
    return {terminal: first + _TERMINALS_PORTS + terminal}


class UdpPort(Port):
    """One datagram is one packet."""

    queue_packets = 256  # a program cannot tell that it sends too fast, so a burst gets some room

    def __init__(self, sockets: dict[int, socket.socket]) -> None:
        super().__init__()
        self._sockets = sockets
        self._overflows = dict.fromkeys(sockets, 0)

    @classmethod
    @contextmanager
    def open(cls, ports: dict[int, int]) -> Iterator["UdpPort"]:
        with ExitStack() as stack:
            sockets = {number: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for number in ports}
            for number, one in sockets.items():
                one.setblocking(False)
                one.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
                try:
                    one.bind((HOST, ports[number]))
                except OSError as error:
                    raise OSError(
                        f"UDP port {ports[number]}: {error.strerror}; choose others, as with `udp=8700`"
                    ) from None
            yield cls(sockets)

    def read(self) -> Iterator[Outgoing]:
        for number, one in self._sockets.items():
            for _ in range(self.queue_packets):  # a flood must not hold up the station
                try:
                    packet, sender = one.recvfrom(_MAX_DATAGRAM)
                except (BlockingIOError, ConnectionResetError):  # the second is Windows' word that nobody listened
                    break
                self._count_overflows(number)
                if 1 <= len(packet) <= MAX_PACKET:
                    yield number, sender, packet
                else:
                    self.dropped[f"not of 1 to {MAX_PACKET} bytes"] += 1

    def write(self, number: int, packet: bytes) -> None:
        one = self._sockets[number]
        try:
            one.sendto(packet, (HOST, one.getsockname()[1] + DELIVERY))
        except OSError:
            self.dropped["refused by this computer"] += 1

    def _count_overflows(self, number: int) -> None:
        if sys.platform == "linux":
            figures = self._sockets[number].getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.stop)
            if new := int.from_bytes(figures[_DROPS], sys.byteorder) - self._overflows[number]:
                self._overflows[number] += new
                self.dropped["queue full"] += new
