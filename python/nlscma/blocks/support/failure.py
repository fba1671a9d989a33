"""What happens when a block raises. GNU Radio itself would log it and hang."""

import atexit
import gc
import os
import signal
import sys
import threading
import traceback
from dataclasses import dataclass
from typing import Any

from gnuradio import gr


@dataclass
class Failure:
    message: str
    seen: bool = False


_failures: list[Failure] = []


def report(block: Any, error: Exception) -> Failure:
    """Say what went wrong, and end the flowgraph that holds the block."""
    cause = str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
    failure = Failure(f"{block.name()}: {cause}")
    _failures.append(failure)
    if os.environ.get("NLSCMA_DEBUG"):
        traceback.print_exception(error)
    print(f"nlscma: error in {failure.message}", file=sys.stderr, flush=True)
    threading.Thread(target=_stop_flowgraph, args=(block.alias(),), daemon=True).start()
    return failure


def _stop_flowgraph(alias: str) -> None:
    """A block that ends does not end other branches, and has no link to its flowgraph: look for it."""
    for candidate in gc.get_objects():
        if issubclass(type(candidate), gr.top_block) and "_impl" in vars(candidate):
            edges = (candidate.edge_list() + candidate.msg_edge_list()).replace("->", "\n")
            if any(end.startswith(f"{alias}:") for end in edges.splitlines()):
                # A script from GRC closes its window and exits on SIGTERM.
                if getattr(signal.getsignal(signal.SIGTERM), "__qualname__", "") == "main.<locals>.sig_handler":
                    signal.raise_signal(signal.SIGTERM)
                candidate.stop()


@atexit.register
def _exit_non_zero() -> None:
    """A script from GRC exits 0 whatever happened, unless this steps in."""
    if not all(failure.seen for failure in _failures):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)
