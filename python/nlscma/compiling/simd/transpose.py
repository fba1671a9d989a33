"""Moving WIDTH rows of an array into lanes and back."""

from typing import Any

import numpy as np

from ..jit import inline
from .lanes import gather, gather4, scatter, scatter4, view


@inline
def to_lanes(target: Any, array: np.ndarray, first: int, columns: int) -> None:
    """Lane i of target[c] = float c of row `first + i`, for an array with `columns` floats a row."""
    for column in range(0, columns - 3, 4):
        view(target + column, 4)[0] = gather4(array, first * columns + column, columns)
    for column in range(columns - columns % 4, columns):
        target[column] = gather(array, first * columns + column, columns)


@inline
def from_lanes(array: np.ndarray, first: int, columns: int, source: Any) -> None:
    """The reverse of `to_lanes`."""
    for column in range(0, columns - 3, 4):
        scatter4(array, first * columns + column, columns, view(source + column, 4)[0])
    for column in range(columns - columns % 4, columns):
        scatter(array, first * columns + column, columns, source[column])
