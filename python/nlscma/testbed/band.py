"""Where the modem's signal lies in a recording, from what the recording states and what the caller gives."""

import math
from typing import NamedTuple

from .. import checks, rates
from ..recordings import Recording
from .arguments import warn


class Band(NamedTuple):
    """Rates are in samples a second and frequencies in Hz. What nobody has stated is None."""

    rate: float | None  # the modem's
    radio_rate: float | None  # that of the samples as they come
    frequency: float | None  # the signal's centre
    offset: float = 0.0  # how far that lies above the centre of the samples

    def downconverter(self, antennas: int = 1) -> rates.Downconverter | rates.AntennaDownconverters:
        if self.rate is None or self.radio_rate is None:
            return rates.downconverter_for(antennas, 1, 1)
        return rates.downconverter_for(antennas, self.rate, self.radio_rate, self.offset)


def band_of(recording: Recording, rate: float | None, radio_rate: float | None, frequency: float | None) -> Band:
    """A recording's header or metadata come before the arguments, and the arguments before its name."""
    for name, value in (("rate", rate), ("radio_rate", radio_rate), ("frequency", frequency)):
        if value is not None:
            checks.number(f"`{name}=`", value, 1e-9)

    radio_rate = _radio_rate(recording, rate, radio_rate)
    rate = _stated_or_given("rate", recording.modem_rate, rate) or radio_rate
    if rate and radio_rate and radio_rate == recording.rate and not rates.fits(rate, radio_rate, 0):
        warn(f"`rate=` is ignored: the recording has only {rates.describe(radio_rate)}")
        rate = radio_rate

    centre = recording.frequency
    if not frequency or not centre or frequency == centre:
        return Band(rate, radio_rate, frequency or centre)
    if rate and radio_rate and rates.fits(rate, radio_rate, frequency - centre):
        return Band(rate, radio_rate, frequency, frequency - centre)
    if "frequency" in recording.from_name:  # the name must be wrong
        return Band(rate, radio_rate, frequency)
    warn(
        f"`frequency=` is ignored: the recording is centred on {centre / 1e6:.9g} MHz, "
        "and at this `rate=` the signal would not lie in it"
    )
    return Band(rate, radio_rate, centre)


def _radio_rate(recording: Recording, rate: float | None, given: float | None) -> float | None:
    if "rate" not in recording.from_name:
        return _stated_or_given("radio_rate", recording.rate, given) or rate
    if given:
        return given
    if rate and recording.rate and not rates.fits(rate, recording.rate, 0):  # the name must be wrong
        return rate
    return recording.rate


def _stated_or_given(name: str, stated: float | None, given: float | None) -> float | None:
    if stated and given and not math.isclose(given, stated, rel_tol=1e-6):
        warn(f"`{name}=` is ignored: the recording says that it is {rates.describe(stated)}")
    return stated or given
