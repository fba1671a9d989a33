"""The sliding window behind every display of recent figures."""

from collections import deque
from typing import Any, Generic, TypeVar

import numpy as np
import pmt

from .messages import to_dict

LOSS_FRAMES = 200
Item = TypeVar("Item")


class Window(Generic[Item]):
    """What came in the last `span` of time, which may be counted in seconds or in frames.

    `before` is the last item to have left. Of running totals, the latest less that one is the window's share.
    """

    def __init__(self, span: float, before: Item) -> None:
        self._span, self.before = span, before
        self._items: deque[tuple[float, Item]] = deque()
        self.time, self.latest = -float("inf"), before

    def add(self, time: float, item: Item) -> None:
        self._items.append((time, item))
        self.time, self.latest = time, item
        while self._items[0][0] <= time - self._span:
            self.before = self._items.popleft()[1]

    def since(self, time: float) -> list[Item]:
        return [item for came, item in self._items.copy() if came > time]  # another thread may add meanwhile


class LossWindow(Window[np.ndarray]):
    def __init__(self, users: int) -> None:
        super().__init__(LOSS_FRAMES, np.zeros((2, users)))

    def update(self, lost: np.ndarray, tried: np.ndarray, **more: Any) -> Any:
        """Given the totals after another frame, a float PDU of each user's recent loss, with them as metadata."""
        self.add(max(self.time, 0) + 1, np.array([lost, tried]))
        shares = (lost - self.before[0]) / np.maximum(tried - self.before[1], 1)
        return pmt.cons(
            to_dict({"errors": lost, "blocks": tried} | more), pmt.init_f32vector(len(lost), shares.tolist())
        )
