"""Moving table points by L-BFGS, at constant energy."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...channel import Fading
from ...codebook import Codebook
from .union import PairSum

# A cost of the tables, and its gradient by each table.
Cost = tuple[float, Sequence[np.ndarray]]
Objective = Callable[[Sequence[np.ndarray]], Cost]
_RADIUS = 30  # of the start, which sets the size of L-BFGS's first step: it has length 1


class Term(NamedTuple):
    """One channel's union bound, in a weighted sum of logs."""

    weight: float
    sharpness: float  # 1 / (4 N0)
    fading: Fading


def all_points(tables: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([table.ravel() for table in tables])


def as_tables(points: np.ndarray, like: Codebook) -> list[np.ndarray]:
    """The inverse of `all_points`."""
    parts = np.split(points, np.cumsum([table.size for table in like.tables])[:-1])
    return [part.reshape(table.shape) for part, table in zip(parts, like.tables, strict=True)]


def descend(codebook: Codebook, objective: Objective, steps: int) -> tuple[Codebook, float]:
    """The codebook after at most `steps` steps, and its cost.

    The variables x are free, and the points of a table of N are sqrt(N J) x / |x|, so a codeword's mean energy is J.
    """
    sizes = [table.size for table in codebook.tables]
    root_sizes = np.sqrt(np.repeat(sizes, sizes))

    def tables_at(x: np.ndarray) -> list[np.ndarray]:
        return as_tables(x.view(complex) * root_sizes * (codebook.users**0.5 / np.linalg.norm(x)), codebook)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradients = objective(tables_at(x))
        gradient = (all_points(gradients) * root_sizes).view(float)
        along_sphere = gradient - x * (gradient @ x) / (x @ x)
        return value, along_sphere * (codebook.users**0.5 / np.linalg.norm(x))

    start = (all_points(codebook.tables) / root_sizes).view(float) * _RADIUS
    result = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": steps, "ftol": 1e-6, "gtol": 0})
    return Codebook(codebook.graph, tables_at(result.x)), float(result.fun)


def weighted_sum(weights: Sequence[float] | np.ndarray, costs: Sequence[Cost]) -> Cost:
    values, gradients = zip(*costs, strict=True)

    def add(parts: Iterable[Any]) -> Any:
        return sum(weight * part for weight, part in zip(weights, parts, strict=True))

    return add(values), [add(of_one_table) for of_one_table in zip(*gradients, strict=True)]


def bound_objective(pairs: PairSum, terms: Sequence[Term]) -> Objective:
    """The weighted sum of the logs of union bounds in Chernoff's form."""
    weights = [term.weight for term in terms]
    return lambda tables: weighted_sum(weights, [pairs.chernoff(tables, term.sharpness, term.fading) for term in terms])
