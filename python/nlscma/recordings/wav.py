"""WAV and RF64 with I and Q as two channels for each antenna, from SDR#, SDR++, hackrf_transfer -w or GNU Radio.

scipy.io.wavfile can map neither 24 bits nor a file that is cut short, and finds no samples if the recorder was killed.
"""

import struct
from pathlib import Path
from typing import BinaryIO

from . import datatypes
from .raw import facts_among, stated_in_name
from .recording import MAX_CHANNELS, Recording, file_size, from_spans, stated_rate

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 256
# What recorders leave in place of a length that they never knew.
_NO_LENGTH = (0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path) -> Recording:
    total = file_size(path)
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        try:
            chunks, start, size = _header(file, order)
            datatype, channels, rate = _format(chunks[b"fmt "], order)
            if b"ds64" in chunks:
                size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
        except (struct.error, KeyError):
            raise ValueError(f"{path}: its WAV header is damaged or truncated") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if not size or (size in _NO_LENGTH and size > total - start):
            size = total - start
        elif size < total - start:
            size += (total - start - size) >> 32 << 32  # the length wraps at 4 GiB
            file.seek(start + size + size % 2)
            size = size if _starts_a_chunk(file.read(8), order, total - start - size) else total - start
    frequency, extra = stated_in_name(path)[0], chunks.get(b"auxi", b"")
    named = facts_among(frequency=frequency)
    if not frequency and len(extra) >= 36 and b"<" not in extra[:4]:  # two times, then the frequency; or else XML
        frequency = float(struct.unpack_from("<I", extra, 32)[0]) or None
    promised = size // (channels * datatypes.sample_bytes(datatype))
    spans = [(start, min(size, total - start))]
    return from_spans(path, datatype, spans, promised, channels, rate=rate, frequency=frequency, from_name=named)


def _header(file: BinaryIO, order: str) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the samples, and the samples' place and stated size."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        start = file.tell()
        if name == b"data":
            return chunks, start, size
        chunks[name] = file.read(min(size, 64))
        file.seek(start + size + size % 2)
    raise ValueError("its WAV header is damaged: no samples follow it")


def _format(chunk: bytes, order: str) -> tuple[str, int, float]:
    codec, channels, rate, _, _, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if codec == _EXTENSIBLE:
        (codec,) = struct.unpack_from(f"{order}I", chunk, 24)
    if channels not in range(2, 2 * MAX_CHANNELS + 1, 2):
        raise ValueError(
            f"it has {channels} channel(s), and each antenna takes two, I and Q; record the baseband, not the audio"
        )
    kind = "f" if codec == _FLOAT else "u" if bits == 8 else "i"
    datatype = datatypes.lookup(f"c{kind}{bits}_{'le' if order == '<' else 'be'}")
    if codec not in (_PCM, _FLOAT) or not datatype:
        raise ValueError(f"its samples, {bits} bits in WAV format {codec}, are neither plain integers nor floats")
    return datatype, channels // 2, stated_rate("its sample rate", rate)


def _starts_a_chunk(data: bytes, order: str, left: int) -> bool:
    """If not, the header's length is stale, and samples go on."""
    if len(data) < 8 or data.startswith((b"ID3", b"TAG")):
        return True
    return data[:4].strip(b" _").isalnum() and struct.unpack(f"{order}I", data[4:])[0] <= left
