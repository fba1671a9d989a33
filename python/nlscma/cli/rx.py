"""`nlscma rx`."""

import argparse
import sys
import time
from contextlib import closing
from pathlib import Path

from ..link import OfdmReceiver
from ..link.files import FileCollector
from ..link.frame import Frame
from ..link.frame_log import frame_log, frame_record
from ..link.labels import MAX_USERS
from ..link.statistics import LinkCounts
from ..storage import make_folder, writing
from . import options, source
from .status import StatusLine

_MAX_PROBLEMS = 10
_FRESH_SECONDS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the files go")
    parser.add_argument("--user", type=options.count, metavar="J", help="receive only this user, counting from 0")
    parser.add_argument("--codebook", metavar="C", help="needed only if the transmitter's is not built in")
    parser.add_argument("--keep-listening", action="store_true", help="go on after the files have arrived")
    parser.add_argument("--log", type=Path, metavar="F", help="each frame's record, as JSON lines")
    options.add_force(parser)
    source.add_arguments(parser)


class _Session:
    """Collects files from frames, and tells how it is going."""

    def __init__(self, folder: Path, user: int | None, samples: source.Source) -> None:
        self.files, self._counts = FileCollector(folder), LinkCounts()
        self._source = samples
        self._users = range(MAX_USERS) if user is None else range(user, user + 1)
        self._signal, self._heard_at = "", 0.0
        self._problems: list[str] = []
        self.line = StatusLine(self._status)

    def deliver(self, frame: Frame) -> None:
        self._counts.add(frame)
        if frame.problem is None:
            rate = self._source.rate
            offset = f", offset {round(frame.frequency_offset * rate / 1e3, 1) or 0:+.1f} kHz" if rate else ""
            self._signal = f"SNR {frame.snr_db:.1f} dB{offset}" + ", I and Q swapped" * frame.iq_swapped
            self._heard_at = time.monotonic()
        elif frame.problem not in self._problems and len(self._problems) < _MAX_PROBLEMS:
            self._problems.append(frame.problem)
            self.line.say(f"nlscma: warning: {frame.problem}", sys.stderr)
        for user, packet in frame.packets.items():
            if done := self.files.add(user, packet):
                self.line.say(str(done), sys.stdout)

    def _totals(self) -> str:
        counts, transfers = self._counts, self.files.transfers.values()
        done = sum(transfer.saved_as is not None for transfer in transfers)
        return f"{counts.delivered.sum()} packets, {counts.lost.sum()} lost, {done} of {len(transfers)} files"

    def _status(self) -> str:
        """What matters most comes first, since a narrow terminal cuts the line."""
        level = self._source.level.recent
        is_fresh = self._signal and time.monotonic() < self._heard_at + _FRESH_SECONDS
        parts = [str(level), self._signal if is_fresh else f"no frames: {level.heard()}"]
        return "; ".join(parts + [self._totals()] * bool(self._counts.frames))

    @property
    def complete(self) -> bool:
        return self.files.has_all(self._users)

    def conclude(self) -> None:
        """Print the totals and what is missing, and raise unless all arrived."""
        level, totals = self._source.level, f"{self._counts.frames} frames, {self._totals()}"
        self.line.say("; ".join(filter(None, [totals, self._signal, str(level.loudest)])), sys.stdout)
        for line in self.files.unfinished(self._users):
            self.line.say(line, sys.stderr)
        if self.complete:
            return
        if self._counts.frames and (misread := self._source.misread()):
            cause = misread
        elif self.files.transfers:
            cause = "not every file arrived, and incomplete ones were not written; tx --repeat fills gaps"
        elif self._problems:
            cause = self._problems[0]
        elif not self._counts.frames:
            cause = self._source.why_no_frame()
        elif self.files.foreign:
            cause = "packets arrived, but they are not files from nlscma tx"
        elif self._counts.lost.any():
            why = "overloads the radio; lower the gain" if level.loudest.clipping else "is too weak"
            cause = f"frames were found, but no packet could be decoded; the signal {why}"
        else:
            cause = f"frames were found, but user {self._users[0]} sent nothing (users count from 0)"
        raise RuntimeError(cause)


def run(args: argparse.Namespace) -> None:
    samples = source.Source(args)
    if args.keep_listening and not samples.is_live:
        options.warn("--keep-listening is ignored: a recording is always read to its end")
    if args.force and not (args.record or args.log):
        options.warn("--force is for --record and --log: a received file takes a free name")
    samples.check_outputs(args.log)
    modem = OfdmReceiver(args.codebook, args.user)
    session = _Session(make_folder(args.out), args.user, samples)

    def going() -> bool:
        session.line.refresh()
        return not samples.is_live or args.keep_listening or not session.complete

    def deliver(frame: Frame) -> None:
        session.deliver(frame)
        if args.log:
            log(frame_record(frame, samples.rate))

    with writing(args.out), closing(session.files):
        with frame_log(args.log) as log:
            samples.run(modem, deliver, going)
        try:
            session.conclude()
        finally:
            if samples.damage:
                raise ValueError(samples.damage)
