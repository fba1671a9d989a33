"""What the simulator, the modem and the meter ask of a scheme. SCMA is one kind, and its rivals are the other."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from ..detection import DetectorChoice, choose_detector
from .codes import Coding
from .turbo import Decoded


class LinearPart(NamedTuple):
    """Some resources of an uplink's groups, seen as the codewords of one linear codebook."""

    codebook: Codebook
    y: np.ndarray
    n0: ArrayLike
    h: np.ndarray
    owners: list[int]  # the scheme's user behind each of the codebook's


class AnyScheme(ABC):
    """Bits travel in groups, the smallest parts that can be decoded alone. Any thread may use a scheme."""

    name: str
    fingerprint: int  # 32 bits that identify the signal
    users: int
    resources: int  # in a codeword
    bits_per_symbol: int  # the most of a user's message that a codeword carries, on average
    coding: Coding | None
    group_codewords: int
    user_bits: int  # one user's message bits in a group
    group_likelihoods: int  # how many a detector computes for a group, as a measure of the receiver's work
    codebook: Codebook | None = None  # a rival has none
    detector: DetectorChoice | None = None  # None if it was left to us

    @property
    def code(self) -> tuple[int, int] | None:
        """The LDPC code's (k, n), or None."""
        return (self.coding.k, self.coding.n) if self.coding else None

    @property
    def group_bits(self) -> int:
        """All users' message bits in a group."""
        return self.users * self.user_bits

    @property
    def spectral_efficiency(self) -> float:
        """Message bits a resource."""
        return self.group_bits / (self.group_codewords * self.resources)

    @property
    def may_be_slow(self) -> bool:
        """Whether its detector is other than our MPA. Such a one also takes one call at a time."""
        return self.detector is not None and not self.detector.is_mpa

    def encode(self, message: np.ndarray) -> np.ndarray:
        """The points, complex64 [codewords, K], that carry message bits [groups, J, user_bits]."""
        return self.encode_with_mapper_bits(message)[0]

    @abstractmethod
    def encode_with_mapper_bits(self, message: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, and the mapper's input [codewords, J, log2 M]. Without a codebook that has no bits."""

    @abstractmethod
    def arriving(self, message: np.ndarray, h: np.ndarray) -> np.ndarray:
        """What an uplink makes of the message before the noise, with gains [n, K, J] or [n, K, A, J]."""

    @abstractmethod
    def linear_parts(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray) -> list[LinearPart]:
        """An uplink's samples and gains, sorted by the codebook that describes them."""

    @abstractmethod
    def powers(self, path_gains: np.ndarray | None = None) -> np.ndarray:
        """The mean power on each resource or, for a rival, in each band; `n0` may have as many values.

        On an uplink each user's power is multiplied by its one of the `path_gains`.
        """

    def detect(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None = None) -> np.ndarray:
        """The detector's LLRs of the mapper's bits, with no help from the decoders."""
        return np.empty((len(y), self.users, 0), np.float32)

    @abstractmethod
    def decode_blocks(
        self,
        y: np.ndarray,
        n0: ArrayLike,
        h: np.ndarray | None = None,
        user: int | None = None,
        silent: np.ndarray | None = None,
    ) -> Decoded:
        """As `decode`, but a `Decoded`, whose `ok` says which blocks checked. Without a code, none fails.

        No time is spent on the blocks that are `silent`, bool [groups, J]. They count as checked.
        """

    def decode(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None = None, user: int | None = None) -> np.ndarray:
        """The message bits, uint8 [groups, J, user_bits], in samples [codewords, K] of whole groups.

        Given a `user`, the receiver stops once it has that user's bits, and the others' are not to be trusted.
        """
        return self.decode_blocks(y, n0, h, user).bits

    def stream_decoder(self, user: int | None) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """A function of y and h, for noise of variance 1, that gives `decode`'s bits. It may learn to save work."""
        return lambda y, h: self.decode(y, 1.0, h, user)

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The columns of a result that describe the detector and the code."""

    def detector_seconds(self) -> float:
        """The time that the calling thread has spent in the detector so far."""
        return self._choice.seconds()

    @cached_property
    def _choice(self) -> DetectorChoice:
        return choose_detector(self.detector)
