"""Receiving PDUs, or the files that they carry."""

from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from ..coding.library import SchemeLike
from ..detection import DetectorLike
from ..files.job import job
from ..files.output import PathLike, make_folder, naming_faults, optional
from ..link import OfdmReceiver
from ..link.files import FileCollector, Transfer
from ..link.frame import Frame
from ..link.frame_log import frame_log, frame_record
from ..link.labels import MAX_FRAME_USERS
from ..link.statistics import LinkCounts
from .arguments import warn
from .interruption import on_ctrl_c
from .source import Source, SourceLike, SourceSettings, warn_of_frames_set_aside

_MAX_WARNINGS = 10  # of frames that could not be read


@job()
def receive(
    source: SourceLike,
    *,
    codebook: SchemeLike | None = None,
    user: int | None = None,
    detector: DetectorLike | None = None,
    rate: float | None = None,
    radio_rate: float | None = None,
    frequency: float | None = None,
    datatype: str | None = None,
    seconds: float | None = None,
    record: PathLike | None = None,
    overwrite: bool = False,
    antennas: int | None = None,
) -> Generator[Frame, None, None]:
    """Yield each frame as it is heard. Its `packets` are the PDUs that passed their CRC, by user.

    `source` is a Radio, an array of complex samples, a Recording, or the path of a recording or a pipe.
    `codebook` is needed only if the transmitter's, or its rival, is not built in.
    `user` decodes that user's PDUs alone.
    `detector` is a name such as "epa", or a class that makes a detector from a codebook; by default our MPA.
    `antennas` is 1 or 2, and two are combined. By default it is the Radio's, or the number of channels in a recording,
    or of rows in an array. With 1 the first is used alone, and the path `FILE:1` is the second alone.
    With 2, `source` may be a list of two recordings, one for each; in one file of bare samples they take turns.
    A radio stops when the loop over the frames is left, or the generator is closed.

    For a recording or an array that does not state them:
        rate: the modem's samples a second.
        radio_rate: those of the samples, if they differ. It also overrules a header, with a warning.
        frequency: the signal's centre in Hz, if the recording was tuned beside it.
        datatype: the format of bare samples, such as "cu8". With a radio, the format of `record`.
    For a radio or a pipe:
        seconds: stop after this long.
        record: also write the samples to this SigMF recording, at the modem's rate.
        overwrite: whether an output may replace a file.
    """
    settings = SourceSettings(rate, radio_rate, frequency, datatype, seconds, record, overwrite, antennas)
    samples = Source(source, settings)
    if overwrite and record is None:
        warn("`overwrite=` is ignored: it is for `record=`")
    modem = OfdmReceiver(codebook, user, detector, antennas=samples.antennas)

    def frames() -> Generator[Frame, None, None]:
        with closing(samples.frames(modem)) as batches:
            for batch in batches:
                yield from batch
        if samples.interrupted:
            raise KeyboardInterrupt
        if samples.fault:
            raise samples.fault

    return frames()


class FileReception:
    """How `receive_files` is going."""

    def __init__(self, source: Source, folder: Path, user: int | None) -> None:
        self.source = source
        self.files = FileCollector(folder)
        self.counts = LinkCounts()
        self.saved: list[Transfer] = []  # in the order in which they arrived
        self.problems: list[str] = []  # why frames could not be read
        self.is_over = False
        self._users = range(MAX_FRAME_USERS) if user is None else range(user, user + 1)

    @property
    def is_complete(self) -> bool:
        return self.files.has_all(self._users)

    def unfinished(self) -> list[str]:
        """A line for each file that has not arrived."""
        return self.files.unfinished(self._users)

    def add(self, frame: Frame) -> None:
        self.counts.add(frame)
        if frame.problem and frame.problem not in self.problems and len(self.problems) < _MAX_WARNINGS:
            self.problems.append(frame.problem)
            warn(frame.problem)
        for user, packet in frame.packets.items():
            if transfer := self.files.add(user, packet):
                self.saved.append(transfer)

    def why_incomplete(self) -> str:
        """The likeliest cause."""
        if not self.counts.frames and not self.counts.set_aside:
            return self.source.why_no_frame()
        if misread := self.source.misread():
            return misread
        if self.files.transfers:
            return "not every file arrived, and incomplete ones were not written; `repeat=` at the sender fills gaps"
        if self.problems:
            return self.problems[0]
        if not self.counts.frames:
            return f"every frame was set aside: {self.counts.set_aside.most_common(1)[0][0]}"
        if self.files.foreign:
            return "packets arrived, but they are not files from nlscma tx"
        if not self.counts.lost.any():
            return f"frames were found, but user {self._users[0]} sent nothing (users count from 0)"
        if self.source.signal.level.loudest.clipping:
            return "frames were found, but no packet could be decoded; the signal overloads the radio; lower the gain"
        return "frames were found, but no packet could be decoded; the signal is too weak"


@job()
def receive_files(
    source: SourceLike,
    folder: PathLike,
    *,
    codebook: SchemeLike | None = None,
    user: int | None = None,
    detector: DetectorLike | None = None,
    keep_listening: bool = False,
    log: PathLike | None = None,
    rate: float | None = None,
    radio_rate: float | None = None,
    frequency: float | None = None,
    datatype: str | None = None,
    seconds: float | None = None,
    record: PathLike | None = None,
    overwrite: bool = False,
    antennas: int | None = None,
    progress: Callable[[FileReception], object] | None = None,
) -> list[Path]:
    """Receive what `send_files` sent into `folder`, each file under a free name, and return their paths.

    A radio is heard until all files have arrived or, with `keep_listening`, until Ctrl-C. A pipe is read until it
    closes. `seconds` and Ctrl-C end both sooner.
    Unless all arrived, RuntimeError says why not; those that did are in the folder.
    `log` is a file for each frame's record, as JSON lines. `progress` is called several times a second, and at the end.
    The other arguments are those of `receive`.
    """
    settings = SourceSettings(rate, radio_rate, frequency, datatype, seconds, record, overwrite, antennas)
    samples = Source(source, settings)
    samples.check_keep_listening(keep_listening)
    if overwrite and record is None and log is None:
        warn("`overwrite=` is for `record=` and `log=`: a received file takes a free name")
    log_file = optional(log, overwrite)
    modem = OfdmReceiver(codebook, user, detector, antennas=samples.antennas)
    reception = FileReception(samples, make_folder(Path(folder)), user)
    report = progress or (lambda _: None)

    with naming_faults(folder), closing(reception.files), frame_log(log_file) as write_log:
        with on_ctrl_c(samples.interrupt), closing(samples.frames(modem)) as batches:
            for batch in batches:
                for frame in batch:
                    reception.add(frame)
                    if log is not None:
                        write_log(frame_record(frame, samples.band.rate, samples.antennas))
                if samples.radio and reception.is_complete and not keep_listening:
                    samples.stop()
                report(reception)
        if samples.interrupted and not samples.is_live:
            raise KeyboardInterrupt
        warn_of_frames_set_aside(reception.counts.set_aside)
        reception.is_over = True
        report(reception)
    if samples.is_live and isinstance(samples.fault, ValueError) and reception.is_complete:
        warn(str(samples.fault))  # a pipe's writer may be stopped in the middle of a sample
    elif samples.fault:
        raise samples.fault
    if not reception.is_complete:
        raise RuntimeError(reception.why_incomplete())
    return [transfer.saved_as for transfer in reception.saved if transfer.saved_as]
