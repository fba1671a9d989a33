"""The load that a grant-free uplink carries at a given loss, from curves of several activities."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .curves import Curve
from .thresholds import Needed, needed

USUAL_LOSS = 0.01


class Carried(NamedTuple):
    """One scheme at several activities."""

    curve: Curve  # stands for them in a legend
    loads: list[float]  # in message bits a resource, rising
    levels: list[Needed]


def carried_loads(curves: Sequence[Curve], loss: float) -> list[Carried]:
    """With J users who each send k bits in R resources with probability p, the load is p J k / R times 1 - loss."""
    families: dict[tuple[str, ...], list[Curve]] = defaultdict(list)
    for curve in curves:
        if curve.records[0].get("activity") and curve.records[0].get("spectral_efficiency") and curve.overall("bler"):
            settings = curve.job | {"activity": ""}
            families[(*curve.family, *settings.values())].append(curve)
    found = []
    for family in families.values():
        family.sort(key=lambda curve: curve.records[0]["activity"])
        firsts = [curve.records[0] for curve in family]
        loads = [first["activity"] * first["spectral_efficiency"] * (1 - loss) for first in firsts]
        levels = [needed(curve.overall("bler"), loss) for curve in family]
        name = family[0].family[0] if family[0].is_rival else family[0].codebook
        found.append(
            Carried(replace(family[0], records=[{**firsts[0], "codebook": name, "activity": None}]), loads, levels)
        )
    return found
