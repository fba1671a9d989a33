"""What all our blocks share: staying alive, large buffers, locking, and failing cleanly."""

import inspect
import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pmt

from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from . import calls, failure, lifetime
from .messages import symbol, user_ports
from .stream_tag import STREAM_KEY, Announcer, Stream

WORK_DONE = -1
_BUFFER_ITEMS = 2**19  # a call into Python costs as much as a few thousand samples
_LOCK_SECONDS = 2.0
_LOOK_AHEAD = 2**12  # samples, as many as a stock block writes in its first call
_MAX_WARNINGS = 20
_BREAK_IN_A_PARAGRAPH = re.compile(r"(?<!\n)\n(?!\n|\w+(?:, \w+)*: ) *")
N0_KEY = "n0"
SYNC_KEY = "codeword_start"
NUMBER_KEY = "codeword_number"
LOST_KEY = "codewords_lost"
SKIPPED_KEY = "bits_skipped"
LAST_KEY = "last_bit"
CODEBOOK_KEY = "codebook"
DEFAULT_CODEBOOK = "nlcb4"


class Ports(NamedTuple):
    """From `least` to `most` streams of one type."""

    dtype: Any = np.uint8
    least: int = 0
    most: int = 0


_NONE = Ports()


class Unwrapped:
    """A subclass's docstring gets one line for each paragraph and each `name: text`, since GRC wraps it again."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ and _BREAK_IN_A_PARAGRAPH.sub(" ", inspect.cleandoc(cls.__doc__))


class Block(Unwrapped, gr.basic_block):
    """Subclasses define `process`, which does its own consuming and returns the number of items written.

    `process` and message handlers run under `self.lock`. Tags are placed by hand. A subclass's `start` and
    `stop` must call this one's.
    """

    needed = 1  # items on each input before `process` is worth calling

    def __init__(self, name: str, inputs: Ports = _NONE, outputs: Ports = _NONE) -> None:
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
        self._warned: set[str] = set()
        self._outbox: list[Any] | None = None
        self._is_heard: dict[str, bool] = {}  # by port, since the flowgraph was last wired
        self.set_msg_handler(symbol("system"), self._source_ended)
        del self.msg_handlers[symbol("system")]  # a cycle, which would keep the block until the next collection
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(outputs.most):
            self.set_min_output_buffer(port, _BUFFER_ITEMS)  # this form logs nothing

    def __getattr__(self, name: str) -> Any:
        """A method of the block's C++ half, which is looked up only once."""
        setattr(self, name, found := super().__getattr__(name))
        return found

    def to_basic_block(self) -> Any:
        lifetime.hand_over(self)
        return super().to_basic_block()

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
        self._live_sources, self._is_heard = lifetime.message_sources(self), {}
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

    def add_user_inputs(self, users: int, handler: Callable[[int, Any], None]) -> None:
        """The ports `pdu0`, `pdu1`, ..., whose handler is also given the user."""
        for user, port in enumerate(user_ports(users)):
            self.add_input_port(port, partial(handler, user))

    def wake(self) -> None:
        """Make GNU Radio look at an idle block again. The block needs an input port `wake`."""
        if not self.nmsgs(symbol("wake")):
            self._post(symbol("wake"), pmt.PMT_T)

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
        try:
            yield
        finally:
            self._outbox = None
            for port, message in zip(map(symbol, outbox[::2]), outbox[1::2], strict=True):
                self.message_port_pub(port, message)

    def is_heard(self, port: str) -> bool:
        """Whether a message output is connected, and so worth making messages for."""
        if port not in self._is_heard:
            self._is_heard[port] = not pmt.is_null(self.message_subscribers(symbol(port)))
        return self._is_heard[port]

    def tags_in(self, port: int, count: int) -> list[tuple[int, Any]]:
        """The tags on the next `count` input items, each with its place among them, in order."""
        first = self.nitems_read(port)
        tags = self.get_tags_in_range(port, first, first + count)
        placed = sorted([(tag.offset - first, tag) for tag in tags], key=itemgetter(0)) if tags else []
        if count and not first:  # a Skip Head has cut off the stream's first tag, for which its repeat stands in
            ahead = self.get_tags_in_range(port, 0, _LOOK_AHEAD, STREAM_KEY)
            return [(0, tag) for tag in ahead[:1] if tag.offset] + placed
        return placed

    def announce(self, stream: Stream, count: int, place: int = 0, ports: int = 1) -> None:
        """Say what the `count` items are that this call writes from that place on, on so many outputs of one rate."""
        for later in self._announcer.places(stream, count):
            for port in range(ports):
                self.add_item_tag(port, self.nitems_written(0) + place + later, STREAM_KEY, stream.to_pmt())

    def warn(self, text: str) -> None:
        print(f"nlscma: warning from {self.name()}: {text}", file=sys.stderr, flush=True)

    def warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(text)
            self.warn(text)

    def tag(self, place: int, key: str, value: Any, ports: int = 1) -> None:
        """Tag that place among the items now being written, on so many outputs of one rate."""
        for port in range(ports):
            self.add_item_tag(port, self.nitems_written(0) + place, symbol(key), pmt.to_pmt(value))

    def pass_tag(self, place: int, tag: Any, ports: int = 1) -> None:
        """The same, for a copy of an input's tag."""
        for port in range(ports):
            self.add_item_tag(port, self.nitems_written(0) + place, tag.key, tag.value, tag.srcid)
