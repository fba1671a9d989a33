"""Which symbols the users sent, read back from a mapper's codewords."""

import numpy as np

from ...codebook import Codebook
from ...detection.inputs import symbol_bits

MAX_CODEWORDS = 4**6
UNKNOWN = -1


class SentSymbols:
    """A list of all the codebook's codewords, in which the mapper's output is looked up."""

    def __init__(self, codebook: Codebook, block_name: str) -> None:
        if codebook.order**codebook.users > MAX_CODEWORDS:
            raise ValueError(
                f"the {block_name} takes codebooks of at most {MAX_CODEWORDS} codewords, not {codebook.name}"
            )
        self.codebook = codebook
        symbols = np.indices((codebook.order,) * codebook.users).reshape(codebook.users, -1).T
        codewords = codebook.encode(symbol_bits(codebook.order)[symbols])
        self._row_of = {codeword.tobytes(): row for row, codeword in enumerate(codewords)}
        self._symbols = np.vstack([symbols, np.full(codebook.users, UNKNOWN)])

    def of(self, codewords: np.ndarray) -> np.ndarray:
        """The symbols [n, J] of complex64 codewords [n, K]; UNKNOWN for what is no codeword of this codebook."""
        last_row = len(self._symbols) - 1
        return self._symbols[[self._row_of.get(codeword.tobytes(), last_row) for codeword in codewords]]
