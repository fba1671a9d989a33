"""Moving table points by stochastic gradient descent through the MPA detector itself."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from ...codebook import Codebook
from ...detection import MpaDetector
from ..sampling import Samples, draw_hard
from ..target import Target, shares
from .backpropagation import point_gradient

_NEGLIGIBLE = 1e-3

# Gives, for a codebook and a target, a loss and its gradient by each table point.
Loss = Callable[[Codebook, Target, np.random.Generator], tuple[float, np.ndarray]]
# Moves the tables after each step, given the share of the steps that are done.
Pull = Callable[[list[np.ndarray], float], list[np.ndarray]]


def error_loss(batch: int, iterations: int = 3, limit: float = 1.0) -> Loss:
    """The probability, by the detector's own LLRs, that a bit is wrong: a smooth stand-in for the BER.

    After more iterations MPA is sure even of its errors, and the gradient no longer sees how they came about.
    """

    def loss(codebook: Codebook, target: Target, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        n0, bits = target.n0(codebook.order), batch * codebook.users * codebook.bits_per_symbol
        seen, wrong, slopes = soft_errors(codebook, iterations, draw_hard(codebook, target.fading, n0, batch, rng), n0)
        gradient = point_gradient(codebook, iterations, seen, n0, 0 * slopes, slopes, limit)
        return float(seen.weights @ wrong.sum(axis=(1, 2))) / bits, gradient / bits

    return loss


def soft_errors(
    codebook: Codebook, iterations: int, seen: Samples, n0: float, counted: np.ndarray | None = None
) -> tuple[Samples, np.ndarray, np.ndarray]:
    """The codewords that are near an error, each bit's probability of being wrong, and its slope by the bit's LLR.

    `counted` [n, J] says whose bits count in each codeword; by default everyone's.
    """
    signs = 2 * seen.bits.astype(np.float32) - 1
    margins = signs * MpaDetector(codebook, iterations).detect(seen.y, n0, seen.h)
    if counted is not None:
        margins[~counted] = np.inf
    near = np.unique(np.flatnonzero(margins < -np.log(_NEGLIGIBLE)) // margins[0].size)
    wrong = expit(-margins[near])
    return Samples(*(part[near] for part in seen)), wrong, -signs[near] * wrong * (1 - wrong)


def train(
    codebook: Codebook,
    targets: Sequence[Target],
    loss: Loss,
    rates: Sequence[float] | np.ndarray,
    rng: np.random.Generator,
    pull: Pull | None = None,
    smoothing: float = 0.0,
) -> tuple[Codebook, float]:
    """Lower the weighted mean of the targets' log losses, one step for each of the `rates`.

    The method is Adam with one step size for all points. `smoothing` is that of `_smoothed`.
    Returns the codebook and its recent mean log loss.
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
        if smoothing:
            gradient = np.concatenate([_smoothed(part, smoothing) for part in np.split(gradient, ends[:-1])])
        size = np.mean(np.abs(gradient) ** 2)
        if 0 < 9 * power < size:  # one unlucky codeword must not throw the points about
            gradient, size = gradient * (9 * power / size) ** 0.5, 9 * power
        power += memory * (size - power)
        momentum += 0.1 * (gradient - momentum)
        moved = np.split(points - rate * momentum / (power**0.5 + 1e-30), ends[:-1])
        tables = [(part - part.mean()).reshape(table.shape) for part, table in zip(moved, codebook.tables, strict=True)]
        codebook = Codebook(codebook.graph, pull(tables, step / len(rates)) if pull else tables)
        points, _ = _flatten(codebook)
    return codebook, float(weights @ np.log(levels))


def _smoothed(gradient: np.ndarray, smoothing: float) -> np.ndarray:
    """A table's gradient with its mean over each bit added, `smoothing` times.

    That speeds up the moves that depend on few bits, which do most of the good, against those that depend on
    many, which are mostly noise.
    """
    for bit in range(len(gradient).bit_length() - 1):
        pairs = gradient.reshape(2**bit, 2, -1)
        gradient = (pairs + smoothing / 2 * (pairs[:, :1] + pairs[:, 1:])).ravel()
    return gradient


def _flatten(codebook: Codebook) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate([t.ravel() for t in codebook.tables]), np.cumsum([t.size for t in codebook.tables])
