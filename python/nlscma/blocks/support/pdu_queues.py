"""The PDUs that wait to be sent. None is dropped unless a longest delay was asked for."""

import threading
import time
from collections import deque
from collections.abc import Callable

from ...common import checks

MAX_HELD_BYTES = 256 * 2**20  # by all users together
_BYTES_TO_HOLD = 150  # what it takes Python to hold a PDU, besides its data
_LIVE_BATCH_BYTES = 2048  # a user, so that live PDUs wait here, where their age is known, and not as samples
STREAM_PDUS = 64  # a stream waits while its user has so many

Row = list[bytes | None]  # a frame's PDU of each user; None for an idle one


class PduQueues:
    """A queue for each user. Any thread may use it.

    With `max_delay`, in seconds, what cannot be sent in time or at all is counted in `dropped`, and `warn` is told.
    """

    def __init__(self, users: int, max_bytes: int, max_delay: float | None, warn: Callable[[str], None]) -> None:
        self.max_bytes, self.dropped, self._warn = max_bytes, 0, warn
        self.max_delay = None if max_delay is None else checks.number("max_delay", max_delay, 1e-3, 3600)
        self._queues: list[deque[tuple[float, bytes]]] = [deque() for _ in range(users)]  # each PDU with its arrival
        self._held = 0  # bytes
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return sum(map(len, self._queues))

    def put(self, user: int, data: bytes, behind: int = 0) -> None:
        """Queue a PDU, `behind` which so many more of its kind are known to be on their way."""
        if len(data) > self.max_bytes:
            self.refuse(user, f"it has {len(data)} bytes, and the limit is {self.max_bytes}")
            return
        size = len(data) + _BYTES_TO_HOLD
        with self._changed:
            self._drop_late()
            if self._held + (1 + behind) * size > MAX_HELD_BYTES:
                self.refuse(
                    user,
                    f"{MAX_HELD_BYTES >> 20} MiB of PDUs are waiting, as they come faster than they go; give live"
                    " traffic a Longest Delay (`max_delay=`), or a file a transmitter's Byte Stream Input (`streams=`)",
                )
                return
            self._queues[user].append((time.monotonic(), data))
            self._held += size

    def refuse(self, user: int, cause: str) -> None:
        """A PDU cannot be sent. That is an error, unless drops were asked for."""
        if self.max_delay is None:
            raise ValueError(f"cannot send a PDU of user {user}: {cause}")
        with self._changed:
            self.dropped += 1
            if self.dropped.bit_count() == 1:  # ever more seldom
                self._warn(f"dropped a PDU of user {user}: {cause} ({self.dropped} dropped so far)")

    def take(self, most: int) -> list[Row]:
        """The PDUs of up to so many frames."""
        rows: list[Row] = []
        length = 0
        with self._changed:
            self._drop_late()
            while any(self._queues) and len(rows) < most and (self.max_delay is None or length < _LIVE_BATCH_BYTES):
                rows.append([self._pop(queue) if queue else None for queue in self._queues])
                length += max(len(pdu or b"") for pdu in rows[-1])
            self._changed.notify_all()
        return rows

    def has_room(self, user: int, seconds: float) -> bool:
        """Whether the user's stream may go on, after waiting up to so long for that. A live one never waits."""
        with self._changed:
            return bool(
                self.max_delay or self._changed.wait_for(lambda: len(self._queues[user]) < STREAM_PDUS, seconds)
            )

    def _pop(self, queue: deque[tuple[float, bytes]]) -> bytes:
        _, data = queue.popleft()
        self._held -= len(data) + _BYTES_TO_HOLD
        return data

    def _drop_late(self) -> None:
        if self.max_delay is None:
            return
        oldest = time.monotonic() - self.max_delay
        for user, queue in enumerate(self._queues):
            while queue and queue[0][0] < oldest:
                self._pop(queue)
                self.refuse(user, f"it waited for more than {self.max_delay:g} s")
