"""`nlscma rx`."""

import argparse
import math
import os
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from .. import checks
from ..link import OfdmReceiver
from ..link.files import FileCollector
from ..link.frame import Frame
from ..link.labels import MAX_USERS
from ..link.statistics import LinkCounts
from ..recordings.recording import FORMATS, Recording, check_new_recording, new_recording, open_recording
from ..storage import make_folder
from . import air, options
from .options import printable

_MAX_PROBLEMS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    air.add_arguments(
        parser, "read a SigMF recording, or with --format a raw one", "default: 30 %% of the radio's range"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the files go")
    parser.add_argument("--user", type=options.count, metavar="J", help="receive only this user, counting from 0")
    parser.add_argument("--codebook", metavar="C", help="needed only if the transmitter's is not built in")
    parser.add_argument(
        "--format", metavar="F", help=f"of a raw file: {', '.join(FORMATS)}; hackrf_transfer writes ci8"
    )
    parser.add_argument("--record", type=Path, metavar="X.sigmf-meta", help="also record what the radio hears")
    parser.add_argument("--seconds", type=float, metavar="S", help="stop listening after this long")
    parser.add_argument("--keep-listening", action="store_true", help="go on after the files have arrived")
    options.add_force(parser)


class _Session:
    """Collects files from frames, and tells how it is going."""

    def __init__(self, folder: Path, user: int | None, rate: float | None) -> None:
        self.files, self._counts = FileCollector(folder), LinkCounts()
        self._users = range(MAX_USERS) if user is None else range(user, user + 1)
        self._rate, self._signal = rate, "no signal yet"
        self._problems: list[str] = []
        self._lock = threading.RLock()  # a radio's frames come on another thread
        self._live, self._shown_at = os.isatty(2), time.monotonic()

    def deliver(self, frame: Frame) -> None:
        with self._lock:
            self._counts.add(frame)
            if frame.problem is None:
                offset = f", offset {frame.frequency_offset * self._rate / 1e3:+.1f} kHz" if self._rate else ""
                self._signal = f"SNR {frame.snr_db:.1f} dB{offset}" + ", I and Q swapped" * frame.iq_swapped
            elif frame.problem not in self._problems and len(self._problems) < _MAX_PROBLEMS:
                self._problems.append(frame.problem)
                self._say(f"nlscma: warning: {frame.problem}", sys.stderr)
            for user, packet in frame.packets.items():
                if done := self.files.add(user, packet):
                    self._say(str(done), sys.stdout)

    def _say(self, line: str, stream: Any) -> None:
        if self._live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
        print(printable(line), file=stream, flush=True)

    def _status(self) -> str:
        counts, transfers = self._counts, self.files.transfers.values()
        done = sum(transfer.saved_as is not None for transfer in transfers)
        packets = f"{counts.delivered.sum()} packets, {counts.lost.sum()} lost"
        return f"{counts.frames} frames, {packets}, {done} of {len(transfers)} files; {self._signal}"

    def show_status(self) -> None:
        """A line that is redrawn on a terminal, and comes every five seconds in a log."""
        with self._lock:
            if time.monotonic() - self._shown_at > (0.2 if self._live else 5):
                self._shown_at = time.monotonic()
                line = f"\r{self._status()}\033[K" if self._live else f"{self._status()}\n"
                print(line, end="", file=sys.stderr, flush=True)

    @property
    def complete(self) -> bool:
        with self._lock:
            return self.files.has_all(self._users)

    def conclude(self) -> None:
        """Print the totals and what is missing, and raise unless all arrived."""
        self._say(self._status(), sys.stdout)
        for line in self.files.unfinished(self._users):
            self._say(line, sys.stderr)
        if self.complete:
            return
        if self.files.transfers:
            cause = "not every file arrived, and incomplete ones were not written; tx --repeat fills gaps"
        elif self._problems:
            cause = self._problems[0]
        elif not self._counts.frames:
            cause = "no frame was found; check the frequency, the rate, the gain and a raw file's format"
        elif self.files.foreign:
            cause = "packets arrived, but they are not files from nlscma tx"
        elif self._counts.lost.any():
            cause = "frames were found, but no packet could be decoded; the signal is too weak, or overloads the radio"
        else:
            cause = f"frames were found, but user {self._users[0]} sent nothing (users count from 0)"
        raise RuntimeError(cause)


def run(args: argparse.Namespace) -> None:
    radio = air.radio(args)
    for name, needs_radio in (("record", True), ("seconds", True), ("format", False)):
        if getattr(args, name) is not None and needs_radio != bool(radio):
            raise ValueError(f"--{name} is for a {'radio' if needs_radio else 'recording'}")
    seconds = math.inf if args.seconds is None else checks.number("--seconds", args.seconds, 0)
    if args.record:
        check_new_recording(args.record, args.force)
    source = radio or open_recording(args.recording, args.format, args.rate)
    modem = OfdmReceiver(args.codebook, args.user)
    session = _Session(make_folder(args.out), args.user, source.rate)
    with closing(session.files):
        if radio:
            _listen(radio, modem, session, seconds, args)
        else:
            _play(source, modem, session)
        try:
            session.conclude()
        finally:
            if not radio and source.damage:
                raise ValueError(source.damage)


def _play(recording: Recording, modem: OfdmReceiver, session: _Session) -> None:
    for chunk in recording.chunks():
        for frame in modem.feed(chunk):
            session.deliver(frame)
        session.show_status()
    for frame in modem.flush():
        session.deliver(frame)


def _listen(radio: Any, modem: OfdmReceiver, session: _Session, seconds: float, args: argparse.Namespace) -> None:
    from ..radios.flowgraphs import receive

    deadline = None

    def going() -> bool:
        nonlocal deadline
        if deadline is None:
            deadline = time.monotonic() + seconds
            print(f"Listening on {radio.frequency / 1e6:g} MHz; Ctrl-C stops", file=sys.stderr, flush=True)
        session.show_status()
        return time.monotonic() < deadline and (args.keep_listening or not session.complete)

    with ExitStack() as stack:
        record = stack.enter_context(new_recording(args.record, radio.rate, radio.frequency)) if args.record else None
        with suppress(KeyboardInterrupt):  # the usual way to stop; the recording and the report still follow
            receive(radio, modem, session.deliver, going, record)
