"""NL-SCMA Mapper."""

from collections.abc import Sequence

import numpy as np
import pmt

from ..codebook import CodebookLike, load_codebook
from .support.base import Block, Ports, same_shape


class mapper(Block):
    """Maps the users' bits to codewords: J streams of unpacked bits in, and one complex stream out.

    log2 M bits of each user make K samples. A tag moves to the first sample of its bit's codeword, and a tag that
    several inputs carry comes out once.
    """

    def __init__(self, codebook: CodebookLike) -> None:
        self._codebook = book = load_codebook(codebook)
        book.encode(np.zeros((0, book.users, book.bits_per_symbol), np.uint8))  # compile before streaming
        super().__init__("nlscma_mapper", Ports(np.uint8, book.users, book.users), Ports(np.complex64, 1, 1))
        self.needed = book.bits_per_symbol
        self.set_output_multiple(book.resources)
        self.set_relative_rate(book.resources, book.bits_per_symbol)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._codebook = same_shape(self._codebook, codebook)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        codebook = self._codebook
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
                earlier = passed.setdefault(place, [])
                if not any(pmt.eq(tag.key, key) and pmt.equal(tag.value, value) for key, value in earlier):
                    earlier.append((tag.key, tag.value))
                    self.pass_tag(place // width * resources, tag)
        outputs[0][: count * resources] = codebook.encode(
            symbols.view(np.uint8).reshape(count, len(inputs), width)
        ).ravel()
        self.consume_each(count * width)
        return count * resources
