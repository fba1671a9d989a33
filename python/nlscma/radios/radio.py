"""A radio as the user asked for it, and as it turned out once opened."""

import re
import warnings
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from .. import checks, rates
from .kinds import BY_DRIVER, KINDS, Kind


@dataclass(frozen=True)
class Radio:
    """`name` is a kind, and may end in `:ARGS`. `rate` is the modem's. What is None is chosen to suit the radio.

    `ppm` is how fast the radio's crystal is.
    """

    name: str
    frequency: float
    rate: float
    sends: bool
    radio_rate: float | None = None
    gain: float | None = None
    antenna: str | None = None
    ppm: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("the radio", self.kind, KINDS)
        if self.kind == "soapy" and not self.arguments:
            raise ValueError("a Soapy radio needs its arguments, as in soapy:driver=airspy")
        if self.kind == "rtlsdr" and self.sends:
            raise ValueError("an RTL-SDR can only receive")
        checks.number(f"the {self.facts.label}'s frequency in Hz", self.frequency, *self.facts.frequencies)
        checks.number("the sample rate", self.rate, 1e3, 1e10)
        checks.number("--ppm", self.ppm, -1000, 1000)
        if self.gain is not None:
            checks.number("the gain in dB", self.gain, -100, 200)
        if self.radio_rate is not None:
            rates.check_fit(self.rate, self.radio_rate)
        elif self.kind in ("rtlsdr", "hackrf") and self.rate > self.facts.most_rate:
            raise ValueError(
                f"unsupported sample rate {rates.describe(self.rate)}: the {self.facts.label} keeps up with"
                f" {rates.describe(self.facts.most_rate)}; give a lower --rate at both ends, such as 2M"
            )
        if self.kind == "hackrf" and self.radio_rate and (self.radio_rate % 1e6 or self.radio_rate > 20e6):
            raise ValueError(f"unsupported sample rate {self.radio_rate:g}: a HackRF takes whole MHz from 1e6 to 20e6")

    @property
    def kind(self) -> str:
        kind = self.name.partition(":")[0].lower()
        driver = re.search(r"(?:^|,)\s*driver\s*=\s*(\w+)", self.arguments)
        return BY_DRIVER.get(driver[1], kind) if kind == "soapy" and driver else kind

    @property
    def arguments(self) -> str:
        return self.name.partition(":")[2]

    @property
    def facts(self) -> Kind:
        return KINDS[self.kind]

    def gain_within(self, least: float, most: float) -> float:
        low = least if self.sends else round(least + 0.3 * (most - least))
        return low if self.gain is None else checks.number("this radio's gain in dB", self.gain, least, most)

    def antenna_among(self, ports: list[str]) -> str | None:
        """The port that was asked for, as the driver spells it."""
        if self.antenna is None:
            return None
        spelt = {port.lower(): port for port in ports}.get(self.antenna.lower(), self.antenna)
        return checks.choice("this radio's antenna", spelt, ports)

    def settled_rate(self, asked: float, got: float) -> float:
        """A driver may quietly settle for another rate. The conversion follows it, unless the user chose one."""
        if abs(got / asked - 1) > 1e-5 and (self.radio_rate or got < self.rate * (1 - 1e-5)):
            raise ValueError(f"unsupported sample rate {asked:g}: the nearest on this {self.facts.label} is {got:g}")
        return asked if abs(got / asked - 1) < 1e-6 else got

    def dial(self, offset: float) -> float:
        """What to ask the radio for, so that its centre is `offset` Hz below the signal."""
        return float(round((self.frequency - offset) / (1 + self.ppm * 1e-6)))

    def is_tuned(self, offset: float, frequency: float) -> bool:
        return abs(frequency - self.dial(offset)) <= 0.01 * self.rate

    def check_tuned(self, offset: float, frequency: float) -> None:
        """A driver may quietly settle for the end of its range."""
        if not self.is_tuned(offset, frequency):
            raise ValueError(f"this radio cannot tune to {self.frequency:g} Hz; it went to {frequency:g}")

    def open(self) -> "Opened":
        from .. import blocks  # noqa: F401  (says what to do if there is no GNU Radio)
        from . import soapy, usrp

        setup, module = (usrp, "uhd") if self.kind == "usrp" else (soapy, "soapy")
        try:
            driver = import_module(f"gnuradio.{module}")
        except ImportError as error:
            raise ImportError(f"this GNU Radio has no gr-{module}, which a {self.kind} radio needs ({error})") from None
        try:
            block = setup.make(driver, self)
        except (RuntimeError, ValueError, KeyError, IndexError) as error:
            cause = re.sub(r"\s+", " ", str(error)).strip()
            needs = "with its images downloaded" if self.kind == "usrp" else f"and is {self.facts.package} installed"
            finder = "`uhd_find_devices` and " * (self.kind == "usrp") + "`nlscma doctor --radios`"
            raise OSError(
                f"cannot open the radio {self.name} ({cause}): is it plugged in, {needs}? {finder} should list it"
            ) from None
        opened, facts = setup.tune(driver, block, self), self.facts
        if opened.radio_rate > facts.most_rate:
            most = rates.describe(facts.most_rate)
            warnings.warn(f"the {facts.label} may lose samples above {most}; lower the rate", stacklevel=2)
        if self.kind == "hackrf" and opened.radio_rate < facts.least_rate:
            warnings.warn("a HackRF's filters need 8 MS/s or more; leave --radio-rate out", stacklevel=2)
        return opened


@dataclass(frozen=True)
class Opened:
    """GNU Radio's own source or sink, set up. Its samples have the signal `offset` Hz above their centre."""

    radio: Radio
    block: Any
    radio_rate: float
    offset: float
    gain: float
    antenna: str
    oscillator: float  # how far below the signal the radio's own carrier is, in Hz

    def __str__(self) -> str:
        radio, converted = self.radio, self.radio_rate != self.radio.rate
        parts = [
            f"{radio.facts.label} at {rates.describe(self.radio_rate)}",
            f"modem at {rates.describe(radio.rate)}" * converted,
            f"tuned {self.oscillator / 1e6:g} MHz below the signal" * bool(self.oscillator),
            f"gain {self.gain:g} dB",
            f"port {self.antenna}" * bool(self.antenna),
        ]
        return ", ".join(filter(None, parts))
