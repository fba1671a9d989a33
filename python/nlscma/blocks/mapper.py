"""NL-SCMA Mapper."""

from collections.abc import Sequence

import numpy as np
import pmt

from ..codebook import CodebookLike, load_codebook
from .support.base import DEFAULT_CODEBOOK, LAST_KEY, N0_KEY, Ports
from .support.stream_tag import STREAM_KEY, Stream, same_shape
from .support.waiting import Waiting

_NOT_PASSED = STREAM_KEY, pmt.intern(N0_KEY), pmt.intern(LAST_KEY)  # these speak of the stream that brought the bits


class mapper(Waiting):
    """Maps the users' bits to codewords: J streams of unpacked bits in, and one complex stream out.

    log2 M bits of each user make K samples. A tag moves to the first sample of its bit's codeword, and a tag that
    several inputs carry comes out once. Every user must keep sending: it warns of an input that stops the others.
    """

    advice = "Every user must keep sending. For users who pause, send PDUs, as the example come_and_go.grc does."

    def __init__(self, codebook: CodebookLike = DEFAULT_CODEBOOK) -> None:
        book = load_codebook(codebook)
        self._sending = book, Stream.of(book)
        book.encode(np.zeros((0, book.users, book.bits_per_symbol), np.uint8))  # compile before streaming
        super().__init__("nlscma_mapper", Ports(np.uint8, book.users, book.users), Ports(np.complex64, 1, 1))
        self.needed = book.bits_per_symbol
        self.set_output_multiple(book.resources)
        self.set_relative_rate(book.resources, book.bits_per_symbol)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        book = same_shape(self._sending[0], codebook)
        self._sending = book, Stream.of(book)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        codebook, description = self._sending
        width, resources = codebook.bits_per_symbol, codebook.resources
        count = min(min(map(len, inputs)) // width, len(outputs[0]) // resources)
        symbols = np.empty((count, codebook.users), f"V{width}")  # a symbol's bits move as one item
        passed: dict[int, list] = {}
        for user, stream in enumerate(inputs):
            bits = stream[: count * width]
            if bits.max(initial=0) > 1:
                raise ValueError(f"input {user} carries the byte {bits.max()}; unpack bytes to one bit each first")
            symbols[:, user] = bits.view(symbols.dtype)
            for place, tag in self.tags_in(user, len(bits)):
                if any(pmt.eq(tag.key, key) for key in _NOT_PASSED):
                    continue
                earlier = passed.setdefault(place, [])
                if not any(pmt.eq(tag.key, key) and pmt.equal(tag.value, value) for key, value in earlier):
                    earlier.append((tag.key, tag.value))
                    self.pass_tag(place // width * resources, tag)
        outputs[0][: count * resources] = codebook.encode(
            symbols.view(np.uint8).reshape(count, len(inputs), width)
        ).ravel()
        self.announce(description, count * resources)
        self.consume_each(count * width)
        return count * resources
