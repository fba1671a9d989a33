"""What all our blocks share: staying alive, large buffers, locking, and failing cleanly."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pmt

from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from ...codebook import Codebook, CodebookLike, load_codebook
from . import calls, failure, lifetime
from .docstrings import Unwrapped
from .messages import symbol
from .stream_tag import STREAM_KEY, Announcer, Stream, shape_of

WORK_DONE = -1
_BUFFER_ITEMS = 2**19  # a call into Python costs as much as a few thousand samples
_LOCK_SECONDS = 2.0
N0_KEY = "n0"
SYNC_KEY = "codeword_start"
NUMBER_KEY = "codeword_number"
LOST_KEY = "codewords_lost"
SKIPPED_KEY = "bits_skipped"
LAST_KEY = "last_bit"
DEFAULT_CODEBOOK = "nlcb4"


class Ports(NamedTuple):
    """From `least` to `most` streams of one type."""

    dtype: Any = np.uint8
    least: int = 0
    most: int = 0


class Block(Unwrapped, gr.basic_block):
    """Subclasses define `process`, which does its own consuming and returns the number of items written.

    `process` and message handlers run under `self.lock`. Tags are placed by hand. A subclass's `start` and
    `stop` must call this one's.
    """

    needed = 1  # items on each input before `process` is worth calling

    def __init__(self, name: str, inputs: Ports, outputs: Ports) -> None:
        # Before 3.10.5, GNU Radio needs a dtype for every port.
        signatures = (py_io_signature(p.least, p.most, [p.dtype] * p.most) for p in (inputs, outputs))
        super().__init__(name, *signatures)
        self._dtypes = np.dtype(inputs.dtype), np.dtype(outputs.dtype)
        self._thread_state = threading.local()
        self.lock = threading.RLock()
        self._failure: failure.Failure | None = None
        self.has_streams = bool(inputs.least or outputs.least)
        self._input_ports: list[str] = []
        self._live_sources = 0
        self._buffers: Any = None
        self._announcer = Announcer()
        self._outbox: list[Any] | None = None
        self._has_subscribers: dict[str, bool] = {}  # by port, as last asked
        self.set_msg_handler(symbol("system"), self._source_ended)
        del self.msg_handlers[symbol("system")]  # a cycle, which would keep the block until the next collection
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(outputs.most):
            self.set_min_output_buffer(port, _BUFFER_ITEMS)  # this form logs nothing

    def __getattr__(self, name: str) -> Any:
        """A method of the block's C++ half, which is looked up only once."""
        found = vars(self)[name] = super().__getattr__(name)
        return found

    def to_basic_block(self) -> Any:
        lifetime.hand_over(self)
        return super().to_basic_block()

    @cached_property
    def logger(self) -> Any:
        """The block's own, which the first releases of GNU Radio 3.10 do not offer."""
        return getattr(self.gateway, "logger", None) or gr.logger(self.name())

    def start(self) -> bool:
        self._thread_state.kept = calls.keep_thread_state()
        lifetime.adopt(self)
        lifetime.drop_disconnected(self)
        for port in range(self.detail().noutputs()):
            # GNU Radio notes a buffer's size as its maximum, and next time takes any maximum to mean a small one.
            if 2 * self.max_output_buffer(port) > self.min_output_buffer(port):
                self.set_max_output_buffer(port, -1)
        while self.nmsgs(symbol("system")):  # ends of the last run
            self.delete_head_nowait(symbol("system"))
        self._live_sources = lifetime.message_sources(self)
        if self._buffers is not self.detail():
            self._buffers = self.detail()
            self._guarded(self.begin)
        inputs, outputs = self.detail().ninputs(), self.detail().noutputs()
        if (inputs or outputs) and not (self.nitems_read(0) if inputs else self.nitems_written(0)):
            self._announcer = Announcer()
            self._guarded(self.after_gap)
        return True

    def stop(self) -> bool:
        if "kept" in vars(self._thread_state):
            calls.release_thread_state(vars(self._thread_state).pop("kept"))
        return True

    def begin(self) -> None:
        """Called as each run begins, but not when the flowgraph goes on after `lock` and `unlock`."""

    def after_gap(self) -> None:
        """Called whenever GNU Radio has emptied the buffers and counts from 0: after `begin`, and after `unlock`."""

    def free_buffers(self) -> None:
        self._buffers = None
        self.set_detail(None)

    def _source_ended(self, message: Any) -> None:
        """GNU Radio would end the block with its first message source. Wait for the last, and for all they sent."""
        self._live_sources -= 1
        if self._live_sources <= 0:
            for port in self._input_ports:
                for _ in range(self.nmsgs(symbol(port))):
                    getattr(self, f"_handle_{port}")(self.delete_head_nowait(symbol(port)))
            self.system_handler(message)

    @property
    def error(self) -> str | None:
        """Why the block ended its flowgraph, if it did. Unless this is read, the process exits with 1."""
        if self._failure is None:
            return None
        self._failure.seen = True
        return self._failure.message

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        raise NotImplementedError

    def serve(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        """One call from GNU Radio. A base class may put off `process` here."""
        return self.process(inputs, outputs)

    def handle_forecast(self, _room: int, ninputs: int) -> list[int]:
        """Before it waits for input, GNU Radio asks this some twenty times, for ever less room."""
        return [self.needed] * ninputs

    def handle_general_work(self, room: int, counts: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        inputs = calls.arrays(inputs, counts, self._dtypes[0])
        written = self._guarded(self.serve, inputs, calls.arrays(outputs, [room] * len(outputs), self._dtypes[1]))
        return WORK_DONE if self._failure else written

    def _guarded(self, function: Callable[..., Any], *args: Any) -> Any:
        # Ctrl-C may interrupt a window that holds the lock, and wait there for this thread. So take a new one.
        while not (lock := self.lock).acquire(timeout=_LOCK_SECONDS):
            self.lock = threading.RLock()
        try:
            return None if self._failure else function(*args)
        except Exception as error:
            self._failure = failure.report(self, error)
            return None
        finally:
            lock.release()

    def add_input_port(self, port: str, handler: Callable[[Any], None]) -> None:
        """Register a message input. GNU Radio calls its handler by attribute name."""

        def guarded(message: Any) -> None:
            self._guarded(handler, message)

        guarded.__name__ = f"_handle_{port}"
        setattr(self, guarded.__name__, guarded)
        self._input_ports.append(port)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def add_output_ports(self, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def publish(self, port: str, message: Any) -> None:
        if self._outbox is None:
            self.message_port_pub(symbol(port), message)
        else:
            self._outbox += port, message

    @contextmanager
    def publishing_together(self) -> Iterator[None]:
        """Hold messages back, and then publish them in one burst, in their order.

        Each message wakes its receiver's thread, which may then take the core from ours while that holds Python's
        lock. A burst wakes it far less often.
        """
        outbox: list[Any] = []  # a port, its message, a port, and so on; pairs would be work for the garbage collector
        self._outbox = outbox
        self._has_subscribers.clear()
        try:
            yield
        finally:
            self._outbox = None
            publish = self.message_port_pub
            for port, message in zip(map(symbol, outbox[::2]), outbox[1::2], strict=True):
                publish(port, message)

    def is_heard(self, port: str) -> bool:
        """Whether a message output is connected, and so worth making messages for."""
        if self._outbox is None or port not in self._has_subscribers:
            self._has_subscribers[port] = not pmt.is_null(self.message_subscribers(symbol(port)))
        return self._has_subscribers[port]

    def tags_in(self, port: int, count: int) -> list[tuple[int, Any]]:
        """The tags on the next `count` input items, each with its place among them, in order."""
        first = self.nitems_read(port)
        tags = self.get_tags_in_range(port, first, first + count)
        return sorted([(tag.offset - first, tag) for tag in tags], key=itemgetter(0)) if tags else []

    def announce(self, stream: Stream, count: int, place: int = 0, ports: int = 1) -> None:
        """Say what the `count` items are that this call writes from that place on, on so many outputs of one rate."""
        for later in self._announcer.places(stream, count):
            for port in range(ports):
                self.add_item_tag(port, self.nitems_written(0) + place + later, STREAM_KEY, stream.to_pmt())

    def warn(self, text: str) -> None:
        print(f"nlscma: warning from {self.name()}: {text}", file=sys.stderr, flush=True)

    def pass_tag(self, place: int, tag: Any, ports: int = 1) -> None:
        """Copy a tag to that place among the items now being written, on so many outputs of one rate."""
        copy = gr.tag_t()
        copy.offset, copy.key, copy.value, copy.srcid = self.nitems_written(0) + place, tag.key, tag.value, tag.srcid
        for port in range(ports):
            self.add_item_tag(port, copy)


def same_shape(current: Codebook, wanted: CodebookLike) -> Codebook:
    """The wanted codebook, if it can take the current one's place in a running flowgraph."""
    codebook = load_codebook(wanted)
    if shape_of(codebook) != shape_of(current):
        raise ValueError(f"{codebook} cannot replace {current} in a flowgraph: K, J and M must stay the same")
    return codebook
