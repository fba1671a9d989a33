"""Telling from a radio's tags where it lost samples.

gr-uhd and gr-soapy tag a sample with `rx_rate` and `rx_freq` at the start, after an overflow, and after a change of
rate or frequency. A radio with a clock adds `rx_time`, which tells how many samples are missing.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import pmt

_KEYS = ("rx_rate", "rx_freq", "rx_time")
_ROUNDING = 1  # samples by which a rate converter may have moved a tag


class OverflowTags:
    """Takes a stream's tags in order."""

    def __init__(self) -> None:
        self._settings: dict[str, Any] = {}
        self._clock: tuple[int, float, float] | None = None  # a sample's number; its time's whole seconds and fraction

    def gaps(self, tags: Iterable[Any]) -> Iterator[tuple[int, int | None]]:
        """For each loss: the number of the first sample after it, and how many were lost, or None if none can say."""
        by_sample: dict[int, dict[str, Any]] = {}
        for tag in tags:
            if pmt.is_symbol(tag.key) and (key := pmt.symbol_to_string(tag.key)) in _KEYS:
                by_sample.setdefault(tag.offset, {})[key] = pmt.to_python(tag.value)
        for number, values in by_sample.items():
            if (lost := self._lost(number, values)) != 0:
                yield number, lost

    def _lost(self, number: int, values: dict[str, Any]) -> int | None:
        before, clock = self._settings, self._clock
        self._settings = before | {key: values[key] for key in ("rx_rate", "rx_freq") if key in values}
        match values.get("rx_time"):
            case (int() | float() as whole, float() as fraction):
                self._clock = number, whole, fraction
            case _:
                self._clock = None
        if number == 0:
            return 0
        if any(self._settings[key] != value for key, value in before.items()):
            return 0  # a retune. A frame that it harms shows that in its pilots.
        if clock and self._clock and isinstance(rate := self._settings.get("rx_rate"), float):
            seconds = (self._clock[1] - clock[1]) + (self._clock[2] - clock[2])
            lost = seconds * rate - (number - clock[0])
            return round(lost) if _ROUNDING < lost < 2**62 else 0  # a clock that was set back loses nothing
        return None if "rx_rate" in values else 0
