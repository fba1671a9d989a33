"""What the optimiser can aim for. Each goal knows how to improve a codebook and how to judge one."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..codebook import Codebook, FactorGraph
from ..codebook.distances import least_distance
from .annealing import Annealer
from .bound import PairSum, fade_average
from .descent import bound_objective, descend
from .starts import Start, folded, layered, parity, rotated
from .target import Target, measure_ber, shares
from .training import Loss, train

# Q(x) falls a little faster than Chernoff's exp(-x^2 / 2) at the error rates of interest.
_SHARPENING = 1.05
_JUDGED_CODEWORDS = 2**24


class Goal(Protocol):
    starts: tuple[Start, ...]

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        """The same points, labelled anew, if the goal has a way to."""

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        """A nearby local minimum, and its cost."""

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        """A finalist polished, and its true cost."""


class _OnBound:
    """Descends on a weighted sum of log union bounds; a term is (weight, 1 / (4 N0), scattered power)."""

    starts: tuple[Start, ...] = (parity, folded, parity, layered)

    def __init__(self, graph: FactorGraph, order: int, terms: list[tuple[float, float, float]]) -> None:
        self._graph, self._order, self._terms = graph, order, terms
        self._pairs = PairSum(graph, order)

    def _descend(self, codebook: Codebook, factors: Sequence[float], steps: int) -> tuple[Codebook, float]:
        """Descend with the SNR raised by each factor in turn."""
        cost = 0.0
        for factor in factors:
            terms = [(weight, sharpness * factor, scattered) for weight, sharpness, scattered in self._terms]
            codebook, cost = descend(codebook, bound_objective(self._pairs, terms), steps)
        return codebook, cost

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        _, sharpness, scattered = self._terms[rng.integers(len(self._terms))]
        annealer = Annealer(self._graph, self._order, lambda d: fade_average(sharpness * d, scattered)[0])
        temperatures = np.geomspace(rng.uniform(0.003, 0.03), 0.001, 10 * self._graph.resources)
        return Codebook(self._graph, annealer.run(codebook.tables, temperatures, rng))


class LeastErrors(_OnBound):
    """Descends on the union bound, which is for ML detection, and lets MPA's simulated BER pick the winner."""

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        self._targets = targets
        self._weights = shares(targets)
        terms = [
            (weight, _SHARPENING / (4 * target.n0(order)), target.fading.scattered_power)
            for weight, target in zip(self._weights, targets, strict=True)
        ]
        super().__init__(graph, order, terms)

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        return self._descend(self._descend(codebook, [rng.uniform(0.4, 1)], 30)[0], [1], 100)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        codebook, cost = self._descend(codebook, [1], 1000)
        count = int(np.clip(3000 / np.exp(cost), 2**14, _JUDGED_CODEWORDS))
        return codebook, self._weights @ np.log([measure_ber(codebook, t, count, rng) for t in self._targets])


class GreatestDistance(_OnBound):
    """The AWGN bound at an SNR so high that only the nearest pairs count."""

    def __init__(self, graph: FactorGraph, order: int) -> None:
        # The squared MED that a good code of this rate has sets the scale.
        load = graph.users / graph.resources
        super().__init__(graph, order, [(1, 12 / (10 * load / order**load), 0)])

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        codebook, cost = self._descend(codebook, [rng.uniform(0.7, 2), 4, 12], 50)
        return codebook, cost / 12

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        reach = 600 / (self._terms[0][1] * max(least_distance(codebook).value, 0.1) ** 2 * 1.05)
        codebook, _ = self._descend(codebook, [reach / 4, reach / 2, reach], 1000)
        return codebook, -least_distance(codebook).value


class Trained:
    """Trains through the detector on a simulated loss. It serves any graph."""

    starts: tuple[Start, ...] = (rotated, layered, rotated, parity)

    def __init__(self, targets: Sequence[Target], new_loss: Callable[[], Loss]) -> None:
        self._targets, self._new_loss = targets, new_loss

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        return codebook

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        return train(codebook, self._targets, self._new_loss(), np.geomspace(0.04, 0.004, 400), rng)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        return train(codebook, self._targets, self._new_loss(), np.geomspace(0.015, 0.0004, 2500), rng)
