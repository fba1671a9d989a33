"""NAME.sigmf-collection, which SigMF recommends for several channels. It lists a recording for each, beside it."""

import json
import os
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..codebook.formats.text import decode
from ..files.job import input_size
from . import datatypes
from .recording import MAX_CHANNELS, Recording
from .sigmf_files import MAX_META_BYTES, META, open_pair

COLLECTION = ".sigmf-collection"
_SHARED = {"datatype": "format", "rate": "rate", "modem_rate": "modem's rate", "frequency": "frequency", "gaps": "gaps"}


def open_collection(path: Path) -> Recording:
    """Its recordings as channels, which are taken to start together. It ends with the shortest."""
    metas = [_metadata_of(path, name) for name in _names(path)]
    streams = [open_pair(meta) for meta in metas]
    for meta, stream in zip(metas, streams, strict=True):
        if stream.channels > 1:
            raise ValueError(f"{path}: {meta.name} has several channels of its own; read it alone")
        for field, words in _SHARED.items():
            if getattr(stream, field) != getattr(streams[0], field):
                raise ValueError(
                    f"{path}: {metas[0].name} and {meta.name} differ in their {words}, "
                    "so they are not one receiver's antennas; read one of them alone"
                )
    return replace(
        streams[0],
        data=path,
        pieces=partial(_in_turn, streams),
        samples=min(stream.samples or 0 for stream in streams),
        damage=next((stream.damage for stream in streams if stream.damage), None),
        channels=len(streams),
        members=(*metas, *(stream.data for stream in streams)),
    )


def _names(path: Path) -> list[str]:
    """A stream is an object with a name, or a list that starts with one. Its hash is not checked."""
    input_size(path, MAX_META_BYTES)
    try:
        streams = json.loads(decode(path.read_bytes()))["collection"]["core:streams"]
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
