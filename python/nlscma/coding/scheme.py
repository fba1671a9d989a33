"""How bits are sent and detected. The simulator, the modem, the meter and the blocks all build from this one value."""

from __future__ import annotations

import hashlib
import secrets
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..codebook import Codebook, CodebookLike, load_codebook
from ..detection import Detector, DetectorChoice, DetectorLike, choose_detector
from ..detection.choice import Tuning
from ..detection.mpa import MAX_ITERATIONS, METHODS
from .ldpc import NrLdpc
from .turbo import TurboMpa

_UNCODED_ITERATIONS, _CODED_ITERATIONS = 7, 3  # the paper's
_PROBE_CODEWORDS = 64
_UNPICKLED: dict[str, Scheme] = {}
_MAX_UNPICKLED = 8


@dataclass(frozen=True)
class Coding:
    """An LDPC code of 5G for each user, and the turbo receiver's schedule.

    k, n: the code puts k message bits into n coded bits.
    crc: whether 16 of the k bits are a CRC.
    ldpc_iterations: the decoder's iterations in each outer iteration.
    outer_iterations: how many times the detector and the decoders exchange LLRs.
    """

    k: int
    n: int
    crc: bool = False
    ldpc_iterations: int = 10
    outer_iterations: int = 4

    def settings(self) -> dict[str, Any]:
        """As the columns of a result."""
        return {f"ldpc_{key}" if key in ("k", "n") else key: value for key, value in asdict(self).items()}


CodingLike = Coding | tuple[int, int] | None


def as_coding(coding: CodingLike) -> Coding | None:
    """A code may be given as (k, n) alone."""
    if coding is None or isinstance(coding, Coding):
        return coding
    if isinstance(coding, NrLdpc):
        return Coding(coding.k, coding.n)
    if not isinstance(coding, tuple | list) or len(coding) != 2:
        raise ValueError(f"a code is a Coding or (k, n), such as (384, 512), not {coding!r}")
    return Coding(*coding)


@dataclass(frozen=True)
class Scheme:
    """How bits are sent and detected: a codebook, a code or none, and a detector.

    coding: a Coding, an LDPC code's (k, n), or None for uncoded bits.
    iterations: those of our own detectors: by default 7, or 3 in each outer iteration of the turbo loop.
    method, stop_early: as for `MpaDetector`.
    detector: a name such as "epa" or "FILE.py:NAME", or a class that makes a detector from a codebook. By default it is
        our MPA.

    Bits travel in groups, the smallest parts that can be decoded alone. A group is one codeword or, if coded, one code
    block of every user. Any thread may use a scheme.
    """

    codebook: Codebook
    coding: Coding | None = None
    iterations: int = _UNCODED_ITERATIONS
    method: str = "sum-product"
    stop_early: bool = False
    detector: DetectorChoice | None = None  # None if it was left to us

    def __init__(
        self,
        codebook: CodebookLike,
        coding: CodingLike = None,
        iterations: int | None = None,
        method: str = "sum-product",
        stop_early: bool = False,
        detector: DetectorLike = None,
    ) -> None:
        if stop_early and coding:
            raise ValueError(
                "stopping early is for an uncoded link; the turbo receiver already stops blocks that check"
            )
        if iterations is None:
            iterations = _CODED_ITERATIONS if coding else _UNCODED_ITERATIONS
        vars(self).update(
            codebook=load_codebook(codebook),
            coding=as_coding(coding),
            iterations=checks.integer("iterations", iterations, 1, MAX_ITERATIONS),
            method=checks.choice("method", method, METHODS),
            stop_early=bool(checks.choice("stop_early", stop_early, (False, True))),
            detector=None if detector is None else choose_detector(detector),
        )
        self._detector  # noqa: B018 - building it checks the rest, and compiles before any stream starts

    @cached_property
    def _choice(self) -> DetectorChoice:
        return choose_detector(self.detector)

    @cached_property
    def _detector(self) -> Detector:
        return self.turbo.detector if self.coding else self._choice.make(self.codebook, self._tuning)

    @property
    def _tuning(self) -> Tuning:
        return Tuning(self.iterations, self.method, self.stop_early)

    @cached_property
    def turbo(self) -> TurboMpa:
        """The encoder and the turbo receiver of a coded scheme."""
        if not (coding := self.coding):
            raise ValueError("an uncoded scheme has no turbo receiver")
        schedule = self.iterations, coding.ldpc_iterations, coding.outer_iterations
        return TurboMpa(self.codebook, NrLdpc(coding.k, coding.n), coding.crc, *schedule, self.method, self._choice)

    @property
    def name(self) -> str:
        return self.codebook.name

    @property
    def fingerprint(self) -> int:
        return self.codebook.fingerprint

    @property
    def users(self) -> int:
        return self.codebook.users

    @property
    def resources(self) -> int:
        """The number of resources in a codeword, K."""
        return self.codebook.resources

    @property
    def code(self) -> tuple[int, int] | None:
        return (self.coding.k, self.coding.n) if self.coding else None

    @property
    def group_codewords(self) -> int:
        return self.turbo.codewords if self.coding else 1

    @property
    def user_bits(self) -> int:
        """One user's message bits in a group."""
        return self.turbo.payload_bits if self.coding else self.codebook.bits_per_symbol

    @property
    def group_bits(self) -> int:
        return self.users * self.user_bits

    @property
    def spectral_efficiency(self) -> float:
        """Message bits a resource."""
        return self.group_bits / (self.group_codewords * self.resources)

    @property
    def group_likelihoods(self) -> int:
        """How many a detector computes for a group, as a measure of the work. The least stands for all the rest."""
        return self.group_codewords * max(256, sum(table.size for table in self.codebook.tables))

    def settings(self) -> dict[str, Any]:
        """The columns of a result that describe the detector and the code."""
        return self._choice.settings(self._tuning) | (self.coding.settings() if self.coding else {})

    def mapper_bits(self, message: np.ndarray) -> np.ndarray:
        """The mapper's input [codewords, J, log2 M] for message bits [groups, J, user_bits]."""
        return self.turbo.coded_bits(message) if self.coding else message

    def encode(self, message: np.ndarray) -> np.ndarray:
        """The points, complex64 [codewords, K], that carry message bits [groups, J, user_bits]."""
        return self.codebook.encode(self.mapper_bits(message))

    def detect(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None = None) -> np.ndarray:
        """The detector's LLRs of the mapper's bits, with no help from the decoders."""
        return self._detector.detect(y, n0, h, None)

    def decode(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None = None, user: int | None = None) -> np.ndarray:
        """The message bits, uint8 [groups, J, user_bits], in samples [codewords, K] of whole groups.

        Given a `user`, the receiver stops once it has that user's bits, and the others' are not to be trusted.
        """
        if not self.coding:
            return (self.detect(y, n0, h) > 0).view(np.uint8)
        by_group = len(y) // self.group_codewords, self.group_codewords
        gains = None if h is None else h.reshape(*by_group, *h.shape[1:])
        return self.turbo.decode(y.reshape(*by_group, *y.shape[1:]), n0, gains, user).bits

    def detector_seconds(self) -> float:
        """The time that the calling thread has spent in the detector so far."""
        return self._choice.seconds()

    def detector_identity(self, uplink: bool = False, antennas: int = 1) -> str:
        """Differs between two detectors, so that no sweep adds one's errors to the other's.

        A user's detector is known by its source and by its LLRs for fixed samples, which also show a change in
        its weights, its arguments or a module that it imports.
        """
        digest = self._choice.source_digest()
        if self._choice.is_ours:
            return digest
        rng, book = np.random.default_rng(0), self.codebook
        shape = (
            (_PROBE_CODEWORDS, book.resources, antennas)
            if uplink and antennas > 1
            else (_PROBE_CODEWORDS, book.resources)
        )
        y = rng.standard_normal((*shape, 2)).view(complex)[..., 0]
        h = rng.standard_normal((*y.shape, book.users, 2)).view(complex)[..., 0]
        prior = rng.standard_normal((len(y), book.users, book.bits_per_symbol)) if self.coding else None
        llrs = [self._detector.detect(y, n0, h if uplink else h[..., 0], prior) for n0 in (1.0, 0.05)]
        return hashlib.sha256(digest.encode() + np.array(llrs).tobytes()).hexdigest()

    @cached_property
    def _token(self) -> str:
        return secrets.token_hex(16)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._token, [getattr(self, field.name) for field in fields(self)])


def _unpickled(token: str, arguments: list[Any]) -> Scheme:
    """A cluster's worker is sent the scheme with every batch, and builds it, and the user's detector, once."""
    if not (scheme := _UNPICKLED.get(token)):
        if len(_UNPICKLED) >= _MAX_UNPICKLED:
            _UNPICKLED.clear()
        scheme = _UNPICKLED[token] = Scheme(*arguments)
    return scheme
