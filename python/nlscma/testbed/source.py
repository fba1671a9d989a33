"""Where samples come from: a radio, a pipe, a recording or an array, brought to the modem's rate."""

import logging
import math
import os
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks
from ..files.job import claim
from ..files.output import PathLike
from ..link.frame import Result
from ..link.frame_receiver import FrameReceiver
from ..link.pipeline import Pipeline
from ..phy import rates
from ..phy.numerology import MAX_ANTENNAS
from ..radios import Overflow, Radio, open_radio, receiving
from ..recordings import NewRecording, Recording, open_recording
from ..recordings.antennas import combined
from ..recordings.recording import MAX_CHANNELS
from .arguments import refuse, warn
from .band import Band, band_of
from .recorder import Recorder
from .signal_watch import SignalWatch

SourceLike = Radio | Recording | np.ndarray | PathLike | Sequence[Recording | PathLike]
Part = np.ndarray | Overflow  # some samples, or the place where some were lost

_ARRAY_PIECE = 2**17  # samples
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SourceSettings:
    """The arguments of `receive` that say how samples are read."""

    rate: float | None = None
    radio_rate: float | None = None
    frequency: float | None = None
    datatype: str | None = None
    seconds: float | None = None
    record: PathLike | None = None
    overwrite: bool = False
    antennas: int | None = None


class Source:
    """One stream of samples. It checks its settings at once, and opens no radio until it is read.

    A radio or a pipe `is_live`: its samples come only once, and may never end. With two `antennas` they are [2, n].
    """

    def __init__(self, source: SourceLike, given: SourceSettings) -> None:
        antennas = given.antennas
        if antennas is not None:
            antennas = checks.integer("`antennas=`", antennas, 1, MAX_ANTENNAS)
        self.radio: Radio | None = None
        self.recording: Recording | None = None
        if isinstance(source, Radio):
            use = "a recording; a Radio has its own"
            refuse(use, rate=given.rate, radio_rate=given.radio_rate, frequency=given.frequency)
            if given.record is None:
                refuse("a recording, or with `record=`", datatype=given.datatype)
            self.radio = source if antennas is None else replace(source, antennas=antennas)
            self.antennas = self.radio.antennas
            self.band = Band(source.rate, source.radio_rate, source.frequency)
        else:
            self.recording = _of_antennas(source, given.datatype, antennas)
            self.antennas = self.recording.channels
            self.band = band_of(self.recording, given.rate, given.radio_rate, given.frequency)
            if given.frequency and not self.recording.frequency and given.record is None:
                warn("`frequency=` is ignored: the recording does not say where it was tuned")
        self._converter = self.band.downconverter(self.antennas)

        self.is_live = self.recording is None or self.recording.samples is None
        if not self.is_live:
            refuse("a radio or a pipe", record=given.record, seconds=given.seconds)
        self._seconds = math.inf if given.seconds is None else checks.number("`seconds=`", given.seconds, 0)
        self._recorder: Recorder | None = None
        if given.record is not None:
            band, written = self.band, given.datatype if self.radio else None
            if band.rate is None:
                raise ValueError("`record=` needs the pipe's rate: give `rate=`")
            self._recorder = Recorder(
                NewRecording(
                    given.record, band.rate, band.frequency, written, band.stated_rate, self.antennas, given.overwrite
                )
            )

        self.signal = SignalWatch(self.band.rate, self.antennas)
        self.interrupted = False
        self._ctrl_c_count = 0
        self._stopped = False
        self._waits_on_pipe = False
        self._radio_failure: OSError | RuntimeError | None = None

    def check_keep_listening(self, keep_listening: bool) -> None:
        if keep_listening and not self.radio:
            warn("`keep_listening=` is ignored: a recording or a pipe is always read to its end")

    def frames(self, modem: FrameReceiver[Result]) -> Generator[list[Result], None, None]:
        """The frames that the modem finds, in order. A list comes several times a second, even if it is empty.

        If the radio fails or Ctrl-C comes, this ends as at the end of a recording, so that the caller can save its
        work. It must then look at `fault` and `interrupted`.
        """
        with ExitStack() as stack:
            pipeline = stack.enter_context(closing(Pipeline(modem, live=self.radio is not None)))
            if self._recorder:
                stack.callback(self._recorder.close)
            for part in stack.enter_context(closing(self._at_modem_rate())):
                if isinstance(part, Overflow):
                    pipeline.mark_gap(part.samples)
                    if self._recorder:
                        self._recorder.mark_gap(part.samples)
                else:
                    if self._recorder:
                        self._recorder.write(part)
                    pipeline.put(part)
                frames = pipeline.take()
                yield self._watched(frames, pipeline.busy)
            while pipeline.busy:  # for long, with a slow detector
                yield self._watched(pipeline.take(0.25), pipeline.busy)
            yield self._watched(pipeline.drain())
        last_frames = modem.flush()
        if self._stopped:  # a frame that we cut short ourselves was not lost on the air
            last_frames = [frame for frame in last_frames if not frame.lost and not frame.problem]
        yield self._watched(last_frames)

    def stop(self) -> None:
        """End the stream after the samples that have come."""
        self._stopped = True

    def interrupt(self) -> None:
        """What Ctrl-C does. The first one ends the stream between two parts, and a second one raises."""
        self._ctrl_c_count += 1
        self.interrupted = self._stopped = True
        if self._ctrl_c_count > 1 or self._waits_on_pipe:
            raise KeyboardInterrupt

    @property
    def fault(self) -> Exception | None:
        """After the stream: the error to raise if the radio or the disk failed, or the recording is damaged."""
        if self.recording and self.recording.damage:
            return ValueError(self.recording.damage)
        return self._radio_failure or (self._recorder.fault if self._recorder else None)

    def misread(self) -> str | None:
        """After the stream: a sentence, if the samples look like another format. Frames may be found even so."""
        misread = self.recording.misread() if self.recording else None
        return misread and misread + self._advice_on_antennas()  # a weak second antenna looks like a wider format

    def why_no_frame(self) -> str:
        """After a stream in which none was found."""
        if misread := self.misread():
            return f"no frame was found: {misread}"
        to_check = "the rate"
        if self.band.rate:
            to_check = f"that the transmitter's `rate=` is {rates.describe(self.band.rate)}"
        if self.radio:
            to_check = f"the frequency, the gain, and {to_check}"
        return f"no frame was found (heard: {self.signal.heard()}); check {to_check}{self._advice_on_antennas()}"

    def _advice_on_antennas(self) -> str:
        """Bare samples do not say how many antennas they are from."""
        if not self.recording or self.recording.described:
            return ""
        if self.antennas == 1:
            return "; if two antennas' samples take turns in the recording, give `antennas=2`"
        return "; two antennas' samples take turns in one recording, or need a file each"

    def _watched(self, frames: list[Result], has_backlog: bool = False) -> list[Result]:
        self.signal.add(frames, has_backlog)
        return frames

    def _at_modem_rate(self) -> Generator[Part, None, None]:
        with self._opened() as parts:
            deadline = time.monotonic() + self._seconds
            while not self._stopped and (part := self._next(parts)) is not None:
                if not isinstance(part, Overflow):
                    samples = self._converter.convert(part)
                    self.signal.add_samples(part, samples)
                    yield samples
                elif part.samples is None:
                    yield part
                else:
                    yield Overflow(round(part.samples * self._converter.ratio))
                if time.monotonic() > deadline:
                    self.stop()
        yield self._converter.flush()

    @contextmanager
    def _opened(self) -> Iterator[Iterator[Part]]:
        if self.recording:
            if self.is_live:
                limit = f", or {self._seconds:g} s have passed" if self._seconds < math.inf else ""
                _log.info("Reading until the pipe closes%s. Ctrl-C stops", limit)
            yield parts_of(self.recording)
            return
        assert self.radio
        with open_radio(self.radio, sends=False) as opened, receiving(opened) as parts:
            self._converter = rates.Downconverter(self.radio.rate, opened.radio_rate, opened.offset, self.antennas)
            _log.info("Listening on %.9g MHz: %s. Ctrl-C stops", self.radio.frequency / 1e6, str(opened))
            yield parts

    def _next(self, parts: Iterator[Part]) -> Part | None:
        """None once the stream has ended, for whatever reason."""
        try:
            self._waits_on_pipe = self.is_live and not self.radio  # only an exception can end that wait
            return next(parts, None)
        except KeyboardInterrupt:
            if self._ctrl_c_count > 1:
                raise
            self.interrupted = self._stopped = True
        except (OSError, RuntimeError) as error:
            if not self.radio:
                raise
            self._radio_failure = error
        finally:
            self._waits_on_pipe = False
        return None


def warn_of_frames_set_aside(frames_by_reason: Mapping[str, int]) -> None:
    for reason, frames in frames_by_reason.items():
        warn(f"{frames} frame(s) set aside and counted as missed: {reason}")


def as_recording(source: Recording | np.ndarray | PathLike, datatype: str | None, bare_channels: int = 1) -> Recording:
    """A path, opened; or an array, [n] or [antennas, n], as a recording that states nothing."""
    if isinstance(source, str | os.PathLike):
        return open_recording(source, datatype, channels=bare_channels)
    if datatype is not None:
        warn("`datatype=` is ignored: it is for a path, and these samples have their format")
    if isinstance(source, Recording):
        for path in filter(Path.is_file, map(Path, (source.data, *source.members))):  # it was opened before this job
            claim(path, "input")
        return source
    given = np.asarray(source)
    if given.ndim not in (1, 2) or given.dtype.kind != "c" or not given.size:
        found = f"{given.dtype.name} of shape {list(given.shape)}" if given.ndim else type(source).__name__
        raise ValueError(f"the source must be a path, a Recording, a Radio or a row of complex samples, not {found}")
    rows = np.atleast_2d(given)
    channels, samples = rows.shape
    if channels > min(samples, MAX_CHANNELS):
        raise ValueError(f"the samples must have a row for each antenna, not the shape {list(given.shape)}")

    def pieces() -> Iterator[bytes]:
        for start in range(0, samples, _ARRAY_PIECE):
            yield rows[:, start : start + _ARRAY_PIECE].T.astype("<c8", order="C", copy=False).tobytes()

    return Recording(Path("in memory"), "cf32_le", pieces, samples=samples, channels=channels)


def _of_antennas(source: Any, datatype: str | None, antennas: int | None) -> Recording:
    """Its first channels, as of a radio; by default all of them. Of a list of recordings, each is one antenna."""
    is_list = isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike | Recording)
    if is_list and len(source) > 1:
        if len(source) != antennas:
            raise ValueError(
                f"{len(source)} recordings are given: read one at a time or, if two are one receiver's antennas, "
                "give those two with `antennas=2`"
            )
        recordings = [as_recording(each, datatype) for each in source]
        names = [str(each.data if isinstance(each, Recording) else Path(each)) for each in source]
        return combined(recordings[0].data, list(zip(names, recordings, strict=True)))
    source = source[0] if is_list else source
    recording = as_recording(source, datatype, antennas or 1)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else str(recording.data)
    if antennas is None and recording.channels > MAX_ANTENNAS:
        how = f"as in {name}:0,1" if isinstance(source, str | os.PathLike) else "or give `antennas=2` for the first two"
        raise ValueError(
            f"the recording {name} has {recording.channels} channels, "
            f"and the receiver takes {MAX_ANTENNAS} at most: choose them, {how}"
        )
    if antennas is not None and antennas > recording.channels:
        raise ValueError(f"the recording {name} has one channel, and `antennas={antennas}` needs {antennas}")
    return recording.select(*range(antennas or recording.channels))


def parts_of(recording: Recording) -> Iterator[Part]:
    """A recording's samples as a radio gives them, with an Overflow at each of its gaps."""
    gaps, place = deque(recording.gaps), 0
    for chunk in recording.chunks():
        while gaps and gaps[0][0] < place + chunk.shape[-1]:
            gap_place, lost = gaps.popleft()
            yield chunk[..., : gap_place - place]
            yield Overflow(lost)
            chunk, place = chunk[..., gap_place - place :], gap_place
        yield chunk
        place += chunk.shape[-1]
