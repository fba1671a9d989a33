"""Designing for a cell, whose users are at different distances. The worst user counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...codebook import Codebook, FactorGraph
from ...coding import NrLdpc
from ..bounds.descent import descend
from ..bounds.network import Network
from ..bounds.union import QUICK_OPERATIONS
from ..graphs import CELL_GRAPHS, reseated
from ..target import Target
from ..training.adam import train
from ..training.decoder_model import DecoderModel
from ..training.worst_user import WorstErrors, WorstThreshold, WorstUser, worst_bound
from .objectives import Goal
from .starts import layered, superposed

# A user is served as if it were at most this much nearer than the weakest. It then takes under 1 % of the power,
# and finer detail would be lost in the noise of training.
_MAX_SPAN_DB = 24.0


def made_for(codebook: Codebook, gains_db: tuple[float, ...] | None, code: NrLdpc | None) -> Codebook:
    """The same tables, carrying that cell and code."""
    return replace(codebook, code=(code.k, code.n) if code else None, path_gains_db=gains_db)


class CellGoal(Goal):
    """What the searches for a cell share: the users' places in the graph, the starts, and the polish."""

    jitter = 0.003  # the near users' detail is fine
    smoothing = 0.0  # as for `train`

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order)
        self._cell = targets[0].path_gains_db
        self._gains_db = np.minimum(np.array(self._cell) - targets[0].least_gain_db, _MAX_SPAN_DB)
        self._targets = [replace(t.for_weakest_user(), path_gains_db=tuple(self._gains_db)) for t in targets]

    def _seated(self, graph: FactorGraph, rng: np.random.Generator) -> FactorGraph:
        """The graph with its users in random places; but a graph that is made for a cell has the far half first."""
        if graph not in CELL_GRAPHS.values():
            return reseated(graph, rng.permutation(graph.users).tolist())
        halves = np.array_split(np.argsort(self._gains_db, kind="stable"), 2)
        return reseated(graph, [int(user) for half in halves for user in rng.permutation(half)])

    def _superposed(self, graph: FactorGraph, rng: np.random.Generator) -> Codebook:
        """A start in which each user's power makes up for its path gain, or for a little more."""
        return superposed(graph, self._order, 10 ** (-rng.uniform(1, 1.3) * self._gains_db / 20), rng)

    def _polish(
        self, codebook: Codebook, loss: WorstUser, rate: float, steps: int, rng: np.random.Generator
    ) -> Codebook:
        """Train in stages of `steps`, the first from that `rate`. Between them the real receivers are balanced.

        Each stage ends at a low rate, as the users' powers must be still when they are measured.
        """
        for stage, first_rate in enumerate(rate * np.array([1, 0.7, 0.4, 0.15])):
            if stage:
                for target in self._targets:
                    loss.balance(codebook, target, stage, rng)
            rates = np.linspace(first_rate, first_rate / 30, steps)
            codebook, _ = train(codebook, self._targets, loss, rates, rng, smoothing=self.smoothing)
        return codebook


class CodedCell(CellGoal):
    """Trains on the Eb/N0 at which every user's turbo receiver converges. `codes` has each graph that may be used."""

    smoothing = 0.7  # the best tables for a coded link are nearly linear in the bits

    def __init__(
        self, codes: Mapping[FactorGraph, NrLdpc], order: int, targets: Sequence[Target], outer_iterations: int
    ) -> None:
        self._graphs = sorted(codes, key=lambda graph: graph.resources)
        super().__init__(self._graphs[0], order, targets)
        self._decoders = {graph.resources: DecoderModel(code) for graph, code in codes.items()}
        self._outer = outer_iterations

    def fresh(self, number: int, rng: np.random.Generator) -> Codebook:
        return self._superposed(self._seated(self._graphs[number % len(self._graphs)], rng), rng)

    def disturb(self, codebook: Codebook, rng: np.random.Generator) -> Codebook:
        return codebook  # training is noisy enough, so a hop only trains a good line further

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        rates = np.geomspace(0.02, 0.005, 150)
        return train(codebook, self._targets, self._loss(codebook), rates, rng, smoothing=self.smoothing)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        polished = self._polish(codebook, self._loss(codebook), 0.02, 600, rng)
        return [made_for(polished, self._cell, self._decoders[codebook.resources].code)]

    def _loss(self, codebook: Codebook) -> WorstUser:
        return WorstThreshold(self._decoders[codebook.resources], self._outer)


class UncodedCell(CellGoal):
    """Searches on the receivers' union bounds where those are quick, and else by training. The polish trains."""

    def __init__(self, graph: FactorGraph, order: int, targets: Sequence[Target]) -> None:
        super().__init__(graph, order, targets)
        self._has_bound = Network(graph.users_on, order**2).operations <= QUICK_OPERATIONS

    def fresh(self, number: int, rng: np.random.Generator) -> Codebook:
        graph = self._seated(self._graph, rng)
        if number % 2 == 0:
            return self._superposed(graph, rng)
        farthest_first = (tuple(sorted(users, key=lambda user: self._gains_db[user])) for users in graph.users_on)
        return layered(FactorGraph(tuple(farthest_first)), self._order, rng)

    def improve(self, codebook: Codebook, rng: np.random.Generator) -> tuple[Codebook, float]:
        if not self._has_bound:
            return train(codebook, self._targets, WorstErrors(), np.geomspace(0.03, 0.004, 200), rng)
        # A lower SNR first smooths the way.
        smoothed, _ = self._descend(codebook, rng.uniform(0.4, 1), 30)
        return self._descend(smoothed, 1, 60)

    def finish(self, codebook: Codebook, rng: np.random.Generator) -> list[Codebook]:
        # The bound is the finer tool in AWGN, and training in fading. The judge has both.
        ways = [self._polish(codebook, WorstErrors(), 0.008, 400, rng)]
        if self._has_bound:
            ways.append(self._descend(codebook, 1, 300)[0])
        return [made_for(way, self._cell, None) for way in ways]

    def _descend(self, codebook: Codebook, snr_factor: float, steps: int) -> tuple[Codebook, float]:
        return descend(codebook, worst_bound(codebook.graph, self._order, self._targets, snr_factor), steps)
