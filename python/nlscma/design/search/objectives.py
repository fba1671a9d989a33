"""What the optimiser can aim for. Each goal knows where to start and how to improve a codebook."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...channel import Fading
from ...codebook import Codebook, FactorGraph
from ...codebook.distances import least_distance
from ...coding import NrLdpc
from ..bounds.annealing import Annealer
from ..bounds.descent import Term, bound_objective, descend
from ..bounds.mean import MeanBound
from ..bounds.union import QUICK_OPERATIONS, PairSum, fade_average
from ..graphs import count_points
from ..target import Target, shares
from ..training.adam import Loss, error_loss, train
from ..training.decoder_model import DecoderModel
from ..training.exit_chart import TurboThreshold
from ..training.trials import measure_ber
from .splitting import joined, split_graph
from .starts import Start, folded, jittered, layered, parity, rotated, scattered, spread

# Q(x) falls a little faster than Chernoff's exp(-x^2 / 2) at the error rates of interest.
_SHARPENING = 1.05
_MOVES = ("shake", "permute a user", "turn a cluster", "restart a resource", "relabel")
_RANKING_CODEWORDS = 2**19
# With more points than this, a batch has too few errors at each point, and training undoes what a bound found.
_MAX_POLISHED_POINTS = 4096


class Goal:
    """A way to search the codebooks of one graph and M."""

    starts: tuple[Start, ...] = (parity, folded, parity, layered)
    jitter = 0.03  # how far a fresh start's points are moved at random

    def __init__(self, graph: FactorGraph, order: int) -> None:
        self._graph, self._order = graph, order

    def fresh(self, number: int, rng: np.random.Generator) -> Codebook:
        """The start of that number."""
        return self.starts[number % len(self.starts)](self._graph, self._order, rng)

    def shaken(self, codebook: Codebook, spread: float, rng: np.random.Generator) -> Codebook:
        """With every point moved a little."""
        return jittered(codebook, spread, rng)

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        """The same points, labelled anew, if the goal has a way to."""
        return codebook

    def disturb(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        """One random move, big enough to leave the basin and small enough to keep the structure."""
        graph, order = codebook.graph, codebook.order
        tables = [table.copy() for table in codebook.tables]
        k, move = int(rng.integers(len(tables))), rng.choice(_MOVES)
        if move == "shake":
            return jittered(codebook, rng.uniform(0.1, 0.4), rng)
        if move == "permute a user":  # on all its resources, or on k alone
            user, labels = rng.choice(graph.users_on[k]), rng.permutation(order)
            for on in graph.resources_of(user) if rng.random() < 0.5 else [k]:
                tables[on] = tables[on].take(labels, axis=graph.users_on[on].index(user))
        elif move == "turn a cluster":  # the points that one user's symbol selects, perhaps mirrored first
            cluster = np.moveaxis(tables[k], rng.integers(tables[k].ndim), 0)[rng.integers(order), ...]
            offsets = cluster - cluster.mean()
            offsets = offsets if rng.random() < 0.5 else offsets.conj()
            cluster[...] = cluster.mean() + offsets * np.exp(2j * np.pi * rng.random())
        elif move == "restart a resource":
            tables[k] = self.starts[rng.integers(len(self.starts))](graph, order, rng).tables[k]
        moved = jittered(Codebook(graph, tables), 0.05, rng)
        return self.relabel(moved, rng) if move in ("restart a resource", "relabel") else moved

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
            terms = [term._replace(sharpness=term.sharpness * factor) for term in self._terms]
            codebook, cost = descend(codebook, bound_objective(self._pairs, terms), steps // 5 if self._slow else steps)
        return codebook, cost

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        visits = self._graph.resources * (2 if self._slow else 10)
        temperatures = np.geomspace(rng.uniform(0.003, 0.03), 0.001, visits)
        # One swap changes less of a large table's cost, so the same heat would melt its labelling.
        temperatures /= max(max(table.size for table in codebook.tables) / 64, 1) ** 2
        _, sharpness, fading = self._terms[rng.integers(len(self._terms))]
        annealer = Annealer(self._pairs, lambda d: fade_average(sharpness * d, fading)[0])
        return Codebook(self._graph, annealer.run(codebook.tables, temperatures, rng))


def _terms(targets: Sequence[Target], order: int) -> list[Term]:
    return [
        Term(weight, _SHARPENING / (4 * target.n0(order)), target.fading)
        for weight, target in zip(shares(targets), targets, strict=True)
    ]


class LeastErrors(_OnBound):
    """Descends on the union bound, which is for ML detection."""

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order, PairSum(graph, order, rough=True), _terms(targets, order))

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        # A lower SNR first smooths the way. A slow search has few tries, so each takes the surest.
        factor, steps = (0.5, 200) if self._slow else (rng.uniform(0.4, 1), 30)
        smoothed, _ = self._descend(codebook, [factor], steps)
        return self._descend(smoothed, [1], 100)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        return [self._descend(codebook, [1], 1000)[0]]


class SplitBits(Goal):
    """For large codebooks in AWGN: searches graphs of bits, and then lets the `whole` goal free every point.

    Most bits are sent on one resource only, and the rest set the parities of a checkerboard lattice.
    """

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
        if count_points(self._graph, self._order) > _MAX_POLISHED_POINTS:
            return [whole]
        return [whole, *self._whole.finish(jittered(whole, 0.02, rng), rng)]


class ScatteredLabels(_OnBound):
    """For large codebooks in fading: anneals and descends on the mean bound, and ranks by simulated MPA.

    MPA fails on near points that ML detection would tell apart. The bound at about half the SNR allows for that.
    """

    starts = (scattered,)

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        self._bound, self._targets = MeanBound(graph, order), targets
        super().__init__(graph, order, self._bound, _terms(targets, order))

    def relabel(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        return codebook  # `improve` does

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        factor, size = rng.uniform(0.33, 0.6), max(table.size for table in codebook.tables)
        for warmth in np.geomspace(rng.uniform(2, 8), 1, 3):
            temperatures = np.geomspace(warmth, warmth / 3, 6 * self._graph.resources) / size**2
            _, sharpness, fading = self._terms[rng.integers(len(self._terms))]
            tables = self._bound.anneal(codebook.tables, factor * sharpness, fading, temperatures, rng)
            codebook, _ = self._descend(Codebook(self._graph, tables), [factor], 40)
        errors = [measure_ber(codebook, target, _RANKING_CODEWORDS, rng) + 1e-12 for target in self._targets]
        return codebook, shares(self._targets) @ np.log(errors)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        if count_points(self._graph, self._order) > _MAX_POLISHED_POINTS:
            return [codebook]
        rates = np.geomspace(0.005, 0.0005, 3000)
        return [codebook, train(codebook, self._targets, error_loss(), rates, rng)[0]]


class GreatestDistance(_OnBound):
    """The AWGN bound at an SNR so high that only the nearest pairs count."""

    def __init__(self, graph: FactorGraph, order: int) -> None:
        load = graph.users / graph.resources
        squared_med = 10 * load / order**load  # about what a good code of this rate has
        super().__init__(graph, order, PairSum(graph, order), [Term(1, 12 / squared_med, Fading())])

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        return self._descend(codebook, [rng.uniform(0.7, 2), 4, 12], 50)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        # The nearest pair's term is exp(-sharpness MED^2), and a double holds no less than about exp(-700).
        highest = 600 / (self._terms[0].sharpness * max(least_distance(codebook).value, 0.1) ** 2 * 1.05)
        return [self._descend(codebook, [highest / 4, highest / 2, highest], 1000)[0]]


class Trained(Goal):
    """Trains through the detector on the simulated uncoded errors. It serves any graph."""

    starts: tuple[Start, ...] = (rotated, layered, rotated, parity)

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order)
        self._targets = targets

    def new_loss(self) -> Loss:
        return error_loss()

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
