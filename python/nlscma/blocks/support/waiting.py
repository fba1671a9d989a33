"""Blocks that need all their inputs at once, and say which one holds the others up."""

import threading
from collections.abc import Sequence

import numpy as np

from .base import Block, Ports

PATIENCE_SECONDS = 2.0


class Waiting(Block):
    """Subclasses define `process`, which is called when every input has `needed` items.

    GNU Radio does not call a block that lacks input, nor say which it lacks. So when nothing has moved for a while,
    a thread asks for one call with whatever there is.
    """

    advice = ""  # for the user, after the names of the inputs

    def __init__(self, name: str, inputs: Ports, outputs: Ports) -> None:
        super().__init__(name, inputs, outputs)
        self.add_input_port("wake", lambda _: None)
        self._has_moved = self._is_looking = False
        self._named: list[int] = []
        self._stopped = threading.Event()

    def make_room(self, inputs: Sequence[np.ndarray]) -> bool:
        """While some inputs are empty: do what may bring them items, and return whether there was such a thing."""
        return False

    def start(self) -> bool:
        self._stopped = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="nlscma-waiting", daemon=True)
        self._watcher.start()
        return super().start()

    def stop(self) -> bool:
        self._stopped.set()
        self._watcher.join()
        return super().stop()

    def _watch(self) -> None:
        while not self._stopped.wait(PATIENCE_SECONDS):
            if not self._has_moved:
                self._is_looking = True
                self.wake()
            self._has_moved = False

    def handle_forecast(self, _room: int, ninputs: int) -> list[int]:
        return [0 if self._is_looking else self.needed] * ninputs

    def serve(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        self._is_looking = False
        if min(map(len, inputs)) >= self.needed:
            self._has_moved = True
            return self.process(inputs, outputs)
        empty = [port for port, items in enumerate(inputs) if len(items) < self.needed]
        if len(empty) < len(inputs) and not self.make_room(inputs) and empty != self._named:
            self._named = empty
            names = f"input{'s' * (len(empty) > 1)} {', '.join(map(str, empty))}"
            self.warn(f"it waits for {names}, while the others have bits. {self.advice}")
        return 0
