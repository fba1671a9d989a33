"""The arguments that every detector takes, checked once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..codebook import Codebook


class Observation(NamedTuple):
    y: np.ndarray  # complex64 [n, K]
    n0: np.ndarray  # float64 [K]
    h: np.ndarray | None  # complex64 [n, K], or [n, K, J] on an uplink
    prior: np.ndarray | None  # float32 [n, J, log2 M]


def check_n0(n0: ArrayLike, resources: int) -> np.ndarray:
    """The noise variance of each resource [K], from one value or K."""
    values = checks.array("n0", np.atleast_1d(np.asarray(n0)), np.float64, (None,))
    if len(values) not in (1, resources):
        raise ValueError(f"n0 must be one value, or one for each of the {resources} resources, not {len(values)}")
    if not ((values >= 1e-37) & (values < np.inf)).all():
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
    samples = checks.array("y", y, np.complex64, (None, codebook.resources))
    gains = priors = None
    if h is not None:
        shape = samples.shape
        if np.ndim(h) == 3:
            require_linear(codebook)
            shape = (*shape, codebook.users)
        gains = checks.array("h", h, np.complex64, shape)
    if prior is not None:
        priors = checks.array("prior", prior, np.float32, (len(samples), codebook.users, codebook.bits_per_symbol))
    return Observation(samples, check_n0(n0, codebook.resources), gains, priors)


def symbol_bits(order: int) -> np.ndarray:
    """The bits [M, log2 M] of each symbol, most significant first."""
    return (np.arange(order)[:, None] >> np.arange(order.bit_length() - 1)[::-1]) & 1
