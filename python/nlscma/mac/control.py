"""What the base station tells the terminals: a beacon in every frame's header, and messages in its first block.

`docs/cell-format.md` has the fields. An error is always what arrived less what was wanted.
"""

import math
import struct
from collections.abc import Iterable
from typing import NamedTuple

from ..phy.uplink.slot import TERMINALS

VERSION = 1  # of all the cell's formats
_BEACON = struct.Struct(">BH6sHB6sB4x")


class Plan(NamedTuple):
    """Who sends what in a slot."""

    rungs: tuple[int, ...] = (0,) * TERMINALS  # each terminal's
    owners: tuple[int, ...] = tuple(range(TERMINALS))  # each layer's terminal


class Beacon(NamedTuple):
    cell: int
    stamp: int  # the base station's count of samples at the frame's start: the cell's clock
    lead: int  # the plan holds from so many slots after the stamp's
    in_place: int  # bit j is set if terminal j's pilots are where they belong
    plan: Plan
    message_size: int  # of the block of messages, as an index into the sizes of blocks

    def pack(self) -> bytes:
        plan = bytes(rung << 4 | owner for rung, owner in zip(*self.plan, strict=True))
        stamp = self.stamp.to_bytes(6, "big")
        return _BEACON.pack(VERSION, self.cell, stamp, self.lead, self.in_place, plan, self.message_size)

    @classmethod
    def parse(cls, label: bytes) -> "Beacon":
        version, cell, stamp, lead, in_place, plan, message_size = _BEACON.unpack(label)
        if version != VERSION:
            raise ValueError(f"a base station sends cell format {version}; this gr-nlscma reads format {VERSION}")
        rungs, owners = zip(*(divmod(byte, 16) for byte in plan), strict=True)
        return cls(cell, int.from_bytes(stamp, "big"), lead, in_place, Plan(rungs, owners), message_size)


class Section(NamedTuple):
    """The frame's next blocks are this terminal's."""

    rung: int
    size: int  # of each, as an index into the sizes of blocks
    blocks: int


class Acknowledgement(NamedTuple):
    token_byte: int  # the lowest of the session's token
    newest: int
    earlier: int


class Answer(NamedTuple):
    """To a ranging burst."""

    tag: int  # the burst's
    is_taken: bool  # another terminal has this number
    arrival: float  # by the cell's clock
    frequency_error: float  # in subcarriers
    power_error_db: float
    downlink_codebook: int  # a fingerprint; 0 for the usual ladder
    uplink_codebook: int


class Welcome(NamedTuple):
    """The answer to a hello."""

    nonce: int
    token: int


class Correction(NamedTuple):
    """From a terminal's pilots."""

    timing_error: float  # in samples
    frequency_error: float  # in subcarriers
    power_error_db: float


Message = Section | Acknowledgement | Answer | Welcome | Correction
# By the message's type, from 1. A 0 ends the list.
_FORMATS: dict[type, struct.Struct] = {
    Section: struct.Struct(">BBB"),
    Acknowledgement: struct.Struct(">BHI"),
    Answer: struct.Struct(">B?deeII"),
    Welcome: struct.Struct(">II"),
    Correction: struct.Struct(">eee"),
}
_TYPES = list(_FORMATS)


def pack_messages(messages: Iterable[tuple[int, Message]]) -> bytes:
    """Each comes with its terminal's number."""
    return b"".join(
        bytes([_TYPES.index(type(message)) + 1 << 4 | number]) + _FORMATS[type(message)].pack(*message)
        for number, message in messages
    )


def parse_messages(data: bytes) -> list[tuple[int, Message]]:
    """ValueError if they are malformed."""
    messages, at = [], 0
    while at < len(data) and data[at]:
        index, number = divmod(data[at], 16)
        if not 1 <= index <= len(_TYPES):
            raise ValueError(f"a message has the unknown type {index}")
        kind = _TYPES[index - 1]
        start, at = at + 1, at + 1 + _FORMATS[kind].size
        if at > len(data) or not all(map(math.isfinite, fields := _FORMATS[kind].unpack_from(data, start))):
            raise ValueError("a message is cut short, or holds a number that is not finite")
        messages.append((number, kind(*fields)))
    return messages
