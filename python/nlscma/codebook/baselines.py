"""The published linear codebooks that the paper compares with, built from their parameters."""

from collections.abc import Sequence

import numpy as np

from .codebook import Codebook

# One user: resource -> its four points there, symbols 0 to 3.
User = dict[int, np.ndarray]


def _turn(points: Sequence[complex], degrees: float) -> np.ndarray:
    return np.asarray(points) * np.exp(1j * np.deg2rad(degrees))


def _assemble(name: str, origin: str, users: Sequence[User]) -> Codebook:
    codewords = np.zeros((6, 4, 4), complex)
    for j, user in enumerate(users):
        for k, points in user.items():
            codewords[j, k] = points
    return Codebook.linear(codewords, name, origin)


def huawei() -> Codebook:
    outer, inner = (3.5, -1, 1, -3.5), (1, 3.5, -3.5, -1)
    users = [
        {1: _turn(inner, -144), 3: _turn(outer, 0)},
        {0: _turn(outer, 0), 2: _turn(inner, -144)},
        {0: _turn(outer, 144), 1: _turn(inner, -51.64)},
        {2: _turn(outer, 0), 3: _turn(inner, -91.41)},
        {0: _turn(inner, -91.41), 3: _turn(outer, 144)},
        {1: _turn(outer, 0), 2: _turn(inner, -51.64)},
    ]
    return _assemble("huawei", "Huawei's 4 x 6 codebook", users)


def gam() -> Codebook:
    def symmetric(a: complex, b: complex) -> list[complex]:
        return [a, b, -b, -a]

    first = symmetric(_turn([1], -87.32)[0], _turn([3**0.5], -129.11)[0])
    second = symmetric(2j, _turn([2**0.5], -48.22)[0])
    cells = [(1, 0, 3, 0), (0, 120, 2, 120), (0, 240, 1, 240), (2, 240, 3, 120), (0, 0, 3, 240), (1, 240, 2, 240)]
    users = [{k1: _turn(first, turn1), k2: _turn(second, turn2)} for k1, turn1, k2, turn2 in cells]
    return _assemble("gam", "Golden angle modulation, Mheich et al. 2019", users)


def chen_g() -> Codebook:
    a, b, c = (0.9454, 0.3260, 0.0), (0.9487, 0.3163, 60.05), (0.9545, 0.2982, 120.10)
    cells = [(1, b, 3, a), (0, a, 2, b), (0, b, 1, c), (2, a, 3, c), (0, c, 3, b), (1, a, 2, c)]
    users = [
        {k1: _turn([o1, i1, -i1, -o1], turn1), k2: _turn([i2, -o2, o2, -i2], turn2)}
        for k1, (o1, i1, turn1), k2, (o2, i2, turn2) in cells
    ]
    return _assemble("chen-g", "Chen and Chen 2020, for AWGN", users)


def chen_r() -> Codebook:
    def square(degrees: float, quarter_turns: str) -> np.ndarray:
        return _turn([1j ** int(turns) for turns in quarter_turns], degrees)

    x, y, z = 45, 5.11, 25.12
    users = [
        {0: square(x, "0312"), 1: square(y, "3012")},
        {0: square(y, "2130"), 2: square(z, "1230")},
        {0: square(z, "2130"), 3: square(x, "3210")},
        {1: square(z, "2130"), 2: square(x, "1032")},
        {1: square(x, "0312"), 3: square(y, "0123")},
        {2: square(y, "2130"), 3: square(z, "1302")},
    ]
    return _assemble("chen-r", "Chen and Chen 2020, for Rayleigh fading", users)


BASELINES = {"huawei": huawei, "gam": gam, "chen-g": chen_g, "chen-r": chen_r}
