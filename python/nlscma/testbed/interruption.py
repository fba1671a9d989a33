"""Ctrl-C, without a file left half written or a point lost."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from .measured import Measurement


class Interrupted(KeyboardInterrupt):
    """Ctrl-C cut a measurement short. The radio has stopped, and `points` are those measured until then."""

    def __init__(self, points: Measurement) -> None:
        super().__init__(f"this exception's `points` has the {len(points)} point(s) measured so far")
        self.points = points


@contextmanager
def on_ctrl_c(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, a signal that would raise KeyboardInterrupt calls `action` instead.

    A handler of the caller's own is left alone. Only the main thread gets signals, so on another this does nothing.
    """
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in signal.valid_signals():
                if signal.getsignal(number) is signal.default_int_handler:
                    undo.callback(signal.signal, number, signal.default_int_handler)
                    signal.signal(number, lambda *_: action())
        yield
