"""The 16-bit CRC of TS 38.212, clause 5.1: x^16 + x^12 + x^5 + 1, starting from zero."""

from binascii import crc_hqx

import numpy as np

CRC_BITS = 16


def payload_bits(k: int, crc: bool) -> int:
    """What is left of a code's k message bits."""
    if crc and k <= CRC_BITS:
        raise ValueError(f"k must be over {CRC_BITS} to hold the CRC, not {k}")
    return k - CRC_BITS * crc


def remainders(bits: np.ndarray) -> np.ndarray:
    """The CRC of each row of bits, big-endian uint16; zero for a row that ends in its own CRC."""
    if padding := -bits.shape[1] % 8:  # leading zeros change nothing
        bits = np.pad(bits, ((0, 0), (padding, 0)))
    data, size = np.packbits(bits).tobytes(), bits.shape[1] // 8
    return np.array([crc_hqx(data[at : at + size], 0) for at in range(0, len(data), size)], ">u2")


def attach_crc(bits: np.ndarray) -> np.ndarray:
    """Each row followed by its CRC."""
    return np.hstack([bits, np.unpackbits(remainders(bits).view(np.uint8)).reshape(-1, CRC_BITS)])
