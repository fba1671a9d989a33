"""Moving table points by stochastic gradient descent through the MPA detector itself."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from ...codebook import Codebook
from ...detection import MpaDetector
from ..bounds.descent import all_points, as_tables
from ..sampling import Samples, draw_hard
from ..target import Target, shares
from .backpropagation import point_gradient

UNCODED_CODEWORDS, UNCODED_ITERATIONS = 8192, 3  # a step's batch, and its MPA's
_NEGLIGIBLE = 1e-3  # a bit's odds of being wrong, under which it adds nothing to the gradient
_MOMENTUM_WEIGHT, _POWER_WEIGHT = 0.1, 0.02  # Adam's 1 - beta_1 and 1 - beta_2
_MAX_POWER_RATIO = 9  # of a gradient to the recent ones, so that one unlucky codeword cannot throw the points about

# Gives, for a codebook and a target, a loss and its gradient by each table point.
Loss = Callable[[Codebook, Target, np.random.Generator], tuple[float, np.ndarray]]
# Moves the tables after each step, given the share of the steps that are done.
Pull = Callable[[list[np.ndarray], float], list[np.ndarray]]


def error_loss(batch: int = UNCODED_CODEWORDS, iterations: int = UNCODED_ITERATIONS, limit: float = 1.0) -> Loss:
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
    doubtful_bits = np.flatnonzero(margins < -np.log(_NEGLIGIBLE))
    near = np.unique(doubtful_bits // margins[0].size)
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

    The method is Adam, with one power v for all points. With g for the gradient along the sphere of constant energy,

        m = beta_1 m + (1 - beta_1) g,    v = beta_2 v + (1 - beta_2) mean |g|^2,    points -= rate m / sqrt(v).

    `smoothing` is that of `_smoothed`. Returns the codebook and its recent mean log loss.
    """
    weights, points = shares(targets), all_points(codebook.tables)
    momentum, power, mean_losses = np.zeros_like(points), 0.0, np.zeros(len(targets))
    for step, rate in enumerate(rates):
        losses, gradients = zip(*(loss(codebook, target, rng) for target in targets), strict=True)
        newest = max(_POWER_WEIGHT, 1 / (step + 1))  # the first steps take a plain mean
        mean_losses += newest * (np.array(losses) + 1e-12 - mean_losses)
        gradient = (weights / mean_losses) @ np.array(gradients)  # d log(loss) = d loss / loss
        gradient -= points * (np.vdot(points, gradient).real / np.vdot(points, points).real)  # less its radial part
        if smoothing:
            gradient = all_points([_smoothed(part.ravel(), smoothing) for part in as_tables(gradient, codebook)])
        new_power, most_power = np.mean(np.abs(gradient) ** 2), _MAX_POWER_RATIO * power
        if 0 < most_power < new_power:
            gradient, new_power = gradient * (most_power / new_power) ** 0.5, most_power
        power += newest * (new_power - power)
        momentum += _MOMENTUM_WEIGHT * (gradient - momentum)
        moved = as_tables(points - rate * momentum / (power**0.5 + 1e-30), codebook)
        tables = [table - table.mean() for table in moved]
        codebook = Codebook(codebook.graph, pull(tables, step / len(rates)) if pull else tables)
        points = all_points(codebook.tables)
    return codebook, float(weights @ np.log(mean_losses))


def _smoothed(gradient: np.ndarray, smoothing: float) -> np.ndarray:
    """A table's gradient with its mean over each bit added, `smoothing` times.

    That speeds up the moves that depend on few bits, which do most of the good, against those that depend on
    many, which are mostly noise.
    """
    for bit in range(len(gradient).bit_length() - 1):
        pairs = gradient.reshape(2**bit, 2, -1)
        gradient = (pairs + smoothing / 2 * (pairs[:, :1] + pairs[:, 1:])).ravel()
    return gradient
