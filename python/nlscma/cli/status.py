"""How a long command is going, on standard error."""

import os
import shutil
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, TextIO

from ..files.text import printable

_TERMINAL_SECONDS = 0.2  # between two updates
_LOG_SECONDS = 5


class Status:
    """Lines that a terminal redraws in place. A log gets the last of them, every five seconds.

    Within its `with` block, a warning first wipes the lines. So does leaving the block.
    """

    def __init__(self) -> None:
        self.is_terminal = os.isatty(2)
        self._shown_at = time.monotonic()
        self._lines_drawn = 0

    def __enter__(self) -> "Status":
        self._show_warning = warnings.showwarning
        warnings.showwarning = self._clear_and_warn
        return self

    def __exit__(self, *_error: object) -> None:
        warnings.showwarning = self._show_warning
        self.clear()

    @property
    def is_due(self) -> bool:
        """Whether it is time to `show` again."""
        return time.monotonic() - self._shown_at > (_TERMINAL_SECONDS if self.is_terminal else _LOG_SECONDS)

    def show(self, lines: Sequence[str]) -> None:
        self._shown_at = time.monotonic()
        if not self.is_terminal:
            self._print(f"{printable(lines[-1])}\n", sys.stderr)
            return
        width = shutil.get_terminal_size().columns - 1  # a line that wraps cannot be redrawn
        self._draw([printable(line)[:width] for line in lines])

    def say(self, line: str, stream: TextIO) -> None:
        """Print a line that stays."""
        self.clear()
        self._print(f"{printable(line)}\n", stream)

    def clear(self) -> None:
        if self._lines_drawn:
            self._draw([])

    def _clear_and_warn(self, *warning: Any, **more: Any) -> None:
        self.clear()
        self._show_warning(*warning, **more)

    def _draw(self, lines: list[str]) -> None:
        go_to_first_line = "\r"
        if self._lines_drawn > 1:
            go_to_first_line += f"\033[{self._lines_drawn - 1}A"
        erase_below = "\033[J"
        self._lines_drawn = len(lines)
        self._print(go_to_first_line + erase_below + "\n".join(lines), sys.stderr)

    def _print(self, text: str, stream: TextIO) -> None:
        try:
            print(text, end="", file=stream, flush=True)
        except OSError:
            if not self.is_terminal:  # a terminal that was closed must not cost the results
                raise
