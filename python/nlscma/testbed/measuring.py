"""Counting the errors in test frames, and setting them beside the simulator's."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..codebook import CodebookLike
from ..detection import DetectorLike
from ..detection.choice import Tuning
from ..files.job import job
from ..files.output import Output, PathLike, independently, optional
from ..link.frame_log import frame_log
from ..measurement import Ledger, Meter, reference
from ..measurement.curves import shared_title, with_references
from ..measurement.export import Export, reading_record
from ..measurement.ledger import DEFAULT_BIN_DB
from ..measurement.point import MeasuredPoint
from ..plots.canvas import Page, check_plot, save
from ..plots.error_rates import result_curves
from ..results.saved import write_csv
from .arguments import as_list, warn
from .interruption import Interrupted, on_ctrl_c
from .measured import Measurement, Stage
from .source import Source, SourceLike, SourceSettings, warn_of_frames_set_aside

NO_POINTS = "no points were measured"  # how the warning begins

_PROGRESS_SECONDS = 0.25
_CSV_SECONDS = 2.0
_LONG_SECONDS = 20  # of simulating, which are warned of


@job()
def measure(
    source: SourceLike,
    ebn0_db: float | Iterable[float] = (),
    *,
    codebooks: CodebookLike | Iterable[CodebookLike] = (),
    detector: DetectorLike | Iterable[DetectorLike] | Mapping[str, DetectorLike] | None = None,
    user: int | None = None,
    iterations: int | None = None,
    method: str | None = None,
    bin_db: float | None = None,
    seed: int = 0,
    compare: bool = True,
    keep_listening: bool = False,
    csv: PathLike | None = None,
    student: str | None = None,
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
    compare: afterwards simulate each point through its measured gains, which gives the implementation loss,
        and for the plot in AWGN. With a detector other than our MPA, no simulation has more bits than its point, and
        a long wait is warned of. False simulates nothing.
    keep_listening: let a radio go on after the transmitter's last frame. A pipe is read until it closes.
    csv, plot, log, export: files for the points, their picture, each frame's record, and those records with the
        received points of the first `export_frames` frames.
    student: a student's number, which each row of `csv` then carries, with the `seed`.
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
        source, SourceSettings(rate, radio_rate, frequency, datatype, seconds, record, overwrite, antennas)
    )
    csv_file, plot_file, log_file, export_file = (optional(path, overwrite) for path in (csv, plot, log, export))
    signed = {} if student is None else {"student": student, "seed": seed}
    if signed and not csv_file:
        warn("`student=` is ignored: it needs `csv=`")
    files = _Files(csv_file, plot_file, log_file, Export(export_file, export_frames) if export_file else None, signed)
    if files.plot:
        check_plot(files.plot.path)
    if export_frames is not None and not files.export:
        warn("`export_frames=` is ignored: it needs `export=`")
    meter = Meter(
        as_list(codebooks),
        tuning=Tuning(iterations, method),
        ebn0_db=as_list(ebn0_db),
        seed=seed,
        live=samples.is_live,
        detector=detector,
        user=user,
        antennas=samples.antennas,
    )
    ledger = Ledger(meter.levels, DEFAULT_BIN_DB if bin_db is None else bin_db)
    if bin_db is not None and meter.levels:
        warn("`bin_db=` is ignored: with `ebn0_db=`, each value is a point")
    samples.check_keep_listening(keep_listening)

    run = _Run(samples, meter, ledger, files, bool(samples.radio) and not keep_listening, compare, progress)
    try:
        run.complete()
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


class _Files(NamedTuple):
    csv: Output | None
    plot: Output | None
    log: Output | None
    export: Export | None
    columns: Mapping[str, object]  # that each row of the CSV also has


@dataclass
class _Run:
    """The two steps of a measurement: listen, and then conclude."""

    source: Source
    meter: Meter
    ledger: Ledger
    files: _Files
    stop_at_last_frame: bool
    compare: bool
    progress: Callable[[Measurement], object] | None
    stage: Stage = "listening"
    problem: str | None = None

    def points(self) -> Measurement:
        return Measurement(self.ledger, self.source, self.stage, self.problem)

    def complete(self) -> None:
        """If the source or a file fails, the other files are still written, and the error is raised at the end."""
        with independently() as attempt:
            with on_ctrl_c(self.source.interrupt):
                open_log = ExitStack()
                try:
                    attempt(self._listen, open_log.enter_context(frame_log(self.files.log)))
                finally:  # however it ends, what cannot be had again is saved
                    self._update_csv()
                    attempt(open_log.close)
                    if self.files.export:
                        attempt(self.files.export.save)
            self._conclude(attempt)
            self.stage = "done"
        if self.source.fault:
            raise self.source.fault

    def _listen(self, write_log: Callable[[dict[str, Any]], None]) -> None:
        source, meter, ledger, export = self.source, self.meter, self.ledger, self.files.export
        next_report = next_save = time.monotonic()
        with closing(source.frames(meter)) as batches:
            for readings in batches:
                for reading in readings:
                    ledger.add(reading)
                    if self.files.log or export:
                        write_log(record := reading_record(reading, source.band.rate, source.antennas))
                        if export:
                            export.add(reading, record)
                if self.stop_at_last_frame and ledger.is_over(meter.samples):
                    source.stop()
                if time.monotonic() >= next_report:
                    self._report()
                    next_report = time.monotonic() + _PROGRESS_SECONDS
                if time.monotonic() >= next_save:
                    self._update_csv()
                    next_save = time.monotonic() + _CSV_SECONDS
        if silence := ledger.unaccounted(meter.samples):
            length = f"{silence / source.band.rate:.3g} s" if source.band.rate else f"{silence} samples"
            warn(
                f"nothing was heard in the last {length}. If the transmitter was still on, those frames were missed "
                "too; giving it `frames=` or `seconds=` lets them be counted"
            )
        ledger.finish(meter.samples)
        if isinstance(source.fault, OSError):
            raise source.fault

    def _conclude(self, attempt: Callable[..., None]) -> None:
        """Say why there are no points; or warn of what was left out, simulate, and save."""
        source, ledger, curves = self.source, self.ledger, self.ledger.curves()
        if ledger.heard or ledger.problems:
            if misread := source.misread():
                warn(misread)
            elif source.signal.level.loudest.clipping:
                warn("overload: the samples are clipped, which lowers the SNR and adds errors; lower the gain")
        if not (ledger.heard and curves):
            self.problem = ledger.why_no_points() or source.why_no_frame()
            return
        warn_of_frames_set_aside(ledger.set_aside)
        for message in ledger.caveats():
            warn(message)
        if self.compare:
            self._simulate(curves)
        if self.files.csv:
            attempt(write_csv, self._rows(), self.files.csv)
        if self.files.plot:
            drawn = with_references(curves, self.meter.seed, simulate=self.compare)
            attempt(save, result_curves(drawn, page=Page(title=shared_title(curves))), self.files.plot)

    def _simulate(self, curves: Sequence[Sequence[MeasuredPoint]]) -> None:
        self.stage = "simulating"
        if (seconds := reference.slow_seconds(curves)) > _LONG_SECONDS:
            more = ", and more for the plot" if self.files.plot else ""
            warn(
                f"the frames are measured. With so slow a detector, the simulation that gives the implementation loss "
                f"will take about {seconds:.0f} s{more}; `compare=False` skips it, and Ctrl-C keeps the points"
            )
        self._report()
        reference.compare(curves, self.meter.seed, self._report)

    def _report(self) -> None:
        if self.progress:
            self.progress(self.points())

    def _rows(self) -> list[dict[str, Any]]:
        return [{**record, **self.files.columns} for record in self.ledger.records()]

    def _update_csv(self) -> None:
        with suppress(OSError):  # only the last save counts
            if self.files.csv and (records := self._rows()):
                write_csv(records, self.files.csv)
