"""The sliding window behind every display of recent figures."""

from collections import deque
from typing import Generic, TypeVar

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
