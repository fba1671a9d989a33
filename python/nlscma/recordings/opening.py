"""Telling which container a path is."""

import os
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..common import checks
from ..common.listing import Listing
from ..files.arrays import HEAD_BYTES, holds_arrays, open_arrays
from ..files.job import claim
from ..files.text import printable
from . import antennas, arrays, datatypes, file_meta, raw, sigmf_files, wav
from .recording import MAX_CHANNELS, Recording, at_rate, file_size, stated_rate
from .sigmf_files import ARCHIVE, DATA, META, sigmf_paths

_WITH_CHANNELS = re.compile(r"(.+):([0-9]{1,4}(?:,[0-9]{1,4})*)", re.DOTALL)


def open_recording(
    path: str | os.PathLike[str], datatype: str | None = None, rate: float | None = None, *, channels: int = 1
) -> Recording:
    """Open a file of samples, and return a `Recording`.

    path: a recording of any kind that we read, or "-" for standard input. `FILE:NAME` picks a recording in a SigMF
        archive, or a variable in a .mat or .npz file, and `FILE:A,B` a variable for each antenna. Of several channels,
        `FILE:1` picks the second, and `FILE:0,2` the first and the third.
    datatype: the format of bare samples, such as "cu8".
    rate: the sample rate. It overrules the file's own, with a warning if a header or metadata state that.
    channels: how many channels alternate in bare samples.
    """
    given = None if datatype is None else datatypes.named(datatype)
    channels = checks.integer("the number of channels", channels, 1, MAX_CHANNELS)
    whole, selected = _split_channels(Path(path))
    try:
        recording = _open(whole, given, channels)
    except Listing:
        raise
    except ValueError as error:  # it may quote the file
        raise ValueError(printable(str(error))) from None
    if selected:
        recording = recording.select(*selected)
    if given not in (None, recording.datatype):
        warnings.warn(f"`datatype=` is ignored: {path} holds {recording.datatype}, not {datatype}", stacklevel=2)
    return recording if rate is None else at_rate(recording, stated_rate("the sample rate", rate), "the given rate")


def _split_channels(path: Path) -> tuple[Path, list[int]]:
    """`FILE:0,2` as the file and its channels. A file, or a part of one, whose own name ends so goes first."""
    match = _WITH_CHANNELS.fullmatch(str(path))
    if not match or path.exists() or sigmf_paths(path)[0].exists():
        return path, []
    file, numbers = Path(match[1]), match[2]
    if file.is_file() and numbers in _names_in(file):
        return path, []
    return file, [int(number) for number in numbers.split(",")]


def _names_in(path: Path) -> list[str]:
    """Those of an archive's recordings, or of a file's variables."""
    head = _head(path)
    if sigmf_files.is_archive(head):
        return sigmf_files.names_in_archive(path)
    with suppress(ValueError):  # opening it will report the damage
        return list(open_arrays(path)) if holds_arrays(head, path.suffix) else []
    return []


def _open(path: Path, datatype: str | None, channels: int) -> Recording:
    if str(path) == "-" or path.is_fifo():
        return raw.open_pipe(path, datatype, channels)
    if path.suffix == antennas.COLLECTION:
        return antennas.open_collection(path)
    if path.suffix == META or (datatype is None and sigmf_paths(path)[0].exists()):
        return sigmf_files.open_pair(path)
    archive, marked, member = str(path).rpartition(f"{ARCHIVE}:")
    if marked and not path.exists():
        file_size(Path(archive + ARCHIVE))
        return sigmf_files.open_archive(Path(archive + ARCHIVE), member)
    file, marked, variable = str(path).rpartition(":")
    if marked and not path.exists() and Path(file).is_file() and holds_arrays(_head(Path(file)), Path(file).suffix):
        return arrays.open_capture(Path(file), variable, datatype, channels)
    head = _head(path)
    if holds_arrays(head, path.suffix):
        return arrays.open_capture(path, "", datatype, channels)
    if wav.is_wav(head):
        return wav.open_wav(path)
    if sigmf_files.is_archive(head):
        return sigmf_files.open_archive(path)
    if file_meta.is_header(head):
        return file_meta.open_file_meta(path.with_suffix("") if path.suffix == ".hdr" else path, path, datatype)
    if header := file_meta.detached_header(path):
        return file_meta.open_file_meta(path, header, datatype)
    meta = sigmf_paths(path)[0]
    if datatype is None and path.suffix == DATA:
        raise ValueError(f"{meta} is missing; without it, give `datatype=` and the rate")
    if meta.is_file():  # it is not read, but no output may replace it
        claim(meta, "input")
    return replace(raw.open_file(path, datatype, channels), members=(meta,))


def _head(path: Path) -> bytes:
    file_size(path)
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)
