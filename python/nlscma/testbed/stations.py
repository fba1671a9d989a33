"""A base station or a terminal on a radio."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..phy import rates
from ..radios import Radio, receiving
from ..radios.duplex import DEFAULT_LATENCY, MAX_LATENCY, Duplex, Slip
from ..radios.level import Level, LevelWatch
from ..radios.streaming import Opened, open_duplex
from ..station import BaseStation, Terminal
from .arguments import warn

_STEPS_A_LEVEL = 16  # the level is taken at one step in so many, since that costs as much as an idle step
_log = logging.getLogger(__name__)


class OnAir:
    """A station whose radio is running, as `on_air` gives it.

    underruns, overflows: how many the radio has had. After each the cell ranges again.
    latency: the time in which a step must be done, in seconds. It grows if underruns are frequent.
    """

    def __init__(
        self, station: BaseStation | Terminal, heard: Opened, sent: Opened, parts: Iterator[Any], latency: float
    ) -> None:
        self.underruns = self.overflows = 0
        self.latency = latency
        self._station, self._parts, self._driver = station, parts, sent.driver
        self._down = rates.Downconverter(station.rate, heard.radio_rate, heard.offset, station.antennas)
        self._up = rates.Upconverter(station.rate, sent.radio_rate, sent.offset, always_filter=True)
        self._levels = [LevelWatch() for _ in range(station.antennas)]
        self._steps = 0

    @property
    def level(self) -> Level:
        """At the loudest antenna's converter, with all that leaks into it from the station's own transmitter."""
        return max((watch.recent for watch in self._levels), key=lambda level: (level.clipping, level.dbfs))

    def step(self) -> None:
        """Step the station by the radio's next millisecond or so. It raises OSError if the radio has failed."""
        raw = next(self._parts)
        if isinstance(raw, Slip):
            self._slipped(raw)
        elif raw.size:
            heard = self._down.convert(raw)
            self._driver.tell(self._up.convert(self._station.step(heard)))
            if self._steps % _STEPS_A_LEVEL == 0:
                rows = (samples.reshape(len(self._levels), -1) for samples in (raw, heard))
                for watch, *samples in zip(self._levels, *rows, strict=True):
                    watch.add(*samples)
            self._steps += 1

    def _slipped(self, slip: Slip) -> None:
        self._station.slipped()
        self.overflows += slip.is_overflow
        self.underruns += not slip.is_overflow
        if slip.latency == self.latency and slip.latency > 0.99 * MAX_LATENCY:
            warn("this computer does not keep up with the radio; give every station a lower `rate=`")
        self.latency = slip.latency


@contextmanager
def on_air(
    station: BaseStation | Terminal, *, transmitter: Radio, receiver: Radio, latency: float = DEFAULT_LATENCY
) -> Iterator[OnAir]:
    """Run a station on one full-duplex radio. Call `step` without a pause. Leaving the block stops the transmitter.

    transmitter, receiver: the radio's two sides, with one name, and with the station's rate and frequencies.
    latency: the time that a step may take at first, in seconds. It adds to every packet's delay.
    """
    duplex = Duplex(receiver, transmitter, latency)
    sends, hears = carriers(station)
    needed = sends, hears, station.rate, station.antennas
    if (transmitter.frequency, receiver.frequency, receiver.rate, receiver.antennas) != needed:
        raise ValueError(
            f"the radio must match the station, which sends on {sends / 1e6:.9g} MHz and receives on "
            f"{hears / 1e6:.9g} MHz, at {rates.describe(station.rate)}, with {station.antennas} antenna(s)"
        )
    with open_duplex(duplex) as (heard, sent):
        _log.info("Sending on %.9g MHz: %s", sends / 1e6, str(sent))
        _log.info("Listening on %.9g MHz: %s", hears / 1e6, str(heard))
        with receiving(heard) as parts:
            yield OnAir(station, heard, sent, parts, duplex.latency_at(heard.radio_rate))


def carriers(station: BaseStation | Terminal) -> tuple[float, float]:
    """The one on which it sends, and the one on which it hears."""
    both = station.frequency, station.uplink_frequency
    return both if isinstance(station, BaseStation) else both[::-1]
