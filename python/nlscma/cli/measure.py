"""`nlscma measure`."""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from .. import checks
from ..detection.mpa import METHODS
from ..link.frame_log import frame_log
from ..measurement import Ledger, Meter, export, reference
from ..measurement.figure import measured_over_simulated
from ..measurement.ledger import DEFAULT_BIN_DB
from ..measurement.meter import Reading
from ..measurement.point import MeasuredPoint
from ..simulation import figures
from ..simulation.results import write_csv
from . import options, source
from .ber import levels
from .measure_table import LiveTable, table

_SAVE_SECONDS = 2.0
_FRESH_SECONDS = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--codebook", metavar="C", help="those of the transmitter's that are not built in", **many)
    parser.add_argument(
        "--ebn0", type=levels, metavar="DB", help="add noise to bring each frame to these, such as 4:1:12", **many
    )
    options.add_seed(parser)
    parser.add_argument(
        "--bin", type=options.decibels, metavar="DB", help=f"width of a point without --ebn0 (default {DEFAULT_BIN_DB})"
    )
    parser.add_argument(
        "--iterations", "--mpa-iterations", type=options.count, metavar="N", help="of MPA (default 7; 3 if coded)"
    )
    parser.add_argument(
        "--method", type=options.word, choices=METHODS, default="sum-product", help="default sum-product"
    )
    parser.add_argument("--keep-listening", action="store_true", help="go on after the transmitter's last frame")
    source.add_arguments(parser)

    group = parser.add_argument_group("output")
    group.add_argument("--plot", type=Path, metavar="F", help="over the simulated curves, as .png, .svg or .pdf")
    group.add_argument("--csv", type=Path, metavar="F", help="the points, saved every few seconds")
    group.add_argument("--json", action="store_true", help="print a list of points, not a table")
    group.add_argument("--log", type=Path, metavar="F", help="each frame's record, as JSON lines")
    group.add_argument("--export", type=Path, metavar="F", help="those records and received points, as .npz or .mat")
    group.add_argument(
        "--export-frames",
        type=options.count,
        metavar="N",
        help=f"export the points of the first N frames (default {export.DEFAULT_FRAMES})",
    )
    options.add_force(parser)


class _Session:
    """Keeps the books, the files and the live table while the samples come."""

    def __init__(self, args: argparse.Namespace, samples: source.Source, stack: ExitStack) -> None:
        self._args, self._source = args, samples
        ebn0_db = [level for part in args.ebn0 for level in part]
        self.meter = Meter(args.codebook, args.iterations, args.method, ebn0_db, args.seed, samples.is_live)
        self.ledger = Ledger(self.meter.levels, DEFAULT_BIN_DB if args.bin is None else args.bin)
        self._log: Callable[[dict[str, Any]], None] = stack.enter_context(frame_log(args.log))
        frames = export.DEFAULT_FRAMES if args.export_frames is None else args.export_frames
        checks.integer("--export-frames", frames, 0, export.MAX_FRAMES)
        self.export = args.export and stack.enter_context(closing(export.Export(args.export, frames)))
        self.table = LiveTable()
        self._shown_at = self._saved_at = 0.0
        self._heard_at, self._signal = -math.inf, ""
        self.unsaved: dict[str, OSError] = {}  # by their messages

    def deliver(self, reading: Reading) -> None:
        self._heard_at, self._signal = time.monotonic(), reading.problem or f"SNR {reading.snr_db:.1f} dB"
        self.ledger.add(reading)
        if self._args.log or self.export:
            self._log(record := export.reading_record(reading, self._source.rate))
            if self.export:
                self.export.add(reading, record)

    def going(self) -> bool:
        now = time.monotonic()
        if not self._shown_at:
            self._shown_at = self._saved_at = now
        if now > self._shown_at + self.table.interval:
            level = self._source.level.recent
            signal = self._signal if now < self._heard_at + _FRESH_SECONDS else f"no frames: {level.heard()}"
            self.table.show(
                self.ledger.records() if self.table.is_terminal else [], f"{self.totals()}; {signal}; {level}"
            )
            self._shown_at = time.monotonic()
        if now > self._saved_at + _SAVE_SECONDS:
            self.save_points()
            self._saved_at = time.monotonic()
        stops = self._source.is_live and not self._args.keep_listening
        return not (stops and self.ledger.is_over(self.meter.samples))

    def totals(self) -> str:
        ledger = self.ledger
        return f"{ledger.heard} frames heard, {ledger.missed} missed" + f", {ledger.dropped} dropped" * bool(
            ledger.dropped
        )

    def save_points(self) -> None:
        if self._args.csv and (records := self.ledger.records()):
            write_csv(records, self._args.csv)

    def attempt(self, save: Callable[[], None]) -> None:
        try:
            save()
        except OSError as error:
            self.unsaved[str(error)] = error


def run(args: argparse.Namespace) -> None:
    samples = source.Source(args)
    _check(args, samples)
    with ExitStack() as stack:
        session = _Session(args, samples, stack)
        ledger, failure = session.ledger, None
        try:
            samples.run(session.meter, session.deliver, session.going, patient=True)
        except (OSError, RuntimeError, KeyboardInterrupt) as error:  # what was measured until then is kept
            failure = error
        session.table.clear()
        if (ledger.heard or ledger.problems) and (misread := samples.misread()):
            options.warn(misread)
        if not failure:
            _warn_of_silence(ledger.unaccounted(session.meter.samples), samples.rate)
            ledger.finish(session.meter.samples)
        if ledger.heard:
            _conclude(args, session)
    if failure := failure or next(iter(session.unsaved.values()), None):
        for other in (error for message, error in session.unsaved.items() if message != str(failure)):
            options.warn(f"{other.filename} was not saved: {other.strerror}")
        raise failure
    if samples.interrupted and not samples.is_live:
        raise KeyboardInterrupt
    if samples.damage:
        raise ValueError(samples.damage)
    if not ledger.heard:
        raise RuntimeError(_no_frames(ledger) or samples.why_no_frame())
    if not ledger.curves():
        raise RuntimeError(_too_weak(ledger)[0])


def _check(args: argparse.Namespace, samples: source.Source) -> None:
    samples.check_outputs(args.plot, args.csv, args.log, args.export)
    if args.plot:
        figures.check_plot(args.plot)
    if args.export:
        export.check_export(args.export)
    mistakes = {
        "--export-frames is ignored: it needs --export F": args.export_frames is not None and not args.export,
        "--bin is ignored: with --ebn0, each value is a point": args.bin is not None and args.ebn0,
        "--keep-listening is ignored: a recording is always read to its end": args.keep_listening
        and not samples.is_live,
    }
    options.warn_where(mistakes)


def _conclude(args: argparse.Namespace, session: _Session) -> None:
    """Save first what cannot be had again, then compare with the simulation. One file's failure costs no other."""
    ledger, curves = session.ledger, session.ledger.curves()
    session.attempt(session.save_points)
    if session.export:
        session.attempt(session.export.save)
        if session.export.left_out:
            options.warn(f"the export is full, so its last {session.export.left_out} frames are left out")
    if not curves:
        return
    with suppress(OSError):
        for problem, frames in ledger.problems.items():
            options.warn(f"{frames} frame(s) not measured: {options.printable(problem)}")
        for message in _too_weak(ledger):
            options.warn(message)
    try:
        if session.table.is_terminal:
            session.table.show(ledger.records(), "simulating the same gains...")
        reference.compare(curves, args.seed)
        session.attempt(session.save_points)
        if args.plot:
            session.attempt(lambda: figures.save(measured_over_simulated(curves, args.seed), args.plot))
    finally:
        session.table.clear()
        records = ledger.records()
        print(json.dumps(records, indent=2) if args.json else "\n".join(table(records)), flush=True)
    for line in (session.totals() + " before noise was added" * bool(args.ebn0), *map(_loss, curves)):
        print(line, file=sys.stderr if args.json else sys.stdout)


def _loss(curve: list[MeasuredPoint]) -> str:
    name, loss = options.printable(curve[0].scheme.codebook.name), reference.implementation_loss(curve)
    if loss is None:
        return f"{name}: implementation loss unknown, as no point lies on the curve's slope; try --ebn0 or tx --backoff"
    return f"{name}: implementation loss {loss}, in {curve[0].rate.upper()} against the same gains simulated"


def _warn_of_silence(samples: int, rate: float | None) -> None:
    if samples:
        time = f"{samples / rate:.3g} s" if rate else f"{samples} samples"
        options.warn(
            f"nothing was heard in the last {time}. If the transmitter was still on, those frames were missed too; "
            "tx --frames or --seconds lets them be counted"
        )


def _no_frames(ledger: Ledger) -> str | None:
    if not ledger.problems:
        return None
    problem = ledger.problems.most_common(1)[0][0]
    return f"no test frame could be measured: {problem}" + " (--codebook FILE)" * problem.endswith("its file")


def _too_weak(ledger: Ledger) -> list[str]:
    messages = []
    for scheme, asked in ledger.out_of_reach().items():
        span = f"{asked[0]:g} dB" + " and up" * (len(asked) > 1)
        messages.append(
            f"frames of {options.printable(scheme.codebook.name)} are too weak for --ebn0 {span}, and are left out "
            f"there: noise can only be added, and the strongest has an Eb/N0 of {ledger.strongest[scheme]:.1f} dB"
        )
    return messages
