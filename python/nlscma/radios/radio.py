"""A radio as the user describes it, and the samples that it may lose."""

import re
from dataclasses import KW_ONLY, dataclass

from ..common import checks
from ..phy import rates
from .kinds import BY_DRIVER, KINDS, Kind

DEFAULT_RATE = 8e6
_MOST_CHANNELS = 2  # that we set a radio up for


@dataclass(frozen=True)
class Radio:
    """A radio and its settings, such as `Radio("usrp", frequency=2.45e9, rate=2e6, gain=20)`. Nothing is opened yet.

    name: usrp, hackrf, rtlsdr, pluto, lime, bladerf or soapy. The driver's arguments follow a colon, as in
        "usrp:addr=192.168.10.2" or "soapy:driver=airspy".
    frequency: the signal's centre, in Hz.
    rate: the modem's samples a second, which must be the same at both ends.
    radio_rate: the radio's own samples a second. By default, a rate that suits the radio.
    gain: in dB. By default the lowest when sending, and 30 % of the range when receiving.
    antenna: the port, such as "TX/RX". By default, the radio's usual one.
    ppm: how fast the radio's crystal is, in parts per million. The carrier is corrected by that much.
    antennas: how many receive: 1, or 2 on a radio with two channels. Then `gain` and `antenna` may each be a pair.
    """

    name: str
    frequency: float
    rate: float = DEFAULT_RATE
    _: KW_ONLY
    radio_rate: float | None = None
    gain: float | tuple[float, ...] | None = None
    antenna: str | tuple[str, ...] | None = None
    ppm: float = 0.0
    antennas: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ValueError(f"a radio's name must be text, such as 'usrp', not {self.name!r}")
        checks.choice("the radio", self.kind, KINDS)
        if self.kind == "soapy" and not self.arguments:
            raise ValueError("a Soapy radio needs its arguments, as in soapy:driver=airspy")
        checks.number(f"the {self.facts.label}'s frequency in Hz", self.frequency, *self.facts.frequencies)
        checks.number("the sample rate", self.rate, 1e3, 1e10)
        checks.number("the crystal's error in ppm", self.ppm, -1000, 1000)
        self._check_antennas()
        self._check_rates()

    def _check_antennas(self) -> None:
        checks.integer("`antennas=`", self.antennas, 1, _MOST_CHANNELS)
        if self.antennas > 1 and self.facts.has_one_receiver:
            raise too_few_channels(f"the {self.facts.label}")
        for name in ("gain", "antenna"):
            if isinstance(values := getattr(self, name), list | tuple):
                if len(values) != self.antennas:
                    raise ValueError(
                        f"`{name}=` has {len(values)} values and `antennas=` is {self.antennas}: "
                        "give one value, or one for each antenna"
                    )
                object.__setattr__(self, name, tuple(values))
        for gain, port in zip(self.gains, self.ports, strict=True):
            if gain is not None:
                checks.number("the gain in dB", gain, -100, 200)
            if not isinstance(port, str | None):
                raise ValueError(f"the antenna must be a port's name, such as 'TX/RX', not {port!r}")

    def _check_rates(self) -> None:
        if self.radio_rate is not None:
            rates.check_fit(self.rate, self.radio_rate)
        elif self.kind in ("rtlsdr", "hackrf") and self.rate > self.facts.most_rate:  # others only lose samples
            raise ValueError(
                f"unsupported sample rate {rates.describe(self.rate)}: the {self.facts.label} keeps up with"
                f" {rates.describe(self.facts.most_rate)}; give a lower `rate=` at both ends, such as 2e6"
            )
        if self.kind == "hackrf" and self.radio_rate and (self.radio_rate % 1e6 or self.radio_rate > 20e6):
            raise ValueError(f"unsupported sample rate {self.radio_rate:g}: a HackRF takes whole MHz from 1e6 to 20e6")

    def check_can_send(self) -> None:
        """Raise ValueError if this radio has no transmitter."""
        if self.kind == "rtlsdr":
            raise ValueError("an RTL-SDR can only receive")
        if self.antennas > 1:
            raise ValueError("`antennas=` is for receiving: a transmitter sends on one")

    @property
    def gains(self) -> tuple[float | None, ...]:
        """`gain`, for each antenna."""
        return self.gain if isinstance(self.gain, tuple) else (self.gain,) * self.antennas

    @property
    def ports(self) -> tuple[str | None, ...]:
        """`antenna`, for each antenna."""
        return self.antenna if isinstance(self.antenna, tuple) else (self.antenna,) * self.antennas

    @property
    def kind(self) -> str:
        """The name without its arguments. "soapy:driver=hackrf" is a "hackrf"."""
        kind = self.name.partition(":")[0].lower()
        driver = re.search(r"(?:^|,)\s*driver\s*=\s*(\w+)", self.arguments)
        return BY_DRIVER.get(driver[1], kind) if kind == "soapy" and driver else kind

    @property
    def arguments(self) -> str:
        """What follows the colon in the name."""
        return self.name.partition(":")[2]

    @property
    def module(self) -> str:
        """GNU Radio's module for it. A Pluto goes through gr-soapy if it has arguments that only SoapySDR knows."""
        if self.kind == "usrp":
            return "uhd"
        if self.kind == "pluto" and re.fullmatch(r"((uri|hostname)=)?[^=]*", self.arguments):
            return "iio"
        return "soapy"

    @property
    def facts(self) -> Kind:
        return KINDS[self.kind]


class Unsuited(ValueError):
    """The radio cannot do what was asked, though it may be plugged in and well."""


def too_few_channels(radio_name: str) -> Unsuited:
    return Unsuited(
        f"{radio_name} has one receive channel, and `antennas=2` needs two, "
        "as a USRP B210, a LimeSDR-USB or a bladeRF 2.0 has"
    )


@dataclass(frozen=True)
class Overflow:
    """The driver lost samples here, on every antenna: so many, at the radio's own rate, or None if it does not say."""

    samples: int | None
