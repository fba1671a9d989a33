"""What only an emulated cell can tell, since it holds both ends: whether packets are lost, and how a terminal joins."""

import math
import struct
from collections.abc import Callable
from typing import Any

from ...station import EmulatedCell

TRACE_SECONDS = 0.2
_MARK = b"nlscma test packet"
_HEAD = struct.Struct(f">{len(_MARK)}sQ")
_TEST_BYTES = 250


class Flow:
    """One terminal's packets in one direction. Test packets are numbered, so that the far end can check them."""

    def __init__(self, send: Callable[[bytes], bool]) -> None:
        self._send = send
        self._sent = self._expected = 0  # numbers of test packets
        self.bytes = self.packets = 0  # that arrived
        self.lost = 0  # test packets that did not come in their turn

    def fill(self) -> None:
        """Fill the sender's queue with test packets."""
        while self._send(_HEAD.pack(_MARK, self._sent).ljust(_TEST_BYTES, b"\0")):
            self._sent += 1

    def count(self, packet: bytes) -> bool:
        """Note a packet that has arrived. True if it is the user's, and no test packet."""
        self.bytes, self.packets = self.bytes + len(packet), self.packets + 1
        if len(packet) != _TEST_BYTES or not packet.startswith(_MARK):
            return True
        number = _HEAD.unpack_from(packet)[1]
        self.lost, self._expected = self.lost + abs(number - self._expected), number + 1
        return False


class Approach:
    """How far off a terminal's signal is at the base station, since it last began to range."""

    def __init__(self, cell: EmulatedCell, number: int) -> None:
        self._cell, self._number = cell, number
        self._state, self._slot = "off", -1
        self._start = 0.0
        self._trace: list[float] = []  # seconds from the start, samples off, seconds, and so on
        self._joined_after = math.nan
        self.joins = 0

    def follow(self) -> None:
        """After each step."""
        cell, before = self._cell, self._state
        own = cell.terminals[self._number].status()
        self._state = own.state if cell.is_on[self._number] else "off"
        if self._state != before and before in ("off", "searching", "joined"):
            self._start, self._trace, self._joined_after = cell.seconds, [], math.nan
        now = cell.seconds - self._start
        if self._state == "joining" != before:  # it has just been told how late its bursts came
            self._trace = [0.0, own.advance, now, own.advance]
        elif self._state == "joined" != before:
            self._joined_after, self.joins = now, self.joins + 1
        if self._state in ("joining", "joined") and now < TRACE_SECONDS:
            for heard in cell.base.slots:
                if heard.number > self._slot and self._number in heard.senders:
                    self._trace += now, abs(heard.channels.sightings[self._number].timing_error)
        self._slot = cell.base.slots[-1].number if cell.base.slots else -1

    def fields(self) -> dict[str, Any]:
        fields = {"state": self._state, "joins": self.joins, "approach": [*map(float, self._trace)]}
        return fields | ({"joined_after": self._joined_after} if self._state == "joined" else {})
