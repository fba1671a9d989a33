"""The goodput of a link that takes the best of its codes at each level, as adaptive coding does."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .curves import Curve

_LEVELS = 400  # enough to follow two curves to where they cross


class Envelope(NamedTuple):
    members: list[int]  # the places of its curves
    levels: np.ndarray
    goodputs: np.ndarray


def envelopes(curves: Sequence[Curve]) -> list[Envelope]:
    """One for each set of curves that differ only in their codes."""
    families: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for place, curve in enumerate(curves):
        if curve.series("goodput"):
            settings = curve.job | {"code": ""}
            families[(*curve.family, *settings.values())].append(place)
    return [_highest(curves, members) for members in families.values()]


def _highest(curves: Sequence[Curve], members: list[int]) -> Envelope:
    """A curve that ends early keeps its last goodput, since more signal does not lower it."""
    lines = [np.transpose([point[:2] for point in curves[member].series("goodput")]) for member in members]
    known = np.concatenate([levels for levels, _ in lines])
    levels = np.union1d(known, np.linspace(known.min(), known.max(), _LEVELS))
    return Envelope(members, levels, np.max([np.interp(levels, x, y, left=0) for x, y in lines], axis=0))
