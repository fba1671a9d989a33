"""The fixed inputs on which each kind of part is tried, and what comes back of one."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...codebook import Codebook, load_codebook
from ...detection.epa import EpaDetector
from ...detection.inputs import Observation, observe, symbol_bits
from .algorithms import ITERATIONS, Algorithm, Evidence, mapped
from .verdict import LLR_TOLERANCE

# The steps of lab 9 in order: the name that the skeleton gives each, and its kind.
STEPS = {
    "StudentMapper": "mapper",
    "likelihood": "likelihood",
    "resource_to_user": "resource_to_user",
    "user_to_resource": "user_to_resource",
    "bit_llrs": "bit_llrs",
    "StudentMpa": "detector",
}
SETTLED_ITERATIONS = 60  # after which MPA stands still on these inputs, in any order and with any usual damping
_CODEBOOKS = "huawei", "nlcb1"  # a linear one, and a nonlinear one whose users are not listed in rising order
_CODEWORDS = 11  # unlike every other size, so that a wrong axis cannot broadcast
_DRAWN = 48  # codewords, of which the first that settle are kept
_N0 = 0.3  # Eb/N0 is about 2 dB, where many LLRs are too small to be clipped
_STRONG_N0 = 0.0125  # 16 dB, the most that lab 2 offers
_COUNTS = 2, 1, 10, 1  # of iterations. A call is repeated to find what a detector keeps from the one before
_SEED = 1


@dataclass(frozen=True, eq=False)
class Trial:
    """One call of a function, or of the method of an object that is made from the codebook."""

    title: str  # it follows "for"
    arguments: tuple[Any, ...]
    shape: tuple[int, ...]  # of the result
    codebook: Codebook | None = None
    iterations: int | None = None  # the keyword for the detector's maker. One that has none skips the trial


class Fault(NamedTuple):
    """Why a trial has no values."""

    text: str
    is_unwritten: bool = False  # it raised NotImplementedError
    is_refusal: bool = False  # the maker raised ValueError, as one does for a codebook that it cannot serve


Result = np.ndarray | Fault


@cache
def all_trials() -> dict[str, list[Trial]]:
    """By the kind of part."""
    rng = np.random.default_rng(_SEED)
    codebooks = [load_codebook(name) for name in _CODEBOOKS]
    detector = [trial for codebook in codebooks for trial in _detector_trials(codebook, rng)]
    return {"detector": detector, "mapper": list(map(_mapper_trial, codebooks))} | _step_trials(codebooks[1], rng)


@cache
def settled_trials() -> dict[str, list[Trial]]:
    """A detector's trials, with so many iterations that the order of its messages no longer shows."""
    usual = [trial for trial in all_trials()["detector"] if trial.iterations is None]
    return {"detector": [replace(trial, iterations=SETTLED_ITERATIONS) for trial in usual]}


def _complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def _mapper_trial(codebook: Codebook) -> Trial:
    """Every message that the users can send."""
    messages = codebook.order**codebook.users
    bits = symbol_bits(messages).reshape(messages, codebook.users, -1).astype(np.uint8)
    return Trial(codebook.name, (bits,), (messages, codebook.resources), codebook)


def _detector_trials(codebook: Codebook, rng: np.random.Generator) -> list[Trial]:
    """Few iterations come first, since they show a mistake best. Each later trial adds one thing."""
    shape = _DRAWN, codebook.users, codebook.bits_per_symbol
    x = mapped(codebook.graph.users_on, codebook.tables, rng.integers(0, 2, shape))
    noise = _complex_normal(rng, x.shape)
    gains = _complex_normal(rng, x.shape).astype(np.complex64)
    erased = np.where(np.arange(_DRAWN)[:, None] % 8 == np.arange(codebook.resources), 0, gains)
    priors = rng.normal(size=shape).astype(np.float32)

    def trial(title: str, n0: Any = _N0, h: Any = None, prior: Any = None, count: int = _CODEWORDS) -> Trial:
        y = ((x if h is None else h * x) + np.sqrt(n0) * noise).astype(np.complex64)
        kept = np.flatnonzero(_settles(codebook, observe(codebook, y, n0, h, prior)))[:count]
        y, h, prior = (None if values is None else values[kept] for values in (y, h, prior))
        return Trial(f"{codebook.name} {title}", (y, n0, h, prior), (count, *shape[1:]), codebook)

    plain = trial("without gains")
    return [
        *(replace(plain, title=f"{codebook.name} with iterations={count}", iterations=count) for count in _COUNTS),
        plain,
        trial("with gains", h=gains),
        trial("with some gains of 0", h=erased),
        trial("with an array of one N0 a resource", n0=_N0 * np.linspace(0.5, 2, codebook.resources)),
        trial("with a single codeword", count=1),
        trial("with a strong signal", n0=_STRONG_N0),
        trial("with priors", prior=priors),
        replace(plain, title=f"{codebook.name} in a later call with the same samples"),
    ]


def _settles(codebook: Codebook, seen: Observation) -> np.ndarray:
    """For each codeword, whether the LLRs soon stand still. On a graph with cycles, some swing for ever."""
    evidence = Evidence.of(codebook, seen)
    ends = [
        np.concatenate([Algorithm(order, is_max_log).llrs(evidence)[-6:] for order in ("flooding", "by user")])
        for is_max_log in (False, True)
    ]
    if codebook.user_codewords is not None:
        epas = EpaDetector(codebook, ITERATIONS), EpaDetector(codebook, SETTLED_ITERATIONS, step=0.5)
        ends.append(np.array([epa.detect(*seen) for epa in epas]))
    return np.max([np.ptp(llrs, axis=0) for llrs in ends], axis=(0, 2, 3)) < LLR_TOLERANCE / 3


def _step_trials(codebook: Codebook, rng: np.random.Generator) -> dict[str, list[Trial]]:
    table = codebook.tables[0]
    tables, messages = (_CODEWORDS, *table.shape), (_CODEWORDS, codebook.order)
    y, h = _complex_normal(rng, (2, _CODEWORDS)).astype(np.complex64)
    likelihoods = rng.random(tables) ** 4
    from_users = list(rng.dirichlet(np.ones(codebook.order), (table.ndim, _CODEWORDS)))
    from_resources = from_users[:2]
    return {
        "likelihood": [
            Trial("gains of 1", (table, y, np.ones_like(h), _N0), tables),
            Trial("other gains", (table, y, h, _N0), tables),
        ],
        "resource_to_user": [Trial(f"place {i}", (likelihoods, from_users, i), messages) for i in range(table.ndim)],
        "user_to_resource": [Trial(f"place {i}", (from_resources, i), messages) for i in range(len(from_resources))],
        "bit_llrs": [Trial("two messages", (from_resources,), (_CODEWORDS, codebook.bits_per_symbol))],
    }
