"""`nlscma rx`."""

import argparse
import sys
from pathlib import Path

from ..testbed import receive_files
from ..testbed.receiving import FileReception
from . import air, options
from .status import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the files go")
    parser.add_argument("--user", type=options.count, metavar="J", help="receive only this user, counting from 0")
    parser.add_argument("--codebook", metavar="C", help="needed only if the transmitter's is not built in")
    options.add_detector(parser, many=False)
    parser.add_argument("--keep-listening", action="store_true", help="let a radio go on after the files have arrived")
    parser.add_argument("--log", type=Path, metavar="F", help="each frame's record, as JSON lines")
    options.add_force(parser)
    air.add_source(parser)


def run(args: argparse.Namespace) -> None:
    with Status() as status:
        receive_files(
            air.radio_or_recording(args),
            args.out,
            codebook=args.codebook,
            user=args.user,
            detector=args.detector,
            keep_listening=args.keep_listening,
            log=args.log,
            progress=_Report(status).update,
            **air.source_keywords(args),
        )


class _Report:
    """A line for each file as it arrives, the status meanwhile, and at the end the totals and what is missing."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._files_told = 0

    def update(self, reception: FileReception) -> None:
        status, signal, frames = self._status, reception.source.signal, reception.counts.frames
        for transfer in reception.saved[self._files_told :]:
            status.say(str(transfer), sys.stdout)
        self._files_told = len(reception.saved)

        if reception.is_over:
            found = f"{frames} frames"
            if set_aside := reception.counts.set_aside.total():
                found += f" and {set_aside} set aside"
            status.say(f"{found}, {_totals(reception)}; {signal.overall()}", sys.stdout)
            for line in reception.unfinished():
                status.say(line, sys.stderr)
        elif status.is_due:
            # What matters most comes first, since a narrow terminal cuts the line.
            status.show([f"{signal.now()}; {_totals(reception)}" if frames else signal.now()])


def _totals(reception: FileReception) -> str:
    delivered, lost = reception.counts.delivered.sum(), reception.counts.lost.sum()
    return f"{delivered} packets, {lost} lost, {len(reception.saved)} of {len(reception.files.transfers)} files"
