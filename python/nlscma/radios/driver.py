"""The process that runs a radio's driver. `messages` has its dialogue with the caller."""

import os
import queue
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from ..common.extras import require_gnu_radio
from . import messages, pluto, soapy, usrp
from .duplex import Duplex
from .messages import Word
from .process import STOP_SECONDS
from .radio import Radio, Unsuited
from .tuning import Tuning

_SET_UPS = {"uhd": usrp, "iio": pluto, "soapy": soapy}  # by the name of GNU Radio's module
_ARRAYS_AHEAD = 16  # asked for before they are needed, so that the radio never waits for an answer


class Caller:
    """The program that started this process. `stop` is set when it says so, or has gone."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._heard: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pipe, self._lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
        os.dup2(2, 1)  # some drivers print on the standard output
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        while (message := messages.read(sys.stdin.buffer)) is not Word.STOP:
            self._heard.put(message)
        self.stop.set()
        self._heard.put(Word.STOP)
        time.sleep(STOP_SECONDS)
        os._exit(1)  # the driver hangs, and a caller that has gone cannot kill it

    def next(self) -> Any:
        return self._heard.get()

    def tell(self, message: object) -> None:
        with self._lock:
            try:
                messages.write(self._pipe, message)
            except OSError:
                self.stop.set()

    def frames(self) -> Iterator[np.ndarray]:
        for _ in range(_ARRAYS_AHEAD):
            self.tell(Word.MORE)
        while isinstance(frame := self.next(), np.ndarray):
            self.tell(Word.MORE)
            yield frame


def main() -> None:
    _prepare_process()
    caller = Caller()
    try:
        _serve(caller)
    except (ValueError, OSError, ImportError, RuntimeError) as error:
        caller.tell(error)
    pluto.mute()  # if it was tuned, and never started
    os._exit(0)  # an orderly exit would wait for the thread that reads the caller's pipe


def _prepare_process() -> None:
    # A signal that is meant for all our processes must not end this one before it has stopped the radio.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a pulled cable may abort the driver, and is no bug


def _serve(caller: Caller) -> None:
    if (request := caller.next()) is Word.STOP:
        return
    if isinstance(request, Duplex):
        _serve_both_ways(caller, request)
    else:
        _serve_one_way(caller, *request)


def _serve_one_way(caller: Caller, radio: Radio, sends: bool) -> None:
    block, tuning = open_block(radio, sends)
    from . import flowgraphs

    caller.tell(tuning)
    if caller.next() is not Word.START:
        return
    if sends:
        flowgraphs.send(block, tuning, caller.frames(), caller.tell, caller.stop)
    else:
        flowgraphs.receive(block, tuning, caller.tell, caller.stop)


def _serve_both_ways(caller: Caller, duplex: Duplex) -> None:
    """A source and a sink share a radio only within one process. Most radios have one rate for both."""
    sink, sent = open_block(duplex.transmitter, sends=True, two_way=True)
    source, heard = open_block(replace(duplex.receiver, radio_rate=sent.radio_rate), sends=False, two_way=True)
    from . import exchange

    caller.tell((heard, sent))
    if caller.next() is Word.START:
        exchange.run(source, sink, heard, duplex, caller.tell, caller.next, caller.stop)


def open_block(radio: Radio, sends: bool, two_way: bool = False) -> tuple[Any, Tuning]:
    """GNU Radio's own sink or source for the radio, and how it is tuned."""
    require_gnu_radio()
    name = radio.module
    try:
        module = import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise ImportError(
            f"this GNU Radio has no gr-{name}, which a {radio.kind} radio needs ({error});"
            " `nlscma doctor --radios` says how to get it"
        ) from None
    try:
        block = _SET_UPS[name].make(module, radio, sends, two_way)
    except Unsuited:
        raise
    except (RuntimeError, ValueError, KeyError, IndexError) as error:
        cause = re.sub(r"\s+", " ", str(error)).strip()
        raise OSError(f"cannot open the radio {radio.name} ({cause}): {_SET_UPS[name].advice(radio)}") from None
    try:
        return block, _SET_UPS[name].tune(module, block, radio, sends)
    except RuntimeError as error:
        raise messages.lost(radio.facts.label, f"could not be set up ({error})") from None
