"""NL-SCMA Pattern Source."""

from collections.abc import Sequence

import numpy as np

from ..codebook.graph import MAX_USERS
from ..common import checks
from ..link.pattern import pattern_bits
from .support.base import WORK_DONE, Block, Ports


class pattern_source(Block):
    """The test pattern, as unpacked bits for each user: `bits` of them, or without end if that is 0.

    Sent through a mapper and a framer, it is known to a `pattern_meter` and to `nlscma measure`.
    """

    def __init__(self, users: int = 6, bits: int = 0) -> None:
        self._users = checks.integer("users", users, 1, MAX_USERS)
        self._bits = checks.integer("bits", bits, 0) or np.inf
        pattern_bits(users, 0, 0)  # compile before streaming
        super().__init__("nlscma_pattern_source", Ports(), Ports(np.uint8, users, users))

    def process(self, _inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        first = self.nitems_written(0)
        count = int(min(len(outputs[0]), self._bits - first))
        for output, bits in zip(outputs, pattern_bits(self._users, first, count), strict=True):
            output[:count] = bits
        return count or WORK_DONE
