"""Where a command's samples come from: a radio, a pipe or a recording, brought to the modem's rate."""

import argparse
import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks, rates
from ..link.modem import Modem
from ..link.pipeline import Pipeline
from ..radios.level import LevelWatch
from ..recordings import FORMAT_HELP, WRITTEN, Recording, check_new_recording, open_recording, write_recording
from ..recordings.sigmf_files import sigmf_paths
from . import air, options

_SPARE_BYTES = 4 * 2**20  # that --record leaves on the disk


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """All but --force, which `Source` reads too."""
    group = air.add_arguments(parser, sends=False)
    group.add_argument("--format", metavar="F", help=f"{FORMAT_HELP}; for a radio's --record: {', '.join(WRITTEN)}")
    group.add_argument("--record", type=Path, metavar="X.sigmf-meta", help="also record, at the modem's rate")
    group.add_argument("--seconds", type=float, metavar="S", help="stop listening after this long")


class Source:
    """Checks the options at once, and opens no radio before `run`.

    `rate` is the modem's, if it is known. A radio or a pipe `is_live`: Ctrl-C ends its stream, and is no error.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._radio = args, air.radio(args, sends=False)
        self._recording = None if self._radio else open_recording(args.recording, args.format)
        self.is_live = self._recording is None or self._recording.samples is None
        self.level = LevelWatch()
        self.rate: float | None = self._radio.rate if self._radio else None
        self.frequency: float | None = args.freq
        self._converter = rates.Downconverter(1, 1)
        self.interrupted = self._waiting = False
        if self._recording:
            self._fit(self._recording)
        elif not args.record:
            air.refuse(args, ("format",), "a recording, or with --record")
        if not self.is_live:
            air.refuse(args, ("record", "seconds"), "a radio or a pipe")
        self._seconds = math.inf if args.seconds is None else checks.number("--seconds", args.seconds, 0)
        if args.record:
            if not self.rate:
                raise ValueError("--record needs the pipe's rate: give --rate")
            self._described = self.rate, self.frequency, args.format if self._radio else None
            check_new_recording(args.record, args.force, *self._described)

    def check_outputs(self, *paths: Path | None) -> None:
        """As `options.check_outputs`, and even with --force none may be part of what is read or recorded."""
        args = self._args
        options.check_outputs(args.force, *paths)
        options.check_outputs(True, *paths, *(sigmf_paths(args.record) if args.record else ()))
        if self._recording and not self.is_live:
            read = args.recording, self._recording.data, *sigmf_paths(args.recording), Path(f"{args.recording}.hdr")
            options.check_not_inputs(paths, read, "the recording")

    def _fit(self, recording: Recording) -> None:
        """Settle the rates and the signal's place. What the recording states comes before the options."""
        args, centre = self._args, recording.frequency
        for option, given, stated in (
            ("--radio-rate", args.radio_rate, recording.rate),
            ("--rate", args.rate, recording.modem_rate),
        ):
            if given and stated and not math.isclose(given, stated, rel_tol=1e-6):
                options.warn(f"{option} is ignored: the recording says that it is {rates.describe(stated)}")
        own = recording.rate or args.radio_rate or args.rate
        self.rate, self.frequency = recording.modem_rate or args.rate or own, args.freq or centre
        if own and recording.rate and not rates.fits(self.rate, own, 0):
            options.warn(f"--rate is ignored: the recording has only {rates.describe(own)}")
            self.rate = own
        offset = args.freq - centre if args.freq and centre else 0.0
        if offset and not (own and rates.fits(self.rate, own, offset)):
            where = f"the recording is centred on {(centre or 0) / 1e6:.9g} MHz"
            options.warn(f"--freq is ignored: {where}, and at this --rate the signal would not lie in it")
            offset, self.frequency = 0.0, centre
        elif args.freq and not centre and not args.record:
            options.warn("--freq is ignored: the recording does not say where it was tuned")
        if own:
            self._converter = rates.Downconverter(self.rate, own, offset)

    def run(
        self, modem: Modem, deliver: Callable[[Any], None], going: Callable[[], bool], patient: bool = False
    ) -> None:
        """Call `deliver`, on this thread, with each frame that the modem finds.

        It ends with the stream, or when `going`, which is asked several times a second, says no. If `patient`,
        Ctrl-C ends a recording as it does a live stream. Afterwards `interrupted` tells whether it did.
        """
        with ExitStack() as stack:
            pipeline = stack.enter_context(closing(Pipeline(modem, live=bool(self._radio))))
            if self.is_live or patient:
                stack.enter_context(self._catching_ctrl_c())
            path = self._args.record
            record = path and stack.enter_context(write_recording(path, *self._described, self.rate))

            def take(samples: np.ndarray) -> None:
                nonlocal record
                if record and shutil.disk_usage(path.parent).free < samples.nbytes + _SPARE_BYTES:
                    options.warn(f"the disk is nearly full, so {path} ends here, after {record.samples} samples")
                    record = None
                if record:
                    record.write(samples)
                pipeline.put(samples)
                for frame in pipeline.take():
                    deliver(frame)

            with self._stream() as parts:
                deadline = time.monotonic() + self._seconds
                while (part := self._next(parts)) is not None:
                    samples = self._converter.convert(part)
                    self.level.add(part, samples)
                    take(samples)
                    if not going() or time.monotonic() > deadline:
                        break
            take(self._converter.flush())
            frames = pipeline.drain()
            if part is None and not self.interrupted:  # a frame that we cut short ourselves was not lost on the air
                frames += modem.decode(modem.synchroniser.flush())
            for frame in frames:
                deliver(frame)

    @contextmanager
    def _stream(self) -> Iterator[Iterator[np.ndarray]]:
        if self._recording:
            yield self._recording.chunks()
            return
        assert self._radio
        from ..radios.flowgraphs import receiving

        opened = self._radio.open()
        self._converter = rates.Downconverter(self._radio.rate, opened.radio_rate, opened.offset)
        with receiving(opened) as parts:
            frequency = self._radio.frequency / 1e6
            print(f"Listening on {frequency:.9g} MHz: {opened}. Ctrl-C stops", file=sys.stderr, flush=True)
            yield parts

    def _next(self, parts: Iterator[np.ndarray]) -> np.ndarray | None:
        try:
            self._waiting = self.is_live and not self._radio  # a pipe may say nothing for ever
            return None if self.interrupted else next(parts, None)
        except KeyboardInterrupt:
            if not self.interrupted:
                raise
            return None
        finally:
            self._waiting = False

    @contextmanager
    def _catching_ctrl_c(self) -> Iterator[None]:
        """The first one ends the stream between two parts, so that no file is left half written."""

        def interrupt(*_: object) -> None:
            again, self.interrupted = self.interrupted, True
            if again or self._waiting:
                raise KeyboardInterrupt

        with ExitStack() as undo:
            if threading.current_thread() is threading.main_thread():
                for number in signal.Signals:
                    if signal.getsignal(number) is signal.default_int_handler:
                        undo.callback(signal.signal, number, signal.signal(number, interrupt))
            yield

    def misread(self) -> str | None:
        """After `run`, if the samples look like another format. Frames may be found even so: ask on any failure."""
        return self._recording.misread() if self._recording else None

    def why_no_frame(self) -> str:
        """After `run`, for when it found none."""
        if misread := self.misread():
            return f"no frame was found: {misread}"
        rate = f"the transmitter's --rate is {rates.describe(self.rate)}" if self.rate else "the rate"
        check = "the frequency, the gain, and that" if self._radio else "that" * bool(self.rate)
        return f"no frame was found (heard: {self.level.loudest.heard()}); check {f'{check} {rate}'.strip()}"

    @property
    def damage(self) -> str | None:
        """After `run`, what is wrong with the recording, whose other samples were still read."""
        return self._recording.damage if self._recording else None
