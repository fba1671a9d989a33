"""Keeping an emulated air to the wall clock. On a computer that is too slow it runs slower, and skips nothing."""

import time

_MAX_LAG = 0.1  # seconds that the air makes up by hurrying. The rest is let go, so that it never races for long.
_WINDOW = 2.0  # seconds over which the speed is taken
_SLOW = 0.9  # of the speed that is wanted


class Pacer:
    """Speeds are in seconds of air a second. `speed` is that of the last two seconds or so."""

    def __init__(self) -> None:
        self.speed, self.is_slow = 1.0, False
        self._due = self._since = time.monotonic()
        self._air = self._allowed = 0.0  # since then: the air's seconds, and those that they should have taken

    def wait_after(self, air: float, wanted: float = 1.0) -> float:
        """The seconds to wait, now that so many more of the air have been computed."""
        now = time.monotonic()
        self._due = max(self._due + air / wanted, now - _MAX_LAG)
        self._air, self._allowed = self._air + air, self._allowed + air / wanted
        if (taken := now - self._since) >= _WINDOW:
            self.speed, self.is_slow = self._air / taken, self._allowed < _SLOW * taken
            self._since, self._air, self._allowed = now, 0.0, 0.0
        return max(self._due - now, 0.0)
