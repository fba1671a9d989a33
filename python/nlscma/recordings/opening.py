"""Telling which container a path is."""

import os
import re
import warnings
from pathlib import Path

from .. import checks
from . import arrays, datatypes, file_meta, raw, sigmf_collection, sigmf_files, wav
from .recording import MAX_CHANNELS, Recording, file_size
from .sigmf_files import ARCHIVE, DATA, META, sigmf_paths

_HEAD_BYTES = 1024  # enough to tell any container
_PACKED = {b"\x1f\x8b\x08": "gunzip", b"\xfd7zXZ": "unxz", b"PK\x03\x04": "unzip", b"\x28\xb5\x2f\xfd": "unzstd"}
_PACKED |= {b"BZh91AY": "bunzip2"}
_CONTAINERS = (".wav", ARCHIVE, ".mat", ".npy", ".npz")
_WITH_CHANNELS = re.compile(r"(.+):([0-9]{1,4}(?:,[0-9]{1,4})*)", re.DOTALL)


def open_recording(
    path: str | os.PathLike[str], datatype: str | None = None, rate: float | None = None, *, channels: int = 1
) -> Recording:
    """Open a file of samples, and return a `Recording`.

    path: a recording of any kind that we read, or "-" for standard input. `FILE:NAME` picks a recording in a SigMF
        archive, or a variable in a .mat or .npz file. Of several channels, `FILE:1` picks the second, and `FILE:0,2`
        the first and the third.
    datatype: the format of bare samples, such as "cu8".
    rate: the sample rate, unless a header or metadata state one. It overrules what the file's name says.
    channels: how many channels alternate in bare samples.
    """
    given = None if datatype is None else datatypes.named(datatype)
    channels = checks.integer("the number of channels", channels, 1, MAX_CHANNELS)
    whole, selected = split_channels(Path(path))
    recording = _open(whole, given, channels)
    if selected:
        recording = recording.select(*selected)
    if given not in (None, recording.datatype):
        warnings.warn(f"the format {datatype} is ignored: {path} says that it holds {recording.datatype}", stacklevel=2)
    if rate and (not recording.rate or "rate" in recording.from_name):
        recording.rate, recording.from_name = rate, recording.from_name - {"rate"}
    return recording


def split_channels(path: Path) -> tuple[Path, list[int]]:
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
    if lister := arrays.lister_for(path, head):
        return arrays.names_in(path, lister)
    return []


def _open(path: Path, datatype: str | None, bare_channels: int) -> Recording:
    if str(path) == "-" or path.is_fifo():
        return raw.open_pipe(path, datatype, bare_channels)
    if path.suffix == sigmf_collection.COLLECTION:
        return sigmf_collection.open_collection(path)
    if path.suffix == META or (datatype is None and sigmf_paths(path)[0].exists()):
        return sigmf_files.open_pair(path)
    archive, marked, member = str(path).rpartition(f"{ARCHIVE}:")
    if marked and not path.exists():
        file_size(Path(archive + ARCHIVE))
        return sigmf_files.open_archive(Path(archive + ARCHIVE), member)
    file, marked, variable = str(path).rpartition(":")
    names_a_variable = marked and not path.exists() and Path(file).is_file()
    if names_a_variable and (lister := arrays.lister_for(Path(file), _head(Path(file)))):
        return arrays.open_arrays(Path(file), lister, variable, datatype)
    head = _head(path)
    if lister := arrays.lister_for(path, head):
        return arrays.open_arrays(path, lister, "", datatype)
    if wav.is_wav(head):
        return wav.open_wav(path)
    if sigmf_files.is_archive(head):
        return sigmf_files.open_archive(path)
    if file_meta.is_header(head):
        return file_meta.open_file_meta(path.with_suffix("") if path.suffix == ".hdr" else path, path, datatype)
    if header := file_meta.detached_header(path):
        return file_meta.open_file_meta(path, header, datatype)
    if datatype is None and raw.format_in_name(path) is None:
        _refuse_lookalikes(path, head)
    return raw.open_file(path, datatype, bare_channels)


def _head(path: Path) -> bytes:
    file_size(path)
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _refuse_lookalikes(path: Path, head: bytes) -> None:
    if tool := next((tool for magic, tool in _PACKED.items() if head.startswith(magic)), None):
        raise ValueError(f"{path} is compressed; {tool} it first, or pipe bare samples to - with `datatype=`")
    if head.startswith((b"Octave-1-", b"# Created by Octave")):
        raise ValueError(f"{path} is in Octave's own format; save it there with save -v7")
    if head and path.suffix.lower() in _CONTAINERS:
        raise ValueError(f"{path} is damaged, or not what its name says; for bare samples give `datatype=`")
    if path.suffix == DATA:
        raise ValueError(f"{sigmf_paths(path)[0]} is missing; without it, give `datatype=` and the rate")
