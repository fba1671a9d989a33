"""Moving table points by L-BFGS, at constant energy."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from ...channel import Fading
from ...codebook import Codebook
from .union import PairSum

# Gives a cost of the tables, and its gradient by each table.
Objective = Callable[[Sequence[np.ndarray]], tuple[float, Sequence[np.ndarray]]]
# A weight, the sharpness 1 / (4 N0), and the fading.
Term = tuple[float, float, Fading]


def descend(codebook: Codebook, objective: Objective, steps: int) -> tuple[Codebook, float]:
    """The codebook after at most `steps` steps, and its cost."""
    shapes = [table.shape for table in codebook.tables]
    sizes = [table.size for table in codebook.tables]
    # Scaled so that the energy is the squared length of the variables.
    roots = np.sqrt(np.repeat(sizes, sizes))

    def tables_at(x: np.ndarray) -> list[np.ndarray]:
        points = x.view(complex) * roots * (codebook.users**0.5 / np.linalg.norm(x))
        return [
            part.reshape(shape) for part, shape in zip(np.split(points, np.cumsum(sizes)[:-1]), shapes, strict=True)
        ]

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradients = objective(tables_at(x))
        gradient = (np.concatenate([part.ravel() for part in gradients]) * roots).view(float)
        return value, (gradient - x * (gradient @ x) / (x @ x)) * (codebook.users**0.5 / np.linalg.norm(x))

    start = (np.concatenate([table.ravel() for table in codebook.tables]) / roots).view(float) * 30
    result = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": steps, "ftol": 1e-6, "gtol": 0})
    return Codebook(codebook.graph, tables_at(result.x)), float(result.fun)


def bound_objective(pairs: PairSum, terms: Sequence[Term]) -> Objective:
    """The weighted sum of the logs of union bounds in Chernoff's form."""

    def objective(tables: Sequence[np.ndarray]) -> tuple[float, list[np.ndarray]]:
        total, gradients = 0.0, [np.zeros_like(table) for table in tables]
        for weight, sharpness, fading in terms:
            value, parts = pairs.chernoff(tables, sharpness, fading)
            total += weight * value
            gradients = [a + weight * b for a, b in zip(gradients, parts, strict=True)]
        return total, gradients

    return objective
