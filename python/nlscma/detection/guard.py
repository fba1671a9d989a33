"""Standing between our receivers and a detector that we did not write."""

import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from .blame import Blaming, definition, fault
from .inputs import Observation, observe, received_points

MAX_CODEWORDS = 4096  # in one call, so that even an array of all M^J codewords for each fits in memory
_LLR_LIMIT = 1e4  # stands in for infinity, which the decoders could not subtract
_TRIAL_CODEWORDS = 128
_TRIAL_GAINS = 1.5, 2.5  # over the noise's amplitude
_GUESSING = 0.4, 0.6  # the share of right bits
_CONVENTION = "LLRs are log P(1) / P(0), positive for a bit of 1 and negative for a 0"
# One for all, since two detectors may share a module's variables.
ONE_AT_A_TIME = threading.RLock()


class GuardedDetector:
    """Makes a detector with `maker`, calls it from one thread at a time, and checks what it returns.

    The detector gets its own copy of the arrays, from 1 to MAX_CODEWORDS codewords, and no NaN: an erased
    sample comes with a gain of 0. `spend` is told the seconds that each call took.
    """

    def __init__(
        self, name: str, maker: Callable[[Codebook], Any], codebook: Codebook, spend: Callable[[float], None]
    ) -> None:
        self.codebook, self._name, self._spend = codebook, name, spend
        with ONE_AT_A_TIME, Blaming(name, maker):
            self._detector = maker(codebook)
        if not callable(getattr(self._detector, "detect", None)):
            made = type(self._detector).__name__
            raise fault(name, definition(maker), f"it made a {made}, which has no method detect(y, n0, h, prior)")
        self._tried: set[tuple[int, ...]] = set()
        self._has_warned = False

    def detect(
        self, y: ArrayLike, n0: ArrayLike, h: ArrayLike | None = None, prior: ArrayLike | None = None
    ) -> np.ndarray:
        seen = observe(self.codebook, y, n0, h, prior).without_nan()
        llr = np.empty((len(seen.y), self.codebook.users, self.codebook.bits_per_symbol), np.float32)
        for start in range(0, len(llr), MAX_CODEWORDS):
            part = seen.part(start, start + MAX_CODEWORDS)
            with ONE_AT_A_TIME:
                self._try_out(part)
                begin = time.perf_counter()
                result = self._call(part)
                self._spend(time.perf_counter() - begin)
                llr[start : start + MAX_CODEWORDS] = checked = self._checked(result, len(part.y))
                if not checked.any() and _is_strong(part):
                    self._warn("are all zero for a strong signal, as if its likelihoods underflow")
        return llr

    def _try_out(self, seen: Observation) -> None:
        """Judge it on known bits without noise, once for each kind of arguments, so that no weak signal is blamed.

        This is off the clock, as the detector may compile or load something.
        """
        kind = tuple(0 if values is None else values.ndim for values in (seen.h, seen.prior))
        if kind in self._tried:
            return
        bits, trial = _trial_like(self.codebook, seen)
        llr = self._checked(self._call(trial), len(bits))
        if llr.min() >= 0:
            values = "only zeros" if not llr.any() else "no negative value, as bits or probabilities would"
            cause = f"for a clean signal, detect returned {values}; {_CONVENTION}"
            raise fault(self._name, definition(self._detector.detect), cause)
        self._tried.add(kind)
        right = np.mean((llr > 0) == bits)
        if right < _GUESSING[0]:
            self._warn(f"look inverted: {_CONVENTION}")
        elif right < _GUESSING[1]:
            self._warn(f"are no better than guesses for a clean signal: {_CONVENTION}")

    def _call(self, seen: Observation) -> Any:
        n0 = float(seen.n0[0]) if (seen.n0 == seen.n0[0]).all() else seen.n0.copy()
        h, prior = (None if values is None else values.copy() for values in (seen.h, seen.prior))
        with Blaming(self._name, self._detector.detect):
            result = self._detector.detect(seen.y.copy(), n0, h, prior)
            return None if result is None else np.asarray(result)

    def _checked(self, llr: np.ndarray | None, count: int) -> np.ndarray:
        shape = [count, self.codebook.users, self.codebook.bits_per_symbol]
        if llr is None:
            cause = "detect returned nothing"
        elif llr.dtype.kind not in "fi":
            cause = f"detect returned {llr.dtype.name} values; {_CONVENTION}"
        elif list(llr.shape) != shape:
            cause = f"detect returned the shape {list(llr.shape)}; LLRs have [n, J, log2 M], here {shape}"
        elif np.isnan(llr).any():
            cause = f"detect returned NaN for {np.isnan(llr).any(axis=(1, 2)).sum()} of {count} codewords"
        else:
            return llr.astype(np.float64).clip(-_LLR_LIMIT, _LLR_LIMIT)
        raise fault(self._name, definition(self._detector.detect), cause)

    def _warn(self, finding: str) -> None:
        if not self._has_warned:
            self._has_warned, place = True, definition(self._detector.detect)
            warnings.warn(f"the LLRs of the detector {self._name} {finding} ({place})", stacklevel=2)


def _trial_like(codebook: Codebook, seen: Observation) -> tuple[np.ndarray, Observation]:
    """Random bits, and their samples at a middling SNR, with gains and priors only if `seen` has those."""
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (_TRIAL_CODEWORDS, codebook.users, codebook.bits_per_symbol), np.uint8)
    if seen.h is None:
        h, n0 = None, np.full_like(seen.n0, 0.25)
    else:  # as behind the modem
        h, n0 = rng.uniform(*_TRIAL_GAINS, (len(bits), *seen.h.shape[1:])).astype(np.complex64), np.ones_like(seen.n0)
    prior = None if seen.prior is None else np.zeros(bits.shape, np.float32)
    return bits, Observation(received_points(codebook, bits, h), n0, h, prior)


def _is_strong(seen: Observation) -> bool:
    """Whether most samples are 10 dB over the noise, and not erased."""
    is_heard = seen.h is None or np.mean(seen.h != 0) > 0.5
    return bool(is_heard and np.median(np.abs(seen.y)) ** 2 > 10 * seen.n0.max())
