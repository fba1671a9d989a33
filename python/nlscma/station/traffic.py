"""Traffic through an emulated cell, and a record of each terminal as it goes."""

import math
import struct
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from ..common import checks
from ..mac.repeat import MAX_PACKET
from ..results.timeline import VERSION
from .cell import EmulatedCell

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
        self._start = self._last = cell.seconds, self._totals()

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

    def records(self, since_start: bool = False) -> list[dict[str, Any]]:
        """One for each terminal: its state now, and its traffic since the last call."""
        cell, (then, before) = self._cell, self._start if since_start else self._last
        self._last = now, totals = cell.seconds, self._totals()
        records = []
        for number, terminal in enumerate(cell.terminals):
            own, seen = terminal.status(), cell.base.status(number)
            record = {"time_s": now, "terminal": number, "state": own.state, "advance": own.advance}
            record |= {"shift_hz": own.shift_hz, "power_db": own.power_db, "layers": seen.layers}
            for way, snr_db, rung in (("down", own.snr_db, seen.downlink_rung), ("up", seen.snr_db, seen.uplink_rung)):
                new = totals[way][number] - before[way][number]
                record[f"{way}_snr_db"] = None if math.isnan(snr_db) else snr_db
                record[f"{way}_rung"] = rung
                record[f"{way}_kbps"] = new["bits"] / (now - then) / 1e3 if now > then else None
                record[f"{way}_repeats"] = new["repeats"] / new["blocks"] if new["blocks"] else None
                record[f"{way}_delay_ms"] = 1e3 * new["delay"] / new["packets"] if new["packets"] else None
            records.append(record | {"given_up": own.given_up + seen.given_up, "format_version": VERSION})
        return records

    def _totals(self) -> dict[str, list[Counter[str]]]:
        def with_blocks(flow: _Flow, sender: Any) -> Counter[str]:
            return flow.totals + Counter(blocks=sender.blocks, repeats=sender.repeats)

        cell = self._cell
        return {
            "down": [with_blocks(flow, cell.base.status(number)) for number, flow in enumerate(self._down)],
            "up": [with_blocks(flow, one.status()) for flow, one in zip(self._up, cell.terminals, strict=True)],
        }
