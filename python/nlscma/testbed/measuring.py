"""Counting the errors in test frames, and setting them beside the simulator's."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Literal

from .. import checks
from ..codebook import CodebookLike
from ..detection import DetectorLike
from ..files.job import job
from ..files.output import Output, optional
from ..link.frame_log import frame_log
from ..measurement import Ledger, Meter, reference
from ..measurement.export import DEFAULT_FRAMES, MAX_FRAMES, Export, check_export, reading_record
from ..measurement.figure import measured_over_simulated
from ..measurement.ledger import DEFAULT_BIN_DB
from ..measurement.point import MeasuredPoint
from ..measurement.reading import Reading
from ..simulation import figures
from ..simulation.point_list import PointList
from ..simulation.results import write_csv
from .arguments import PathLike, as_list, warn
from .interruption import Interrupted, on_ctrl_c
from .source import Source, SourceLike, warn_of_frames_set_aside

NO_POINTS = "no points were measured"  # how the warning begins

_PROGRESS_SECONDS = 0.25
_CSV_SECONDS = 2.0

Stage = Literal["listening", "simulating", "done"]


class Measurement(PointList[MeasuredPoint]):
    """A list of measured points, curve by curve and by rising Eb/N0, which also tells of the run as a whole.

    curves: the same points, as one list for each codebook and detector. With two antennas, each has three: of
        antenna 0, of antenna 1 and of both, as the points' `antenna` says.
    frames_heard, frames_missed, frames_dropped: in all, before any noise was added.
    set_aside: those of the missed frames that lost samples on the way to us, counted by the reason.
    not_measured: any other frames that were found and not measured, counted by the reason.
    losses: each curve's implementation loss, with its `db` and `margin_db`; None where no point shows it.
    problem: why there are no points, or None.
    interrupted: whether Ctrl-C ended the listening.
    is_live: whether the source was a radio or a pipe.
    stage, signal: for `progress`: "listening", "simulating" or "done", and what the receiver hears now.
    """

    def __init__(self, ledger: Ledger, source: Source, stage: Stage, problem: str | None = None) -> None:
        self.curves = ledger.curves()
        super().__init__(point for curve in self.curves for point in curve)
        self.frames_heard, self.frames_missed, self.frames_dropped = ledger.heard, ledger.missed, ledger.dropped
        self.set_aside = Counter(ledger.set_aside)
        self.not_measured = ledger.problems - ledger.set_aside
        self.losses = [reference.implementation_loss(curve) for curve in self.curves]
        self.problem = problem
        self.is_live, self.interrupted = source.is_live, source.interrupted
        self.stage, self.signal = stage, source.signal.now()


@job()
def measure(
    source: SourceLike,
    ebn0_db: float | Iterable[float] = (),
    *,
    codebooks: CodebookLike | Iterable[CodebookLike] = (),
    detector: DetectorLike | Iterable[DetectorLike] | Mapping[str, DetectorLike] | None = None,
    user: int | None = None,
    iterations: int | None = None,
    method: str = "sum-product",
    bin_db: float | None = None,
    seed: int = 0,
    compare: bool = True,
    keep_listening: bool = False,
    csv: PathLike | None = None,
    plot: PathLike | None = None,
    log: PathLike | None = None,
    export: PathLike | None = None,
    export_frames: int | None = None,
    rate: float | None = None,
    radio_rate: float | None = None,
    frequency: float | None = None,
    datatype: str | None = None,
    seconds: float | None = None,
    record: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[Measurement], object] | None = None,
    antennas: int | None = None,
) -> Measurement:
    """Count the errors in the frames of `send_test`, and return a list of points, as `sweep` does.

    source: a Radio, an array of complex samples, a Recording, or the path of a recording or a pipe.
    ebn0_db: add noise, drawn from `seed`, to bring each frame to each of these. Without it, frames are sorted by
        their own Eb/N0 into bins of `bin_db`, by default 0.5.
    codebooks: those of the transmitter's that are not built in.
    detector: a name such as "epa", or a class that makes a detector from a codebook; by default our MPA. Several,
        in a list or by name in a dict, meet the same frames and the same noise.
    user: count only this user's bits, as the receiver at one desk does.
    iterations, method: those of MPA, as in `Link`.
    compare: afterwards simulate each point through its measured gains, which gives the implementation loss.
    keep_listening: go on after the transmitter's last frame.
    csv, plot, log, export: files for the points, their picture, each frame's record, and those records with the
        received points of the first `export_frames` frames.
    progress: is given the points so far, a few times a second.
    antennas: 2 for a radio with two channels; a recording or an array [2, n] needs none. The same frames are then
        measured at each antenna alone, and at both together. Eb/N0 is that at each antenna, or at the stronger if they
        differ, and added noise lowers both by as much.
    The other arguments are those of `receive`.

    Ctrl-C stops the radio and saves the files. A live source without `seconds` may have no other end, so there the
    points are returned. Otherwise it raises `Interrupted`, which ends the caller's loop too, and has the `points`.
    So has the OSError of a radio that fails, and any other error once listening has begun.
    A radio that hears no test frame gives no points, and a warning. Any other source raises RuntimeError.
    """
    samples = Source(
        source,
        rate=rate,
        radio_rate=radio_rate,
        frequency=frequency,
        datatype=datatype,
        seconds=seconds,
        record=record,
        overwrite=overwrite,
        antennas=antennas,
    )
    files = [optional(path, overwrite) for path in (csv, plot, log, export)]
    outputs = _Outputs(samples, export_frames, *files)
    meter = Meter(
        as_list(codebooks),
        iterations,
        method,
        as_list(ebn0_db),
        seed,
        samples.is_live,
        detector,
        user,
        samples.antennas,
    )
    ledger = Ledger(meter.levels, DEFAULT_BIN_DB if bin_db is None else bin_db)
    if bin_db is not None and meter.levels:
        warn("`bin_db=` is ignored: with `ebn0_db=`, each value is a point")
    samples.check_keep_listening(keep_listening)

    run = _Run(samples, meter, ledger, outputs, progress)
    try:
        run.listen(stop_at_last_frame=samples.is_live and not keep_listening)
        run.conclude(compare, seed)
    except KeyboardInterrupt:
        raise Interrupted(run.points()) from None
    except Exception as error:
        error.points = run.points()  # type: ignore[attr-defined]
        raise

    points = run.points()
    ctrl_c_is_the_end = samples.is_live and seconds is None
    if points.interrupted and not (points and ctrl_c_is_the_end):
        raise Interrupted(points)
    if points.problem and samples.radio:
        warn(f"{NO_POINTS}: {points.problem}")  # as at too low a gain, which must not end a sweep
    elif points.problem:
        raise RuntimeError(points.problem)
    return points


class _Outputs:
    """The files of one measurement. One that cannot be saved costs no other."""

    def __init__(
        self,
        source: Source,
        frames: int | None,
        csv: Output | None,
        plot: Output | None,
        log: Output | None,
        export: Output | None,
    ) -> None:
        if plot:
            figures.check_plot(plot.path)
        if export:
            check_export(export.path)
        elif frames is not None:
            warn("`export_frames=` is ignored: it needs `export=`")
        if frames is None:
            frames = DEFAULT_FRAMES
        self._export_frames = checks.integer("`export_frames=`", frames, 0, MAX_FRAMES)
        self._csv, self._plot, self._log, self._export_file = csv, plot, log, export
        self._rate, self._antennas = source.band.rate, source.antennas
        self._export: Export | None = None
        self.failures: dict[Output, OSError] = {}

    def open(self, stack: ExitStack) -> None:
        """Begin the files that take each frame. They are saved and closed when the stack unwinds."""
        self._write_log = stack.enter_context(frame_log(self._log))
        if self._export_file:
            self._export = stack.enter_context(closing(Export(self._export_file, self._export_frames)))
            stack.callback(self._save_export, self._export, self._export_file)

    def add(self, reading: Reading) -> None:
        if self._log or self._export:
            record = reading_record(reading, self._rate, self._antennas)
            self._write_log(record)
            if self._export:
                self._export.add(reading, record)

    def save_csv(self, ledger: Ledger) -> None:
        if (output := self._csv) and (records := ledger.records()):
            self._attempt(output, lambda: write_csv(records, output))

    def save_plot(self, ledger: Ledger, seed: int) -> None:
        if output := self._plot:
            self._attempt(output, lambda: figures.save(measured_over_simulated(ledger.curves(), seed), output))

    def _save_export(self, export: Export, output: Output) -> None:
        if export.records:
            self._attempt(output, export.save)
        if export.left_out:
            warn(f"the export is full, so its last {export.left_out} frames are left out")

    def _attempt(self, output: Output, save: Callable[[], object]) -> None:
        try:
            save()
            self.failures.pop(output, None)
        except OSError as error:
            self.failures[output] = error


class _Run:
    """The two steps of a measurement: listen, and then conclude."""

    def __init__(
        self,
        source: Source,
        meter: Meter,
        ledger: Ledger,
        outputs: _Outputs,
        progress: Callable[[Measurement], object] | None,
    ) -> None:
        self._source, self._meter, self._ledger, self._outputs = source, meter, ledger, outputs
        self._progress = progress
        self._stage: Stage = "listening"
        self._problem: str | None = None
        self._failure: OSError | None = None

    def points(self) -> Measurement:
        return Measurement(self._ledger, self._source, self._stage, self._problem)

    def listen(self, stop_at_last_frame: bool) -> None:
        """Count the frames. However it ends, what cannot be had again is saved."""
        try:
            self._count_frames(stop_at_last_frame)
        except OSError as error:  # as of a full disk under the log: the other files are still wanted
            self._failure = error

    def _count_frames(self, stop_at_last_frame: bool) -> None:
        source, meter, ledger, outputs = self._source, self._meter, self._ledger, self._outputs
        with ExitStack() as stack:
            stack.enter_context(on_ctrl_c(source.interrupt))
            outputs.open(stack)
            stack.callback(outputs.save_csv, ledger)
            next_report = next_save = time.monotonic()
            for readings in stack.enter_context(closing(source.frames(meter))):
                for reading in readings:
                    ledger.add(reading)
                    outputs.add(reading)
                if stop_at_last_frame and ledger.is_over(meter.samples):
                    source.stop()
                if time.monotonic() >= next_report:
                    self._report()
                    next_report = time.monotonic() + _PROGRESS_SECONDS
                if time.monotonic() >= next_save:
                    outputs.save_csv(ledger)
                    next_save = time.monotonic() + _CSV_SECONDS
            self._warn_of_silence(ledger.unaccounted(meter.samples))
            ledger.finish(meter.samples)

    def conclude(self, compare: bool, seed: int) -> None:
        """Warn of what was left out, simulate and draw. Then raise if the source or a file failed."""
        ledger, outputs = self._ledger, self._outputs
        if ledger.heard or ledger.problems:
            self._warn_of_bad_samples()
        if ledger.heard and ledger.curves():
            self._warn_of_frames_left_out()
            self._stage = "simulating"
            self._report()
            if compare:
                reference.compare(ledger.curves(), seed)
                outputs.save_csv(ledger)
            outputs.save_plot(ledger, seed)
        else:
            self._problem = self._why_no_points()
        self._stage = "done"

        faults = [fault for fault in (self._failure, self._source.fault, *outputs.failures.values()) if fault]
        for output, failure in outputs.failures.items():
            if failure is not faults[0]:
                warn(f"{output.path} was not saved: {failure.strerror}")
        if faults:
            raise faults[0]

    def _report(self) -> None:
        if self._progress:
            self._progress(self.points())

    def _warn_of_bad_samples(self) -> None:
        if misread := self._source.misread():
            warn(misread)
        elif self._source.signal.level.loudest.clipping:
            warn("overload: the samples are clipped, which lowers the SNR and adds errors; lower the gain")

    def _warn_of_frames_left_out(self) -> None:
        points = self.points()
        warn_of_frames_set_aside(points.set_aside)
        for problem, frames in points.not_measured.items():
            warn(f"{frames} frame(s) not measured: {problem}")
        if self._ledger.runs > 1:
            warn(f"frames came from {self._ledger.runs} runs: the transmitter restarted, or another one was heard")
        for antenna, frames in self._ledger.deaf.items():
            if frames == self._ledger.heard:
                warn(f"antenna {antenna} hears nothing: check its cable, and the port that it is on")
        for message in self._too_weak():
            warn(message)

    def _warn_of_silence(self, samples: int) -> None:
        if samples:
            rate = self._source.band.rate
            length = f"{samples / rate:.3g} s" if rate else f"{samples} samples"
            warn(
                f"nothing was heard in the last {length}. If the transmitter was still on, those frames were missed "
                "too; giving it `frames=` or `seconds=` lets them be counted"
            )

    def _too_weak(self) -> list[str]:
        """A message for each codebook whose frames could not be brought to every Eb/N0 that was asked for."""
        messages = []
        for scheme, levels in self._ledger.out_of_reach().items():
            span = f"{levels[0]:g} dB and up" if len(levels) > 1 else f"{levels[0]:g} dB"
            messages.append(
                f"frames of {scheme.name} are too weak for `ebn0_db=` {span}, and are left out there: noise "
                f"can only be added, and the strongest has an Eb/N0 of {self._ledger.strongest[scheme]:.1f} dB"
            )
        return messages

    def _why_no_points(self) -> str:
        if self._ledger.heard:
            return self._too_weak()[0]
        if not self._ledger.problems:
            return self._source.why_no_frame()
        problem, _ = self._ledger.problems.most_common(1)[0]
        if problem.endswith("its file"):  # of a codebook that is not built in
            problem += " (`codebooks=`)"
        return f"no test frame could be measured: {problem}"
