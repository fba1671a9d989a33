"""The inner loop of `Codebook.encode`."""

from functools import cache
from typing import Any

import numpy as np

from ..compiling.jit import kernel


@cache
def build(resources: int, users: int, width: int) -> Any:
    """The mapper for one shape, which the compiler unrolls."""

    def look_up(bits: np.ndarray, points: np.ndarray, starts: np.ndarray, strides: np.ndarray) -> np.ndarray:
        """Codewords [n, K] of flat bits: a point's index is the sum of each user's symbol times its stride."""
        count = len(bits) // (users * width)
        codewords = np.empty((count, resources), np.complex64)
        for i in range(count):
            for k in range(resources):
                index = np.uintp(starts[k])
                for j in range(users):
                    symbol = np.uintp(0)
                    for b in range(width):
                        symbol += symbol + np.uintp(bits[np.uintp((i * users + j) * width + b)])
                    index += symbol * np.uintp(strides[k * users + j])
                codewords[i, k] = points[index]
        return codewords

    return kernel(look_up, resources, users, width)
