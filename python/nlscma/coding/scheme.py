"""How bits are sent and detected. The simulator, the modem, the meter and the blocks all build from this one value."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook, CodebookLike, load_codebook
from ..detection import Detector, DetectorChoice, DetectorLike, choose_detector
from ..detection.choice import Tuning
from ..detection.inputs import received_points, require_linear
from .codes import AUTO, Auto, Coding, CodingLike, as_coding
from .ldpc.code import NrLdpc
from .protocol import AnyScheme, LinearPart
from .shortcut import Shortcuts
from .turbo import CODED_ITERATIONS, Decoded, TurboMpa

_UNCODED_ITERATIONS = 7  # the paper's
_OF_THE_CODEBOOK = "name", "fingerprint", "users", "resources", "bits_per_symbol"
PROBE_CODEWORDS = 64
_UNPICKLED: dict[str, Scheme] = {}
_MAX_UNPICKLED = 8


@dataclass(frozen=True)
class Scheme(AnyScheme):
    """How bits are sent and detected: a codebook, a code or none, and a detector.

    coding: a Coding, an LDPC code's (k, n), or None for uncoded bits. By default it is the code that the codebook was
        made for, if any.
    iterations: those of our own detectors: by default 7, or 3 in each outer iteration of the turbo loop.
    method, stop_early: as for `MpaDetector`.
    detector: a name such as "epa" or "FILE.py:NAME", or a class that makes a detector from a codebook. By default it is
        our MPA. A setting that the detector does not have is warned of.

    Bits travel in groups, the smallest parts that can be decoded alone. A group is one codeword or, if coded, one code
    block of every user. Any thread may use a scheme.
    """

    codebook: Codebook
    coding: Coding | None = None
    iterations: int | None = None
    method: str | None = None
    stop_early: bool = False
    detector: DetectorChoice | None = None  # None if it was left to us
    resources: int = field(init=False, repr=False)  # in a codeword, K
    user_bits: int = field(init=False, repr=False)  # one user's message bits in a group

    def __init__(
        self,
        codebook: CodebookLike,
        coding: CodingLike | Auto = AUTO,
        iterations: int | None = None,
        method: str | None = None,
        stop_early: bool = False,
        detector: DetectorLike = None,
    ) -> None:
        book, choice = load_codebook(codebook), choose_detector(detector)
        code = as_coding(book.code if coding == AUTO else coding)
        if stop_early and code:
            raise ValueError("`stop_early=` is for an uncoded link; the turbo receiver already stops blocks that check")
        usual = CODED_ITERATIONS if code else _UNCODED_ITERATIONS
        tuning = choice.settled(Tuning(iterations, method, stop_early), usual)
        vars(self).update(tuning._asdict(), codebook=book, coding=code, detector=None if detector is None else choice)
        vars(self).update({key: getattr(book, key) for key in _OF_THE_CODEBOOK})
        codewords, bits = (self.turbo.codewords, self.turbo.payload_bits) if code else (1, book.bits_per_symbol)
        likelihoods = max(256, sum(table.size for table in book.tables))  # the least stands for all the other work
        vars(self).update(group_codewords=codewords, user_bits=bits, group_likelihoods=codewords * likelihoods)
        self._detector  # noqa: B018 - building it checks the rest, and compiles before any stream starts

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

    def settings(self) -> dict[str, Any]:
        return self._choice.settings(self._tuning) | (self.coding.settings() if self.coding else {})

    def mapper_bits(self, message: np.ndarray) -> np.ndarray:
        """The mapper's input [codewords, J, log2 M] for message bits [groups, J, user_bits]."""
        return self.turbo.coded_bits(message) if self.coding else message

    def encode_with_mapper_bits(self, message: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits = self.mapper_bits(message)
        return self.codebook.encode(bits), bits

    def arriving(self, message: np.ndarray, h: np.ndarray) -> np.ndarray:
        return received_points(self.codebook, self.mapper_bits(message), h)

    def linear_parts(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray) -> list[LinearPart]:
        return [LinearPart(self.codebook, y, n0, h, list(range(self.users)))]

    def powers(self, path_gains: np.ndarray | None = None) -> np.ndarray:
        if path_gains is None:
            return np.array([np.mean(np.abs(table) ** 2) for table in self.codebook.tables])
        return path_gains @ np.mean(np.abs(require_linear(self.codebook)) ** 2, axis=2)

    def detect(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray | None = None) -> np.ndarray:
        return self._detector.detect(y, n0, h, None)

    def decode_blocks(
        self,
        y: np.ndarray,
        n0: ArrayLike,
        h: np.ndarray | None = None,
        user: int | None = None,
        silent: np.ndarray | None = None,
    ) -> Decoded:
        if not self.coding:
            bits = (self.detect(y, n0, h) > 0).view(np.uint8)
            return Decoded(bits, np.broadcast_to(True, bits.shape[:2]), np.broadcast_to(1, bits.shape[:2]))
        by_group = len(y) // self.group_codewords, self.group_codewords
        gains = None if h is None else h.reshape(*by_group, *h.shape[1:])
        return self.turbo.decode(y.reshape(*by_group, *y.shape[1:]), n0, gains, user, silent)

    def stream_decoder(self, user: int | None) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        if self.coding and not self.coding.crc and not self.detector:
            return Shortcuts(self.turbo, user).decode
        return super().stream_decoder(user)

    def detector_identity(self, h: np.ndarray | None) -> str:
        """Differs between two detectors, so that no sweep adds one's errors to the other's.

        A user's detector is known by its source, and by its LLRs for fixed samples, which also show a change in its
        weights or its arguments. Those have come through the link's own kind of gains: `h` is PROBE_CODEWORDS of them.
        """
        if self._choice.is_ours:
            return self._choice.source_digest()
        rng, book, llrs = np.random.default_rng(0), self.codebook, []
        bits = rng.integers(0, 2, (PROBE_CODEWORDS, book.users, book.bits_per_symbol), np.uint8)
        points, prior = received_points(book, bits, h), rng.standard_normal(bits.shape) if self.coding else None
        for n0 in (1.0, 0.05):
            noise = np.sqrt(n0 / 2) * rng.standard_normal((*points.shape, 2)).view(complex)[..., 0]
            llrs.append(self._detector.detect(points + noise, n0, h, prior))
        return hashlib.sha256(self._choice.source_digest().encode() + np.array(llrs).tobytes()).hexdigest()

    @cached_property
    def _token(self) -> str:
        return secrets.token_hex(16)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._token, [getattr(self, one.name) for one in fields(self) if one.init])


def _unpickled(token: str, arguments: list[Any]) -> Scheme:
    """A cluster's worker is sent the scheme with every batch, and builds it, and the user's detector, once."""
    if not (scheme := _UNPICKLED.get(token)):
        if len(_UNPICKLED) >= _MAX_UNPICKLED:
            _UNPICKLED.clear()
        scheme = _UNPICKLED[token] = Scheme(*arguments)
    return scheme
