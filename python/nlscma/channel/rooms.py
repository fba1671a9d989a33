"""Named places, as multipath."""

from typing import NamedTuple

from ..common import checks
from .multipath import Multipath

DEFAULT_FREQUENCY = 2.45e9
_LIGHT_KMH = 299_792_458 * 3.6


class _Room(NamedTuple):
    model: str
    delay_spread_ns: float
    speed_kmh: float


# Delay spreads are the medians at 2 GHz in 3GPP TR 38.901, table 7.7.3-2. The speeds are our choice.
ROOMS = {
    "cable": None,
    "desk": _Room("D", 20, 3),  # indoor office, line of sight
    "office": _Room("A", 39, 3),  # indoor office, no line of sight
    "car": _Room("A", 129, 50),  # street canyon, no line of sight
}


def room(name: str, sample_rate: float = 8e6, frequency: float = DEFAULT_FREQUENCY) -> Multipath | None:
    """Return the Multipath of a named place, or None for a cable.

    name: "cable", "desk", "office" or "car".
    sample_rate: in samples per second, to turn the delays into samples.
    frequency: the carrier in Hz, which sets the Doppler shift.
    """
    place = ROOMS[checks.choice("the room", name, ROOMS)]
    rate = checks.number("the sample rate", sample_rate, 1)
    shift_a_kmh = checks.number("the carrier frequency", frequency, 0) / _LIGHT_KMH
    if place is None:
        return None
    return Multipath.tdl(place.model, place.delay_spread_ns * 1e-9 * rate, place.speed_kmh * shift_a_kmh / rate)
