"""What the blocks that turn per-user PDUs into samples share."""

from collections import deque
from functools import partial
from typing import Any

from ... import checks
from . import lifetime
from .messages import pdu_bytes, symbol, to_pdu, user_ports
from .sample_source import SampleSource

MAX_QUEUED = 4096  # PDUs a user


class PduSource(SampleSource):
    """Queues each user's PDUs.

    `dropped` counts the PDUs that were malformed, too long, or beyond a full queue.
    """

    def __init__(self, name: str, users: int, max_bytes: int) -> None:
        super().__init__(name)
        self.max_bytes, self.dropped = max_bytes, 0
        self._queues: list[deque[bytes]] = [deque() for _ in range(users)]
        self._finishing = self._finish_is_spent = self._is_running = False
        self._finish_came_ahead = False  # of its run
        for user, port in enumerate(user_ports(users)):
            self.add_input_port(port, partial(self._enqueue, user))

    def send(self, user: int, data: bytes) -> None:
        """Queue a PDU from Python."""
        port = user_ports(len(self._queues))[checks.integer("user", user, 0, len(self._queues) - 1)]
        self._post(symbol(port), to_pdu({}, data))

    def finish(self) -> None:
        """End this run, or the coming one, once every PDU posted so far has gone."""
        with self.lock:
            self._finishing, self._finish_is_spent = True, False
            self._finish_came_ahead = not self._is_running

    def start(self) -> bool:
        self._is_running = True
        return super().start()

    def stop(self) -> bool:
        with self.lock:
            self._finish_is_spent, self._is_running = self._finishing, False
        return True

    def begin(self) -> None:
        super().begin()
        if self._finish_is_spent:
            self._finishing, self._finish_is_spent = self._finish_stands(), False

    def _finish_stands(self) -> bool:
        """Whether an earlier run's `finish` ends this one too, as the program shows that it has no more to send."""
        if self._live_sources and not self._has_posts:
            return False
        return (self._finish_came_ahead and self._has_posts) or lifetime.main_thread_runs(self)

    @property
    def _has_posts(self) -> bool:
        return any(self.nmsgs(symbol(port)) for port in self._input_ports)

    def _enqueue(self, user: int, message: Any) -> None:
        data = pdu_bytes(message)
        if data is None:
            cause = "it is not a pair of metadata and a u8 vector"
        elif len(data) > self.max_bytes:
            cause = f"it has {len(data)} bytes, and the limit is {self.max_bytes}"
        elif len(self._queues[user]) >= MAX_QUEUED:
            cause = f"{MAX_QUEUED} are already waiting"
        else:
            self._queues[user].append(data)
            return
        self.dropped += 1
        if self.dropped <= 10 or self.dropped.bit_count() == 1:
            self.logger.warn(f"dropped a PDU for user {user}: {cause} ({self.dropped} dropped so far)")

    def next_pdus(self) -> list[bytes | None] | None:
        """The next PDU of each user, None for an idle one; or None if all are idle."""
        return [queue.popleft() if queue else None for queue in self._queues] if any(self._queues) else None

    @property
    def ending(self) -> bool:
        """Whether no more PDUs will come."""
        return (self._finishing or self.finished()) and not self._has_posts
