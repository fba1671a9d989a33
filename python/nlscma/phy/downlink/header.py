"""The header that says what a frame is. Its coding and its place are the same in every version.

Its 256 bits are LDPC coded at rate 1/3, interleaved, scrambled, and sent as QPSK. Each part of a point is then
±1/√2: the `zero_levels` value z for a 0, and -z for a 1. With m the matching part of conj(H) Y / N0,

    LLR = log P(1) / P(0) = -4 z m.

`docs/frame-format.md` has the fields.
"""

import struct
import zlib
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...coding import NrLdpc
from ...coding.interleaver import fixed_bytes, interleaver
from ...compiling.jit import kernel
from .layout import DATA, HEADER_SYMBOLS, MAX_SYMBOLS, VERSIONS

HEADER_BYTES = 32
SEQUENCES = 2**16
_FIELDS = struct.Struct(">BH8sH15s")  # version, sequence, the label's start, kind and symbols, the label's rest
_SYMBOL_BITS = 12  # that hold the number of symbols
_CODED_BITS = 2 * HEADER_SYMBOLS * len(DATA)
_WORDS = _CODED_BITS // 64  # that hold them, from the lowest bit up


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


def has_good_crc(data: bytes) -> bool:
    return len(data) == HEADER_BYTES and zlib.crc32(data[:-4]).to_bytes(4, "big") == data[-4:]


def parse(data: bytes) -> Header | None:
    """The header; None if its CRC fails. ValueError if it is sound, but of no frame that we can read."""
    if not has_good_crc(data):
        return None
    version, sequence, first, size, rest = _FIELDS.unpack_from(data)
    if version not in VERSIONS:
        raise ValueError(f"a frame has air format version {version}; this gr-nlscma reads versions 1 and 2")
    kind, symbols = divmod(size, 2**_SYMBOL_BITS)
    if not 1 <= symbols <= MAX_SYMBOLS or (kind and version == 1):
        raise ValueError("a frame's header names an impossible length")
    return Header(version, sequence, symbols, kind, first + rest)


class _Coding(NamedTuple):
    code: NrLdpc
    positions: np.ndarray  # [coded bits]: where each is sent
    generator: np.ndarray  # [message bits, _WORDS]: the codeword of each bit alone, as it is sent
    zero_levels: np.ndarray  # [positions]: what a 0 is sent as there, after scrambling


@cache
def _coding() -> _Coding:
    positions = interleaver(0, _CODED_BITS)
    scrambler = np.unpackbits(fixed_bytes("header", _CODED_BITS // 8))
    zero_levels = (1 - 2 * scrambler.astype(np.float32)) * np.float32(0.5**0.5)
    code = NrLdpc(8 * HEADER_BYTES, _CODED_BITS)
    codewords = code.encode(np.eye(code.k, dtype=np.uint8)).take(np.argsort(positions), axis=1)
    generator = np.packbits(codewords, axis=1, bitorder="little").view("<i8").astype(np.int64)
    return _Coding(code, positions, generator, zero_levels)


def modulate(headers: Sequence[Header]) -> np.ndarray:
    """QPSK points [headers, HEADER_SYMBOLS, data carriers]."""
    coding, packed = _coding(), np.frombuffer(b"".join([header.pack() for header in headers]), np.uint8)
    parts = np.empty((len(headers), _CODED_BITS), np.float32)
    _encode_and_map(packed, coding.generator, coding.zero_levels, parts)
    return parts.view(np.complex64).reshape(len(headers), HEADER_SYMBOLS, -1)


@kernel
def _encode_and_map(packed: np.ndarray, generator: np.ndarray, zero_levels: np.ndarray, parts: np.ndarray) -> None:
    """Output: parts[headers, positions]. The code is linear, so a codeword is the exclusive or of its ones' rows."""
    words = np.empty(_WORDS, np.int64)
    for header in range(len(parts)):
        for i in range(_WORDS):
            words[i] = 0
        for bit in range(len(generator)):
            is_one = packed[header * HEADER_BYTES + bit // 8] >> (7 - bit % 8) & 1
            for i in range(_WORDS):
                words[i] ^= generator[bit, i] & -is_one
        for i in range(_CODED_BITS):
            parts[header, i] = zero_levels[i] * (1 - 2 * (words[i // 64] >> i % 64 & 1))


def demodulate(matched: np.ndarray) -> list[bytes]:
    """The likeliest packed headers, from conj(h) y / N0 on their carriers, complex64 [headers, ...]."""
    coding = _coding()
    llr = _llrs(matched.view(np.float32).reshape(len(matched), _CODED_BITS), coding.positions, coding.zero_levels)
    packed = np.packbits(coding.code.decode(llr)).tobytes()
    return [packed[start : start + HEADER_BYTES] for start in range(0, len(packed), HEADER_BYTES)]


@kernel
def _llrs(parts: np.ndarray, positions: np.ndarray, zero_levels: np.ndarray) -> np.ndarray:
    """[headers, coded bits], from m in parts[headers, positions]."""
    llr = np.empty(parts.shape, np.float32)
    for header in range(len(parts)):
        for bit, position in enumerate(positions):
            llr[header, bit] = -4 * zero_levels[position] * parts[header, position]
    return llr
