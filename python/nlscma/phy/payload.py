"""Each user's PDU, with its CRC-32 and scrambled, across the code blocks of a frame."""

import zlib
from collections.abc import Sequence

import numpy as np

from ..coding import TurboMpa
from ..coding.interleaver import fixed_bytes
from .layout import codewords_per_symbol

CRC_BYTES = 4


def blocks_needed(link: TurboMpa, lengths: Sequence[int | None]) -> int:
    """Code blocks a user: enough for the longest PDU."""
    return -(-8 * (max(length or 0 for length in lengths) + CRC_BYTES) // link.code.k)


def symbols_needed(link: TurboMpa, lengths: Sequence[int | None]) -> int:
    return -(-blocks_needed(link, lengths) * link.codewords // codewords_per_symbol(link.codebook.resources))


def _scrambler(sequence: int, user: int, count: int) -> np.ndarray:
    return fixed_bytes(f"payload {sequence} {user}", count)


def pack(link: TurboMpa, sequence: int, pdus: Sequence[bytes | None]) -> np.ndarray:
    """Message bits [blocks, J, k]."""
    blocks = blocks_needed(link, [len(pdu or b"") for pdu in pdus])
    bits = blocks * link.code.k
    rows = np.array([_scrambler(sequence, user, -(-bits // 8)) for user in range(len(pdus))])
    for row, pdu in zip(rows, pdus, strict=True):
        if pdu is not None:
            data = np.frombuffer(pdu + zlib.crc32(pdu).to_bytes(CRC_BYTES, "big"), np.uint8)
            row[: len(data)] ^= data
    return np.unpackbits(rows, axis=1, count=bits).reshape(len(pdus), blocks, -1).swapaxes(0, 1)


def unpack(bits: np.ndarray, sequence: int, user: int, length: int) -> bytes | None:
    """A user's PDU from its message bits [blocks, k]; None if the CRC fails."""
    size = length + CRC_BYTES
    data = (np.packbits(bits)[:size] ^ _scrambler(sequence, user, size)).tobytes()
    return data[:length] if zlib.crc32(data[:length]).to_bytes(CRC_BYTES, "big") == data[length:] else None
