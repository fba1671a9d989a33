"""NL-SCMA OFDM Framer."""

import time
from collections.abc import Sequence

import numpy as np
import pmt

from ..codebook import CodebookLike
from ..common import checks
from ..link.framer import DEFAULT_SYMBOLS, OfdmFramer
from .support.base import DEFAULT_CODEBOOK, SYNC_KEY, Block, Ports
from .support.sample_source import Silence
from .support.stream_tag import Stream, same_shape, streams_in

_POLL_SECONDS = 0.002


class ofdm_framer(Block):
    """Puts the mapper's samples into OFDM frames of air format 2, for an `ofdm_deframer`.

    symbols: the number of OFDM symbols in a full frame's payload.
    continuous: fill the time between frames with zeros, as a HackRF needs. Otherwise each frame is a burst.
    length_key: the key of the tag that gives a burst's length, as a USRP sink takes it.
    max_wait: send a shorter frame once its first codeword has waited this many seconds.
    sync_key: if the input has tags with this key, as the turbo encoder's has, frames begin at them.
    lead_in: the number of zeros before each burst, during which the radio switches on.

    The header names the codebook and the code of the stream's tag; with no tag, `codebook`. Both must have the same
    K and J. Other tags do not go on the air.
    """

    def __init__(
        self,
        codebook: CodebookLike = DEFAULT_CODEBOOK,
        symbols: int = DEFAULT_SYMBOLS,
        continuous: bool = False,
        length_key: str = "packet_len",
        max_wait: float = 0.1,
        sync_key: str = SYNC_KEY,
        lead_in: int = 0,
    ) -> None:
        self._framer = framer = OfdmFramer(codebook, symbols, 0 if continuous else lead_in)
        self._max_wait = checks.number("max_wait", max_wait, 0, 3600)
        self._silence = Silence() if continuous else None
        self._length_key, self._sync_key = "" if continuous else length_key, pmt.intern(sync_key)
        self._codewords = np.empty((framer.codewords + 1, framer.codebook.resources), np.complex64)
        self._count, self._deadline = 0, 0.0
        self._marks: list[int] = []  # the waiting codewords that have a sync tag
        self._is_marked = False  # any codeword so far had one
        self._unsent = np.empty(0, np.complex64)
        self._asking = self._starts_anew = False
        self._is_closing = False  # the waiting codewords must go before any more are taken
        self._tagged: Stream | None = None
        self._sending = Stream.of(framer.codebook).in_frames()
        super().__init__("nlscma_ofdm_framer", Ports(np.complex64, 1, 1), Ports(np.complex64, 1, 1))
        self.add_input_port("wake", lambda _: setattr(self, "_asking", False))
        if continuous and lead_in:
            self.warn("`lead_in` is not used, since a continuous stream has no bursts")

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._framer.codebook = same_shape(self._framer.codebook, codebook)

    def begin(self) -> None:
        self._count, self._marks, self._tagged = 0, [], None

    def after_gap(self) -> None:
        self._unsent = self._unsent[:0]  # the rest of a frame would be a burst without its tag
        self._is_closing = self._starts_anew = True  # the numbers go back to 0, as the source's count has

    def handle_forecast(self, _room: int, _ninputs: int) -> list[int]:
        """GNU Radio ends a block that asks for input which will never come, and tells it in no other way."""
        if self._count or len(self._unsent) or (self._silence and not self._asking):
            return [0]
        if self._silence:  # if more may come, go on with the zeros
            self.wake()
        return [self._framer.codebook.resources]

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._count:
            if self._starts_anew:
                self._framer.number = 0
            self._is_closing = self._starts_anew = False
        if not len(self._unsent):
            self._unsent = self._frame() if self._is_closing else self._next_samples(self._take(inputs[0]))
        count = min(len(self._unsent), len(outputs[0]))
        outputs[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        self.announce(self._sending, count)
        return count

    def _take(self, samples: np.ndarray) -> bool:
        """Add the input to the waiting codewords; return whether there was any. A sync tag drops what it cuts short."""
        size = self._framer.codebook.resources
        end = used = min(len(samples) // size, len(self._codewords) - self._count) * size
        tags = self.tags_in(0, end)
        for place, stream in streams_in(tags).items():
            if stream.codebook and stream != self._tagged:
                if self._count or place >= size:  # a frame has one codebook
                    end = used = place - place % size
                    self._is_closing = True
                    break
                self._follow(stream)
        for place in [place for place, tag in tags if place < end and pmt.eq(tag.key, self._sync_key)]:
            if place % size:
                end, used = place - place % size, place
                break
            self._marks.append(self._count + place // size)
            self._is_marked = True
        if not self._count:
            self._deadline = time.monotonic() + self._max_wait
        self._codewords[self._count : self._count + end // size] = samples[:end].reshape(-1, size)
        self._count += end // size
        self.consume_each(used)
        return used > 0

    def _follow(self, stream: Stream) -> None:
        book = self._framer.codebook
        if stream.ofdm:
            raise ValueError("its input carries OFDM frames already; it takes the Mapper's or Turbo Encoder's samples")
        if (stream.resources, stream.users) != (book.resources, book.users):
            raise ValueError(f"its codebook is {book.name}, but the stream's, {stream.codebook}, has another K or J")
        self._tagged = stream

    def _next_samples(self, is_flowing: bool) -> np.ndarray:
        if self._count >= self._framer.codewords or (self._count and time.monotonic() >= self._deadline):
            return self._frame()
        if is_flowing:
            return self._unsent
        if self._silence:
            self._asking = self._silence.has_flushed
            return self._silence.more()
        time.sleep(_POLL_SECONDS)
        return self._unsent

    def _frame(self) -> np.ndarray:
        count, starts_marked = min(self._count, self._framer.codewords), self._marks[:1] == [0]
        later = [mark for mark in self._marks if 0 < mark <= count]
        if later and not starts_marked:
            count = later[0]
        elif later and self._count >= self._framer.codewords:
            count = later[-1]
        self._sending = stream = (self._tagged or Stream.of(self._framer.codebook)).in_frames()
        continued = self._is_marked and not starts_marked
        frame = self._framer.frame(self._codewords[:count], continued, stream.fingerprint, stream.code)
        self._count -= count
        self._codewords[: self._count] = self._codewords[count : count + self._count]
        self._marks = [mark - count for mark in self._marks if mark >= count]
        self._deadline = time.monotonic() + self._max_wait
        if self._length_key:
            self.tag(0, self._length_key, len(frame))
        if self._silence:
            self._silence, self._asking = Silence(after_frame=True), False
        return frame
