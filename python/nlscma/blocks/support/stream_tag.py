"""The tag by which a stream of samples says what it is, so that no block must be told what its neighbour knows."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import pmt

from ...codebook import Codebook, CodebookLike, load_codebook
from ...coding import AnyScheme
from ...phy.numerology import CARRIERS, SIGNAL_POWER, SIZE
from .messages import to_dict

STREAM_KEY = pmt.intern("nlscma_stream")
_FIRST_REPEAT, _LONGEST_PAUSE = 2**8, 2**16  # in codewords


@dataclass(frozen=True)
class Stream:
    """What the tag holds, as a PMT dictionary with these keys."""

    codebook: str  # its name; empty if the block that wrote the tag could only guess it
    fingerprint: int
    resources: int  # K
    users: int  # J
    order: int  # M
    power: float  # the mean of |x|^2
    bit_energy: float  # Eb, of a message bit: noise of variance Eb / (Eb/N0) a sample gives that Eb/N0
    k: int = 0  # the LDPC code; 0 and 0 if none is known
    n: int = 0
    ofdm: bool = False  # OFDM frames, and not bare codewords
    needs_gains: bool = False  # y = h x + noise, where h is not 1
    from_air: bool = False  # a frame's header told all this

    @classmethod
    def of(cls, book: Codebook, code: tuple[int, int] | None = None) -> "Stream":
        """Codewords of energy J, which carry J log2 M bits, or k / n times as many under the LDPC `code` (k, n)."""
        k, n = map(int, code or (0, 0))
        bit_energy = 1 / (book.bits_per_symbol * (k / n if code else 1))
        shape = book.resources, book.users, book.order
        return cls(book.name, book.fingerprint, *shape, book.users / book.resources, bit_energy, k, n)

    @classmethod
    def of_frames(cls, scheme: AnyScheme) -> "Stream":
        """OFDM frames of a codebook; or of a rival, which has no M."""
        if scheme.codebook:
            return cls.of(scheme.codebook, scheme.code).in_frames()
        power, shape = scheme.users / scheme.resources, (scheme.resources, scheme.users, 0)
        return cls(scheme.name, scheme.fingerprint, *shape, power, power / scheme.spectral_efficiency).in_frames()

    @property
    def code(self) -> tuple[int, int] | None:
        return (self.k, self.n) if self.k else None

    def in_frames(self) -> "Stream":
        """These codewords in OFDM frames. Eb is the payload's, without pilots and prefix, as `measure` counts it."""
        carrier_energy = SIGNAL_POWER * SIZE / len(CARRIERS)
        bit_energy = self.bit_energy * carrier_energy / (self.users / self.resources)
        return replace(self, power=SIGNAL_POWER, bit_energy=bit_energy, ofdm=True, needs_gains=False, from_air=False)

    def to_pmt(self) -> Any:
        return to_dict(asdict(self))

    @classmethod
    def from_pmt(cls, value: Any) -> "Stream":
        try:
            return cls(**pmt.to_python(value))
        except (TypeError, ValueError):
            raise ValueError(f"the tag {STREAM_KEY} holds {str(value)[:60]}, which describes no stream") from None


class Announcer:
    """Where the tag goes: at the start, where the stream changes, and now and then in between.

    The repeats are for what lies behind a Skip Head or a Selector. Their places do not depend on the calls' sizes.
    """

    def __init__(self) -> None:
        self._stream: Stream | None = None
        self._written = self._next_repeat = 0

    def places(self, stream: Stream, count: int) -> list[int]:
        """Which of the next `count` items, all of this stream, get a tag."""
        if count and stream is not self._stream and stream != self._stream:
            self._stream, self._written, self._next_repeat = stream, 0, 0
        places = []
        while self._next_repeat < self._written + count:
            places.append(self._next_repeat - self._written)
            codewords = self._next_repeat // stream.resources
            self._next_repeat += min(max(codewords, _FIRST_REPEAT), _LONGEST_PAUSE) * stream.resources
        self._written += count
        return places


def shape_of(book: Codebook | Stream) -> tuple[int, int, int]:
    """K, J and M."""
    return book.resources, book.users, book.order


def same_shape(current: Codebook, wanted: CodebookLike) -> Codebook:
    """The wanted codebook, if it can take the current one's place in a running flowgraph."""
    codebook = load_codebook(wanted)
    if shape_of(codebook) != shape_of(current):
        raise ValueError(f"{codebook} cannot replace {current} in a flowgraph: K, J and M must stay the same")
    return codebook


def streams_in(tags: list[tuple[int, Any]]) -> dict[int, Stream]:
    """What tags with their places say of the stream, by place. Behind an Add, the first input's tag counts."""
    streams: dict[int, Stream] = {}
    for place, tag in tags:
        if pmt.eq(tag.key, STREAM_KEY) and place not in streams:
            streams[place] = Stream.from_pmt(tag.value)
    return streams
