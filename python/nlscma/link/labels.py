"""What a frame's header says of its payload."""

import struct
from typing import NamedTuple

from ..coding.ldpc.construction import check_size
from ..phy.downlink.header import Header
from ..phy.downlink.layout import symbols_for

PDUS, CODEWORDS, PATTERN, CELL = range(4)
KINDS = {PDUS: "PDUs", CODEWORDS: "bare codewords", PATTERN: "a test pattern"}

MAX_FRAME_USERS = 10
MAX_PDU_BYTES = 2048
NUMBERS = 2**48  # codewords are counted modulo this
MAX_TURNS = 16  # schemes in a test
MANY = 2**16 - 1  # frames left: this many or more, or no end
_PDU_FIELDS = struct.Struct(">HHI15s")
_STREAM_FIELDS = struct.Struct(">HHI6s3sBBBBH")
_LENGTH_BITS = 12
_IDLE = 2**_LENGTH_BITS - 1


class PduLabel(NamedTuple):
    k: int
    n: int
    fingerprint: int  # of the codebook
    lengths: tuple[int | None, ...]  # of the PDUs of users 0 to 9; None for an idle or absent user

    def pack(self) -> bytes:
        lengths = 0
        for length in self.lengths:
            lengths = lengths << _LENGTH_BITS | (_IDLE if length is None else length)
        return _PDU_FIELDS.pack(self.k, self.n - 1, self.fingerprint, lengths.to_bytes(15, "big"))

    @classmethod
    def parse(cls, label: bytes) -> "PduLabel":
        k, last_bit, fingerprint, packed = _PDU_FIELDS.unpack(label)
        whole = int.from_bytes(packed, "big")
        lengths = [whole >> _LENGTH_BITS * user & _IDLE for user in reversed(range(MAX_FRAME_USERS))]
        if any(MAX_PDU_BYTES < length < _IDLE for length in lengths):
            raise ValueError("a frame's header names an impossible length")
        return cls(*_code(k, last_bit), fingerprint, tuple(None if x == _IDLE else x for x in lengths))


class StreamLabel(NamedTuple):
    """Of bare codewords, or of a test pattern."""

    fingerprint: int
    first: int  # the number of the first codeword
    codewords: int
    continued: bool = False  # the first codeword is in the middle of something, such as a turbo frame
    backoff_db: float = 0.0  # of the payload's power, in quarters of a dB
    code: tuple[int, int] | None = None  # (k, n) of a coded test pattern, or of the turbo encoder's codewords
    # The plan of a test, which tells what the frames that were missed held.
    turns: int = 1  # schemes that take turns
    steps: int = 1  # of the back-off, each of which lasts one frame of every scheme
    step_db: float = 0.0
    left: int = 0  # frames after this one, up to MANY

    def pack(self) -> bytes:
        k, n = self.code or (0, 1)
        numbers = self.first.to_bytes(6, "big"), self.codewords.to_bytes(3, "big")
        flags = self.turns - 1 << 4 | self.continued
        powers = round(4 * self.backoff_db), self.steps - 1, round(4 * self.step_db)
        return _STREAM_FIELDS.pack(k, n - 1, self.fingerprint, *numbers, flags, *powers, self.left)

    @classmethod
    def parse(cls, label: bytes) -> "StreamLabel":
        k, last_bit, fingerprint, first, count, flags, backoff, last_step, step, left = _STREAM_FIELDS.unpack(label)
        numbers = int.from_bytes(first, "big"), int.from_bytes(count, "big")
        plan = (flags >> 4) + 1, last_step + 1, step / 4, left
        return cls(fingerprint, *numbers, bool(flags & 1), backoff / 4, _code(k, last_bit) if k else None, *plan)

    @classmethod
    def read(cls, header: Header) -> "StreamLabel":
        """A header's label. ValueError if it is of another kind, or impossible."""
        if header.kind not in (CODEWORDS, PATTERN):
            raise wrong_kind(header)
        label = cls.parse(header.label)
        if not label.codewords:
            raise ValueError("a frame's header names an impossible length")
        return label

    def check_length(self, symbols: int, resources: int, group_codewords: int = 1) -> None:
        """ValueError unless its codewords, of so many resources each, fill so many symbols in whole groups."""
        if symbols_for(self.codewords, resources) != symbols or self.codewords % group_codewords:
            raise ValueError("a frame's header gives a length that does not fit its codebook and code")

    @property
    def scheme_id(self) -> tuple[int, tuple[int, int] | None]:
        return self.fingerprint, self.code

    @property
    def frame_number(self) -> int:
        """A test frame's, in its run."""
        return self.first // self.codewords

    @property
    def turn(self) -> int:
        """Which of a test's schemes the frame has."""
        return self.frame_number % self.turns

    def backoff_of(self, frame_number: int) -> float:
        """The back-off in dB of another frame of this test."""
        own_step, its_step = (number // self.turns % self.steps for number in (self.frame_number, frame_number))
        return self.backoff_db + (its_step - own_step) * self.step_db

    def is_followed_by(self, later: "StreamLabel") -> bool:
        """Whether a test frame is a later one of this test's plan."""
        apart = later.frame_number - self.frame_number
        return (
            apart > 0
            and (self.turns, self.steps, self.step_db) == (later.turns, later.steps, later.step_db)
            and self.backoff_of(later.frame_number) == later.backoff_db
            and min(later.left + apart, MANY) == self.left
        )


def _code(k: int, last_bit: int) -> tuple[int, int]:
    try:
        return check_size(k, last_bit + 1)
    except ValueError:
        raise ValueError("a frame's header names an impossible code") from None


def wrong_kind(header: Header) -> ValueError:
    """The error for a frame that another receiver is for."""
    if header.kind == CELL:
        return ValueError("frames are those of a two-way cell's base station; only a `nlscma.Terminal` reads them")
    if header.kind not in KINDS:
        return ValueError(f"frames carry a payload of kind {header.kind}, which takes a later gr-nlscma")
    reader = {PDUS: "the OFDM receiver or `nlscma rx`", CODEWORDS: "the OFDM deframer", PATTERN: "`nlscma measure`"}
    return ValueError(f"frames carry {KINDS[header.kind]}; read them with {reader[header.kind]}")
