"""Expectation propagation (EPA) in plain NumPy: the worked example of a detector. Copy it to start your own.

Resource k receives y_k = sum over its users j of z_kj + noise, where z_kj = h_kj x_kj is one of M points. MPA's
messages give each of those points a probability, so a resource must sum over M^d_f combinations. EPA's messages are
Gaussian, and so is their sum: a resource takes d_f steps, and a user M.

An *edge* joins a user to one of its resources. Arrays are [n codewords, E edges], or [n, E, M] over a user's points.
"""

from typing import Any, NamedTuple

import numpy as np

from gnuradio import nlscma

_LEAST_VARIANCE = 1e-6  # over N0. A user that is certain would otherwise have an infinite precision.


class Gaussian(NamedTuple):
    """A complex Gaussian: E z, E |z - mean|^2 and E (z - mean)^2.

    The last is 0 in the usual, circular EPA. It describes points that lie along a line, as many codebooks' do.
    """

    mean: np.ndarray
    variance: np.ndarray
    pseudo_variance: np.ndarray

    def inverse(self) -> "Gaussian":
        """Turns moments into natural parameters, and back. In those, dividing two densities is a subtraction."""
        determinant = self.variance**2 - np.abs(self.pseudo_variance) ** 2
        precision, pseudo_precision = self.variance / determinant, -self.pseudo_variance / determinant
        return Gaussian(precision * self.mean + pseudo_precision * self.mean.conj(), precision, pseudo_precision)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """At the points [n, E, M], up to a constant."""
        shift, precision, pseudo_precision = (part[..., None] for part in self.inverse())
        return (2 * shift.conj() * z - pseudo_precision.conj() * z**2).real - precision * np.abs(z) ** 2


def projection(z: np.ndarray, log_probability: np.ndarray) -> Gaussian:
    """The Gaussian with the same moments as a distribution over the points z."""
    probability = np.exp(log_probability - log_probability.max(axis=2, keepdims=True))
    probability /= probability.sum(axis=2, keepdims=True)
    mean = (probability * z).sum(axis=2)
    deviation = z - mean[..., None]
    variance = (probability * np.abs(deviation) ** 2).sum(axis=2) + _LEAST_VARIANCE
    return Gaussian(mean, variance, (probability * deviation**2).sum(axis=2))


class EpaDetector:
    """Separates the users of a linear codebook by expectation propagation (EPA).

    iterations: how many times the messages go round the factor graph.
    step: the damping. In each iteration, a user's messages move this share of the way to their new value.
    """

    def __init__(self, codebook: Any, iterations: int = 7, step: float = 0.8) -> None:
        codebook = nlscma.load_codebook(codebook)
        if iterations < 1:
            raise ValueError(f"EPA needs at least one iteration, not {iterations}")
        if codebook.user_codewords is None:
            raise ValueError(f"EPA needs a linear codebook, such as huawei, and {codebook.name} is nonlinear")
        self.codebook, self.iterations, self.step = codebook, iterations, step
        # [log2 M, M]: each bit of each symbol, the most significant first
        self.labels = np.arange(codebook.order) >> np.arange(codebook.bits_per_symbol)[::-1, None] & 1

    def detect(
        self, y: np.ndarray, n0: Any, h: np.ndarray | None = None, prior: np.ndarray | None = None
    ) -> np.ndarray:
        """Extrinsic LLRs log P(1) / P(0), [n, J, log2 M], of the samples y [n, K]."""
        if h is None:
            h = np.ones(y.shape)
        if prior is None:
            prior = np.zeros((len(y), self.codebook.users, self.codebook.bits_per_symbol))
        # On an uplink with several antennas, y is [n, K, A] and h [n, K, A, J]. Each sample is a node of its own.
        if y.ndim == 2:
            y, h = y[:, :, None], h[:, :, None]
        users_on = self.codebook.graph.users_on
        edges = [(k, a, j) for k in range(len(users_on)) for a in range(y.shape[2]) for j in users_on[k]]
        resource, antenna, user = np.transpose(edges)
        neighbours = ((resource[:, None] == resource) & (antenna[:, None] == antenna)) - np.eye(len(edges))
        edges_of = np.eye(self.codebook.users)[:, user]  # [J, E]
        gains = h[:, resource, antenna] if h.ndim == 3 else h[:, resource, antenna, user]

        # In units of the noise, so that N0 = 1.
        sigma = np.sqrt(np.broadcast_to(n0, len(users_on)))[resource]
        samples = y[:, resource, antenna] / sigma
        z = (gains / sigma)[..., None] * self.codebook.user_codewords[user, resource]
        log_prior = prior @ self.labels  # of each symbol, [n, J, M]

        to_resource = projection(z, log_prior[:, user])
        for _ in range(self.iterations):
            # Resource to user: z_kj = y_k - the other users - noise.
            mean, variance, pseudo_variance = (part @ neighbours for part in to_resource)
            to_user = Gaussian(samples - mean, 1 + variance, pseudo_variance)
            evidence = to_user.log_density(z)
            log_likelihood = edges_of @ evidence  # [n, J, M]

            # User to resource: the posterior, made Gaussian, divided by what that resource said.
            posterior = (log_prior + log_likelihood)[:, user]
            new = self._quotient(projection(z, posterior), to_user, otherwise=projection(z, posterior - evidence))
            to_resource = Gaussian(*(a + self.step * (b - a) for a, b in zip(to_resource, new, strict=True)))

        # log P(bit = 1) / P(bit = 0), less the bit's own prior.
        symbols = (log_prior + log_likelihood)[:, :, None, :]
        ones = np.logaddexp.reduce(np.where(self.labels == 1, symbols, -np.inf), axis=3)
        zeros = np.logaddexp.reduce(np.where(self.labels == 0, symbols, -np.inf), axis=3)
        return ones - zeros - prior

    @staticmethod
    def _quotient(above: Gaussian, below: Gaussian, otherwise: Gaussian) -> Gaussian:
        """above / below; or `otherwise`, where that would have a negative variance in some direction."""
        natural = Gaussian(*(a - b for a, b in zip(above.inverse(), below.inverse(), strict=True)))
        is_proper = natural.variance > np.abs(natural.pseudo_variance)
        with np.errstate(divide="ignore", invalid="ignore"):
            return Gaussian(*(np.where(is_proper, a, b) for a, b in zip(natural.inverse(), otherwise, strict=True)))
