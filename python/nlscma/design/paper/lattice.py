"""Lattice codes: the points of a plane lattice inside a window."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...codebook.codebook import MAX_TABLE_POINTS
from ...common import checks

LATTICES = {"eisenstein": np.exp(2j * np.pi / 3), "gaussian": 1j}
WINDOWS = ("circular", "rectangular")
_CORNERS = 4


def lattice_points(lattice: str, reach: int) -> np.ndarray:
    """The points a + b w with |a|, |b| <= reach, where w is the lattice's second generator."""
    steps = np.arange(-reach, reach + 1)
    return np.add.outer(steps, steps * LATTICES[lattice]).ravel().round(12)


def lattice_code(
    lattice: str = "eisenstein", window: str = "circular", size: int = 64, centre: complex | None = None
) -> np.ndarray:
    """Cut points from a lattice, and return them as a complex array with zero mean and unit mean energy.

    lattice: "eisenstein", the hexagonal lattice, or "gaussian", the square one.
    window: "circular" or "rectangular". A rectangle may lose its corners, to hold exactly `size` points.
    size: the number of points, M^d_f.
    centre: the window's centre, as a complex number. By default it is searched for, as a rectangle's sides always are,
        so that the least distance between the points is greatest.
    """
    checks.choice("the lattice", lattice, LATTICES)
    checks.choice("the window", window, WINDOWS)
    size = checks.integer("the size of a lattice code", size, 2, MAX_TABLE_POINTS)
    points = lattice_points(lattice, int(size**0.5) + 3)
    if centre is None:
        steps = np.linspace(0, 0.5, 25 if window == "circular" and size <= 4096 else 3)
        centres = [a + 1j * b * LATTICES[lattice].imag for a, b in itertools.product(steps, steps)]
    else:
        checks.number("the distance of the centre from 0", abs(centre), 0, 1)
        centres = [centre]
    cut = _disc if window == "circular" else _rectangles
    codes = (code for middle in centres for code in cut(points - middle, size))
    best = min(codes, key=lambda code: round(float(np.var(code)), 9), default=None)
    if best is None:
        raise ValueError(f"no rectangular window there holds {size} {lattice} integers")
    return (best - best.mean()) / np.std(best)


def _disc(points: np.ndarray, size: int) -> Iterator[np.ndarray]:
    yield points[np.sort(np.argsort(np.abs(points).round(9), kind="stable")[:size])]


def _rectangles(points: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """For each height, the narrowest rectangle that holds `size` points, if it has at most its corners to spare."""
    heights = np.abs(points.imag).round(9)
    for height in np.unique(heights):
        rows = points[heights <= height]
        if len(rows) >= size and height < size**0.5:
            widths = np.abs(rows.real).round(9)
            inside = rows[widths <= np.partition(widths, size - 1)[size - 1]]
            if len(inside) <= size + _CORNERS:
                yield from _disc(inside, size)
