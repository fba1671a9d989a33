"""What the two rate converters share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ...phy.rates import Downconverter, Upconverter
from .base import Ports
from .gathering import Gathering
from .stream_tag import STREAM_KEY, Stream

_MOST_ITEMS = 2**17  # a call, so that the blocks after this one need not wait long
_RATE_KEY = pmt.intern("rx_rate")


class Converting(Gathering):
    """Samples in and out, with each tag at its sample's time.

    A burst, which a tag `length_key` gives, grows by the filter's lag, so that its end does not wait for the next.
    Tags that count samples are scaled.
    """

    def __init__(self, name: str, converter: Upconverter | Downconverter, length_key: str = "") -> None:
        self._converter, self._length_key = converter, pmt.intern(length_key)
        self._padding = np.zeros(converter.lag if length_key else 0, np.complex64)
        super().__init__(name, 1, 1, Ports(np.complex64, 1, 1))
        self.set_output_multiple(math.ceil((len(self._padding) + 2) * converter.ratio))
        self.set_relative_rate(float(converter.ratio))

    def begin(self) -> None:
        self._converter.reset()
        self._taken = 0  # GNU Radio's own count starts again after `unlock`
        self._burst_left = 0  # input samples; 0 outside a burst

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        room = int(min(len(outputs[0]), _MOST_ITEMS) / self._converter.ratio) - len(self._padding)
        samples = inputs[0][:room]
        tags = self.tags_in(0, len(samples))
        bursts = {place: length for place, tag in tags if (length := self._burst_length(tag))}
        pieces: list[np.ndarray] = []
        used = padded = 0  # samples of the input; and those with their padding
        while used < len(samples) and padded < room:
            end = self._next_piece(used, min(len(samples), used + room - padded), bursts)
            for place, tag in tags:
                if used <= place < end:
                    self._rescale_tag(tag, padded + place - used)
            pieces.append(samples[used:end])
            padded += end - used
            if self._burst_left == end - used:
                pieces.append(self._padding)
                padded += len(self._padding)
            self._burst_left, used = max(0, self._burst_left - (end - used)), end
        converted = self._converter.convert(np.concatenate(pieces) if len(pieces) > 1 else samples[:used])
        outputs[0][: len(converted)] = converted
        self._taken += padded
        self.consume_each(used)
        return len(converted)

    def _burst_length(self, tag: Any) -> int:
        """0 unless the tag begins a burst."""
        return max(pmt.to_long(tag.value), 0) if pmt.eq(tag.key, self._length_key) and pmt.is_integer(tag.value) else 0

    def _next_piece(self, start: int, limit: int, bursts: dict[int, int]) -> int:
        """The end of the piece from `start`: where its burst ends or the next begins, or else `limit`."""
        self._burst_left = bursts.pop(start, self._burst_left)
        burst_end = start + self._burst_left if self._burst_left else limit
        next_burst = next(iter(bursts), limit)
        return min(burst_end, next_burst, limit)

    def _rescale_tag(self, tag: Any, place: int) -> None:
        """Write the tag of the sample that has this place in the call's padded input."""
        value, ratio = tag.value, self._converter.ratio
        if length := self._burst_length(tag):
            value = pmt.from_long(self._output_place(place + length + len(self._padding)) - self._output_place(place))
        elif pmt.eq(tag.key, _RATE_KEY) and pmt.is_real(value):  # with `rx_time`, it tells what an overflow lost
            value = pmt.from_double(pmt.to_double(value) * ratio)
        elif pmt.eq(tag.key, STREAM_KEY):  # the power stays, so a bit's energy goes with its number of samples
            stream = Stream.from_pmt(value)
            value = replace(stream, bit_energy=stream.bit_energy * ratio).to_pmt()
        self.add_item_tag(0, self.nitems_written(0) + self._output_place(place), tag.key, value, tag.srcid)

    def _output_place(self, place: int) -> int:
        ratio = self._converter.ratio
        return math.ceil((self._taken + place) * ratio) - math.ceil(self._taken * ratio)
