"""A queue in which a ping does not wait behind a download.

Each flow, such as one TCP connection, has a line of its own, and the flow that has sent the fewest bytes goes next. A
new one starts level with the last that was served (start-time fair queueing: Goyal, Vin and Cheng, 1996). When the
queue is full the longest line loses a packet, which tells its TCP to slow down.
"""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field


@dataclass
class _Line:
    start: int  # the flow's count of bytes, at its first packet
    packets: deque[tuple[float, bytes]] = field(default_factory=deque)  # each after the time at which it came


class FairQueue:
    def __init__(self, most_packets: int) -> None:
        self._room = most_packets
        self._lines: dict[Hashable, _Line] = {}  # none is empty
        self._served = 0  # the start of the last packet that left

    def put(self, flow: Hashable, packet: bytes, now: float) -> bool:
        """False if that cost a packet: this one, or the last of a longer line."""
        self._lines.setdefault(flow, _Line(self._served)).packets.append((now, packet))
        if self._room:
            self._room -= 1
            return True
        longest = max(self._lines, key=lambda flow: len(self._lines[flow].packets))
        self._lines[longest].packets.pop()
        self._forget_if_empty(longest)
        return False

    def serve(self, send: Callable[[bytes], bool]) -> int:
        """Give packets to `send` until it refuses one. Returns the bytes that it took."""
        taken = 0
        while self._lines:
            flow, line = min(self._lines.items(), key=lambda item: item[1].start)
            _, packet = line.packets[0]
            if not send(packet):
                break
            self._served = line.start
            line.start += len(packet)
            taken += len(packet)
            self._remove_first(flow)
        return taken

    def expire(self, came_before: float) -> int:
        """Drop the old packets, and return their number."""
        room_before = self._room
        for flow, line in list(self._lines.items()):
            while line.packets and line.packets[0][0] < came_before:
                self._remove_first(flow)
        return self._room - room_before

    def _remove_first(self, flow: Hashable) -> None:
        self._lines[flow].packets.popleft()
        self._room += 1
        self._forget_if_empty(flow)

    def _forget_if_empty(self, flow: Hashable) -> None:
        if not self._lines[flow].packets:
            del self._lines[flow]
