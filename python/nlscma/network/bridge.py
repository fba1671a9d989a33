"""Moving packets between a station and the programs on its computer."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import partial

from ..mac.session import GIVE_UP_SECONDS
from ..station import BaseStation, Terminal
from ..station.records import Recorder
from .queue import FairQueue

_AHEAD = 16_000  # samples besides a step: a full frame, and a margin
Outgoing = tuple[int, Hashable, bytes]  # a packet, after its terminal's number and its flow


class Port:
    """A station's door to other programs. This one is shut: nothing comes in, and what arrives is discarded."""

    queue_packets = 0  # that may wait for each terminal

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()  # packets, by reason

    def read(self) -> Iterator[Outgoing]:
        """Some of what programs have sent, without waiting."""
        return iter(())

    def write(self, number: int, packet: bytes) -> None:
        """Hand on a packet that came over that terminal's link."""


class Bridge:
    """Joins a station to a port. What the station cannot take yet waits in a short queue for each terminal.

    A packet that has waited five seconds, as for a terminal that is absent, is dropped as "waited too long".
    """

    def __init__(self, station: BaseStation | Terminal, port: Port | None = None) -> None:
        self.station, self._port = station, port or Port()
        self.dropped = self._port.dropped
        self.sent: Counter[int] = Counter()  # bytes that the station took, by terminal
        self.received: Counter[int] = Counter()  # and that it gave
        self._samples = station.samples  # at the last exchange
        self._queues: dict[int, FairQueue] = defaultdict(lambda: FairQueue(self._port.queue_packets))

    def exchange(self) -> None:
        """Call this between two of the station's steps. It never waits."""
        station, now = self.station, self.station.samples / self.station.rate
        step, self._samples = station.samples - self._samples, station.samples
        for number, packet in self._arrived():
            self.received[number] += len(packet)
            self._port.write(number, packet)
        for number, flow, packet in self._port.read():
            if not self._queues[number].put(flow, packet, now):
                self.dropped["queue full"] += 1
        for number, queue in self._queues.items():
            if stale := queue.expire(now - GIVE_UP_SECONDS):
                self.dropped["waited too long"] += stale
            self.sent[number] += queue.serve(partial(self._send, number, _AHEAD + step))

    def _send(self, number: int, ahead: int, packet: bytes) -> bool:
        """No packet can pass another within the station, so it gets only what it needs for so many samples."""
        if isinstance(station := self.station, BaseStation):
            return station.runs_dry(number, ahead) and station.send(number, packet)
        return station.runs_dry(ahead) and station.send(packet)

    def _arrived(self) -> list[tuple[int, bytes]]:
        if isinstance(self.station, BaseStation):
            return self.station.receive()
        return [(self.station.number, packet) for packet in self.station.receive()]


def recorder(bridges: Sequence[Bridge]) -> Recorder:
    """Of their stations. A flow is counted where it arrives, or if that is elsewhere, where it is sent."""
    ends = {bridge.station.number if isinstance(bridge.station, Terminal) else None: bridge for bridge in bridges}

    def carried(way: str, number: int) -> Counter[str]:
        sender, receiver = (None, number) if way == "down" else (number, None)
        counts = ends[receiver].received if receiver in ends else ends[sender].sent
        return Counter(bits=8 * counts[number])

    return Recorder([bridge.station for bridge in bridges], carried)
