"""Where a command's frames go: to a radio or into a recording, at its own rate."""

import argparse
import shutil
import sys
from collections.abc import Iterable, Iterator

import numpy as np

from .. import rates
from ..recordings import WRITTEN, check_new_recording, write_recording
from . import air, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = air.add_arguments(parser, sends=True)
    group.add_argument("--format", metavar="F", help=f"of the recording: {', '.join(WRITTEN)} (default cf32_le)")
    options.add_force(parser)


class Sink:
    """Checks the options at once, and opens nothing before `send`. `rate` is the modem's."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._radio = args, air.radio(args, sends=True)
        self.rate: float = args.rate or air.DEFAULT_RATE
        self.samples = 0  # of the frames so far, at the modem's rate
        if self._radio:
            air.refuse(args, ("format",), "a recording, not a radio")
            if args.force:
                options.warn("--force is ignored: a radio replaces no file")
        else:
            self._converter = rates.Upconverter(self.rate, args.radio_rate or self.rate)
            self._described = args.radio_rate or self.rate, args.freq, args.format
            check_new_recording(args.recording, args.force, *self._described)

    @property
    def is_radio(self) -> bool:
        return self._radio is not None

    def send(self, frames: Iterable[np.ndarray], count: int = 0) -> None:
        """Return once the frames have left the radio, or are on the disk. Their `count` tells if there is room.

        A radio takes them on another thread. Ctrl-C raises, and leaves no recording.
        """
        if self._radio:
            self._transmit(self._counted(frames))
        else:
            self._record(self._counted(frames), count)

    def _counted(self, frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for frame in frames:
            self.samples += len(frame)
            yield frame

    def _transmit(self, frames: Iterator[np.ndarray]) -> None:
        from ..radios.flowgraphs import transmit

        assert self._radio
        opened = self._radio.open()
        print(f"Sending on {self._radio.frequency / 1e6:.9g} MHz: {opened}", file=sys.stderr, flush=True)
        if underruns := transmit(opened, frames):
            options.warn(f"the radio ran out of samples {underruns} time(s), and each may have cost a frame")

    def _record(self, frames: Iterator[np.ndarray], count: int) -> None:
        path = self._args.recording
        with write_recording(path, *self._described, modem_rate=self.rate) as out:
            free = shutil.disk_usage(path.parent).free
            for frame in frames:
                samples = self._converter.convert(frame)
                if self.samples == len(frame) and (needed := count * len(samples) * out.sample_bytes) > free:
                    raise OSError(f"the recording needs about {needed >> 20} MiB, and {free >> 20} are free")
                out.write(samples)
            out.write(self._converter.flush())
