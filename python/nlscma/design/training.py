"""Moving table points by stochastic gradient descent through the MPA detector itself."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from ..codebook import Codebook
from ..detection import MpaDetector
from .backpropagation import likelihood_gradient
from .target import Samples, Target, draw, shares

_NEGLIGIBLE = 1e-3

# Gives, for a codebook and a target, a loss and its gradient by each table point.
Loss = Callable[[Codebook, Target, np.random.Generator], tuple[float, np.ndarray]]


def error_loss(batch: int, iterations: int = 4) -> Loss:
    """The probability, by the detector's own LLRs, that a bit is wrong: a smooth stand-in for the BER."""

    def loss(codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        n0 = target.n0(codebook.order)
        seen = draw(codebook, target.fading, n0, batch, rng)
        llr = MpaDetector(codebook, iterations).detect(seen.y, n0, seen.h)
        signs = 2 * seen.bits.astype(np.float32) - 1
        near = np.unique(np.flatnonzero(signs * llr < -np.log(_NEGLIGIBLE)) // llr[0].size)
        seen, signs = Samples(*(part[near] for part in seen)), signs[near]
        wrong, weights = expit(-signs * llr[near]), seen.weights[:, None, None] / llr.size
        slopes = -signs * wrong * (1 - wrong) * weights
        return float((wrong * weights).sum()), point_gradient(codebook, iterations, seen, n0, 0 * signs, slopes)

    return loss


def point_gradient(
    codebook: Codebook, iterations: int, seen: Samples, n0: float, prior: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """The gradient, by all points, of the sum of slopes * LLRs. A point acts as hypothesis and as sent."""
    scale = np.abs(slopes).max(initial=1e-30)
    by_metric = likelihood_gradient(codebook, iterations, seen.y, n0, seen.h, prior, slopes / scale)
    symbols = seen.bits @ (1 << np.arange(codebook.bits_per_symbol)[::-1])
    matched, gain = seen.h.conj() * seen.y, np.abs(seen.h) ** 2
    gradients, start = [], 0
    for k, (table, users) in enumerate(zip(codebook.tables, codebook.graph.users_on, strict=True)):
        points, part = table.ravel(), by_metric[:, start : start + table.size]
        start += table.size
        real, imag, power = np.array([matched[:, k].real, matched[:, k].imag, gain[:, k]]) @ part
        pull = part @ np.array([points.real, points.imag], np.float32).T * gain[:, k, None]
        sent = np.ravel_multi_index(tuple(symbols[:, list(users)].T), table.shape)
        as_sent = np.bincount(sent, pull[:, 0], table.size) + 1j * np.bincount(sent, pull[:, 1], table.size)
        gradients.append(real + 1j * imag - power * points + as_sent)
    return np.concatenate(gradients) * (2 * scale / n0)


def train(
    codebook: Codebook,
    targets: Sequence[Target],
    loss: Loss,
    rates: Sequence[float] | np.ndarray,
    rng: np.random.Generator,
) -> tuple[Codebook, float]:
    """Lower the weighted mean of the targets' log losses, one step for each of the `rates`.

    The method is Adam with one step size for all points. Returns the codebook and its recent mean log loss.
    """
    weights = shares(targets)
    points, ends = _flatten(codebook)
    momentum, power, levels = np.zeros_like(points), 0.0, np.zeros(len(targets))
    for step, rate in enumerate(rates):
        values, gradients = zip(*(loss(codebook, target, rng) for target in targets), strict=True)
        memory = max(0.02, 1 / (step + 1))
        levels += memory * (np.array(values) + 1e-12 - levels)
        gradient = (weights / levels) @ np.array(gradients)
        gradient -= points * (np.vdot(points, gradient).real / np.vdot(points, points).real)
        size = np.mean(np.abs(gradient) ** 2)
        if 0 < 9 * power < size:  # one unlucky codeword must not throw the points about
            gradient, size = gradient * (9 * power / size) ** 0.5, 9 * power
        power += memory * (size - power)
        momentum += 0.1 * (gradient - momentum)
        moved = np.split(points - rate * momentum / (power**0.5 + 1e-30), ends[:-1])
        tables = [(part - part.mean()).reshape(table.shape) for part, table in zip(moved, codebook.tables, strict=True)]
        codebook = Codebook(codebook.graph, tables)
        points, _ = _flatten(codebook)
    return codebook, float(weights @ np.log(levels))


def _flatten(codebook: Codebook) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate([t.ravel() for t in codebook.tables]), np.cumsum([t.size for t in codebook.tables])
