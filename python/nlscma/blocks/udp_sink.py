"""NL-SCMA UDP Sink."""

import socket
import weakref
from functools import partial
from typing import Any

from ..common import checks
from ..link.labels import MAX_FRAME_USERS
from .support.base import Block, Ports
from .support.messages import pdu_bytes, user_ports


class udp_sink(Block):
    """Sends each PDU on `pdu0`, `pdu1`, ... as one datagram: user j's to `port` + j of `host`.

    Its sockets hear no other address, and with a host on loopback they are on loopback.
    """

    def __init__(self, host: str = "127.0.0.1", port: int = 53000, users: int = 6) -> None:
        users = checks.integer("users", users, 1, MAX_FRAME_USERS)
        port = checks.integer("port", port, 1, 2**16 - users)
        super().__init__("nlscma_udp_sink", Ports(), Ports())
        for user, name in enumerate(user_ports(users)):
            try:
                family, kind, _, _, address = socket.getaddrinfo(host, port + user, type=socket.SOCK_DGRAM)[0]
                outlet = socket.socket(family, kind)
                weakref.finalize(self, outlet.close)
                outlet.connect(address)
            except OSError as error:
                raise ValueError(f"cannot send to the host {host!r}: {error.strerror}") from None
            self.add_input_port(name, partial(_send, outlet))


def _send(outlet: socket.socket, message: Any) -> None:
    data = pdu_bytes(message)
    if data is None:
        raise ValueError("a message is not a PDU of bytes")
    for _ in range(2):  # if nobody heard the last datagram, the first try only says so
        try:
            outlet.send(data)
            return
        except ConnectionError:
            continue
