"""Sample formats, by their SigMF names: converting them, and telling them apart by their bytes."""

import math
import re
from collections.abc import Iterator

import numpy as np

_WIDE = ("f32", "f64", "i16", "u16", "i24", "i32", "u32")  # SigMF lacks i24, which WAV has
FORMATS = ("ci8", "cu8", *(f"c{kind}_{order}" for kind in _WIDE for order in ("le", "be")))
WRITTEN = ("cf32_le", "ci16_le", "ci8")
FORMAT_HELP = "cu8 (rtl_sdr), ci8 (hackrf_transfer), ci16_le, cf32_le (a file sink), or any complex SigMF datatype"
_ALIASES = {"cfile": "cf32", "complex": "cf32", "complex64": "cf32", "complex128": "cf64", "gr_complex": "cf32"}
_ALIASES |= {"complex16u": "cu8", "complex16s": "ci8", "complex32u": "cu16", "complex32s": "ci16"}  # URH's
_LIKELY = ("cu8", "ci8", "ci16_le", "ci16_be", "cu16_le", "ci32_le", "cf32_le", "cf32_be", "cf64_le")
_ROW = 48  # bytes, which are whole samples in every format
_OUTER = 0.75  # of the way from the middle to a rail; of a clipped signal's other parts, a quarter at most lie beyond
_LEAST_INNER = 64  # parts between the rails, to tell how they are spread
_EVIDENCE_BYTES, _SEARCHED_BYTES = _ROW * 2**13, 2**26


def lookup(name: str) -> str | None:
    """The SigMF name for one such as cs16, sc16, fc32 or CU8; little-endian unless it says otherwise."""
    name = name.strip().lower()
    match = re.fullmatch(r"(?:c([fisu])|([fsu])c)(\d+)[_-]?([lb]e)?", _ALIASES.get(name, name))
    if not match:
        return None
    kind = (match[1] or match[2]).replace("s", "i")
    found = f"c{kind}8" if match[3] == "8" else f"c{kind}{match[3]}_{match[4] or 'le'}"
    return found if found in FORMATS else None


def named(name: str) -> str:
    if found := lookup(name):
        return found
    raise ValueError(f"{name!r} is no sample format; give {FORMAT_HELP}")


def _bits(datatype: str) -> int:
    return int(datatype[2:4])


def sample_bytes(datatype: str) -> int:
    return _bits(datatype) // 4


def _parts(data: bytes, datatype: str) -> np.ndarray:
    """The real and imaginary parts as they are stored."""
    order = ">" if datatype.endswith("be") else "<"
    if _bits(datatype) != 24:
        return np.frombuffer(data, f"{order}{datatype[1]}{_bits(datatype) // 8}")
    padded = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0) if order == "<" else (0, 1)))
    return padded.view(f"{order}i4").ravel() >> 8


def decode(data: bytes, datatype: str) -> np.ndarray:
    """Whole samples as complex64. An integer's full scale is 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        parts = _parts(data, datatype).astype(np.float32)
    if datatype[1] != "f":
        parts *= np.float32(2.0 ** (1 - _bits(datatype)))
    if datatype[1] == "u":
        parts -= 1
    return parts.view(np.complex64)


def encode(samples: np.ndarray, datatype: str) -> tuple[bytes, int]:
    """Samples in one of the formats `WRITTEN`, and how many of them were beyond full scale and saturate."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    if datatype[1] == "f":
        return parts.astype("<f4", copy=False).tobytes(), 0
    scale = 2 ** (_bits(datatype) - 1)
    clipped = int(np.count_nonzero((np.abs(parts) > 1).reshape(-1, 2).any(axis=1)))
    steps = np.rint(np.nan_to_num(parts.clip(-1, 1 - 1 / scale)) * scale)
    return steps.astype(f"<i{_bits(datatype) // 8}").tobytes(), clipped


def _at_rails(parts: np.ndarray) -> np.ndarray:
    """Which parts a converter has clipped. None if most others lie near the rails: that is a wrong sign bit."""
    low, high = float(parts.min()), float(parts.max())
    at_rails = (parts == parts.min()) | (parts == parts.max())
    inner = parts[~at_rails].astype(float)
    is_outer = np.abs(inner - (low + high) / 2) > _OUTER * (high - low) / 2
    is_clipped = len(inner) >= _LEAST_INNER and is_outer.mean() < 0.5
    return at_rails if is_clipped else np.zeros(len(parts), bool)


def _cost(data: bytes, datatype: str) -> float:
    """About the bits a byte that these would take as radio samples of that format. A wrong one makes them noise.

    A clipped part takes one bit, for its sign, and each part also says whether it is clipped.
    """
    parts = _parts(data, datatype)
    with np.errstate(all="ignore"):
        at_rails = _at_rails(parts)
    share = float(at_rails.mean())
    entropy = -sum(p * math.log2(p) for p in (share, 1 - share) if p)
    return (entropy + share + (1 - share) * _unclipped_bits(parts[~at_rails], datatype)) * 8 / _bits(datatype)


def _unclipped_bits(parts: np.ndarray, datatype: str) -> float:
    """A float needs its mantissa and its exponent's entropy, and an integer the entropy of Laplace's distribution."""
    bits = _bits(datatype)
    if datatype[1] == "f":
        with np.errstate(all="ignore"):
            sizes = np.abs(parts[parts != 0]).astype(float)
        if not len(sizes) or np.mean((sizes > 1e-20) & (sizes < 1e12)) < 0.98:
            return math.inf
        shares = np.unique(np.frexp(sizes)[1], return_counts=True)[1] / len(sizes)
        needed = (24 if bits == 32 else 53) - float(shares @ np.log2(shares))
        whole = parts.view(parts.dtype.str.replace("f", "i")).astype(np.int64)
    else:
        whole = parts.astype(np.int64) - (2 ** (bits - 1) if datatype[1] == "u" else 0)
        needed = math.log2(1 + 2 * math.e * float(np.abs(whole).mean()))
    used = int(np.bitwise_or.reduce(whole)) or 1
    return needed - math.log2(used & -used)  # a narrow converter leaves the low bits zero


class Evidence:
    """The first bytes of a stream that are not silence. Its `channels` take turns."""

    def __init__(self, channels: int = 1) -> None:
        self._kept, self.seen = b"", 0
        self._channels, self._row = channels, _ROW * channels

    @property
    def enough(self) -> bool:
        return len(self._kept) >= _EVIDENCE_BYTES or self.seen >= _SEARCHED_BYTES

    def add(self, piece: bytes) -> None:
        if not self.enough:
            aligned = piece[-self.seen % self._row :]
            rows = np.frombuffer(aligned, np.uint8, len(aligned) // self._row * self._row).reshape(-1, self._row)
            self._kept += rows[((rows ^ rows[:, :1]) & 0x7F).any(axis=1)].tobytes()  # a float's zero has a sign
            self.seen += len(piece)

    def guess(self, assumed: str | None = None) -> str | None:
        """The format that the bytes look like, if one does, and clearly more than the one `assumed`."""
        data = self._kept[:_EVIDENCE_BYTES]
        if len(data) < 2048 or data.isascii():
            return None
        # A silent channel beside a loud one looks like a wider format, so each is first judged alone.
        if assumed and self._channels > 1 and not any(alone.guess(assumed) for alone in self._by_channel(assumed)):
            return None
        costs = {datatype: _cost(data, datatype) for datatype in _LIKELY}
        best = min(costs, key=costs.__getitem__)
        return best if costs[best] < min(7.95, _cost(data, assumed) - 0.15 if assumed else 8) else None

    def _by_channel(self, datatype: str) -> Iterator["Evidence"]:
        samples = np.frombuffer(self._kept, f"V{sample_bytes(datatype)}").reshape(-1, self._channels)
        for channel in samples.T:
            alone = Evidence()
            alone.add(channel.tobytes())
            yield alone
