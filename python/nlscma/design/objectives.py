"""What the optimiser can aim for. Each goal knows where to start and how to improve a codebook."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..codebook import Codebook, FactorGraph
from ..codebook.distances import least_distance
from ..coding import NrLdpc
from .annealing import Annealer
from .bound import QUICK_OPERATIONS, MeanPairSum, PairSum, fade_average
from .descent import Term, bound_objective, descend
from .exit_chart import DecoderModel, TurboThreshold
from .splitting import joined, split_graph
from .starts import Start, folded, jittered, layered, parity, rotated, scattered, spread
from .target import Target, measure_ber, shares
from .training import Loss, error_loss, train

# Q(x) falls a little faster than Chernoff's exp(-x^2 / 2) at the error rates of interest.
_SHARPENING = 1.05
_BATCH = 8192
_RANKING_CODEWORDS = 2**19


class Goal:
    """A way to search the codebooks of one graph and M."""

    starts: tuple[Start, ...] = (parity, folded, parity, layered)

    def __init__(self, graph: FactorGraph, order: int) -> None:
        self._graph, self._order = graph, order

    def fresh(self, number: int, rng: np.random.Generator) -> Codebook:
        """The start of that number."""
        return self.starts[number % len(self.starts)](self._graph, self._order, rng)

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        """The same points, labelled anew, if the goal has a way to."""
        return codebook

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        """A nearby local minimum, and its cost."""
        raise NotImplementedError

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        """A finalist, polished in one or more ways."""
        raise NotImplementedError


class _OnBound(Goal):
    """Descends on a weighted sum of log union bounds."""

    def __init__(self, graph: FactorGraph, order: int, pairs: PairSum, terms: list[Term]) -> None:
        super().__init__(graph, order)
        self._pairs, self._terms = pairs, terms
        self._slow = pairs.operations > QUICK_OPERATIONS

    def _descend(self, codebook: Codebook, factors: Sequence[float], steps: int) -> tuple[Codebook, float]:
        """Descend with the SNR raised by each factor in turn."""
        cost = 0.0
        for factor in factors:
            terms = [(weight, sharpness * factor, scattered) for weight, sharpness, scattered in self._terms]
            codebook, cost = descend(codebook, bound_objective(self._pairs, terms), steps // 5 if self._slow else steps)
        return codebook, cost

    def _anneal(
        self, codebook: Codebook, factor: float, temperatures: np.ndarray, rng: np.random.Generator
    ) -> Codebook:
        _, sharpness, scattered = self._terms[rng.integers(len(self._terms))]
        annealer = Annealer(self._pairs, lambda d: fade_average(factor * sharpness * d, scattered)[0])
        return Codebook(self._graph, annealer.run(codebook.tables, temperatures, rng))

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        visits = self._graph.resources * (2 if self._slow else 10)
        temperatures = np.geomspace(rng.uniform(0.003, 0.03), 0.001, visits)
        return self._anneal(codebook, 1, temperatures / (64 if self._slow else 1), rng)


def _terms(targets: Sequence[Target], order: int) -> list[Term]:
    return [
        (weight, _SHARPENING / (4 * target.n0(order)), target.fading.scattered_power)
        for weight, target in zip(shares(targets), targets, strict=True)
    ]


class LeastErrors(_OnBound):
    """Descends on the union bound, which is for ML detection."""

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order, PairSum(graph, order, rough=True), _terms(targets, order))

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        # A lower SNR first smooths the way. A slow search has few tries, so each takes the surest.
        factor, steps = (0.5, 200) if self._slow else (rng.uniform(0.4, 1), 30)
        return self._descend(self._descend(codebook, [factor], steps)[0], [1], 100)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        return [self._descend(codebook, [1], 1000)[0]]


class SplitBits(Goal):
    """For large codebooks in AWGN: searches graphs of bits, and then lets the `whole` goal free every point."""

    starts = (parity,)

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target], whole: Goal) -> None:
        super().__init__(graph, order)
        self._whole = whole
        self._goal = lru_cache(maxsize=16)(lambda bits: LeastErrors(bits, 2, targets))

    def fresh(self, number: int, rng: np.random.Generator) -> Codebook:
        return self.relabel(parity(split_graph(self._graph, self._order, rng), 2, rng), rng)

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        return self._goal(codebook.graph).relabel(codebook, rng)

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        return self._goal(codebook.graph).improve(codebook, rng)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        whole = joined(self._goal(codebook.graph).finish(codebook, rng)[0], self._graph, self._order)
        return [whole, *self._whole.finish(jittered(whole, 0.02, rng), rng)]


class ScatteredLabels(_OnBound):
    """For large codebooks in fading: anneals and descends on the mean bound, and ranks by simulated MPA.

    MPA fails on near points that ML detection would tell apart. The bound at about half the SNR allows for that.
    """

    starts = (scattered,)

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order, MeanPairSum(graph, order), _terms(targets, order))
        self._targets = targets

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        return codebook  # `improve` does

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        factor, size = rng.uniform(0.33, 0.6), max(table.size for table in codebook.tables)
        for warmth in np.geomspace(rng.uniform(2, 8), 1, 3):
            temperatures = np.geomspace(warmth, warmth / 3, 6 * self._graph.resources) / size**2
            codebook, _ = self._descend(self._anneal(codebook, factor, temperatures, rng), [factor], 40)
        errors = [measure_ber(codebook, target, _RANKING_CODEWORDS, rng) + 1e-12 for target in self._targets]
        return codebook, shares(self._targets) @ np.log(errors)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        rates = np.geomspace(0.005, 0.0005, 3000)
        return [codebook, train(codebook, self._targets, error_loss(_BATCH), rates, rng)[0]]


class GreatestDistance(_OnBound):
    """The AWGN bound at an SNR so high that only the nearest pairs count."""

    def __init__(self, graph: FactorGraph, order: int) -> None:
        # The squared MED that a good code of this rate has sets the scale.
        load = graph.users / graph.resources
        super().__init__(graph, order, PairSum(graph, order), [(1, 12 / (10 * load / order**load), 0)])

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        codebook, cost = self._descend(codebook, [rng.uniform(0.7, 2), 4, 12], 50)
        return codebook, cost / 12

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        reach = 600 / (self._terms[0][1] * max(least_distance(codebook).value, 0.1) ** 2 * 1.05)
        return [self._descend(codebook, [reach / 4, reach / 2, reach], 1000)[0]]


class Trained(Goal):
    """Trains through the detector on the simulated uncoded errors. It serves any graph."""

    starts: tuple[Start, ...] = (rotated, layered, rotated, parity)

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order)
        self._targets = targets

    def new_loss(self) -> Loss:
        return error_loss(_BATCH)

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        return train(codebook, self._targets, self.new_loss(), np.geomspace(0.04, 0.004, 400), rng)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        return [train(codebook, self._targets, self.new_loss(), np.geomspace(0.015, 0.0004, 2500), rng)[0]]


class LowestThreshold(Trained):
    """Trains on the Eb/N0 at which the turbo receiver converges."""

    starts = (spread,)

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target], code: NrLdpc, outer: int) -> None:
        super().__init__(graph, order, targets)
        self._decoder, self._outer = DecoderModel(code), outer

    def new_loss(self) -> Loss:
        return TurboThreshold(self._decoder, self._outer)
