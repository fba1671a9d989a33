"""NL-SCMA Bit Source."""

from collections.abc import Sequence

import numpy as np

from ..channel.noise import random_bits
from ..codebook.graph import MAX_USERS
from ..common import checks
from .support.base import LAST_KEY, WORK_DONE, Block, Ports


class bit_source(Block):
    """Gives random unpacked bits, one stream for each user.

    bits: how many per user; 0 for no end. The last has the tag `last_bit`, which tells a BER meter of a lost tail.
    seed: two sources with one seed give the same bits.
    silent: the users that send only zeros, which is symbol 0.
    """

    def __init__(self, users: int = 6, bits: int = 0, seed: int = 0, silent: Sequence[int] = ()) -> None:
        self._users = checks.integer("users", users, 1, MAX_USERS)
        self._left = checks.integer("bits", bits, 0) or np.inf
        self._rngs = [np.random.default_rng([checks.integer("the seed", seed, 0), user]) for user in range(users)]
        self.set_silent(silent)
        super().__init__("nlscma_bit_source", Ports(), Ports(np.uint8, users, users))
        self.set_output_multiple(64)

    def set_silent(self, silent: Sequence[int]) -> None:
        self._silent = {checks.integer("a silent user", user, 0, self._users - 1) for user in silent}

    def process(self, _inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = int(min(len(outputs[0]), self._left))
        self._left -= count
        for user, (output, rng) in enumerate(zip(outputs, self._rngs, strict=True)):
            output[:count] = 0 if user in self._silent else random_bits(rng, (count,))
        if count and not self._left:
            self.tag(count - 1, LAST_KEY, True, self._users)
        return count or WORK_DONE
