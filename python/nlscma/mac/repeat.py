"""Selective repeat: a stream of packets that arrives once and in order, over blocks that may be lost.

The packets, each after its length, form one stream of bytes. A block carries any segments of that stream, so what was
lost on a high rung can be cut again for a low one. Blocks are numbered apart from the bytes, and a repeat gets a new
number. An acknowledgement therefore names blocks, and never leaves it in doubt which try arrived.
"""

import heapq
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

MAX_PACKET = 2000  # bytes
SERIALS = 2**16  # blocks are counted modulo this,
OFFSETS = 2**24  # and bytes modulo this
WINDOW = 2**22  # bytes from the first that is not acknowledged to the last that may be sent
HISTORY = 32  # blocks in an acknowledgement's bitmap
SEGMENT_HEAD = 5  # bytes that a segment takes in a block, besides its data
_LENGTH_BYTES = 2
# A receiver whose user takes nothing refuses blocks at so many bytes, and the sender's queue then fills.
_MAX_UNREAD = 2**25
_PACKET_COST = 64  # bytes of memory for each packet, besides its data


class Segment(NamedTuple):
    offset: int  # of its first byte in the stream
    data: bytes


class Ack(NamedTuple):
    newest: int  # the serial of the newest block that arrived
    earlier: int  # bit i is set if block `newest` - 1 - i arrived


class _InFlight(NamedTuple):
    time: int
    spans: list[tuple[int, int]]  # the start and the end of each segment


def unwrap(number: int, near: int, modulus: int) -> int:
    """The count nearest to `near` that equals `number` modulo `modulus`."""
    return near + (number - near + modulus // 2) % modulus - modulus // 2


class Sender:
    """One flow's sending end."""

    def __init__(self) -> None:
        self.blocks = self.repeats = 0  # blocks sent, and those of them that were taken for lost
        self.given_up = 0  # packets
        self._queue: deque[bytes] = deque()  # packets that are not in the stream yet, each after its length
        self._queued = 0  # their bytes
        self._ends: deque[int] = deque()  # where each packet in the stream ends, until all of it is acknowledged
        self.restart()

    def restart(self) -> None:
        """Begin a new stream. Nobody knows whether the packets under way arrived, so they are given up."""
        self.given_up += len(self._ends)
        self._ends.clear()
        self._stream = bytearray()  # from the offset `_first` on
        self._first = self._unsent = self._serial = 0
        self._in_flight: dict[int, _InFlight] = {}  # by serial, oldest first
        self._lost: list[tuple[int, int]] = []  # a heap of spans

    def give_up(self) -> None:
        """Give up the packets that wait, too."""
        self.given_up += len(self._queue)
        self._queue.clear()
        self._queued = 0
        self.restart()

    @property
    def is_empty(self) -> bool:
        """Whether every packet has been acknowledged or given up."""
        return not (self._queue or self._ends)

    @property
    def waiting(self) -> int:
        """Bytes that have never been sent."""
        return self._queued + self._first + len(self._stream) - self._unsent

    @property
    def backlog(self) -> int:
        """Bytes that could be sent now."""
        return sum(end - start for start, end in self._lost) + min(self.waiting, self._first + WINDOW - self._unsent)

    def add(self, packet: bytes) -> None:
        self._queue.append(len(packet).to_bytes(_LENGTH_BYTES, "big") + packet)
        self._queued += len(self._queue[-1])

    def cut(self, room: int, now: int) -> tuple[int, list[Segment]]:
        """The next block's serial, and segments that take at most `room` bytes. What was lost goes first."""
        spans = []
        while room > SEGMENT_HEAD and (span := self._next_span(room - SEGMENT_HEAD)):
            spans.append(span)
            room -= SEGMENT_HEAD + span[1] - span[0]
        serial = self._serial
        if spans:
            self._in_flight[serial] = _InFlight(now, spans)
            self._serial, self.blocks = serial + 1, self.blocks + 1
        first = self._first
        return serial % SERIALS, [Segment(a % OFFSETS, bytes(self._stream[a - first : b - first])) for a, b in spans]

    def _next_span(self, most: int) -> tuple[int, int] | None:
        if self._lost:
            start, end = heapq.heappop(self._lost)
            while self._lost and self._lost[0][0] == end:
                end = heapq.heappop(self._lost)[1]
            if end > start + most:
                heapq.heappush(self._lost, (start + most, end))
            return start, min(end, start + most)
        start, end = self._unsent, min(self._unsent + most, self._first + WINDOW)
        while self._queue and self._first + len(self._stream) < end:
            self._queued -= len(self._queue[0])
            self._stream += self._queue.popleft()
            self._ends.append(self._first + len(self._stream))
        self._unsent = min(end, self._first + len(self._stream))
        return (start, self._unsent) if start < self._unsent else None

    def acknowledge(self, ack: Ack) -> None:
        """The air keeps blocks in order, so one that is older than the newest and did not arrive is lost."""
        newest = unwrap(ack.newest, self._serial, SERIALS)
        if newest >= self._serial:  # never sent
            return
        arrived = ack.earlier << 1 | 1
        while self._in_flight and (serial := next(iter(self._in_flight))) <= newest:
            if arrived >> newest - serial & 1:
                del self._in_flight[serial]
            else:
                self._repeat(serial)
        self._forget_acknowledged()

    def expire(self, sent_before: int) -> None:
        """Take old blocks for lost. No later block reveals the loss of the last one, or of its acknowledgement."""
        while self._in_flight and self._in_flight[serial := next(iter(self._in_flight))].time < sent_before:
            self._repeat(serial)

    def _repeat(self, serial: int) -> None:
        self.repeats += 1
        for span in self._in_flight.pop(serial).spans:
            heapq.heappush(self._lost, span)

    def _forget_acknowledged(self) -> None:
        starts = [block.spans[0][0] for block in self._in_flight.values()] + [start for start, _ in self._lost[:1]]
        first = min(starts, default=self._unsent)
        del self._stream[: first - self._first]
        self._first = first
        while self._ends and self._ends[0] <= first:
            self._ends.popleft()


class Receiver:
    """One flow's receiving end."""

    def __init__(self) -> None:
        self._packets: list[bytes] = []
        self._unread = 0  # their bytes
        self.restart()

    def restart(self) -> None:
        """Begin a new stream. Whole packets can still be taken."""
        self._next = 0  # the offset of the first byte that is missing
        self._stream = bytearray()  # before that: the start of a packet
        self._early: dict[int, bytes] = {}  # after it: segments, by offset
        self._offsets: list[int] = []  # a heap of those
        self._newest, self._arrived = -1, 0  # bit i is set if block `_newest` - i arrived
        self.owes_ack = False

    def accept(self, serial: int, segments: Sequence[Segment]) -> None:
        """Take a block. ValueError if the stream holds something that no sender writes."""
        self.owes_ack = True  # even for a block that is refused, so that the sender knows that the link is there
        if self._unread > _MAX_UNREAD:
            return
        for offset, data in segments:
            start = unwrap(offset, self._next, OFFSETS)
            if start + len(data) > self._next + WINDOW:
                raise ValueError("a segment lies beyond the window")
            if start not in self._early:
                heapq.heappush(self._offsets, start)
            self._early[start] = max(data, self._early.get(start, b""), key=len)
        self._note(unwrap(serial, self._newest, SERIALS))
        while self._offsets and self._offsets[0] <= self._next:
            start = heapq.heappop(self._offsets)
            new = self._early.pop(start)[self._next - start :]
            self._stream += new
            self._next += len(new)
        self._split_packets()

    def _note(self, serial: int) -> None:
        if serial > self._newest:
            self._newest, self._arrived = serial, self._arrived << serial - self._newest
        self._arrived = (self._arrived | 1 << self._newest - serial) % 2 ** (HISTORY + 1)

    def _split_packets(self) -> None:
        stream = self._stream
        while len(stream) >= _LENGTH_BYTES:
            length = int.from_bytes(stream[:_LENGTH_BYTES], "big")
            if not 1 <= length <= MAX_PACKET:
                stream.clear()
                raise ValueError(f"a packet has {length} bytes")
            if len(stream) < (end := _LENGTH_BYTES + length):
                return
            self._packets.append(bytes(stream[_LENGTH_BYTES:end]))
            self._unread += length + _PACKET_COST
            del stream[:end]

    def ack(self) -> Ack | None:
        """What to tell the sender, if a block has come since the last time."""
        owed, self.owes_ack = self.owes_ack and self._newest >= 0, False
        return Ack(self._newest % SERIALS, self._arrived >> 1) if owed else None

    def take(self) -> list[bytes]:
        """The packets that have become whole since the last call."""
        packets, self._packets, self._unread = self._packets, [], 0
        return packets
