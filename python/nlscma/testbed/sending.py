"""Sending files, or the known bits that `measure` counts errors in."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from ..coding.library import SchemeLike
from ..common import checks
from ..files.job import job
from ..files.output import PathLike
from ..link import OfdmTransmitter
from ..link.files import MAX_PACKET_BYTES, Batch
from ..link.pattern import MAX_FRAMES, PatternTransmitter
from ..link.transmitter import FRAMES_AT_ONCE
from .arguments import as_list, warn
from .sink import Sink, SinkLike

DEFAULT_CODEBOOK = "nlcb4"
DEFAULT_TEST_FRAMES = 100  # into a recording or an array
_MAX_REPEATS = 10**6

Progress = Callable[[int, int | None], object]


@dataclass(frozen=True)
class Transmission:
    """What was sent.

    frames: the number of frames.
    """

    frames: int
    seconds: float  # on the air
    codes: dict[str, tuple[int, int] | None]  # by codebook, the LDPC code's (k, n); None if it is uncoded
    samples: np.ndarray | None = field(repr=False)  # complex64, if there was no radio or recording to take them


@job()
def send_files(
    files: PathLike | Iterable[PathLike],
    sink: SinkLike = None,
    *,
    codebook: SchemeLike = DEFAULT_CODEBOOK,
    code: tuple[int, int] | None = None,
    repeat: int = 1,
    air_version: int = 2,
    rate: float | None = None,
    radio_rate: float | None = None,
    frequency: float | None = None,
    datatype: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Transmission:
    """Send files, one for each of the first users, and return a `Transmission`.

    files: a path, or a list of paths.
    sink: a Radio, or the path of a new SigMF recording. With None, the samples are returned in the result.
    codebook: a Codebook, a name or a path. It may also be a rival, such as "ofdma" or "pd-noma".
    code: the LDPC code's (k, n). By default it is the one that the codebook was made for, or else (384, 512).
        A rival has its own.
    repeat: how many times to send the files. A repeat fills the receiver's gaps.
    air_version: 2, the only format that is sent.
    progress: a function that is called with the number of frames made so far, and the number in all.

    A Radio has its own rates and frequency. For a recording or an array:
        rate: the modem's sample rate, by default 8e6.
        radio_rate: the sample rate of the recording or the array, by default the same.
        frequency: the centre frequency in Hz that the recording states.
        datatype: the recording's sample format: "cf32_le", the default, "ci16_le" or "ci8".
        overwrite: whether the recording may replace another.
    """
    out = Sink(sink, rate=rate, radio_rate=radio_rate, frequency=frequency, datatype=datatype, overwrite=overwrite)
    paths = [Path(file) for file in as_list(files)]
    repeat = checks.integer("`repeat=`", repeat, 1, _MAX_REPEATS)
    k, n = _checked_code(code) or (None, None)
    modem = OfdmTransmitter(codebook, k, n, air_version)
    batch = Batch(paths, modem.scheme.users)
    if modem.max_bytes < MAX_PACKET_BYTES:
        raise ValueError("with LDPC {},{} a file's packets do not fit a frame; raise the rate".format(*modem.code))

    def frames() -> Iterator[np.ndarray]:
        rounds = batch.rounds(repeat)  # each has one packet of every user, and makes one frame
        while some_rounds := list(islice(rounds, FRAMES_AT_ONCE)):
            yield from modem.frames(some_rounds)

    count = repeat * max(label.chunks for label in batch.labels)
    samples = out.send(_reported(frames(), count, progress), count)
    return Transmission(count, out.seconds, {modem.scheme.name: modem.code}, samples)


@job()
def send_test(
    sink: SinkLike = None,
    *,
    codebooks: SchemeLike | Iterable[SchemeLike] = DEFAULT_CODEBOOK,
    code: tuple[int, int] | None = None,
    backoff_db: float | Iterable[float] = 0,
    frames: int | None = None,
    seconds: float | None = None,
    rate: float | None = None,
    radio_rate: float | None = None,
    frequency: float | None = None,
    datatype: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Transmission:
    """Send frames of known bits for `measure`, and return a `Transmission`.

    codebooks: one codebook, or several that take turns frame by frame. The rivals "ofdma" and "pd-noma" may be among
        them.
    code: an LDPC code's (k, n). Without it the bits are uncoded, unless a rival or a codebook brings its own code.
    backoff_db: how far to turn the payload's power down. With several values, each round of the codebooks takes the
        next.
    frames, seconds: the length of the run; give one of the two. With neither, a radio sends until Ctrl-C, and any other
        sink gets about 100 frames.

    The other arguments are those of `send_files`.
    """
    out = Sink(sink, rate=rate, radio_rate=radio_rate, frequency=frequency, datatype=datatype, overwrite=overwrite)
    transmitter = PatternTransmitter(as_list(codebooks), _checked_code(code), as_list(backoff_db))
    cycle = transmitter.cycle
    if seconds is not None:
        if frames is not None:
            raise ValueError("give `frames=` or `seconds=`, not both")
        frame_seconds = transmitter.mean_length / out.rate
        frames = math.ceil(checks.number("`seconds=`", seconds, 1e-9, MAX_FRAMES * frame_seconds) / frame_seconds)
    elif frames is None and not out.radio:
        frames = math.ceil(DEFAULT_TEST_FRAMES / cycle) * cycle
    test_frames = transmitter.frames(frames)
    if frames is not None and frames < cycle:
        warn(f"every codebook at every back-off takes {cycle} frames, and only {frames} are sent")
    samples = out.send(_reported(test_frames, frames, progress), frames)
    assert frames is not None  # a test without end is left only by an exception
    return Transmission(frames, out.seconds, {scheme.name: scheme.code for scheme in transmitter.schemes}, samples)


def _checked_code(code: tuple[int, int] | None) -> tuple[int, int] | None:
    if code is None:
        return None
    if len(sizes := as_list(code)) != 2:
        raise ValueError(f"`code=` must be (k, n), such as (384, 512), not {code!r}")
    return sizes[0], sizes[1]


def _reported(frames: Iterator[np.ndarray], count: int | None, progress: Progress | None) -> Iterator[np.ndarray]:
    for made, frame in enumerate(frames, 1):
        if progress:
            progress(made, count)
        yield frame
