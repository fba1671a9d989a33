"""The header that says what a frame is. Its coding and its place are the same in every version."""

import struct
import zlib
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..coding import NrLdpc
from ..coding.interleaver import fixed_bytes, interleaver
from .layout import DATA, HEADER_SYMBOLS, MAX_SYMBOLS, VERSIONS

HEADER_BYTES = 32
SEQUENCES = 2**16
_FIELDS = struct.Struct(">BH8sH15s")
_SYMBOL_BITS = 12
_CODED_BITS = 2 * HEADER_SYMBOLS * len(DATA)


class Header(NamedTuple):
    version: int  # of the air format
    sequence: int  # counts frames, modulo SEQUENCES
    symbols: int  # of payload
    kind: int  # 4 bits, and ...
    label: bytes  # ... 23 bytes, which say what the payload is. They mean nothing to the waveform.

    def pack(self) -> bytes:
        size = self.kind << _SYMBOL_BITS | self.symbols
        data = _FIELDS.pack(self.version, self.sequence, self.label[:8], size, self.label[8:])
        return data + zlib.crc32(data).to_bytes(4, "big")


def parse(data: bytes) -> Header | None:
    """The header; None if its CRC fails. ValueError if it is sound, but of no frame that we can read."""
    if len(data) != HEADER_BYTES or zlib.crc32(data[:-4]).to_bytes(4, "big") != data[-4:]:
        return None
    version, sequence, first, size, rest = _FIELDS.unpack_from(data)
    if version not in VERSIONS:
        raise ValueError(f"a frame has air format version {version}; this gr-nlscma reads versions 1 and 2")
    kind, symbols = divmod(size, 2**_SYMBOL_BITS)
    if not 1 <= symbols <= MAX_SYMBOLS or (kind and version == 1):
        raise ValueError("a frame's header names an impossible length")
    return Header(version, sequence, symbols, kind, first + rest)


@cache
def _coding() -> tuple[NrLdpc, np.ndarray, np.ndarray, np.ndarray]:
    """The code, each coded bit's place, the coded bit in each place, and the level of a 0 there."""
    places, scrambler = interleaver(0, _CODED_BITS), np.unpackbits(fixed_bytes("header", _CODED_BITS // 8))
    levels = (1 - 2 * scrambler.astype(np.float32)) * np.float32(0.5**0.5)
    return NrLdpc(8 * HEADER_BYTES, _CODED_BITS), places, np.argsort(places), levels


def modulate(headers: Sequence[Header]) -> np.ndarray:
    """QPSK points [headers, HEADER_SYMBOLS, data carriers]."""
    code, _, order, levels = _coding()
    data = np.frombuffer(b"".join(header.pack() for header in headers), np.uint8)
    bits = code.encode(np.unpackbits(data).reshape(len(headers), -1)).take(order, axis=1)
    return np.where(bits, -levels, levels).view(np.complex64).reshape(len(headers), HEADER_SYMBOLS, -1)


def demodulate(matched: np.ndarray) -> list[bytes]:
    """The likeliest packed headers, from conj(h) y / N0 on their carriers, complex64 [headers, ...]."""
    code, places, _, levels = _coding()
    llr = matched.view(np.float32).reshape(len(matched), _CODED_BITS) * (-4 * levels)
    return [row.tobytes() for row in np.packbits(code.decode(llr.take(places, axis=1)), axis=1)]
