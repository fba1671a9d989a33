"""Gray QAM, and the QAMs of several users on top of each other, as in power-domain NOMA.

Each axis is a sum of PAM signals, the strongest first: x = a_1 s_1 + a_2 s_2. The weaker one is mirrored wherever
the stronger has an odd level, so that the labels of the sum are again a Gray code. A receiver can then read either
user's bits without cancelling the other's. Separate transmitters cannot do that, so on an uplink the QAMs are
only added.
"""

from collections.abc import Sequence

import numpy as np

from ..codebook import Codebook, FactorGraph


def axis_bits(bits: Sequence[int]) -> tuple[list[int], list[int]]:
    """How many of each layer's bits go to the real axis, and to the imaginary. Odd bits take turns between the two."""
    real = [(count + 1 - layer % 2) // 2 for layer, count in enumerate(bits)]
    return real, [count - own for count, own in zip(bits, real, strict=True)]


def half_spacing(bits: int, power: float) -> float:
    """Half the distance between neighbours in a QAM. The power of L-PAM is (L^2 - 1) / 3 of its square."""
    return float(np.sqrt(3 * power / (4 ** (bits // 2) + 4 ** (bits - bits // 2) - 2)))


def axis_levels(bits: Sequence[int], half_spacings: Sequence[float]) -> np.ndarray:
    """One axis, with a dimension for each layer that is indexed by the layer's bits on this axis."""
    levels, mirror = np.zeros(()), np.ones(())
    for count, step in zip(bits, half_spacings, strict=True):
        position = np.argsort([i ^ (i >> 1) for i in range(2**count)])  # of each label in the Gray sequence
        levels = levels[..., None] + mirror[..., None] * step * (2 * position - (2**count - 1))
        mirror = mirror[..., None] * (-1) ** position
    return levels


def constellation(bits: Sequence[int], powers: Sequence[float]) -> np.ndarray:
    """The points, with a dimension of 2 for each bit: layer by layer, the real axis's bits first."""
    steps = [half_spacing(count, power) for count, power in zip(bits, powers, strict=True)]
    real, imaginary = (axis_levels(counts, steps) for counts in axis_bits(bits))
    by_layer = np.arange(2 * len(bits)).reshape(2, -1).T.ravel()
    return np.add.outer(real, 1j * imaginary).transpose(by_layer).reshape((2,) * sum(bits))


def superposed_qams(bits: Sequence[int], powers: Sequence[float]) -> Codebook:
    """The `constellation` as a codebook of one resource, whose users are single bits."""
    return Codebook(FactorGraph((tuple(range(sum(bits))),)), [constellation(bits, powers)])


def separate_qams(bits: Sequence[int], powers: Sequence[float]) -> Codebook:
    """The plain sum of QAMs of one size, as a linear codebook of one resource.

    Each QAM is a user of it; from 16 points on, each of its two axes is.
    """
    if len(set(bits)) > 1 or bits[0] in (5, 7):
        raise ValueError(f"on an uplink a band's users have one QAM, of 1, 2, 3, 4, 6 or 8 bits, and not {bits}")
    width = bits[0]
    if width < 4:
        terms = [constellation([width], [1.0]).ravel()]
    else:
        levels = axis_levels([width // 2], [half_spacing(width, 1.0)])
        terms = [levels, 1j * levels]
    return Codebook.linear([[np.sqrt(power) * term] for power in powers for term in terms])
