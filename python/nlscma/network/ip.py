"""IPv4 across the cell: the stations' addresses, and which packets may pass.

Anybody can send on the air, so the cell carries packets only among its own addresses, and a terminal only from its
own. The base station itself passes one terminal's packets to another, and the computer need not forward.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from ..mac.repeat import MAX_PACKET
from ..phy.uplink.slot import TERMINALS
from . import linux
from .bridge import Outgoing, Port

SUBNET = "10.77.0.0/24"
_OTHERS = "10.78.0.0/24", "172.30.77.0/24", "192.168.77.0/24"  # to suggest
_PRIVATE = [IPv4Network(text) for text in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16")]  # RFC 1918
_BASE_HOST, _FIRST_TERMINAL_HOST = 1, 10
_HEADER = struct.Struct(">BxH2xHxB2x4s4s")  # version and length; total length; fragment; protocol; source; destination
_FRAGMENT = 0x3FFF  # the flag "more fragments", and the offset
_TCP, _UDP = 6, 17
_READ_BYTES = 2**16


class Subnet:
    """The cell's addresses: the base station's ends in 1, and terminal j's in 10 + j."""

    def __init__(self, text: str = SUBNET) -> None:
        try:
            self.network = IPv4Network(text.strip() if "/" in text else f"{text.strip()}/24")
            is_usable = self.network.prefixlen == 24 and any(map(self.network.subnet_of, _PRIVATE))
        except ValueError:
            is_usable = False
        if not is_usable:
            raise ValueError(f"`subnet=` is a private /24, such as 10.78.0.0/24 or 192.168.77.0/24, not {text!r}")

    def address(self, terminal: int | None) -> IPv4Address:
        """A terminal's, or with None the base station's."""
        return self.network[_BASE_HOST if terminal is None else _FIRST_TERMINAL_HOST + terminal]

    def check_free(self) -> None:
        in_use = linux.networks_in_use()
        for used, device in in_use:
            if used.overlaps(self.network):
                free = [text for text in _OTHERS if not any(IPv4Network(text).overlaps(one) for one, _ in in_use)]
                raise OSError(
                    f"the subnet {self.network} is in use: this computer has {used} on {device}. Stop what uses it, or "
                    f"give all of the cell's stations another, with `subnet={free[0] if free else ''}`"
                )


class _Header(NamedTuple):
    source: bytes
    destination: bytes
    flow: bytes  # the same for all packets of a connection


def _header(packet: bytes) -> _Header | None:
    """None if this is no whole IPv4 packet. The kernel checks the rest."""
    if len(packet) < _HEADER.size:
        return None
    first, total, fragment, protocol, source, destination = _HEADER.unpack_from(packet)
    version, length = first >> 4, 4 * (first & 15)
    if version != 4 or not _HEADER.size <= length <= total == len(packet):
        return None
    ports = packet[length : length + 4] if protocol in (_TCP, _UDP) and not fragment & _FRAGMENT else b""
    return _Header(source, destination, source + destination + bytes([protocol]) + ports)


class IpRouter(Port):
    """The rules of a terminal, or with None of the base station."""

    queue_packets = 64

    def __init__(self, subnet: Subnet, terminal: int | None) -> None:
        super().__init__()
        self._terminal = terminal
        self._own = subnet.address(terminal).packed
        # For each other station's address, the terminal whose link leads there.
        others = [one for one in (None, *range(TERMINALS)) if one != terminal]
        self._links = {subnet.address(one).packed: one if terminal is None else terminal for one in others}
        self._relayed: list[Outgoing] = []

    def take(self) -> Iterator[bytes]:
        """Some of the packets that this computer has sent."""
        raise NotImplementedError

    def give(self, packet: bytes) -> None:
        """Hand this computer a packet."""
        raise NotImplementedError

    def read(self) -> Iterator[Outgoing]:
        relayed, self._relayed = self._relayed, []
        yield from relayed
        for packet in self.take():
            if not (header := _header(packet)):
                self.dropped["not IPv4"] += 1
            elif len(packet) > MAX_PACKET:
                self.dropped[f"over {MAX_PACKET} bytes"] += 1
            elif header.source != self._own:
                self.dropped["wrong source"] += 1
            elif (number := self._links.get(header.destination)) is None:
                self.dropped["for no station"] += 1
            else:
                yield number, header.flow, packet

    def write(self, number: int, packet: bytes) -> None:
        if not (header := _header(packet)):
            self.dropped["not IPv4"] += 1
        elif self._links.get(header.source) != number:
            self.dropped["wrong source"] += 1
        elif header.destination == self._own:
            self.give(packet)
        elif self._terminal is None and (onward := self._links.get(header.destination)) not in (None, number):
            self._relayed.append((onward, header.flow, packet))
        else:
            self.dropped["for no station"] += 1


class IpPort(IpRouter):
    """A station's TUN device. `device` is its descriptor, which does not block."""

    def __init__(self, device: int, subnet: Subnet, terminal: int | None) -> None:
        super().__init__(subnet, terminal)
        self._device = device

    @classmethod
    @contextmanager
    def open(cls, subnet: Subnet, terminal: int | None, namespace: str | None = None) -> Iterator["IpPort"]:
        """Make the device, on this computer's own network or in a namespace."""
        if namespace is None:
            subnet.check_free()
        with linux.tun_device(f"{subnet.address(terminal)}/{subnet.network.prefixlen}", namespace) as device:
            yield cls(device, subnet, terminal)

    def take(self) -> Iterator[bytes]:
        try:
            for _ in range(linux.DEVICE_QUEUE):  # a flood must not hold up the station
                yield os.read(self._device, _READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            raise OSError(f"another program has removed the network device of {IPv4Address(self._own)}") from None

    def give(self, packet: bytes) -> None:
        try:
            os.write(self._device, packet)
        except OSError:  # the device is down
            self.dropped["refused by this computer"] += 1
