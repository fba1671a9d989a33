"""Each user's PDU, with its CRC-32 and scrambled, across the code blocks of a frame."""

import zlib
from collections.abc import Sequence

import numpy as np

from ..coding import AnyScheme
from ..coding.interleaver import shake
from ..phy.downlink.layout import symbols_for

CRC_BYTES = 4


def blocks_needed(scheme: AnyScheme, longest: int) -> int:
    """Code blocks a user, when the longest PDU has so many bytes."""
    return -(-8 * (longest + CRC_BYTES) // scheme.user_bits)


def symbols_needed(scheme: AnyScheme, longest: int) -> int:
    """The OFDM symbols that those blocks fill."""
    return symbols_for(blocks_needed(scheme, longest) * scheme.group_codewords, scheme.resources)


def _key(sequence: int, user: int, size: int) -> bytes:
    """What a user's bytes are scrambled with, by exclusive or."""
    return shake(b"payload %d %d" % (sequence, user), size)


def _crc(pdu: bytes) -> bytes:
    return zlib.crc32(pdu).to_bytes(CRC_BYTES, "big")


def pack(scheme: AnyScheme, sequence: int, pdus: Sequence[bytes | None]) -> np.ndarray:
    """Message bits [blocks, J, k]."""
    blocks = blocks_needed(scheme, max(len(pdu or b"") for pdu in pdus))
    bits = blocks * scheme.user_bits
    size = -(-bits // 8)
    plain = b"".join((b"" if pdu is None else pdu + _crc(pdu)).ljust(size, b"\0") for pdu in pdus)
    keys = b"".join(_key(sequence, user, size) for user in range(len(pdus)))
    rows = np.frombuffer(plain, np.uint8) ^ np.frombuffer(keys, np.uint8)
    return np.unpackbits(rows.reshape(len(pdus), -1), axis=1, count=bits).reshape(len(pdus), blocks, -1).swapaxes(0, 1)


def as_bytes(bits: np.ndarray) -> np.ndarray:
    """Message bits [frames, blocks, J, k] as bytes [frames, J, bytes]."""
    return np.packbits(bits.swapaxes(1, 2).reshape(len(bits), bits.shape[2], -1), axis=2)


def unpack(rows: np.ndarray, sequences: Sequence[int], lengths: Sequence[dict[int, int]]) -> list[dict[int, bytes]]:
    """From some frames' bytes [frames, J, bytes], each one's PDUs of these users and lengths that have a good CRC."""
    _, users, size = rows.shape
    unwanted = bytes(size)
    keys = [
        _key(sequence, user, size) if user in wanted else unwanted
        for sequence, wanted in zip(sequences, lengths, strict=True)
        for user in range(users)
    ]
    plain = (rows.ravel() ^ np.frombuffer(b"".join(keys), np.uint8)).tobytes()
    frames = []
    for frame, wanted in enumerate(lengths):
        packets = {}
        for user, length in wanted.items():
            start = (frame * users + user) * size
            end = start + length
            if _crc(pdu := plain[start:end]) == plain[end : end + CRC_BYTES]:
                packets[user] = pdu
        frames.append(packets)
    return frames
