"""Judging a mapper, and each of the functions from which lab 9 builds the MPA."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from ...detection.reference import bit_llrs
from . import mistakes
from .algorithms import mapped, normalised, to_user
from .trials import Trial
from .verdict import first_difference, llrs_agree

# The right values, under the text "", and then each mistake with the values that it gives.
Candidates = Iterator[tuple[str, np.ndarray]]
_TOLERANCE = 1e-4


def _mapper(trial: Trial) -> Candidates:
    assert trial.codebook
    (bits,), users_on, tables = trial.arguments, trial.codebook.graph.users_on, trial.codebook.tables
    right = mapped(users_on, tables, bits)
    yield "", right
    for text, misread in mistakes.IN_TABLES.items():
        yield text, mapped(users_on, list(map(misread, tables, users_on)), bits)
    yield "the imaginary parts are lost: make the array with dtype=complex", right.real
    for power in (1, -1):
        for size in (trial.codebook.users, trial.codebook.resources, trial.codebook.users / trial.codebook.resources):
            yield "the points are scaled: the tables already have the right energy", right * size ** (power / 2)


def _likelihood(trial: Trial) -> Candidates:
    yield "", mistakes.likelihoods(*trial.arguments)
    for text, score in mistakes.IN_SCORES.items():
        yield text, mistakes.likelihoods(*trial.arguments, score)  # type: ignore[call-arg]
    table, y, h, n0 = trial.arguments
    column = (-1,) + (1,) * table.ndim
    yield "exp is left out: these are logarithms", mistakes.right_score(table, y.reshape(column), h.reshape(column), n0)
    yield "the table's axes are reversed", mistakes.likelihoods(table.T, y, h, n0)


def _resource_to_user(trial: Trial) -> Candidates:
    likelihood, from_users, place = trial.arguments
    right = to_user(likelihood, from_users, place)
    yield "", right
    yield mistakes.RESOURCE_FEEDS_BACK, right * from_users[place]
    silent = [np.ones_like(message) for message in from_users]
    yield "the other users' messages are left out", to_user(likelihood, silent, place)
    yield "it takes the largest term, where this step sums", to_user(likelihood, from_users, place, np.maximum)
    swapped = [message for other, message in enumerate(from_users) if other != place][::-1]
    swapped.insert(place, from_users[place])
    yield "the other users' messages lie along each other's axes", to_user(likelihood, swapped, place)
    for other in range(len(from_users)):
        if other != place:
            yield f"it is the message for place {other}", to_user(likelihood, from_users, other)
            without = [*from_users[:other], silent[other], *from_users[other + 1 :]]
            yield f"the message from place {other} is left out", to_user(likelihood, without, place)


def _user_to_resource(trial: Trial) -> Candidates:
    from_resources, place = trial.arguments
    yield "", reduce(np.multiply, [message for other, message in enumerate(from_resources) if other != place])
    for fed_back in (from_resources[place], reduce(np.multiply, from_resources), np.sum(from_resources, axis=0)):
        yield mistakes.USER_FEEDS_BACK, fed_back


def _bit_llrs(trial: Trial) -> Candidates:
    (from_resources,) = trial.arguments

    def llrs(belief: np.ndarray, add: np.ufunc = np.logaddexp) -> np.ndarray:
        no_priors = np.zeros((1, 1, trial.shape[1], belief.shape[1]))
        return bit_llrs(np.log(belief)[:, None], no_priors, add)[:, 0]

    belief = reduce(np.multiply, from_resources)
    yield "", llrs(belief)
    yield from ((text, change(llrs(belief))) for text, change in mistakes.IN_LLRS.items())
    yield from ((text, llrs(combine(from_resources))) for text, combine in mistakes.IN_BELIEFS.items())
    yield "it takes the largest term, where this step sums", llrs(belief, np.maximum)
    yield "the logarithm is left out", np.exp(llrs(belief))


def _equal(got: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return abs(got - expected) <= _TOLERANCE


# By kind: the candidates, whether each codeword's values may have any factor, and how values are compared.
_KINDS: dict[str, tuple[Callable[[Trial], Candidates], bool, Callable[[np.ndarray, np.ndarray], np.ndarray]]] = {
    "mapper": (_mapper, False, _equal),
    "likelihood": (_likelihood, True, _equal),
    "resource_to_user": (_resource_to_user, True, _equal),
    "user_to_resource": (_user_to_resource, True, _equal),
    "bit_llrs": (_bit_llrs, False, llrs_agree),
}


def step_mistake(kind: str, trial: Trial, got: np.ndarray) -> str:
    """What is wrong with these values; empty if nothing is."""
    candidates, is_scale_free, agree = _KINDS[kind]
    scaled = normalised if is_scale_free else np.asarray
    if is_scale_free and (got < 0).any() and agree(scaled(got), scaled(next(candidates(trial))[1])).all():
        return "the sign is reversed: a probability is never negative"
    for text, expected in candidates(trial):
        if agree(scaled(got), scaled(expected)).all():
            return text
    got, right = scaled(got), scaled(next(candidates(trial))[1])
    scaling = "with each codeword's sum scaled to 1, " if is_scale_free else ""
    return scaling + first_difference(got, right, agree(got, right), "the reference")
