"""Where the modem's signal lies in a recording, from what the recording states and what the caller gives."""

import math
from typing import NamedTuple

from ..common import checks
from ..phy import rates
from ..recordings import Recording
from ..recordings.recording import at_rate
from .arguments import warn


class Band(NamedTuple):
    """Rates are in samples a second and frequencies in Hz. What nobody has stated is None."""

    rate: float | None  # the modem's
    radio_rate: float | None  # that of the samples as they come
    frequency: float | None  # the signal's centre
    offset: float = 0.0  # how far that lies above the centre of the samples
    is_assumed: bool = False  # nobody has stated the modem's rate, so it is taken to be that of the samples

    @property
    def stated_rate(self) -> float | None:
        """The modem's rate if it is a fact, which a recording may then store."""
        return None if self.is_assumed else self.rate

    def downconverter(self, antennas: int = 1) -> rates.Downconverter:
        if self.rate is None or self.radio_rate is None:
            return rates.Downconverter(1, 1, antennas=antennas)
        return rates.Downconverter(self.rate, self.radio_rate, self.offset, antennas)


def band_of(recording: Recording, rate: float | None, radio_rate: float | None, frequency: float | None) -> Band:
    """`radio_rate` overrules the recording. Else its header comes before the arguments, and these before its name."""
    for name, value in (("rate", rate), ("radio_rate", radio_rate), ("frequency", frequency)):
        if value is not None:
            checks.number(f"`{name}=`", value, 1e-9)
    if radio_rate:
        recording = at_rate(recording, radio_rate, "`radio_rate=`")
    if rate and recording.modem_rate and not math.isclose(rate, recording.modem_rate, rel_tol=1e-6):
        warn(f"`rate=` is ignored: the recording says that it is {rates.describe(recording.modem_rate)}")
    rate = recording.modem_rate or rate

    if rate and recording.rate and not radio_rate and not rates.fits(rate, recording.rate, 0):
        if "rate" in recording.from_name:  # the name must be wrong
            radio_rate = rate
        else:
            has_only = rates.describe(recording.rate)
            warn(f"`rate=` is ignored: the recording has only {has_only}; if that is wrong, give `radio_rate=`")
            rate = None
    radio_rate = radio_rate or recording.rate or rate
    return _tuned(Band(rate or radio_rate, radio_rate, recording.frequency, is_assumed=not rate), recording, frequency)


def _tuned(band: Band, recording: Recording, frequency: float | None) -> Band:
    """The band with its signal at `frequency`, which may lie beside the recording's centre."""
    centre = recording.frequency
    if not frequency or not centre or frequency == centre:
        return band._replace(frequency=frequency or centre)
    offset, is_centred = frequency - centre, f"the recording is centred on {centre / 1e6:.9g} MHz"
    if not band.rate or not band.radio_rate:
        raise ValueError(f"{is_centred}, so `frequency=` needs the rates: give `rate=` and `radio_rate=`")
    if rates.fits(band.rate, band.radio_rate, offset):
        return band._replace(frequency=frequency, offset=offset)
    if band.is_assumed and abs(offset) < band.radio_rate / 2:
        raise ValueError(f"{is_centred}, so `frequency=` needs the modem's rate: give `rate=`")
    if "frequency" in recording.from_name:  # the name must be wrong
        return band._replace(frequency=frequency)
    warn(f"`frequency=` is ignored: {is_centred}, and at this `rate=` the signal would not lie in it")
    return band
