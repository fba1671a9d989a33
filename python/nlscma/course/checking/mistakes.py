"""The usual mistakes: what the student is told, and the change to the right calculation that makes the mistake."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...detection.inputs import symbol_bits

# From a table's points x, the samples y, their gains h and N0, to the log-likelihoods.
Score = Callable[[np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]


def right_score(x: np.ndarray, y: np.ndarray, h: np.ndarray, n0: float) -> np.ndarray:
    return -(abs(y - h * x) ** 2) / n0


def likelihoods(table: np.ndarray, y: np.ndarray, h: np.ndarray, n0: float, score: Score = right_score) -> np.ndarray:
    """Of the table's points for the samples [n], as [n, M, ..., M]. A codeword's largest is 1."""
    column = (-1,) + (1,) * table.ndim
    scores = score(table, y.reshape(column), h.reshape(column), n0)
    return np.exp(scores - scores.max(axis=tuple(range(1, scores.ndim)), keepdims=True))


def _with_n0(wrong: Callable[[float], float]) -> Score:
    return lambda x, y, h, n0: right_score(x, y, h, wrong(n0))


def _with_gains(wrong: Callable[[np.ndarray], np.ndarray]) -> Score:
    return lambda x, y, h, n0: right_score(x, y, wrong(h), n0)


_VARIANCE = "n0 is the variance of the complex noise, and divides the squared distance as it is"
IN_SCORES: dict[str, Score] = {
    f"N0 is halved: {_VARIANCE}": _with_n0(lambda n0: n0 / 2),
    f"N0 is doubled, as in the real Gaussian's 2 sigma^2: {_VARIANCE}": _with_n0(lambda n0: 2 * n0),
    f"the root of N0 is used: {_VARIANCE}": _with_n0(np.sqrt),
    f"N0 is squared: {_VARIANCE}": _with_n0(lambda n0: n0**2),
    f"N0 is taken for sigma, in 2 sigma^2: {_VARIANCE}": _with_n0(lambda n0: 2 * n0**2),
    f"N0 is left out: {_VARIANCE}": _with_n0(lambda n0: 1),
    f"N0 multiplies: {_VARIANCE}": _with_n0(lambda n0: 1 / n0),
    "the exponent has the wrong sign, so the farthest point is the most likely": _with_n0(lambda n0: -n0),
    "the distance is not squared": lambda x, y, h, n0: -abs(y - h * x) / n0,
    "the imaginary part of the distance is lost": lambda x, y, h, n0: -((y - h * x).real ** 2) / n0,
    "the difference is squared without taking its magnitude": lambda x, y, h, n0: -((y - h * x) ** 2).real / n0,
    "the gains are left out: a point x arrives as h x": _with_gains(np.ones_like),
    "the gains are conjugated: a point x arrives as h x": _with_gains(np.conj),
    "the gains' phase is left out: a point x arrives as h x": _with_gains(np.abs),
    "the gains multiply the sample, and not the point": lambda x, y, h, n0: -(abs(h * y - x) ** 2) / n0,
    "the sample is divided by its gain, and N0 is not": lambda x, y, h, n0: -(abs(y / h - x) ** 2) / n0,
}


def _relabelled(table: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    return table[np.ix_(*[symbols] * table.ndim)]


def _bits_reversed(table: np.ndarray, _users: Sequence[int]) -> np.ndarray:
    bits = symbol_bits(len(table))
    return _relabelled(table, bits @ (1 << np.arange(bits.shape[1])))


def _gray(table: np.ndarray, _users: Sequence[int]) -> np.ndarray:
    symbols = np.arange(len(table))
    return _relabelled(table, symbols ^ (symbols >> 1))


_AXES = "a table's axes are in the order of users_on[k]"
REVERSED_BITS = "the order of bits is reversed: a symbol's first bit is its most significant"
# From a resource's table and its users, to the table as it is misread.
IN_TABLES: dict[str, Callable[[np.ndarray, Sequence[int]], np.ndarray]] = {
    REVERSED_BITS: _bits_reversed,
    "the bits are Gray coded: a symbol is the plain binary number of its bits": _gray,
    f"the users are taken in reverse: {_AXES}": lambda table, users: table.T,
    f"the users are taken in rising order: {_AXES}": lambda table, users: table.transpose(np.argsort(users).argsort()),
}

FED_BACK = "a message is fed back to its sender"
USER_FEEDS_BACK = f"{FED_BACK}: a user must leave out what that resource told it"
RESOURCE_FEEDS_BACK = f"{FED_BACK}: a resource must leave out what that user told it"
# What stands in place of the product of a user's messages.
IN_BELIEFS: dict[str, Callable[[list[np.ndarray]], Any]] = {
    "a user's messages are added, where probabilities multiply": sum,
    "the belief has only the first of a user's resources": lambda messages: messages[0],
    "the belief has only the last of a user's resources": lambda messages: messages[-1],
}
# The fields of an `Algorithm`.
IN_MESSAGES: dict[str, dict[str, Any]] = {
    USER_FEEDS_BACK: {"user_feeds_back": True},
    RESOURCE_FEEDS_BACK: {"resource_feeds_back": True},
    "a new message is multiplied into the old one, which it should replace": {"keeps_old_messages": True},
    **{text: {"belief": belief} for text, belief in IN_BELIEFS.items()},
}

_NATURAL = "an LLR is a natural logarithm"
IN_LLRS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "the sign is reversed: an LLR is log P(1) / P(0)": np.negative,
    REVERSED_BITS: lambda llr: llr[..., ::-1],
    "both the sign and the order of bits are reversed": lambda llr: -llr[..., ::-1],
    f"the logarithm is to base 10: {_NATURAL}": lambda llr: llr / np.log(10),
    f"the logarithm is to base 2: {_NATURAL}": lambda llr: llr / np.log(2),
}
NOT_LLRS = "no value is negative, as with bits, probabilities or their ratio: an LLR is log P(1) / P(0)"
TOO_SURE = f"the LLRs are far too large: perhaps {FED_BACK}, or N0 is too small"
