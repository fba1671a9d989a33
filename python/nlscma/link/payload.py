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


def as_bytes(bits: np.ndarray) -> np.ndarray:
    """Message bits [frames, blocks, J, k] as bytes [frames, J, bytes]."""
    return np.packbits(bits.swapaxes(1, 2).reshape(len(bits), bits.shape[2], -1), axis=2)


def unpack(rows: np.ndarray, sequence: int, lengths: dict[int, int]) -> dict[int, bytes]:
    """From a frame's bytes [J, bytes], the PDUs of these users and lengths that have a good CRC."""
    packets = {}
    for user, length in lengths.items():
        size = length + CRC_BYTES
        data = (rows[user, :size] ^ _scrambler(sequence, user, size)).tobytes()
        if zlib.crc32(pdu := data[:length]).to_bytes(CRC_BYTES, "big") == data[length:]:
            packets[user] = pdu
    return packets
