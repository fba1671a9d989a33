"""One radio that sends and receives at once, as the user describes it, and the slips that its delay may have."""

from dataclasses import dataclass
from typing import NamedTuple

from ..common import checks
from .pluto import TWO_WAY_BUFFER
from .radio import Radio

DEFAULT_LATENCY, MAX_LATENCY = 0.01, 0.2  # seconds
_TRANSFER = 4096  # samples that a driver moves at once: a bladeRF's, and more than a USRP's
# Between the two frequencies, in the modem's rates. A receiver's band reaches 1.9 below its signal, if it is tuned
# beside that, and the transmitter's signal reaches 0.55 to each side.
_LEAST_SPACING = 2.5
_FULL_DUPLEX = "use one USRP, Pluto, LimeSDR or bladeRF"
_ONE_WAY = {"hackrf": "a HackRF is half duplex", "rtlsdr": "an RTL-SDR can only receive"}


@dataclass(frozen=True)
class Duplex:
    """Both sides of one radio. `latency` is the time in which what it hears must be answered, in seconds."""

    receiver: Radio
    transmitter: Radio
    latency: float = DEFAULT_LATENCY

    def __post_init__(self) -> None:
        receiver, transmitter = self.receiver, self.transmitter
        check_full_duplex(receiver.name, transmitter.name)
        if receiver.kind in _ONE_WAY:
            raise ValueError(f"{_ONE_WAY[receiver.kind]}, and a station sends while it receives; {_FULL_DUPLEX}")
        transmitter.check_can_send()
        checks.number("`latency=`, in seconds,", self.latency, 0.003, MAX_LATENCY)
        if any(getattr(receiver, name) != getattr(transmitter, name) for name in ("rate", "radio_rate", "ppm")):
            raise ValueError("the receiver and the transmitter must have the same `rate=`, `radio_rate=` and `ppm=`")
        if abs(receiver.frequency - transmitter.frequency) < (least := _LEAST_SPACING * receiver.rate):
            raise ValueError(
                f"the two frequencies must be at least {least / 1e6:g} MHz apart at this rate, "
                "or the station hears its own transmitter; further is better"
            )

    @property
    def reserve(self) -> int:
        """The samples that the driver may hold while it fills a transfer, each way."""
        return 2 * (TWO_WAY_BUFFER if self.receiver.module == "iio" else _TRANSFER)

    def latency_at(self, radio_rate: float) -> float:
        """Samples come a transfer at a time, so a shorter latency could never be kept."""
        return max(self.latency, self.reserve / radio_rate)


def check_full_duplex(*names: str) -> None:
    """Refuse a pair of radios."""
    if len(set(names)) > 1:
        raise ValueError(
            "a station cannot use two radios: they have two crystals, so what it hears would not tell it how to "
            f"correct what it sends, and its delay would drift; {_FULL_DUPLEX}"
        )


class Slip(NamedTuple):
    """The delay from the receiver to the transmitter has changed, or samples are missing."""

    is_overflow: bool  # or else an underrun
    latency: float  # from now on, in seconds
