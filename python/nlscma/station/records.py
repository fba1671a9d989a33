"""A record of each terminal, as far as the stations at hand know it. `docs/formats.md` has the columns."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from ..phy.uplink.slot import TERMINALS
from ..results.timeline import VERSION
from .base import BaseStation
from .terminal import Terminal

_WAYS = ("down", "up")


class Recorder:
    """For a whole cell, a base station alone, or a terminal alone.

    `carried(way, number)` gives a flow's totals so far: its "bits", and if known its "packets" and their "delay".
    """

    def __init__(self, stations: Sequence[BaseStation | Terminal], carried: Callable[[str, int], Counter[str]]) -> None:
        self._first, self._carried = stations[0], carried
        self._base = next((one for one in stations if isinstance(one, BaseStation)), None)
        self._terminals = {one.number: one for one in stations if isinstance(one, Terminal)}
        self._numbers = list(self._terminals or range(TERMINALS))
        self._start = self._last = self._totals()

    def records(self, since_start: bool = False) -> list[dict[str, Any]]:
        """One for each terminal: its state now, and its traffic since the last call."""
        then, before = self._start if since_start else self._last
        self._last = now, totals = self._totals()
        records = []
        for number in self._numbers:
            record = {"time_s": now, "terminal": number, **self._state(number)}
            for way in _WAYS:
                new = totals[way, number] - before[way, number]
                record[f"{way}_kbps"] = new["bits"] / (now - then) / 1e3 if now > then else None
                record[f"{way}_repeats"] = new["repeats"] / new["blocks"] if new["blocks"] else None
                record[f"{way}_delay_ms"] = 1e3 * new["delay"] / new["packets"] if new["packets"] else None
            given_up = sum(sender.given_up for sender in self._senders(number).values())
            records.append(record | {"given_up": given_up, "format_version": VERSION})
        return records

    def _senders(self, number: int) -> dict[str, Any]:
        """The status of each way's sender, if that is at hand."""
        down = {"down": self._base.status(number)} if self._base else {}
        return down | ({"up": self._terminals[number].status()} if self._terminals else {})

    def _state(self, number: int) -> dict[str, Any]:
        senders = self._senders(number)
        state: dict[str, Any] = {}
        if own := senders.get("up"):
            state |= {"state": own.state, "advance": own.advance, "shift_hz": own.shift_hz, "power_db": own.power_db}
            state |= {"down_snr_db": _known(own.snr_db)}
        if seen := senders.get("down"):
            state.setdefault("state", "joined" if seen.joined else "absent")
            state |= {"down_rung": seen.downlink_rung, "up_snr_db": _known(seen.snr_db), "up_rung": seen.uplink_rung}
            state |= {"layers": seen.layers}
        return state

    def _totals(self) -> tuple[float, dict[tuple[str, int], Counter[str]]]:
        totals = {(way, number): self._carried(way, number).copy() for way in _WAYS for number in self._numbers}
        for number in self._numbers:
            for way, sender in self._senders(number).items():
                totals[way, number].update(blocks=sender.blocks, repeats=sender.repeats)
        return self._first.samples / self._first.rate, totals


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
