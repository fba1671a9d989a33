"""The top-down design of a linear codebook: a basic constellation, permutations, then rotations."""

import itertools
import math

import numpy as np

from ...codebook import Codebook, FactorGraph
from ...codebook.codebook import check_size
from ...codebook.distances import least_distance, resource_distances
from ...common import checks
from ..graphs import LATIN
from ..gray import gray_positions, gray_qam
from ..progress import Progress, silent
from ..settings import ORDER, TOP_DOWN_TRIALS

CHANNELS = ("awgn", "rayleigh")
BASES = ("pam", "psk", "qam")
_MAX_PERMUTATIONS = 50_000
_SEARCH_BUDGET = 10**7


def _basic_constellation(basis: str, order: int) -> np.ndarray:
    if basis == "qam":
        return gray_qam(order.bit_length() - 1)
    position = gray_positions(order)
    return position - (order - 1) / 2 + 0j if basis == "pam" else np.exp(2j * np.pi * position / order)


def _mother_constellation(basic: np.ndarray, dimensions: int, by_product: bool, rng: np.random.Generator) -> np.ndarray:
    """[dimensions, M]: each new dimension is the permutation that gives the greatest MED, or MPD."""
    if math.factorial(len(basic)) <= _MAX_PERMUTATIONS:
        tries = np.array(list(itertools.permutations(basic)))
    else:
        tries = rng.permuted(np.tile(basic, (_MAX_PERMUTATIONS, 1)), axis=1)
    first, second = np.triu_indices(len(basic), 1)
    squares = np.abs(tries[:, first] - tries[:, second]) ** 2
    rows = [basic]
    total = product = np.abs(basic[first] - basic[second]) ** 2  # for each pair of symbols, over the rows so far
    while len(rows) < dimensions:
        med, mpd = (total + squares).min(axis=1).round(9), (product * squares).min(axis=1).round(9)
        best = np.lexsort((med, mpd) if by_product else (mpd, med))[-1]
        rows.append(tries[best])
        total, product = total + squares[best], product * squares[best]
    return np.array(rows)


def top_down(
    rng: np.random.Generator,
    channel: str = "awgn",
    basis: str | None = None,
    order: int = ORDER,
    trials: int = TOP_DOWN_TRIALS.usual,
    graph: FactorGraph = LATIN,
    progress: Progress = silent,
) -> Codebook:
    """Design a linear Codebook by Section III of the paper.

    Every user sends a permutation of one basic constellation, and the i-th user of each resource is rotated by an angle
    theta_i. The search is over the permutations and the angles.

    rng: a `numpy.random.Generator`.
    channel: "awgn" maximises the MED. "rayleigh" maximises the MPD and each resource's MED.
    basis: the basic constellation: "pam", "psk" or "qam". By default it is PAM for AWGN, and QAM for Rayleigh.
    order: M, the number of symbols per user.
    trials: up to 10^6. The first half draw angles at random, and the second half refine the best.
    graph, progress: as for `random_labelling`.
    """
    fades = checks.choice("the channel", channel, CHANNELS) == "rayleigh"
    check_size(graph, order)
    trials = TOP_DOWN_TRIALS.settled(trials)
    basic = _basic_constellation(checks.choice("the basis", basis or ("qam" if fades else "pam"), BASES), order)
    mother = _mother_constellation(basic, max(len(graph.resources_of(j)) for j in range(graph.users)), fades, rng)

    def turned(angles: np.ndarray) -> Codebook:
        codewords = np.zeros((graph.users, graph.resources, order), complex)
        for k, users in enumerate(graph.users_on):
            for angle, user in zip(angles, users, strict=False):
                codewords[user, k] = mother[graph.resources_of(user).index(k)] * np.exp(1j * angle)
        return Codebook.linear(codewords)

    best, best_merit = np.zeros(max(map(len, graph.users_on))), -1.0
    for trial in progress(range(trials), "rotations"):
        refined = 2 * trial / trials - 1  # from 0 to 1 in the second half, where the steps shrink from 0.2 to 0.001
        spread = 10 if refined < 0 else 0.2 * 0.005**refined
        angles = best + spread * rng.standard_normal(len(best))
        angles -= angles[0]
        codebook = turned(angles)
        merit = min(resource_distances(codebook)) if fades else least_distance(codebook, _SEARCH_BUDGET).value
        if merit > best_merit:
            best, best_merit = angles, merit
    return turned(best)
