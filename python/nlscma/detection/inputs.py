"""The arguments that every detector takes, checked once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from ..common import checks
from ..compiling.jit import kernel

_MAX_ANTENNAS = 64
_LEAST_N0 = 1e-37


class Observation(NamedTuple):
    y: np.ndarray  # complex64 [n, K]; [n, K, A] on an uplink with A antennas
    n0: np.ndarray  # float64 [K]
    h: np.ndarray | None  # complex64 [n, K], or on an uplink [n, K, J] or [n, K, A, J]
    prior: np.ndarray | None  # float32 [n, J, log2 M]

    def part(self, start: int, end: int) -> "Observation":
        """Some of the codewords."""
        h, prior = (None if values is None else values[start:end] for values in (self.h, self.prior))
        return Observation(self.y[start:end], self.n0, h, prior)

    def without_nan(self) -> "Observation":
        """The same, with a sample and gains of 0 wherever one of them is NaN or infinite."""
        erased = ~np.isfinite(self.y)
        if self.h is not None:
            erased |= ~np.isfinite(self.h).all(axis=tuple(range(self.y.ndim, self.h.ndim)))
        if not erased.any():
            return self
        y, h = self.y.copy(), np.ones_like(self.y) if self.h is None else self.h.copy()
        y[erased] = h[erased] = 0
        return self._replace(y=y, h=h)


def check_n0(n0: ArrayLike, resources: int) -> np.ndarray:
    """The noise variance of each resource [K], from one value or K."""
    if isinstance(n0, float) and _LEAST_N0 <= n0 < np.inf:  # the usual case, at every call of a stream
        return np.array([n0] * resources)
    values = checks.array("n0", np.atleast_1d(np.asarray(n0)), np.float64, (None,))
    if len(values) not in (1, resources):
        raise ValueError(f"n0 must be one value, or one for each of the {resources} resources, not {len(values)}")
    if not ((values >= _LEAST_N0) & (values < np.inf)).all():
        raise ValueError(f"n0, the noise variance, must be positive and finite, not {n0!r}")
    return values.repeat(resources // len(values))


def require_linear(codebook: Codebook) -> np.ndarray:
    """The users' own codewords [J, K, M], which an uplink needs."""
    if codebook.user_codewords is None:
        raise ValueError(
            f"{codebook.name} is nonlinear, so it cannot serve an uplink: its points depend on several users' "
            "bits at once, which only a common transmitter knows"
        )
    return codebook.user_codewords


def observe(
    codebook: Codebook, y: ArrayLike, n0: ArrayLike, h: ArrayLike | None, prior: ArrayLike | None
) -> Observation:
    antennas = (None,) if h is not None and np.ndim(h) == 4 else ()
    samples = checks.array("y", y, np.complex64, (None, codebook.resources, *antennas))
    if antennas:
        checks.integer("the number of antennas", samples.shape[2], 1, _MAX_ANTENNAS)
    gains = priors = None
    if h is not None:
        shape = samples.shape
        if np.ndim(h) > 2:
            require_linear(codebook)
            shape = (*shape, codebook.users)
        gains = checks.array("h", h, np.complex64, shape)
    if prior is not None:
        priors = checks.array("prior", prior, np.float32, (len(samples), codebook.users, codebook.bits_per_symbol))
    return Observation(samples, check_n0(n0, codebook.resources), gains, priors)


def received_points(codebook: Codebook, bits: np.ndarray, h: np.ndarray | None) -> np.ndarray:
    """What arrives of the bits [n, J, log2 M] through the gains h, before the noise, shaped as y."""
    if h is None:
        return codebook.encode(bits)
    if h.ndim == 2:
        return h * codebook.encode(bits)
    own = require_linear(codebook).astype(np.complex64, "C")
    gains = np.ascontiguousarray(h if h.ndim == 4 else h[:, :, None], np.complex64)
    return _add_users(np.ascontiguousarray(bits, np.uint8), own, gains).reshape(h.shape[:-1])


@kernel
def _add_users(bits: np.ndarray, own: np.ndarray, h: np.ndarray) -> np.ndarray:
    """y[n, k, a], the sum over the users j of h[n, k, a, j] own[j, k, j's symbol]."""
    count, resources, antennas, users = h.shape
    y, symbols = np.empty((count, resources, antennas), np.complex64), np.empty(users, np.uint32)
    for n in range(count):
        for j in range(users):
            symbol = 0
            for bit in range(bits.shape[2]):
                symbol = 2 * symbol + bits[n, j, bit]
            symbols[j] = symbol
        for k in range(resources):
            for a in range(antennas):
                total = np.complex64(0)
                for j in range(users):
                    total += h[n, k, a, j] * own[j, k, symbols[j]]
                y[n, k, a] = total
    return y


def symbol_bits(order: int) -> np.ndarray:
    """The bits [M, log2 M] of each symbol, most significant first."""
    return (np.arange(order)[:, None] >> np.arange(order.bit_length() - 1)[::-1]) & 1
