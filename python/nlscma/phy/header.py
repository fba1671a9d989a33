"""The header that says what a frame holds."""

import struct
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..coding import NrLdpc
from ..coding.construction import check_size
from ..coding.interleaver import fixed_bytes, interleaver
from .layout import DATA, HEADER_SYMBOLS, MAX_SYMBOLS

VERSION = 1
MAX_USERS = 10
MAX_PDU_BYTES = 2048
HEADER_BYTES = 32
_FIXED = struct.Struct(">BHHHIH")
_LENGTH_BITS = 12
_LENGTH_BYTES = MAX_USERS * _LENGTH_BITS // 8
_IDLE = 2**_LENGTH_BITS - 1
_CODED_BITS = 2 * HEADER_SYMBOLS * len(DATA)


@dataclass(frozen=True)
class Header:
    sequence: int  # counts frames, modulo 2^16
    k: int
    n: int
    fingerprint: int  # of the codebook
    symbols: int  # of payload, so that a receiver without the codebook can skip it
    lengths: tuple[int | None, ...]  # of the PDUs of users 0 to 9; None for an idle or absent user

    def pack(self) -> bytes:
        lengths = 0
        for length in self.lengths:
            lengths = lengths << _LENGTH_BITS | (_IDLE if length is None else length)
        data = _FIXED.pack(VERSION, self.sequence, self.k, self.n - 1, self.fingerprint, self.symbols)
        data += lengths.to_bytes(_LENGTH_BYTES, "big")
        return data + zlib.crc32(data).to_bytes(4, "big")


def parse(data: bytes) -> Header | None:
    """The header; None if its CRC fails. ValueError if it is sound, but of no frame that we can read."""
    if len(data) != HEADER_BYTES or zlib.crc32(data[:-4]).to_bytes(4, "big") != data[-4:]:
        return None
    version, sequence, k, last_bit, fingerprint, symbols = _FIXED.unpack_from(data)
    if version != VERSION:
        raise ValueError(f"a frame has air format version {version}; this gr-nlscma reads version {VERSION}")
    packed = int.from_bytes(data[_FIXED.size : -4], "big")
    lengths = [packed >> _LENGTH_BITS * user & _IDLE for user in reversed(range(MAX_USERS))]
    try:
        check_size(k, last_bit + 1)
        if not 1 <= symbols <= MAX_SYMBOLS or any(MAX_PDU_BYTES < length < _IDLE for length in lengths):
            raise ValueError
    except ValueError:
        raise ValueError("a frame's header names an impossible code or length") from None
    return Header(sequence, k, last_bit + 1, fingerprint, symbols, tuple(None if x == _IDLE else x for x in lengths))


@cache
def _coding() -> tuple[NrLdpc, np.ndarray, np.ndarray]:
    scrambler = np.unpackbits(fixed_bytes("header", _CODED_BITS // 8))
    return NrLdpc(8 * HEADER_BYTES, _CODED_BITS), interleaver(0, _CODED_BITS), scrambler


def modulate(data: bytes) -> np.ndarray:
    """A packed header as QPSK points [HEADER_SYMBOLS, data carriers]."""
    code, places, scrambler = _coding()
    bits = np.empty(_CODED_BITS, np.uint8)
    bits[places] = code.encode(np.unpackbits(np.frombuffer(data, np.uint8))[None])[0]
    levels = (1 - 2 * (bits ^ scrambler).astype(np.float32)) * np.float32(0.5**0.5)
    return levels.view(np.complex64).reshape(HEADER_SYMBOLS, -1)


def demodulate(matched: np.ndarray) -> bytes:
    """The likeliest packed header, from conj(h) y / N0 on its carriers."""
    code, places, scrambler = _coding()
    llr = np.ascontiguousarray(matched, np.complex64).view(np.float32).ravel() * (8**0.5 * (2.0 * scrambler - 1))
    return np.packbits(code.decode(llr[None, places])).tobytes()
