"""Each user's PDU, with its CRC-32 and scrambled, across the code blocks of a frame."""

import zlib
from collections.abc import Sequence

import numpy as np

from ..coding import TurboMpa
from ..coding.interleaver import fixed_bytes

CRC_BYTES = 4


def blocks_needed(link: TurboMpa, longest: int) -> int:
    """Code blocks a user, when the longest PDU has so many bytes."""
    return -(-8 * (longest + CRC_BYTES) // link.code.k)


def _scrambler(sequence: int, user: int, count: int) -> np.ndarray:
    return fixed_bytes(f"payload {sequence} {user}", count)


def pack(link: TurboMpa, sequence: int, pdus: Sequence[bytes | None]) -> np.ndarray:
    """Message bits [blocks, J, k]."""
    blocks = blocks_needed(link, max(len(pdu or b"") for pdu in pdus))
    bits = blocks * link.code.k
    rows = np.array([_scrambler(sequence, user, -(-bits // 8)) for user in range(len(pdus))])
    for row, pdu in zip(rows, pdus, strict=True):
        if pdu is not None:
            data = np.frombuffer(pdu + zlib.crc32(pdu).to_bytes(CRC_BYTES, "big"), np.uint8)
            row[: len(data)] ^= data
    return np.unpackbits(rows, axis=1, count=bits).reshape(len(pdus), blocks, -1).swapaxes(0, 1)


def unpack(bits: np.ndarray, sequences: Sequence[int], lengths: Sequence[dict[int, int]]) -> list[dict[int, bytes]]:
    """From message bits [frames, blocks, J, k], each frame's PDUs by user: those with a length, and a good CRC."""
    rows = np.packbits(bits.swapaxes(1, 2).reshape(len(bits), bits.shape[2], -1), axis=2)
    frames: list[dict[int, bytes]] = []
    for users, sequence, wanted in zip(rows, sequences, lengths, strict=True):
        frames.append(packets := {})
        for user, length in wanted.items():
            size = length + CRC_BYTES
            data = (users[user, :size] ^ _scrambler(sequence, user, size)).tobytes()
            if zlib.crc32(pdu := data[:length]).to_bytes(CRC_BYTES, "big") == data[length:]:
                packets[user] = pdu
    return frames
