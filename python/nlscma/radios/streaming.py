"""Opening a radio, and moving samples from it or to it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from ..phy import rates
from .duplex import Duplex
from .kinds import LARGEST_TRANSFER
from .messages import Word
from .process import POLL_SECONDS, DriverProcess
from .radio import Overflow, Radio
from .tuning import Tuning

_OPEN_SECONDS = 180  # a USRP B2xx first loads its FPGA over USB
_START_SECONDS = 15  # a LimeSDR first calibrates itself
_SILENT_SECONDS = 3


@dataclass(frozen=True)
class Opened(Tuning):
    """A radio that is open, for one call of `receiving` or of `transmit`."""

    driver: DriverProcess


@contextmanager
def open_radio(radio: Radio, *, sends: bool) -> Iterator[Opened]:
    """Open and tune the radio's transmitter or its receiver. Afterwards the radio is free to be opened again."""
    if sends:
        radio.check_can_send()
    with closing(DriverProcess(radio.facts.label)) as driver:
        driver.tell((radio, sends))
        tuning = driver.answer(_OPEN_SECONDS)
        _warn_of_rate(tuning)
        yield Opened(**vars(tuning), driver=driver)


def _warn_of_rate(tuning: Tuning) -> None:
    facts = tuning.radio.facts
    if tuning.radio_rate > facts.most_rate:
        most = rates.describe(facts.most_rate)
        warnings.warn(f"the {facts.label} may lose samples above {most}; lower the rate", stacklevel=2)
    if tuning.radio.kind == "hackrf" and tuning.radio_rate < facts.least_rate:
        warnings.warn("a HackRF's filters need 8 MS/s or more; leave `radio_rate=` out", stacklevel=2)


@contextmanager
def open_duplex(duplex: Duplex) -> Iterator[tuple[Opened, Opened]]:
    """Open and tune both the receiver and the transmitter, which then share one driver.

    `receiving` starts both. Answer each of its parts with as many samples, through `driver.tell`. In place of an
    `Overflow` it gives a `Slip`.
    """
    with closing(DriverProcess(duplex.receiver.facts.label)) as driver:
        driver.tell(duplex)
        heard, sent = driver.answer(_OPEN_SECONDS)
        _warn_of_rate(sent)
        yield Opened(**vars(heard), driver=driver), Opened(**vars(sent), driver=driver)


@contextmanager
def receiving(opened: Opened) -> Iterator[Iterator[np.ndarray | Overflow]]:
    """Yield the radio's samples, a part at a time, with an `Overflow` wherever its driver lost some.

    With two antennas a part is [2, n]. It is empty if no samples came for a moment.
    If the radio stays silent, the iterator raises OSError.
    """
    with closing(opened.driver) as driver:
        driver.tell(Word.START)
        driver.answer(_START_SECONDS)
        yield _parts(driver, opened.radio.antennas, _SILENT_SECONDS + LARGEST_TRANSFER / opened.radio_rate)


def _parts(driver: DriverProcess, antennas: int, patience: float) -> Iterator[np.ndarray | Overflow]:
    waited = 0.0  # not read off a clock, which would count the time that the caller took
    while waited < patience:
        part = driver.poll()
        if part is None:
            waited += POLL_SECONDS
            yield np.empty(0 if antennas == 1 else (antennas, 0), np.complex64)
        else:
            waited = 0.0
            yield part
    raise driver.failure(f"has sent no samples for {patience:.0f} s")


def transmit(opened: Opened, frames: Iterable[np.ndarray]) -> int:
    """Send frames, at the modem's rate, until they have left the radio. Return how often it ran out meanwhile.

    It raises OSError if the radio stops taking samples.
    """
    frames = iter(frames)
    with closing(opened.driver) as driver:
        frame = next(frames, Word.END)  # compiles, before the radio is waiting
        driver.tell(Word.START)
        answer = driver.answer(_START_SECONDS)  # from then on the driver's process watches the radio
        while not isinstance(answer, int):
            if answer is Word.MORE:
                driver.tell(frame)
                frame = next(frames, Word.END)
            answer = driver.poll()
        return answer
