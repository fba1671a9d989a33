"""NL-SCMA UDP Sink."""

import socket
import weakref
from contextlib import suppress
from typing import Any

from ..common import checks
from ..link.labels import MAX_FRAME_USERS
from .support.base import Block
from .support.messages import pdu_bytes


class udp_sink(Block):
    """Sends each PDU on `pdu0`, `pdu1`, ... as one datagram: user j's to `port` + j of `host`.

    Its sockets hear no other address, and with a host on loopback they are on loopback.
    """

    def __init__(self, host: str = "127.0.0.1", port: int = 53000, users: int = 6) -> None:
        users = checks.integer("users", users, 1, MAX_FRAME_USERS)
        port = checks.integer("port", port, 1, 2**16 - users)
        super().__init__("nlscma_udp_sink")
        self._outlets: list[socket.socket] = []
        for user in range(users):
            try:
                family, kind, _, _, address = socket.getaddrinfo(host, port + user, type=socket.SOCK_DGRAM)[0]
                self._outlets.append(outlet := socket.socket(family, kind))
                weakref.finalize(self, outlet.close)
                outlet.connect(address)
            except OSError as error:
                raise ValueError(f"cannot send to the host {host!r}: {error.strerror}") from None
        self.add_user_inputs(users, self._send)

    def _send(self, user: int, message: Any) -> None:
        if (data := pdu_bytes(message)) is None:
            raise ValueError("a message is not a PDU of bytes")
        for _ in range(2):  # if nobody heard the last datagram, the first try only says so
            with suppress(ConnectionError):
                self._outlets[user].send(data)
                return
