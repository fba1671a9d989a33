"""A row of receiving antennas, half a wavelength apart, and the ways by which waves reach each one."""

import math
from collections.abc import Sequence

import numpy as np

from ..common import checks
from .fading import MAX_ANTENNAS
from .multipath import Echoes, Multipath


def steering(antenna: int, direction_deg: float) -> complex:
    """A plane wave at an antenna, over the same at antenna 0: exp(j pi antenna sin(direction)). 0 is broadside."""
    return complex(np.exp(1j * math.pi * antenna * math.sin(math.radians(direction_deg))))


def echoes_at(antenna: int, multipath: Multipath, seed: list[int]) -> Echoes:
    """One source's echoes at an antenna. The scattered waves are its own, and the direct one is shared."""
    first = Echoes(multipath, np.random.default_rng(seed))
    if antenna == 0:
        return first
    return Echoes(multipath, np.random.default_rng([*seed, antenna]), first.direct_phase)


def checked_gains_db(gains_db: Sequence[float | None]) -> tuple[float | None, ...]:
    """None, for an antenna that is unplugged, may also be given as minus infinity."""
    return tuple(
        None if gain is None or gain == -math.inf else checks.number("an antenna's gain in dB", gain, -200, 60)
        for gain in _one_for_each("antenna_gain_db", gains_db)
    )


def checked_noises_db(noises_db: Sequence[float]) -> tuple[float, ...]:
    return tuple(
        checks.number("an antenna's noise in dB", noise, -100, 100)
        for noise in _one_for_each("antenna_noise_db", noises_db)
    )


def _one_for_each(name: str, values: Sequence[float | None]) -> list[float | None]:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(listed, list | tuple) or len(listed) > MAX_ANTENNAS:
        raise ValueError(f"`{name}=` must be a list with one value for each antenna, not {values!r}")
    return list(listed)
