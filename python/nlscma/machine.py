"""What the computer offers this process."""

import os
import sys
from collections.abc import Sequence


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def python_command(code: str, python: Sequence[str] = ()) -> list[str]:
    """A command that runs the code, by default in this Python, and imports nothing from the working folder."""
    return [*(python or [sys.executable]), "-c", f"import sys; sys.path[:] = filter(None, sys.path); {code}"]
