"""Traffic through an emulated cell, and a record of each terminal as it goes."""

import math
import struct
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from ..common import checks
from ..mac.repeat import MAX_PACKET
from .cell import EmulatedCell
from .records import Recorder

_SENT_AT = struct.Struct(">d")  # each packet begins with that time


class _Flow:
    """One terminal's packets in one direction. `load` is in bits a second; infinite keeps the queue full."""

    def __init__(self, send: Callable[[bytes], bool], packet_bytes: int, load: float) -> None:
        self._send, self._bytes, self._load = send, packet_bytes, load
        self._due = 0.0  # when the next packet is
        self.totals: Any = Counter()  # of the packets that arrived

    def offer(self, now: float) -> None:
        while self._load and self._due <= now:
            if not self._send(_SENT_AT.pack(now).ljust(self._bytes, b"\0")):
                self._due = now  # a source that is held back does not catch up
                return
            self._due += 8 * self._bytes / self._load

    def count(self, packet: bytes, now: float) -> None:
        self.totals["packets"] += 1
        self.totals["bits"] += 8 * len(packet)
        self.totals["delay"] += now - _SENT_AT.unpack_from(packet)[0]


class Traffic:
    """Packets of `packet_bytes` between the base station and every terminal, at so many bits a second for each."""

    def __init__(
        self, cell: EmulatedCell, packet_bytes: int = 1000, down: float = math.inf, up: float = math.inf
    ) -> None:
        size = checks.integer("`packet_bytes=`", packet_bytes, _SENT_AT.size, MAX_PACKET)
        self._cell = cell
        self._down = [_Flow(partial(cell.base.send, terminal.number), size, down) for terminal in cell.terminals]
        self._up = [_Flow(terminal.send, size, up) for terminal in cell.terminals]
        self.records = self.recorder().records

    def recorder(self) -> Recorder:
        """A new one, which counts from now."""
        flows = {"down": self._down, "up": self._up}
        return Recorder([self._cell.base, *self._cell.terminals], lambda way, number: flows[way][number].totals)

    def step(self) -> None:
        cell = self._cell
        for flow in (*self._down, *self._up):
            flow.offer(cell.seconds)
        cell.step()
        for number, packet in cell.base.receive():
            self._up[number].count(packet, cell.seconds)
        for flow, terminal in zip(self._down, cell.terminals, strict=True):
            for packet in terminal.receive():
                flow.count(packet, cell.seconds)
