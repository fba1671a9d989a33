"""Writing SigMF. Its data file is bare samples, which other programs can play."""

import json
import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import __version__
from ..common import checks
from ..files.output import Output, draft_in
from . import datatypes
from .recording import MAX_CHANNELS, Gap, stated_rate
from .sigmf_files import DATA, META, MODEM_RATE, SETTINGS, UNCOUNTED_GAP, sigmf_paths

_MAX_FREQUENCY = 1e12  # SigMF's limit
_EXTENSION = {"name": "nlscma", "version": "1.1.0", "optional": True}
_MAX_GAPS = 20_000  # 3 MB of metadata


class Writer:
    """Takes complex samples: [n], or [channels, n] for several channels. `samples` counts those of one channel.

    In an integer format those beyond full scale saturate, and are counted in `clipped`.
    """

    def __init__(self, file: BinaryIO, datatype: str, channels: int = 1) -> None:
        self._file, self.datatype, self.channels = file, datatype, channels
        self.sample_bytes = datatypes.sample_bytes(datatype)  # of one channel
        self.samples = self.clipped = 0
        self.gaps: list[Gap] = []

    def write(self, samples: np.ndarray) -> None:
        """Append complex samples to the recording."""
        shape = np.shape(samples)
        is_column = self.channels == 1 and shape[1:] == (1,)
        rows = np.ravel(samples)[None] if is_column else np.atleast_2d(samples)
        if rows.shape[:-1] != (self.channels,):
            wanted = "[n]" if self.channels == 1 else f"[{self.channels}, n]"
            raise ValueError(f"a recording with `channels={self.channels}` takes samples {wanted}, not {list(shape)}")
        data, clipped = datatypes.encode(rows.T, self.datatype)  # the channels take turns
        self._file.write(data)
        self._file.flush()
        self.samples, self.clipped = self.samples + rows.shape[1], self.clipped + clipped

    def mark_gap(self, samples: int | None) -> None:
        """Say that this many samples were lost after those written so far; None if nobody knows how many."""
        lost = None if samples is None else checks.integer("the number of lost samples", samples, 0)
        if lost == 0 or not self.samples:
            return
        if self.gaps and self.gaps[-1][0] == self.samples:
            earlier = self.gaps.pop()[1]
            lost = None if earlier is None or lost is None else earlier + lost
        if len(self.gaps) < _MAX_GAPS:
            self.gaps.append((self.samples, lost))
        else:
            warnings.warn(f"a recording notes at most {_MAX_GAPS} gaps; later ones are not marked", stacklevel=2)


def _written(datatype: str | None) -> str:
    name = datatype or datatypes.WRITTEN[0]
    return checks.choice("the format to write", datatypes.lookup(name) or name, datatypes.WRITTEN)


def _captures(frequency: float | None, gaps: Sequence[Gap]) -> list[dict[str, Any]]:
    """A segment for each unbroken stretch. Its global index also counts the samples known to be lost."""
    tuned = {}
    if frequency is not None:
        tuned["core:frequency"] = checks.number("a recording's frequency in Hz", frequency, 0, _MAX_FREQUENCY)
    captures: list[dict[str, Any]] = [{"core:sample_start": 0, **tuned}]
    lost_so_far = 0
    for start, lost in gaps:
        lost_so_far += lost or 0
        captures.append({"core:sample_start": start, "core:global_index": start + lost_so_far, **tuned})
        if lost is None:
            captures[-1][UNCOUNTED_GAP] = True
    return captures


def _metadata(
    rate: float | None,
    frequency: float | None,
    datatype: str,
    modem_rate: float | None,
    samples: int | None,
    gaps: Sequence[Gap] = (),
    settings: Mapping[str, Any] | None = None,
    channels: int = 1,
) -> str:
    fields: dict[str, object] = {"core:datatype": datatype}
    if rate is not None:
        fields["core:sample_rate"] = stated_rate("a recording's rate", rate)
    fields |= {"core:version": "1.2.0", "core:recorder": f"gr-nlscma {__version__}"}
    fields |= {"core:num_channels": channels, "core:offset": 0}
    if modem_rate is not None:
        fields[MODEM_RATE] = stated_rate("the modem's rate", modem_rate)
    if settings:
        try:
            fields[SETTINGS] = json.loads(json.dumps(dict(settings), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise ValueError(f"a recording's settings must be what JSON holds: {error}") from None
    if modem_rate is not None or settings or gaps:
        fields["core:extensions"] = [_EXTENSION]
    captures = _captures(frequency, [gap for gap in gaps if samples is None or gap[0] < samples])
    # The annotation gives the length, by which a reader can tell that a copy was cut short.
    whole = {"core:sample_start": 0, "core:sample_count": max(1, samples or 0), "core:label": "whole recording"}
    annotations = [] if samples is None else [whole]
    return json.dumps({"global": fields, "captures": captures, "annotations": annotations}, indent=4) + "\n"


class NewRecording:
    """A recording to write. Make it before the work, since it refuses one that could not be written.

    The arguments are those of `write_recording`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        rate: float | None,
        frequency: float | None = None,
        datatype: str | None = None,
        modem_rate: float | None = None,
        channels: int = 1,
        overwrite: bool = False,
    ) -> None:
        if Path(path).suffix not in (META, DATA, "") or str(path) == "-":
            raise ValueError(f"{path}: a recording is written as NAME{META}, beside its bare samples in NAME{DATA}")
        self.output = Output(*sigmf_paths(Path(path)), overwrite=overwrite)
        self.datatype = _written(datatype)
        self._channels = checks.integer("the number of channels", channels, 1, MAX_CHANNELS)
        self._metadata = partial(_metadata, rate, frequency, self.datatype, modem_rate, channels=self._channels)
        self._metadata(0)

    def check_room(self, samples: int) -> None:
        needed = samples * self._channels * datatypes.sample_bytes(self.datatype)
        if needed > (free := shutil.disk_usage(self.output.path.parent).free):
            raise OSError(f"the recording needs about {needed >> 20} MiB, and {free >> 20} are free")

    @contextmanager
    def whole(self, settings: Mapping[str, Any] | None = None) -> Iterator[Writer]:
        """The recording appears when the block succeeds."""
        with self.output.drafts() as (meta, data), data.open("wb") as file:
            meta.write_text(self._metadata(2**53, settings=settings), "utf-8")  # takes its room now
            yield (writer := Writer(file, self.datatype, self._channels))
            meta.write_text(self._metadata(writer.samples, writer.gaps, settings), "utf-8")

    @contextmanager
    def capture(self) -> Iterator[tuple[Writer, Callable[[], None]]]:
        """The recording grows under its own name, and opens at any time, even if this process is killed.

        Yields the writer, and a function that saves the gaps noted so far. The length is stated at the end.
        """
        with self.output.growing() as (meta, data), data.open("wb") as file:
            writer = Writer(file, self.datatype, self._channels)

            def describe(samples: int | None = None) -> None:
                with draft_in(meta.resolve().parent) as draft:
                    draft.write_text(self._metadata(samples, writer.gaps), "utf-8")
                    shutil.copymode(meta, draft)
                    os.replace(draft, meta.resolve())

            describe()
            try:
                yield writer, describe
            finally:
                describe(writer.samples)


@contextmanager
def write_recording(
    path: str | os.PathLike[str],
    rate: float,
    frequency: float | None = None,
    datatype: str | None = None,
    modem_rate: float | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    channels: int = 1,
    overwrite: bool = False,
) -> Iterator[Writer]:
    """Write a SigMF recording. Use it in a `with` statement, which gives a `Writer`.

    The recording appears when the statement ends without an error.

    rate: the sample rate.
    frequency: the centre frequency in Hz.
    datatype: "cf32_le", the default, "ci16_le" or "ci8".
    modem_rate: the modem's sample rate, if it differs.
    settings: a dictionary that says how the samples were made, and is kept in the metadata.
    channels: with several, such as two antennas, the Writer takes [channels, n].
    overwrite: whether it may replace another.
    """
    with NewRecording(path, rate, frequency, datatype, modem_rate, channels, overwrite).whole(settings) as writer:
        yield writer
