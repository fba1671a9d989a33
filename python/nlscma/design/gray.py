"""Gray labels, in which neighbours differ in one bit."""

import numpy as np


def gray_positions(count: int) -> np.ndarray:
    """Where each of `count` labels stands in the Gray sequence."""
    return np.argsort([i ^ (i >> 1) for i in range(count)])


def gray_qam(bits: int) -> np.ndarray:
    """Rectangular QAM of 2^bits points, indexed by its Gray label, with neighbours 1 apart."""

    def pam(width: int) -> np.ndarray:
        return gray_positions(2**width) - (2**width - 1) / 2

    return np.add.outer(pam(bits - bits // 2), 1j * pam(bits // 2)).ravel()
