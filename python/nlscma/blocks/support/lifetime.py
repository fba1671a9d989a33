"""A block lives as long as its flowgraph, and no longer.

GNU Radio holds only the C++ half of a Python block, and crashes once the other half is collected. It also gives a
block no link to its flowgraph. But `connect` asks each block for `to_basic_block()`, and there we see who asks.
"""

import sys
import threading
import weakref
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pmt

from gnuradio import gr

_held: dict[weakref.ref[Any], set[Any]] = {}  # the blocks of each C++ top block
_unplaced: set[Any] = set()  # handed to GNU Radio, but not known to be in a top block
_lock = threading.RLock()
_WIRING = gr.hier_block2.connect.__code__.co_filename


class _Token:
    """Goes once a hierarchical block and all the blocks in it have gone."""


class _Contents:
    """Stands in for a hierarchical block's `to_basic_block`, and passes our blocks inside it up to its parents."""

    def __init__(self, hier: Any) -> None:
        self._original = hier.to_basic_block
        self.blocks: set[Any] = set()
        self.token = _Token()
        self.parents: weakref.WeakSet[Any] = weakref.WeakSet()

    def __call__(self) -> Any:
        parent = _wirer(sys._getframe(1))
        if parent is not None and vars(parent).get("to_basic_block") is not self:
            self.parents.add(parent)
        _place(self.blocks, parent)
        return self._original()


def _wirer(frame: Any) -> Any:
    """The hierarchical or top block whose `connect` or `msg_connect` runs in that frame, if one does."""
    while frame and frame.f_code.co_filename == _WIRING:
        if "self" in frame.f_code.co_varnames:
            return frame.f_locals["self"]
        frame = frame.f_back
    return None


def _contents(hier: Any) -> _Contents:
    if not isinstance(vars(hier).get("to_basic_block"), _Contents):
        hier.to_basic_block = _Contents(hier)
    return hier.to_basic_block


def _place(blocks: Iterable[Any], parent: Any) -> None:
    with _lock:
        if isinstance(parent, gr.top_block):
            _held.setdefault(weakref.ref(parent._impl, _flowgraph_gone), set()).update(blocks)
            _unplaced.difference_update(blocks)
            return
        _unplaced.update(block for block in blocks if not flowgraphs_of(block))
        if parent is not None:
            contents = _contents(parent)
            contents.blocks.update(blocks)
            for outer in contents.parents:
                _place(blocks, outer)


def _flowgraph_gone(reference: weakref.ref[Any]) -> None:
    with _lock:
        _let_go(_held.pop(reference, ()))


def _let_go(blocks: Iterable[Any]) -> None:
    """Free the buffers now: the program may keep a block for its counts, and the collector may be late."""
    for block in blocks:
        if not flowgraphs_of(block):
            block.free_buffers()


def hand_over(block: Any) -> None:
    """From a block's `to_basic_block`."""
    _place([block], _wirer(sys._getframe(2)))


def keep_alive(hier: Any) -> None:
    """For the end of a hierarchical block's constructor: it holds its blocks until a flowgraph does."""
    with _lock:
        contents = _contents(hier)
        _unplaced.difference_update(contents.blocks)
    weakref.finalize(contents.token, _unwire, hier._impl, [block.gateway for block in contents.blocks]).atexit = False
    for block in contents.blocks:
        block.hier_token = contents.token


def _unwire(hier: Any, inner: list[Any]) -> None:
    """In C++, a hierarchical block holds itself through its message connections."""
    for block in inner:
        for ports, source, sink in ((block.message_ports_in(), hier, block), (block.message_ports_out(), block, hier)):
            for port in (pmt.vector_ref(ports, index) for index in range(pmt.length(ports))):
                if hier.message_port_is_hier(port):
                    with suppress(RuntimeError, ValueError):  # raised after the connection has gone
                        hier.primitive_msg_disconnect(source, port, sink, port)
    hier.disconnect_all()


def flowgraphs_of(block: Any) -> list[Any]:
    """The C++ top blocks that the block was connected in."""
    with _lock:
        tops = [reference() for reference, blocks in list(_held.items()) if block in blocks]
    return [top for top in tops if top is not None]


def _ends(edges: str) -> list[list[str]]:
    """The aliases at the two ends of each edge in one of a top block's lists."""
    return [[end.rpartition(":")[0] for end in line.split("->")] for line in edges.splitlines()]


def _starting_tops() -> list[Any]:
    """The C++ top blocks that another thread is starting or unlocking."""
    tops = []
    for thread, last in sys._current_frames().items():
        frame: Any = last if thread != threading.get_ident() else None  # our own frame would be a cycle
        while frame:
            if frame.f_code in (gr.top_block.start.__code__, gr.top_block.unlock.__code__):
                tops.append(frame.f_locals["self"]._impl)
            frame = frame.f_back
    return tops


def adopt(starting: Any) -> None:
    """Find the top block of a block that `connect` told nothing, so that its buffers go with it.

    The Python object stays, since a hierarchical block that we cannot see may bring it into another top block.
    """
    if starting in _unplaced:
        for top in _starting_tops():
            if starting.alias() in _wired(top):
                with _lock:
                    _held.setdefault(weakref.ref(top, _flowgraph_gone), set()).add(starting)


def _wired(top: Any) -> set[str]:
    return {alias for ends in _ends(top.edge_list() + top.msg_edge_list()) for alias in ends}


def message_sources(block: Any) -> int:
    """How many message connections lead to a block whose flowgraph is starting; 0 if that is not known."""
    counts = (sum(ends[-1] == block.alias() for ends in _ends(top.msg_edge_list())) for top in flowgraphs_of(block))
    return max(counts, default=0)


def drop_disconnected(starting: Any) -> None:
    """As a block starts, let go of those that its flowgraph once had, so that one top block can be rewired forever."""
    with _lock:
        if len(tops := flowgraphs_of(starting)) != 1:
            return
        wired = _wired(tops[0])
        blocks = _held[weakref.ref(tops[0])]
        gone = {block for block in blocks if block.has_streams and block.alias() not in wired}
        blocks -= gone
        _let_go(gone)


def wiring(block: Any) -> tuple[list[Any], list[list[tuple[str, str]]]]:
    """Our blocks in the block's flowgraph, and its streams, each from an alias and a port to another."""
    with _lock:
        tops = flowgraphs_of(block)
        blocks = [other for top in tops for other in _held[weakref.ref(top)]]
    lines = [line for top in tops for line in top.edge_list().splitlines()]
    return blocks, [[end.rpartition(":")[::2] for end in line.split("->")] for line in lines]
