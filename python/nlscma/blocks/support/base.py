"""What all our blocks share: staying alive, large buffers, locking, and failing cleanly."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from ...codebook import Codebook, CodebookLike, load_codebook
from . import failure
from .messages import symbol

WORK_DONE = -1
_BUFFER_ITEMS = 2**19  # a call into Python costs as much as a few thousand samples
N0_KEY = "n0"
SYNC_KEY = "codeword_start"

# GNU Radio does not hold a Python block, and crashes once it is collected. So none ever is.
_alive: list[Any] = []


class Ports(NamedTuple):
    """From `least` to `most` streams of one type."""

    dtype: Any = np.uint8
    least: int = 0
    most: int = 0


def keep_alive(block: Any) -> None:
    _alive.append(block)


class Block(gr.basic_block):
    """Subclasses define `process`, which does its own consuming and returns the number of items written.

    `process`, message handlers and setters all run under `self.lock`. Tags are placed by hand.
    """

    needed = 1  # items on each input before `process` is worth calling

    def __init__(self, name: str, inputs: Ports, outputs: Ports) -> None:
        signatures = (py_io_signature(p.least, p.most, [p.dtype] * min(p.most, 1)) for p in (inputs, outputs))
        super().__init__(name, *signatures)
        self.lock = threading.RLock()
        self._failure: failure.Failure | None = None
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(outputs.most):
            self.set_min_output_buffer(port, _BUFFER_ITEMS)  # this form logs nothing
        keep_alive(self)

    @property
    def error(self) -> str | None:
        """Why the block ended its flowgraph, if it did. Unless this is read, the process exits with 1."""
        if self._failure is None:
            return None
        self._failure.seen = True
        return self._failure.message

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        raise NotImplementedError

    def forecast(self, _noutput_items: int, ninputs: int) -> list[int]:
        return [self.needed] * ninputs

    def general_work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        written = self._guarded(self.process, inputs, outputs)
        return WORK_DONE if self._failure else written

    def _guarded(self, function: Callable[..., Any], *args: Any) -> Any:
        with self.lock:
            try:
                return None if self._failure else function(*args)
            except Exception as error:
                self._failure = failure.report(self, error)
                return None

    def add_input_port(self, port: str, handler: Callable[[Any], None]) -> None:
        """Register a message input. GNU Radio calls its handler by attribute name."""

        def guarded(message: Any) -> None:
            self._guarded(handler, message)

        guarded.__name__ = f"_handle_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def add_output_ports(self, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def publish(self, port: str, message: Any) -> None:
        self.message_port_pub(symbol(port), message)

    def is_heard(self, port: str) -> bool:
        """Whether a message output is connected, and so worth making messages for."""
        return not pmt.is_null(self.message_subscribers(symbol(port)))

    def tags_in(self, port: int, count: int) -> list[tuple[int, Any]]:
        """The tags on the next `count` input items, each with its place among them, in order."""
        first = self.nitems_read(port)
        tags = self.get_tags_in_range(port, first, first + count)
        return sorted(((tag.offset - first, tag) for tag in tags), key=lambda pair: pair[0])

    def pass_tag(self, port: int, place: int, tag: Any) -> None:
        """Copy a tag to that place among the items now being written."""
        self.add_item_tag(port, self.nitems_written(port) + place, tag.key, tag.value, tag.srcid)


def same_shape(current: Codebook, wanted: CodebookLike) -> Codebook:
    """The wanted codebook, if it can take the current one's place in a running flowgraph."""
    codebook = load_codebook(wanted)
    if (codebook.resources, codebook.users, codebook.order) != (current.resources, current.users, current.order):
        raise ValueError(f"{codebook} cannot replace {current} in a flowgraph: K, J and M must stay the same")
    return codebook
