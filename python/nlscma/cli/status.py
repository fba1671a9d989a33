"""A status line that is redrawn on a terminal, and comes every five seconds in a log."""

import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from .options import printable


class StatusLine:
    def __init__(self, text: Callable[[], str]) -> None:
        self._text, self._live, self._shown_at = text, os.isatty(2), time.monotonic()

    def refresh(self) -> None:
        if time.monotonic() - self._shown_at > (0.2 if self._live else 5):
            self._shown_at, text = time.monotonic(), self._text()
            width = shutil.get_terminal_size().columns - 1  # a line that wraps cannot be redrawn
            self._print(f"\r{text[:width]}\033[K" if self._live else f"{text}\n", sys.stderr)

    def say(self, line: str, stream: TextIO) -> None:
        """Print a line that stays."""
        if self._live:
            self._print("\r\033[K", sys.stderr)
        self._print(f"{printable(line)}\n", stream)

    def _print(self, text: str, stream: TextIO) -> None:
        with suppress(*[OSError] * self._live):  # a terminal that was closed must not cost the recording
            print(text, end="", file=stream, flush=True)
