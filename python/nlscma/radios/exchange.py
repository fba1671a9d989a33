"""The flowgraph that sends while it receives, with a short and constant delay.

The transmitter's queue is primed with zeros. From then on it gets one sample for each that is heard, so it keeps its
length, however much room the driver has. Those zeros are the time that the caller has for an answer: the *latency*.

Most drivers report an underrun late, or never. But the receiver runs on the transmitter's clock, and so tells the time:
if it has heard more than the latency since a sample that is still unanswered, the queue has run dry. Catching up would
leave the queue as long as the hold-up was, for good. So what has piled up is dropped, and the queue is primed again.

gr-iio marks no overflow, and only UHD reports an underrun beyond the computer. Such a slip may go uncounted here, but
the cell still notices it and ranges again.
"""

import math
import queue
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from .duplex import MAX_LATENCY, Duplex, Slip
from .flowgraphs import Feed, Listener, Tell, running
from .messages import Word, lost
from .process import POLL_SECONDS
from .tuning import Tuning

_PIECE_SECONDS = 0.001  # the least that is handed on, since each piece has a cost of its own
_MOST_PIECES = 4  # at once
_GRAIN = 1024  # samples; gr-iio's source gives only multiples of it
_STALL_SECONDS = 2  # sooner than the caller gives up on a radio that hands it nothing
_LENGTHENING, _OFTEN_SECONDS = 1.5, 10  # of the latency, after two underruns within that time
_REPORT_SECONDS = 0.2  # within which UHD has reported an underrun
_UHD_PORT = "async_msgs"
_UHD_EVENTS = {"underflow", "underflow_in_packet", "seq_error", "seq_error_in_burst"}  # the last two: packets were lost


class _Exchange(Listener):
    """Hands each piece to the caller, and queues the answer in `to_send`. Times are counts of the radio's samples."""

    def __init__(
        self, source: Any, sink: Any, tuning: Tuning, duplex: Duplex, tell: Tell, answer: Callable[[], Any]
    ) -> None:
        super().__init__(tuning.radio.antennas)
        self._source, self._sink, self._tell, self._answer, self._rate = source, sink, tell, answer, tuning.radio_rate
        self.to_send: queue.SimpleQueue[np.ndarray | None] = queue.SimpleQueue()
        self.piece = _GRAIN * math.ceil(_PIECE_SECONDS * self._rate / _GRAIN)
        self.set_output_multiple(self.piece)
        self._latency, self._reserve = round(duplex.latency_at(self._rate) * self._rate), duplex.reserve
        self._label = tuning.radio.facts.label
        self._queued = 0  # in all
        self._primed_at = 0  # what was heard before that is dropped
        self._had_room_at, self._last_underrun = 0, -math.inf
        self._is_under_way = False  # whether the caller has been given a piece since then
        self.message_port_register_in(pmt.intern(_UHD_PORT))
        self.set_msg_handler(pmt.intern(_UHD_PORT), self.hear_uhd)

    @property
    def _now(self) -> int:
        return int(self._source.nitems_written(0))

    @property
    def _depth(self) -> int:
        """Of the transmitter's queue, when nothing waits for an answer."""
        return self._latency + self._reserve

    @property
    def _room(self) -> int:
        """The sink may be held up too. Then so many more samples may pile up before it."""
        return 2 * self._depth - (self._queued - int(self._sink.nitems_read(0)))

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        samples, gaps = self.read(inputs, _MOST_PIECES * self.piece)
        first = max(self.nitems_read(0), self._primed_at)
        fresh = samples[..., first - self.nitems_read(0) :]
        losses = [math.inf if count is None else count for number, count in gaps if number >= first]
        if not self._queued:  # a receiver may start late, so the transmitter waits for it
            self._prime(first, math.inf)
        elif losses:
            self._slip(first, sum(losses))
        elif fresh.size and not self._answer_in_time(first, fresh):
            self._slip(first)
        return int(samples.shape[-1])

    def _answer_in_time(self, first: int, samples: np.ndarray) -> bool:
        if self._now - first > self._latency or not self._has_room(samples.shape[-1]):
            return False
        self._is_under_way = True
        self._tell(samples)
        if (answer := self._answer()) is Word.STOP:
            raise EOFError  # which ends the stream
        if self._now - first > self._latency:
            return False
        self._queue(answer)
        return True

    def _has_room(self, count: int) -> bool:
        if self._room >= count:
            self._had_room_at = self.nitems_read(0)
        elif self.nitems_read(0) - self._had_room_at > _STALL_SECONDS * self._rate:
            self._tell(lost(self._label, f"has taken no samples for {_STALL_SECONDS} s"))
            raise EOFError
        return self._room >= count

    def _slip(self, first: int, missing: float = 0) -> None:
        """One hold-up may come to light in several parts. It counts once."""
        is_news = self._is_under_way
        self._prime(first, missing)
        if not is_news:
            return
        if not missing:
            self._lengthen(first)
        self._report(is_overflow=missing > 0)

    def _lengthen(self, underrun_at: int) -> None:
        """A rare hold-up is not worth a longer delay for every packet."""
        if underrun_at - self._last_underrun < _OFTEN_SECONDS * self._rate:
            more = max(0, round(min(_LENGTHENING * self._latency, MAX_LATENCY * self._rate)) - self._latency)
            self._latency += more
            self._queue(np.zeros(more, np.complex64))
        self._last_underrun = underrun_at

    def _prime(self, first: int, missing: float) -> None:
        """Drop all that has been heard from `first` on. Give the queue what it played meanwhile, in zeros.

        Before a sink that is held up they would only wait, so they never fill its room.
        """
        self._primed_at, self._is_under_way = self._now, False
        played = min(self._primed_at - first + missing, self._depth)
        self._queue(np.zeros(int(max(0, min(played, self._room - self._depth // 2))), np.complex64))

    def _queue(self, samples: np.ndarray) -> None:
        self._queued += len(samples)
        self.to_send.put(samples)

    def _report(self, is_overflow: bool) -> None:
        self._tell(Slip(is_overflow, self._latency / self._rate))

    def hear_uhd(self, message: Any) -> None:
        """An underrun beyond the computer, as on the way to the radio. It has lengthened the queue by itself."""
        events = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        is_news = self._now - self._primed_at > _REPORT_SECONDS * self._rate
        if is_news and any(pmt.list_has(events, pmt.intern(event)) for event in _UHD_EVENTS):
            self._report(is_overflow=False)


def run(
    source: Any, sink: Any, heard: Tuning, duplex: Duplex, tell: Tell, answer: Callable[[], Any], stop: threading.Event
) -> None:
    """Tell STARTED, and then each piece that the radio hears. Send each `answer`, until `stop` is set."""
    exchange, flowgraph = _Exchange(source, sink, heard, duplex, tell, answer), gr.top_block("station")
    feed = Feed(exchange.to_send.get)
    source.set_max_noutput_items(exchange.piece)  # a LimeSDR waits until it has all that it is asked for
    exchange.attach(flowgraph, source)
    flowgraph.connect(feed, sink)
    if heard.radio.module == "uhd":
        flowgraph.msg_connect(sink, _UHD_PORT, exchange, _UHD_PORT)
    tell(Word.STARTED)
    with running(flowgraph):
        while not stop.wait(POLL_SECONDS):
            if exchange.error:
                tell(exchange.why_ended(heard))
                break
        exchange.to_send.put(None)
