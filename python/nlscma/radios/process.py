"""The process that runs a radio's driver, as its caller sees it.

UHD aborts its process when it stops a radio whose link is down, and gr-iio throws on a thread of its own. No Python
code can catch either, so a driver has a process to itself. When that ends, the radio is free.
"""

import os
import queue
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from ..common.machine import python_command
from . import messages
from .messages import Word

POLL_SECONDS = 0.1
STOP_SECONDS = 10  # for a driver to stop its radio, before it is killed
_FAILED_STOP_SECONDS = 2  # the same once the radio has failed, when it may never answer
_HELD_MESSAGES = 128  # read ahead of the caller; any more wait in the driver's process
_PIPE_BYTES = 2**20
# How GNU Radio and the C++ library begin their reports of an uncaught exception.
_ABORT = re.compile(rb"terminate (reached|called)")


class DriverProcess:
    """Runs `driver.main`. `label` names the radio in errors."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._has_failed = self._is_muted = False
        self._answers: queue.Queue[Any] = queue.Queue(_HELD_MESSAGES)
        self._process: Any = subprocess.Popen(
            python_command(f"from {__package__}.driver import main; main()"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # Unbuffered, C's standard output passes on gr-iio's `O` and `U` at once.
            env={"UHD_LOG_CONSOLE_LEVEL": "warning", **os.environ, "PYTHONUNBUFFERED": "1"},
            start_new_session=True,  # Ctrl-C reaches only the caller, which then stops the radio in good order
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
        )
        _widen(self._process.stdin)
        _widen(self._process.stdout)
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._collect, self._show_console)]
        for thread in self._threads:
            thread.start()

    def _collect(self) -> None:
        answer = None
        while answer is not Word.STOP:
            answer = messages.read(self._process.stdout)
            self._answers.put(answer)

    def _show_console(self) -> None:
        """Pass on what the driver prints, such as UHD's `D`, but not the backtrace of an abort."""
        while printed := self._process.stderr.read1():
            if not self._is_muted:
                text, *backtrace = _ABORT.split(printed)
                if backtrace:
                    self._is_muted = True
                with suppress(OSError, ValueError):  # the terminal may be gone
                    print(text.decode(errors="replace"), end="", file=sys.stderr, flush=True)

    def tell(self, message: object) -> None:
        with suppress(OSError, ValueError):  # the process has gone, and `poll` will say so
            messages.write(self._process.stdin, message)

    def poll(self) -> Any:
        """The driver's next answer, or None if none comes in `POLL_SECONDS`. Its errors are raised here."""
        if self._process.stdin.closed:
            raise ValueError(f"the {self.label} has been closed; open it again")
        try:
            answer = self._answers.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return None
        if answer is Word.STOP:
            raise self.failure("was lost, and its driver gave up")
        if isinstance(answer, Exception):
            self._has_failed = True
            raise answer
        return answer

    def answer(self, seconds: float) -> Any:
        """As `poll`, but wait so long for it, and then give up on the radio."""
        for _ in range(round(seconds / POLL_SECONDS)):
            if (answer := self.poll()) is not None:
                return answer
        raise self.failure(f"has not answered for {seconds:.0f} s")

    def failure(self, what: str) -> OSError:
        """The error to raise for a radio that has stopped working. What its driver says from now on adds nothing."""
        self._has_failed = self._is_muted = True
        return messages.lost(self.label, what)

    def close(self) -> None:
        """Stop the radio and end the process. It may be called again."""
        if self._process.stdin.closed:
            return
        try:
            self.tell(Word.STOP)
            with suppress(OSError):
                self._process.stdin.close()  # if Ctrl-C cut an array short, the driver took STOP for more of it
            self._discard_answers(_FAILED_STOP_SECONDS if self._has_failed else STOP_SECONDS)
        finally:
            self._process.kill()  # does nothing to one that has exited
            self._process.wait()
            self._discard_answers(STOP_SECONDS)
            for pipe in (self._process.stdin, self._process.stdout, self._process.stderr):
                with suppress(OSError):
                    pipe.close()

    def _discard_answers(self, seconds: float) -> None:
        """Until the process has closed its pipes, so that it never waits for room in them."""
        deadline = time.monotonic() + seconds
        for thread in self._threads:
            while thread.is_alive() and time.monotonic() < deadline:
                with suppress(queue.Empty):
                    while True:
                        self._answers.get_nowait()
                thread.join(0.01)


def _widen(pipe: Any) -> None:
    """A thread takes Python's lock again after each pipeful, so Linux's usual 64 KiB would limit the sample rate."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
