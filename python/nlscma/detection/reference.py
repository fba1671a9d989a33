"""Detectors written to be read: a plain MPA, and the exact MAP detector that it approximates.

Both take the arguments of `MpaDetector.detect` and return the same LLRs, in float64.
"""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook, CodebookLike, load_codebook
from ..common import checks
from ..compiling.jit import kernel
from .inputs import Observation, observe, require_linear, symbol_bits
from .mpa import MAX_ITERATIONS, METHODS

MAX_JOINT_SYMBOLS = 2**20
FLOOR = 1e-300  # keeps a message from being all zero
_CHUNK_VALUES = 2**18  # of one step, which then stays in the cache


def pass_messages(
    likelihood: np.ndarray, users_on: np.ndarray, symbols: np.ndarray, prior: np.ndarray, iterations: int, max_log: bool
) -> np.ndarray:
    """What each resource says of each user's symbol after each iteration, [n, iterations, K, J, M].

    likelihood[n, K, P]: p(y_k | point p of resource k), padded with zeros.
    users_on[K, d_f]: the users of each resource, padded with -1.
    symbols[K, P, d_f]: the symbol that each of those users has in point p.
    prior[n, J, M]: P(symbol).
    In the first iteration each resource works alone; after it, each hears the latest from all the others.
    Max-log keeps the largest term of each sum.
    """
    count, resources, points = likelihood.shape
    _, users, order = prior.shape
    history = np.empty((count, iterations, resources, users, order))
    to_resource = np.empty((users, order))
    for n in range(count):
        to_user = np.ones((resources, users, order))
        for iteration in range(iterations):
            for k in range(resources):
                on = users_on[k][users_on[k] >= 0]
                # User to resource: the prior, times what the user's other resources said.
                for j in on:
                    for m in range(order):
                        to_resource[j, m] = prior[n, j, m]
                        for other in range(resources):
                            if other != k and iteration > 0:
                                to_resource[j, m] *= to_user[other, j, m]
                # Resource to user: the likelihood times the other users' messages, summed over their symbols.
                for place, j in enumerate(on):
                    message = to_user[k, j]
                    message[:] = FLOOR
                    for p in range(points):
                        term = likelihood[n, k, p]
                        for other in range(len(on)):
                            if other != place:
                                term *= to_resource[on[other], symbols[k, p, other]]
                        m = symbols[k, p, place]
                        message[m] = max(message[m], term) if max_log else message[m] + term
                    message /= message.max()
            history[n, iteration] = to_user
    return history


@cache
def _compiled() -> Any:
    return kernel(pass_messages)


def mpa_messages(codebook: Codebook, seen: Observation, iterations: int, max_log: bool = False) -> np.ndarray:
    """What each resource says of each user's symbol after each iteration, [n, iterations, K, J, M]."""
    degree = max(map(len, codebook.graph.users_on))
    points = codebook.order**degree
    users_on = np.full((codebook.resources, degree), -1)
    symbols = np.zeros((codebook.resources, points, degree), np.uint8)
    likelihood = np.zeros((len(seen.y), codebook.resources, points))
    for k, (users, table) in enumerate(zip(codebook.graph.users_on, codebook.tables, strict=True)):
        users_on[k, : len(users)] = users
        symbols[k, : table.size, : len(users)] = np.indices(table.shape).reshape(len(users), -1).T
        likelihood[:, k, : table.size] = _relative(_log_likelihood(codebook, seen, k).reshape(-1, table.size))
    prior = _relative(log_bit_priors(codebook, seen).sum(axis=2))
    return _compiled()(likelihood, users_on, symbols, prior, iterations, max_log)


def plain_mpa(
    codebook: CodebookLike,
    y: ArrayLike,
    n0: ArrayLike,
    h: ArrayLike | None = None,
    prior: ArrayLike | None = None,
    iterations: int = 7,
    method: str = "sum-product",
) -> np.ndarray:
    """Message passing written to be read: return the LLRs log P(1) / P(0), [n, J, log2 M].

    The arguments are those of `MpaDetector` and its `detect`. It works on one codeword and one number at a time, with
    float64 probabilities, so an LLR is exact up to several hundred.
    """
    codebook = load_codebook(codebook)
    iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    max_log = checks.choice("method", method, METHODS) == "max-log"

    def detect(seen: Observation) -> np.ndarray:
        beliefs = np.log(mpa_messages(codebook, seen, iterations, max_log)[:, -1]).sum(axis=1)
        return bit_llrs(beliefs, log_bit_priors(codebook, seen), np.maximum if max_log else np.logaddexp)

    values = max(table.size for table in codebook.tables) + iterations * codebook.users * codebook.order
    return _in_chunks(detect, observe(codebook, y, n0, h, prior), codebook.resources * values)


def exact_map(
    codebook: CodebookLike, y: ArrayLike, n0: ArrayLike, h: ArrayLike | None = None, prior: ArrayLike | None = None
) -> np.ndarray:
    """The optimal detector: return the LLRs log P(1) / P(0), [n, J, log2 M], by summing over all M^J codewords.

    The codebook may have 2^20 codewords. `y`, `n0`, `h` and `prior` are as for `Detector.detect`.
    """
    codebook = load_codebook(codebook)
    check_map_size(codebook)

    def detect(seen: Observation) -> np.ndarray:
        return bit_llrs(map_beliefs(codebook, seen), log_bit_priors(codebook, seen), np.logaddexp)

    return _in_chunks(detect, observe(codebook, y, n0, h, prior), codebook.order**codebook.users)


def check_map_size(codebook: Codebook) -> None:
    users, order = codebook.users, codebook.order
    if order**users > MAX_JOINT_SYMBOLS:
        raise ValueError(f"exact MAP would sum over {order}^{users} codewords; the limit is {MAX_JOINT_SYMBOLS}")


def map_beliefs(codebook: Codebook, seen: Observation) -> np.ndarray:
    """log P(symbol | y) without the user's own prior, up to a constant, [n, J, M]."""
    users, order = codebook.users, codebook.order
    priors = log_bit_priors(codebook, seen).sum(axis=2)

    def spread(values: np.ndarray, of_users: Sequence[int]) -> np.ndarray:
        """Values [n, M, ..., M] of these users' symbols, with an axis for every user and the codewords last."""
        shape = [order if user in of_users else 1 for user in range(users)]
        return values.transpose(*(1 + np.argsort(of_users)), 0).reshape(*shape, len(values))

    # log P(all symbols | y) is the sum of the users' priors and the resources' likelihoods.
    terms = [spread(priors[:, j], [j]) for j in range(users)]
    terms += [spread(_log_likelihood(codebook, seen, k), on) for k, on in enumerate(codebook.graph.users_on)]
    return np.transpose(_marginals(reduce(np.add, terms)), (2, 0, 1)) - priors


def _marginals(joint: np.ndarray) -> list[np.ndarray]:
    """Each user's log P(symbol) [M, n]. Summing out half the users at a time takes two passes in place of J."""
    users = joint.ndim - 1
    if users == 1:
        return [joint]
    first, second = tuple(range(users // 2)), tuple(range(users // 2, users))
    return _marginals(_log_sum(joint, second)) + _marginals(_log_sum(joint, first))


def _relative(logs: np.ndarray) -> np.ndarray:
    """Probabilities scaled so that the largest along the last axis is 1."""
    return np.exp(logs - logs.max(axis=-1, keepdims=True))


def _log_sum(logs: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The log of the sum of exp(logs) over those axes."""
    largest = logs.max(axis=axes, keepdims=True)
    return largest.squeeze(axes) + np.log(np.exp(logs - largest).sum(axis=axes))


def _log_likelihood(codebook: Codebook, seen: Observation, k: int) -> np.ndarray:
    """-|y - h s|^2 / N0 for each point s of resource k, [n, M, ..., M]; zeros for an erased sample."""
    if seen.y.ndim == 3 and seen.h is not None:  # the antennas' noises are independent, so their likelihoods multiply
        antennas = (seen._replace(y=seen.y[:, :, a], h=seen.h[:, :, a]) for a in range(seen.y.shape[2]))
        return reduce(np.add, (_log_likelihood(codebook, one, k) for one in antennas))
    table, users = codebook.tables[k], codebook.graph.users_on[k]
    column = (-1,) + (1,) * table.ndim
    with np.errstate(invalid="ignore"):
        if seen.h is None:
            received = table
        elif seen.h.ndim == 2:
            received = seen.h[:, k].reshape(column) * table
        else:
            own = np.ix_(*require_linear(codebook)[list(users), k])
            received = reduce(np.add, [seen.h[:, k, j].reshape(column) * x for j, x in zip(users, own, strict=True)])
        metric = -(np.abs(seen.y[:, k].reshape(column) - received) ** 2) / seen.n0[k]
    return np.where(np.isfinite(metric), metric, 0.0)


def log_bit_priors(codebook: Codebook, seen: Observation) -> np.ndarray:
    """log P(bit b has the value it has in symbol m), up to a constant, [n, J, log2 M, M]."""
    llr = np.zeros((len(seen.y), codebook.users, codebook.bits_per_symbol))
    if seen.prior is not None:
        llr += np.nan_to_num(seen.prior.clip(-1e4, 1e4))
    return llr[..., None] * symbol_bits(codebook.order).T


def bit_llrs(beliefs: np.ndarray, bit_priors: np.ndarray, add: np.ufunc) -> np.ndarray:
    """Extrinsic LLRs: each bit's symbols are weighted by the priors of the user's other bits."""
    weighted = beliefs[:, :, None] + bit_priors.sum(axis=2, keepdims=True) - bit_priors
    is_one = symbol_bits(beliefs.shape[2]).T == 1
    return add.reduce(np.where(is_one, weighted, -np.inf), axis=3) - add.reduce(
        np.where(is_one, -np.inf, weighted), axis=3
    )


def _in_chunks(detect: Any, seen: Observation, values_per_codeword: int) -> np.ndarray:
    step = max(1, _CHUNK_VALUES // values_per_codeword)
    return np.concatenate([detect(seen.part(start, start + step)) for start in range(0, max(len(seen.y), 1), step)])
