"""What one code block holds, in either direction. `docs/cell-format.md` has the fields.

A block ends in a CRC that starts from its session's token, so a block of another session, terminal or cell fails as a
damaged one does. A hello comes before there is a token, and uses 0.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from .repeat import SEGMENT_HEAD, Ack, Segment

NO_TOKEN = 0
_CRC_BYTES = 4
_HAS_ACK, _HAS_DATA, _HAS_MORE, _RUNG = 0x80, 0x40, 0x20, 0x1F  # the first byte
_ACK, _SERIAL, _HELLO = struct.Struct(">HI"), struct.Struct(">H"), struct.Struct(">II")
_LENGTHS = 2**16  # a segment's head is its offset times this, plus its length
OVERHEAD = 1 + _SERIAL.size + SEGMENT_HEAD + _CRC_BYTES  # of a block with one segment and no acknowledgement


class Hello(NamedTuple):
    """A terminal's first words, once it is ranged."""

    nonce: int  # a random number, which tells it from another terminal of its number, and from itself before a restart
    advance: int  # the delay of its loop, in samples


class Block(NamedTuple):
    serial: int = 0
    segments: Sequence[Segment] = ()
    # Only a terminal fills in the rest.
    ack: Ack | None = None
    has_more: bool = False  # it has data left to send
    rung: int = 0  # the downlink's that it asks for


def room_for_segments(size: int, ack: Ack | None) -> int:
    return size - OVERHEAD + SEGMENT_HEAD - (_ACK.size if ack else 0)


def seal(contents: bytes, size: int, token: int) -> bytes:
    """`size` bytes: the contents, zeros, and the CRC."""
    padded = contents.ljust(size - _CRC_BYTES, b"\0")
    return padded + zlib.crc32(padded, token).to_bytes(_CRC_BYTES, "big")


def sealed_size(contents: bytes) -> int:
    """The least that `seal` needs."""
    return len(contents) + _CRC_BYTES


def unseal(data: bytes | None, token: int) -> bytes | None:
    """The contents and the zeros; None unless the CRC holds."""
    if not data:
        return None
    contents = data[:-_CRC_BYTES]
    return contents if zlib.crc32(contents, token) == int.from_bytes(data[-_CRC_BYTES:], "big") else None


def pack(block: Block) -> bytes:
    parts = [
        bytes([_HAS_ACK * bool(block.ack) | _HAS_DATA * bool(block.segments) | _HAS_MORE * block.has_more | block.rung])
    ]
    if block.ack:
        parts.append(_ACK.pack(*block.ack))
    if block.segments:
        parts.append(_SERIAL.pack(block.serial))
    for offset, data in block.segments:
        parts += (offset * _LENGTHS + len(data)).to_bytes(SEGMENT_HEAD, "big"), data
    return b"".join(parts)


def parse(contents: bytes) -> Block:
    """ValueError if it is malformed."""
    flags, at = contents[0], 1
    ack, serial, segments = None, 0, []
    if len(contents) < 1 + _ACK.size + _SERIAL.size:
        raise ValueError("a block is too short")
    if flags & _HAS_ACK:
        ack, at = Ack(*_ACK.unpack_from(contents, at)), at + _ACK.size
    if flags & _HAS_DATA:
        (serial,), at = _SERIAL.unpack_from(contents, at), at + _SERIAL.size
        while head := int.from_bytes(contents[at : at + SEGMENT_HEAD], "big"):
            offset, length = divmod(head, _LENGTHS)
            at += SEGMENT_HEAD + length
            if at > len(contents):
                raise ValueError("a segment is longer than its block")
            segments.append(Segment(offset, contents[at - length : at]))
    return Block(serial, segments, ack, bool(flags & _HAS_MORE), flags & _RUNG)


def pack_hello(hello: Hello, size: int) -> bytes:
    return seal(_HELLO.pack(*hello), size, NO_TOKEN)


def parse_hello(data: bytes | None) -> Hello | None:
    contents = unseal(data, NO_TOKEN)
    return Hello(*_HELLO.unpack_from(contents)) if contents else None
