"""Judging a detector: which right algorithm gives its LLRs, or else which mistake does."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...detection.epa import EpaDetector
from ...detection.inputs import observe
from . import mistakes
from .algorithms import ITERATIONS, RIGHT, Algorithm, Evidence
from .trials import Trial
from .verdict import LLR_LIMIT, first_difference, llrs_agree

_FLOODING = RIGHT[0]
_FEW = 0.05  # as a share of the LLRs


class Reading(NamedTuple):
    """One way to get LLRs from a trial: an algorithm, and the mistakes that are made in it, by their texts."""

    algorithm: Algorithm
    in_scores: str = ""
    in_tables: str = ""
    in_messages: str = ""

    @property
    def mistakes(self) -> list[str]:
        return list(filter(None, (self.in_scores, self.in_tables, self.in_messages)))


def right_algorithm(trial: Trial, got: np.ndarray, takes_iterations: bool) -> str:
    """The name of one that gives these LLRs; empty if none does.

    Each codeword may have had its own number of iterations, up to those asked for, since a detector may stop early.
    One iteration passes no message from user to user, so it counts only for a detector that can be asked for more.
    """
    most = trial.iterations or ITERATIONS
    least = 1 if most == 1 or (takes_iterations and trial.iterations is None) else 2
    return next((name for name, llrs in _right_llrs(trial) if _is_among(got, llrs[least - 1 : most])), "")


def without_priors(trial: Trial) -> Trial:
    return replace(trial, arguments=(*trial.arguments[:3], None))


def named_mistake(trial: Trial, got: np.ndarray) -> str:
    """What makes these wrong LLRs; empty if it is none of the usual mistakes."""
    if not got.any():
        return "every LLR is 0: do the probabilities underflow, or is no message ever stored?"
    if got.min() >= 0:
        return mistakes.NOT_LLRS
    if found := _in_iterations(trial, got) or _in_priors(trial, got):
        return found
    if np.mean(abs(got) < LLR_LIMIT) < _FEW:  # many mistakes would fit these
        is_weak = np.mean(abs(_llrs(Reading(_FLOODING), trial)[-1]) < LLR_LIMIT) > 2 * _FEW
        return mistakes.TOO_SURE if is_weak else ""
    for reading in _readings():
        llrs = _llrs(reading, trial)
        for text, changed in [("", llrs), *((text, change(llrs)) for text, change in mistakes.IN_LLRS.items())]:
            if _is_among(got, changed):
                return "; and ".join(filter(None, [*reading.mistakes, text]))
    return ""


def difference(trial: Trial, got: np.ndarray) -> str:
    """From MPA in the order that textbooks have, after the iterations that come nearest if none were asked for."""
    llrs = _llrs(Reading(_FLOODING), trial)
    count = min(trial.iterations or 1 + int(llrs_agree(got, llrs).sum(axis=(1, 2, 3)).argmax()), ITERATIONS)
    return first_difference(got, llrs[count - 1], llrs_agree(got, llrs[count - 1]), f"MPA's iteration {count}")


def _is_among(got: np.ndarray, llrs: np.ndarray) -> bool:
    """Whether each codeword's LLRs are those after one of the iterations."""
    return bool(llrs_agree(got, llrs).all(axis=(2, 3)).any(axis=0).all())


def _right_llrs(trial: Trial) -> Iterator[tuple[str, np.ndarray]]:
    for algorithm in RIGHT:
        yield algorithm.name, _llrs(Reading(algorithm), trial)
    if trial.codebook and trial.codebook.user_codewords is not None:
        yield "EPA", _epa_llrs(trial)


def _in_iterations(trial: Trial, got: np.ndarray) -> str:
    for _, llrs in _right_llrs(trial):
        if _is_among(got, llrs[:1]):
            return "these are the LLRs of the first iteration: is one too few made, or are the messages not renewed?"
        if _is_among(got, llrs):
            return "it makes more iterations than it is asked for"
    return ""


def _in_priors(trial: Trial, got: np.ndarray) -> str:
    *samples, prior = trial.arguments
    if prior is None:
        return ""
    if any(_is_among(got, llrs + prior) for _, llrs in _right_llrs(trial)):
        return "the LLRs are not extrinsic: a bit's own prior must be left out of its LLR"
    if right_algorithm(replace(trial, arguments=(*samples, -prior)), got, True):
        return "the priors' sign is reversed: they are log P(1) / P(0)"
    return ""


def _readings() -> Iterator[Reading]:
    """No mistake, then one in any algorithm, and then two in the algorithm that most students write."""
    yield from map(Reading, RIGHT)
    for algorithm in RIGHT:
        yield from (Reading(algorithm, in_scores=text) for text in mistakes.IN_SCORES)
        yield from (Reading(algorithm, in_tables=text) for text in mistakes.IN_TABLES if text != mistakes.REVERSED_BITS)
        yield from (Reading(algorithm, in_messages=text) for text in mistakes.IN_MESSAGES if algorithm.order)
    for in_scores, in_messages in product(mistakes.IN_SCORES, (mistakes.USER_FEEDS_BACK, mistakes.RESOURCE_FEEDS_BACK)):
        yield Reading(_FLOODING, in_scores, in_messages=in_messages)


@cache  # since a class makes the same mistakes
def _llrs(reading: Reading, trial: Trial) -> np.ndarray:
    """After each iteration, [ITERATIONS, n, J, log2 M]."""
    codebook = trial.codebook
    assert codebook
    misread = mistakes.IN_TABLES.get(reading.in_tables)
    tables = list(map(misread, codebook.tables, codebook.graph.users_on)) if misread else []
    score = mistakes.IN_SCORES.get(reading.in_scores, mistakes.right_score)
    algorithm = reading.algorithm._replace(**mistakes.IN_MESSAGES.get(reading.in_messages, {}))
    return algorithm.llrs(Evidence.of(codebook, observe(codebook, *trial.arguments), score, tables))


@cache
def _epa_llrs(trial: Trial) -> np.ndarray:
    counts = range(1, 1 + ITERATIONS)
    return np.array([EpaDetector(trial.codebook, count).detect(*trial.arguments) for count in counts])
