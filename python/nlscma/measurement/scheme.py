"""A codebook, a code and a detector, and the errors that they make."""

import math
from typing import Any

import numpy as np

from ..codebook import Codebook
from ..coding import NrLdpc, TurboMpa
from ..detection import MpaDetector
from ..jit import kernel
from ..link.pattern import Pattern
from ..phy.layout import CARRIERS, SIZE
from ..simulation import Coding, Link

BITS, BLOCKS, USERS = range(3)  # rows of a count; each user has one, from USERS on
CELL_GAIN_DB = 10 * math.log10(SIZE / len(CARRIERS))  # a used carrier's Es/N0 over the SNR


class Scheme:
    """What one curve is measured with. `link` is the same in the simulator, in AWGN."""

    def __init__(self, codebook: Codebook, code: tuple[int, int] | None, iterations: int | None, method: str) -> None:
        self.codebook, self.pattern = codebook, Pattern(codebook, code)
        self.link = link = Link(codebook, iterations=iterations, method=method, coding=code and Coding(*code))
        assert link.iterations
        self._detector = MpaDetector(codebook, link.iterations, method)
        self._turbo = TurboMpa(codebook, NrLdpc(*code), False, link.iterations, method=method) if code else None
        self.gain_db = CELL_GAIN_DB - 10 * math.log10(link.spectral_efficiency)  # Eb/N0 over the payload's SNR

    def settings(self) -> dict[str, Any]:
        return self.link.settings() | {"channel": "measured"}

    def count(self, y: np.ndarray, h: np.ndarray, message: np.ndarray, frames: int = 1) -> np.ndarray:
        """Receive y = h x + noise of variance 1, [codewords, K], and count the errors in the `message`.

        The result is [frames, rows, 2]: the errors, and the sum over the frame's groups of their square.
        """
        if not self._turbo:
            return self.count_raw(y, h, message, frames)
        shape = len(message), -1, self.codebook.resources
        return _count(self._turbo.decode(y.reshape(shape), 1.0, h.reshape(shape)).bits, message, frames)

    def count_raw(self, y: np.ndarray, h: np.ndarray, mapped: np.ndarray, frames: int = 1) -> np.ndarray:
        """The same for the detector alone, in the mapper's bits."""
        return _count((self._detector.detect(y, 1.0, h) > 0).view(np.uint8), mapped, frames)


def _count(got: np.ndarray, sent: np.ndarray, frames: int) -> np.ndarray:
    return _tally(np.flatnonzero(got != sent), frames, len(sent) // frames, *sent.shape[1:])


@kernel
def _tally(places: np.ndarray, frames: int, groups: int, users: int, size: int) -> np.ndarray:
    """The counts for errors at these rising places among bits [frames, groups, users, size]."""
    counts, wrong, i = np.zeros((frames, USERS + users, 2), np.int64), np.zeros(USERS + users, np.int64), 0
    while i < len(places):
        group = places[i] // (users * size)
        for user in range(users):
            first = i
            while i < len(places) and places[i] < (group * users + user + 1) * size:
                i += 1
            wrong[USERS + user] = i - first
            wrong[BITS] += i - first
            wrong[BLOCKS] += i > first
        for row in range(len(wrong)):
            counts[group // groups, row, 0] += wrong[row]
            counts[group // groups, row, 1] += wrong[row] * wrong[row]
            wrong[row] = 0
    return counts
