"""Linear codebooks for an uplink, where each user's gain and phase are its own.

No sum of points keeps its shape there, so distances between sums say little. The search asks the turbo receiver itself,
by an evolution strategy. It tries the codewords x + s d and x - s d on the same fades and noise, for a random direction
d, and moves to the side that loses fewer blocks:

    x <- x - rate (L(x + s d) - L(x - s d)) d,    L = log BLER.

A terminal cannot lend its power to another, so all users keep the same energy.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...channel import complex_normal
from ...codebook import Codebook, FactorGraph
from ...coding import Coding, Scheme
from ...detection.inputs import require_linear
from ..gray import gray_qam
from ..target import Target, shares
from ..training.trials import trials_of
from .judge import UPLINK_BLER, crossing
from .objectives import Goal

_PROBE = 0.15  # s, as a share of a codeword's length
_RATE = 0.5
_OWN_SHARE = 0.4  # of a direction. The rest is the same for all users, which leaves far fewer dimensions to search
_IMPROVING_STEPS, _FINISHING_STEPS = 150, 3000
_RANKING_BATCHES = 64


class FewestLostBlocks(Goal):
    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target], coding: Coding, seed: int) -> None:
        super().__init__(graph, order)
        self._coding, self._seed, self._roles = coding, seed, _roles(graph)
        self._is_used = (self._roles >= 0)[..., None]
        plain = self.fresh(0, np.random.default_rng(seed))
        self._targets = [replace(target, ebn0_db=self._working_level(plain, target)) for target in targets]

    def fresh(self, number: int, rng: np.random.Generator) -> Codebook:
        """One QAM on each of a user's resources; after the first start, with its labels shuffled on some."""
        qam = gray_qam(self._order.bit_length() - 1).ravel()
        mother = np.array(
            [qam if 0 in (number, role) else rng.permutation(qam) for role in range(self._roles.max() + 1)]
        )
        return self._codebook(mother[self._roles] * np.exp(2j * np.pi * rng.random(self._roles.shape))[..., None])

    def shaken(self, codebook: Codebook, spread: float, rng: np.random.Generator) -> Codebook:
        x = require_linear(codebook)
        return self._codebook(x + spread * self._direction(x, rng))

    def disturb(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        return self.shaken(codebook, rng.uniform(0.2, 0.6), rng)

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        codebook = self._evolve(codebook, np.full(_IMPROVING_STEPS, _RATE), rng)
        return codebook, self._loss(codebook, self._seed, _RANKING_BATCHES)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        return [self._evolve(codebook, np.linspace(_RATE / 2, 0, _FINISHING_STEPS), rng)]

    def _evolve(self, codebook: Codebook, rates: np.ndarray, rng: np.random.Generator) -> Codebook:
        for rate in rates:
            x, seed = require_linear(codebook), int(rng.integers(2**63))
            d = self._direction(x, rng)
            ahead, behind = (self._loss(self._codebook(x + side * _PROBE * d), seed, 1) for side in (1, -1))
            codebook = self._codebook(x - rate * np.clip(ahead - behind, -0.5, 0.5) * d)
        return codebook

    def _direction(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[J, K, M], about as long as x. Its shared part is turned as each user's points are."""
        shared = complex_normal(rng, (self._roles.max() + 1, self._order))[self._roles] * np.exp(
            1j * np.angle(x[..., :1])
        )
        return _unit_energy(self._is_used * ((1 - _OWN_SHARE) * shared + _OWN_SHARE * complex_normal(rng, x.shape)))

    def _codebook(self, x: np.ndarray) -> Codebook:
        return Codebook.linear(_unit_energy(self._is_used * x), code=(self._coding.k, self._coding.n))

    def _loss(self, codebook: Codebook, seed: int, batches: int) -> float:
        rates = [self._bler(codebook, target, target.level_db, seed, batches) for target in self._targets]
        return float(shares(self._targets) @ np.log(rates))

    def _bler(self, codebook: Codebook, target: Target, ebn0_db: float, seed: int, batches: int) -> float:
        """The worst user's, in a cell."""
        trials, rng = trials_of(Scheme(codebook, self._coding), target, blocks=True), np.random.default_rng(seed)
        lost = np.mean([trials(ebn0_db, rng).mean(axis=0) for _ in range(batches)], axis=0)
        return max(float(lost.max()), UPLINK_BLER / 100)

    def _working_level(self, codebook: Codebook, target: Target) -> float:
        level = crossing(lambda db: self._bler(codebook, target, db, self._seed, 8), UPLINK_BLER, target.level_db, 0.25)
        if level == math.inf:
            raise ValueError("no Eb/N0 lets this many users through with this code; choose one of a lower rate")
        return level


def _unit_energy(x: np.ndarray) -> np.ndarray:
    """Each user's codewords about 0, since a mean carries nothing, and with a mean energy of 1."""
    x = x - x.mean(axis=2, keepdims=True)
    return x / np.sqrt((np.abs(x) ** 2).sum(axis=1).mean(axis=1))[:, None, None]


def _roles(graph: FactorGraph) -> np.ndarray:
    """[J, K]: each user numbers its resources, so that those on one resource differ if they can; -1 elsewhere."""
    roles = np.full((graph.users, graph.resources), -1)
    for user in range(graph.users):
        free = list(graph.resources_of(user))
        for role in range(len(free)):
            free.sort(key=lambda k: np.count_nonzero(roles[:, k] == role) - np.count_nonzero(roles[:, k] > role))
            roles[user, free.pop(0)] = role
    return roles
