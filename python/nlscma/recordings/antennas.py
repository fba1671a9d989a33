"""A recording for each antenna, read as one: two files, two variables, or those that NAME.sigmf-collection lists."""

import json
import os
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..files.text import read_text
from . import datatypes
from .recording import MAX_CHANNELS, Recording
from .sigmf_files import MAX_META_BYTES, META, open_pair

COLLECTION = ".sigmf-collection"
_SHARED = {"datatype": "format", "rate": "rate", "modem_rate": "modem's rate", "frequency": "frequency", "gaps": "gaps"}


def combined(path: Path, named: Sequence[tuple[str, Recording]]) -> Recording:
    """These recordings as the channels of one, which ends with the shortest."""
    streams = [stream for _, stream in named]
    if len(streams) == 1:
        return streams[0]
    if len(dict(named)) < len(named):
        raise ValueError(f"{path}: one recording is named for two antennas")
    for name, stream in named:
        if stream.channels > 1:
            raise ValueError(f"{name} has several channels of its own; read it alone")
        if stream.samples is None:
            raise ValueError(f"{name} is a pipe; two antennas' samples must take turns in one pipe")
        if difference := _difference(streams[0], stream):
            raise ValueError(
                f"{named[0][0]} and {name} {difference}, so they are not one receiver's antennas; read one alone"
            )
    return replace(
        streams[0],
        data=path,
        pieces=partial(_in_turn, streams),
        samples=min(stream.samples or 0 for stream in streams),
        damage=next((stream.damage for stream in streams if stream.damage), None),
        channels=len(streams),
        members=tuple(file for stream in streams for file in (stream.data, *stream.members)),
    )


def _difference(a: Recording, b: Recording) -> str | None:
    for field, words in _SHARED.items():
        if getattr(a, field) != getattr(b, field):
            return f"differ in their {words}"
    if a.first_index != b.first_index:
        return f"start at different samples, {a.first_index} and {b.first_index}"
    if a.start_ns and b.start_ns and (apart := abs(a.start_ns - b.start_ns) / 1e9) > 0.5 / (a.rate or 1e9):
        return f"start at different samples, {apart:.3g} s apart by their core:datetime"
    return None


def open_collection(path: Path) -> Recording:
    metas = [_metadata_of(path, name) for name in _names(path)]
    return combined(path, [(str(meta), open_pair(meta)) for meta in metas])


def _names(path: Path) -> list[str]:
    """A stream is an object with a name, or a list that starts with one. Its hash is not checked."""
    try:
        streams = json.loads(read_text(path, MAX_META_BYTES))["collection"]["core:streams"]
        if not isinstance(streams, list):
            raise TypeError("core:streams is not a list")
        names = [os.path.basename(stream[0] if isinstance(stream, list) else stream["name"]) for stream in streams]
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} is not a SigMF collection, or is damaged or truncated ({error})") from None
    if not 1 <= len(names) <= MAX_CHANNELS:
        raise ValueError(f"{path} lists {len(names)} recordings, and must list 1 to {MAX_CHANNELS}")
    return names


def _metadata_of(collection: Path, name: str) -> Path:
    file_name = name.removesuffix(META) + META
    # A copy from or to macOS may spell a name's accents in another way.
    for spelling in (file_name, *(unicodedata.normalize(form, file_name) for form in ("NFC", "NFD"))):
        if os.path.exists(meta := collection.with_name(spelling)):
            return meta
    raise ValueError(f"{collection} lists {name!r}, but {file_name!r} is not beside it")


def _in_turn(streams: Sequence[Recording]) -> Iterator[bytes]:
    width = datatypes.sample_bytes(streams[0].datatype)
    sources = [iter(stream.pieces()) for stream in streams]
    held = [b""] * len(streams)
    while True:
        for channel, source in enumerate(sources):
            while len(held[channel]) < width:
                if (piece := next(source, None)) is None:
                    return
                held[channel] += piece
        count = min(map(len, held)) // width
        yield np.stack([np.frombuffer(data, f"V{width}", count) for data in held], axis=1).tobytes()
        held = [data[count * width :] for data in held]
