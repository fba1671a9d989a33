"""Counting the errors in test frames, and setting them beside the simulator's."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any

from ..codebook import CodebookLike
from ..common import checks
from ..detection import DetectorLike
from ..detection.choice import Tuning
from ..files.job import job
from ..files.output import Output, independently, optional
from ..link.frame_log import frame_log
from ..measurement import Ledger, Meter, reference
from ..measurement.curves import shared_title, with_references
from ..measurement.export import DEFAULT_FRAMES, MAX_FRAMES, Export, check_export, reading_record
from ..measurement.ledger import DEFAULT_BIN_DB
from ..plots.canvas import check_plot, save
from ..plots.error_rates import result_curves
from ..results.saved import write_csv
from .arguments import PathLike, as_list, warn
from .interruption import Interrupted, on_ctrl_c
from .measured import Measurement, Stage
from .source import Source, SourceLike, SourceSettings, warn_of_frames_set_aside

NO_POINTS = "no points were measured"  # how the warning begins

_PROGRESS_SECONDS = 0.25
_CSV_SECONDS = 2.0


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
    keep_listening: let a radio go on after the transmitter's last frame. A pipe is read until it closes.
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
        source, SourceSettings(rate, radio_rate, frequency, datatype, seconds, record, overwrite, antennas)
    )
    files = _Files.checked((csv, plot, log, export), export_frames, overwrite)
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

    run = _Run(
        samples, meter, ledger, files, _Plan(bool(samples.radio) and not keep_listening, compare, seed, progress)
    )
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


@dataclass(frozen=True)
class _Files:
    """The outputs of one measurement."""

    csv: Output | None
    plot: Output | None
    log: Output | None
    export: Output | None
    export_frames: int

    @classmethod
    def checked(cls, paths: Iterable[PathLike | None], frames: int | None, overwrite: bool) -> "_Files":
        csv, plot, log, export = (optional(path, overwrite) for path in paths)
        if plot:
            check_plot(plot.path)
        if export:
            check_export(export.path)
        elif frames is not None:
            warn("`export_frames=` is ignored: it needs `export=`")
        frames = checks.integer("`export_frames=`", DEFAULT_FRAMES if frames is None else frames, 0, MAX_FRAMES)
        return cls(csv, plot, log, export, frames)


@dataclass(frozen=True)
class _Plan:
    """How a measurement goes."""

    stop_at_last_frame: bool
    compare: bool
    seed: int
    progress: Callable[[Measurement], object] | None


class _Run:
    """The two steps of a measurement: listen, and then conclude."""

    def __init__(self, source: Source, meter: Meter, ledger: Ledger, files: _Files, plan: _Plan) -> None:
        self._source, self._meter, self._ledger, self._files, self._plan = source, meter, ledger, files, plan
        self._export = Export(files.export, files.export_frames) if files.export else None
        self._stage: Stage = "listening"
        self._problem: str | None = None

    def points(self) -> Measurement:
        return Measurement(self._ledger, self._source, self._stage, self._problem)

    def complete(self) -> None:
        """If the source or a file fails, the other files are still written, and the error is raised at the end."""
        with independently() as attempt:
            with on_ctrl_c(self._source.interrupt):
                open_log = ExitStack()
                try:
                    attempt(self._listen, open_log.enter_context(frame_log(self._files.log)))
                finally:  # however it ends, what cannot be had again is saved
                    self._update_csv()
                    attempt(open_log.close)
                    attempt(self._save_export)
            if self._conclude():
                attempt(self._save_csv)
                attempt(self._save_plot)
            self._stage = "done"
        if self._source.fault:
            raise self._source.fault

    def _listen(self, write_log: Callable[[dict[str, Any]], None]) -> None:
        source, meter, ledger = self._source, self._meter, self._ledger
        next_report = next_save = time.monotonic()
        with closing(source.frames(meter)) as batches:
            for readings in batches:
                for reading in readings:
                    ledger.add(reading)
                    if self._files.log or self._export:
                        write_log(record := reading_record(reading, source.band.rate, source.antennas))
                        if self._export:
                            self._export.add(reading, record)
                if self._plan.stop_at_last_frame and ledger.is_over(meter.samples):
                    source.stop()
                if time.monotonic() >= next_report:
                    self._report()
                    next_report = time.monotonic() + _PROGRESS_SECONDS
                if time.monotonic() >= next_save:
                    self._update_csv()
                    next_save = time.monotonic() + _CSV_SECONDS
        self._warn_of_silence(ledger.unaccounted(meter.samples))
        ledger.finish(meter.samples)
        if isinstance(source.fault, OSError):
            raise source.fault

    def _conclude(self) -> bool:
        """Warn of what was left out, and simulate. Returns whether there are points."""
        ledger = self._ledger
        if ledger.heard or ledger.problems:
            self._warn_of_bad_samples()
        if not (ledger.heard and ledger.curves()):
            self._problem = self._why_no_points()
            return False
        self._warn_of_frames_left_out()
        self._stage = "simulating"
        self._report()
        if self._plan.compare:
            reference.compare(ledger.curves(), self._plan.seed)
        return True

    def _update_csv(self) -> None:
        with suppress(OSError):  # only the last save counts
            self._save_csv()

    def _save_csv(self) -> None:
        if self._files.csv and (records := self._ledger.records()):
            write_csv(records, self._files.csv)

    def _save_plot(self) -> None:
        if self._files.plot:
            curves = self._ledger.curves()
            save(result_curves(with_references(curves, self._plan.seed), title=shared_title(curves)), self._files.plot)

    def _save_export(self) -> None:
        if self._export:
            self._export.save()

    def _report(self) -> None:
        if self._plan.progress:
            self._plan.progress(self.points())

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
        return f"no test frame could be measured: {problem}"
