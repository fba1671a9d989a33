"""What every driver's set-up shares: fitting a `Radio` to what the hardware offers, and the result."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..common import checks
from ..phy import rates
from .radio import Radio

HEADROOM = 1.2  # a ratio of rates that leaves the conversion's filter its whole width
_RECEIVE_GAIN = 0.3  # of the range: hears a transmitter on the same bench, and does not clip


@dataclass(frozen=True)
class Tuning:
    """How a radio turned out once it was set up. Its samples have the signal `offset` Hz above their centre."""

    radio: Radio
    radio_rate: float
    offset: float
    gains: tuple[float, ...]  # for each antenna
    ports: tuple[str, ...]
    oscillator: float  # how far below the signal the radio's own carrier is, in Hz

    @property
    def gain(self) -> float:
        """The first antenna's."""
        return self.gains[0]

    @property
    def antenna(self) -> str:
        """The first antenna's port."""
        return self.ports[0]

    def __str__(self) -> str:
        parts = [f"{self.radio.facts.label} at {rates.describe(self.radio_rate)}"]
        if self.radio.antennas > 1:
            parts.append(f"{self.radio.antennas} antennas")
        if self.radio_rate != self.radio.rate:
            parts.append(f"modem at {rates.describe(self.radio.rate)}")
        if self.oscillator:
            side = "below" if self.oscillator > 0 else "above"
            parts.append(f"tuned {abs(self.oscillator) / 1e6:.4g} MHz {side} the signal")
        parts.append(f"gain {_each(f'{gain:g}' for gain in self.gains)} dB")
        if self.antenna:
            parts.append(f"port {_each(self.ports)}")
        return ", ".join(parts)


def _each(values: Iterable[str]) -> str:
    """Two antennas' values, or the one that they share."""
    return " and ".join(dict.fromkeys(values))


def gain_within(radio: Radio, sends: bool, least: float, most: float, channel: int = 0) -> float:
    """The gain that was asked for, if it lies in the hardware's range, or else a safe one."""
    if (gain := radio.gains[channel]) is not None:
        return checks.number("this radio's gain in dB", gain, least, most)
    return least if sends else round(least + _RECEIVE_GAIN * (most - least))


def antenna_among(radio: Radio, ports: list[str], channel: int = 0) -> str | None:
    """The port that was asked for, as the driver spells it."""
    if (asked := radio.ports[channel]) is None:
        return None
    if asked.isdigit() and asked not in ports:
        raise ValueError(f"`antenna=` is a port, one of {', '.join(ports)}; the number of antennas is `antennas=`")
    spelt = {port.lower(): port for port in ports}.get(asked.lower(), asked)
    return checks.choice("this radio's antenna", spelt, ports)


def settled_rate(radio: Radio, asked: float, got: float) -> float:
    """A driver may quietly settle for another rate. The conversion follows it, unless the user chose one."""
    if abs(got / asked - 1) > 1e-5 and (radio.radio_rate or got < radio.rate * (1 - 1e-5)):
        raise ValueError(f"unsupported sample rate {asked:g}: the nearest on this {radio.facts.label} is {got:g}")
    return asked if abs(got / asked - 1) < 1e-6 else got


def dial(radio: Radio, offset: float) -> float:
    """What to ask the radio for, so that its centre is `offset` Hz below the signal."""
    return float(round((radio.frequency - offset) / (1 + radio.ppm * 1e-6)))


def is_tuned(radio: Radio, offset: float, frequency: float) -> bool:
    return abs(frequency - dial(radio, offset)) <= 0.01 * radio.rate


def check_tuned(radio: Radio, offset: float, frequency: float, channel: int) -> None:
    """A driver may quietly settle for the end of its range."""
    if not is_tuned(radio, offset, frequency):
        tuner = f"this radio's channel {channel}" if channel else "this radio"
        raise ValueError(f"{tuner} cannot tune to {radio.frequency:g} Hz; it went to {frequency:g}")
