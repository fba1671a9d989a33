"""GNU Radio's File Meta Sink: segments, each with a header before it or in NAME.hdr. GNU Radio is not needed."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from . import datatypes
from .recording import Damaged, Recording, Span, file_size, read_spans, stated_rate

HEADER_BYTES = 149
_MAX_HEADER_BYTES = 2**24  # with the stream's tags
_MAX_ANTENNAS = 8  # a longer vector is a stretch of one stream, such as the input of an FFT
_TYPES = {0: "ci8", 1: "ci16_le", 2: "ci32_le", 3: "ci32_le", 5: "cf32_le", 6: "cf64_le"}
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}  # by PMT's serial tag


class _Header(NamedTuple):
    length: int
    data_bytes: int
    fields: bytes


def is_header(head: bytes) -> bool:
    return head[1:3] == b"\x07\x02" and b"\x02\x00\x04strt\x0b" in head[:HEADER_BYTES]


def detached_header(path: Path) -> Path | None:
    header = path.with_name(path.name + ".hdr")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        return header if is_header(file.read(HEADER_BYTES)) else None


def _field(fields: bytes, key: str) -> Any:
    """A number or a truth value in a serialised PMT dictionary; None if there is none."""
    after = fields.partition(struct.pack(">BH", 2, len(key)) + key.encode())[2][:9]
    if after[:1] in _NUMBERS and len(after) > struct.calcsize(_NUMBERS[after[:1]]):
        return struct.unpack_from(_NUMBERS[after[:1]], after, 1)[0]
    return {b"\x00": True, b"\x01": False}.get(after[:1])


def _header(file: BinaryIO, at: int) -> _Header | None:
    file.seek(at)
    fields = file.read(HEADER_BYTES)
    length, size = _field(fields, "strt"), _field(fields, "bytes")
    if len(fields) < HEADER_BYTES or not is_header(fields) or type(size) is not int or type(length) is not int:
        return None
    return _Header(length, size, fields) if HEADER_BYTES <= length <= _MAX_HEADER_BYTES and size >= 0 else None


def open_file_meta(data: Path, headers: Path, datatype: str | None) -> Recording:
    """A short vector has a sample of each antenna. `datatype` counts only for a real stream of I and Q in turn."""
    file_size(headers)
    with headers.open("rb") as file:
        first = _header(file, 0)
        tags = file.read(min(first.length - HEADER_BYTES, 2**16)) if first else b""
    if first is None or _field(first.fields, "version") != 0:
        raise ValueError(f"{headers}: its File Meta Sink header is damaged, or of a version other than 0")
    stated = _TYPES.get(_field(first.fields, "type"))
    if stated is None:
        raise ValueError(f"{headers}: its samples are of type {_field(first.fields, 'type')}, which is not read")
    channels = 1
    if _field(first.fields, "cplx"):
        datatype, length = stated, (_field(first.fields, "size") or 0) / datatypes.sample_bytes(stated)
        channels = int(length) if length in range(2, _MAX_ANTENNAS + 1) else 1
    elif datatype is None:
        raise ValueError(f'{headers} holds a real stream; if I and Q take turns in it, give `datatype="{stated}"`')
    try:
        rate = stated_rate("rx_rate", _field(first.fields, "rx_rate"))
    except ValueError as error:
        raise ValueError(f"{headers}: {error}") from None
    size, damage = 0, None
    with headers.open("rb") as file:
        try:
            for _, length in _spans(file, file_size(data), data == headers, rate):
                size += length
        except Damaged as error:
            damage = f"the recording {data} {error}"
    if not (samples := size // (channels * datatypes.sample_bytes(datatype))):
        raise ValueError(f"the recording {data} is empty or truncated: it holds no samples")
    pieces, frequency = partial(_pieces, data, headers, rate), _field(tags, "rx_freq") or None
    return Recording(
        data, datatype, pieces, rate, frequency, samples=samples, damage=damage, channels=channels, members=(headers,)
    )


def _pieces(data: Path, headers: Path, rate: float) -> Iterator[bytes]:
    with headers.open("rb") as file:
        yield from read_spans(data, _spans(file, file_size(data), data == headers, rate))


def _spans(file: BinaryIO, total: int, inline: bool, rate: float) -> Iterator[Span]:
    at = start = 0
    header = _header(file, 0)
    while header:
        if header.data_bytes and _field(header.fields, "rx_rate") != rate:
            raise Damaged(f"changes its sample rate at byte {start}, and was read that far")
        at += header.length
        start = at if inline else start
        if start + header.data_bytes > total:
            yield start, max(0, total - start)
            raise Damaged("is truncated")
        yield start, header.data_bytes
        start += header.data_bytes
        at, last = start if inline else at, header
        header = _header(file, at)
    # The last segment's length is written only when the sink is closed.
    if start < total and inline and last.data_bytes:
        raise Damaged(f"is damaged or truncated at byte {start}, and was read that far")
    yield start, total - start
