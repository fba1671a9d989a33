"""GNU Radio's own source and sink blocks, set up for a radio."""

import re
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from .. import checks

KINDS = ("hackrf", "usrp", "soapy")
LENGTH_KEY = "packet_len"
_SOURCE_BUFFER = 2**21  # samples, to ride out a slow frame
_HELP = {
    "hackrf": "is it plugged in, and is soapysdr-module-hackrf installed? `SoapySDRUtil --find` should list it",
    "usrp": "is it plugged in, with its images downloaded? `uhd_find_devices` should list it",
    "soapy": "is it plugged in, and is its SoapySDR module installed? `SoapySDRUtil --find` should list it",
}


@dataclass(frozen=True)
class Radio:
    """`name` is hackrf, usrp or soapy, and may end in `:ARGS`. No gain means a low one."""

    name: str
    frequency: float
    rate: float
    gain: float | None = None

    def __post_init__(self) -> None:
        checks.choice("the radio", self.kind, KINDS)
        if self.kind == "soapy" and not self.arguments:
            raise ValueError("a Soapy radio needs its arguments, as in soapy:driver=lime")
        checks.number("the frequency in Hz", self.frequency, 1e3, 1e12)
        checks.number("the sample rate", self.rate, 1e3, 1e10)
        if self.gain is not None:
            checks.number("the gain in dB", self.gain, -100, 200)
        if self.kind == "hackrf":
            if self.rate % 1e6 or not 1e6 <= self.rate <= 20e6:
                raise ValueError(f"unsupported sample rate {self.rate:g}: a HackRF takes whole MHz from 1e6 to 20e6")
            checks.number("a HackRF's frequency in Hz", self.frequency, 1e6, 7.25e9)

    @property
    def kind(self) -> str:
        return self.name.partition(":")[0]

    @property
    def arguments(self) -> str:
        return self.name.partition(":")[2]

    def sink(self) -> Any:
        """A USRP's takes bursts tagged with LENGTH_KEY; the others take a continuous stream."""
        return self._open("sink")

    def source(self) -> Any:
        block = self._open("source")
        block.set_min_output_buffer(0, _SOURCE_BUFFER)
        return block

    def _open(self, end: str) -> Any:
        module = "uhd" if self.kind == "usrp" else "soapy"
        try:
            driver = import_module(f"gnuradio.{module}")
        except ImportError as error:
            raise ImportError(f"this GNU Radio has no gr-{module}, which a {self.kind} radio needs ({error})") from None
        try:
            if module == "uhd":
                stream = driver.stream_args(cpu_format="fc32", channels=[0])
                block = getattr(driver, f"usrp_{end}")(self.arguments, stream, *[LENGTH_KEY] * (end == "sink"))
            else:
                device = ",".join(filter(None, ["driver=hackrf" * (self.kind == "hackrf"), self.arguments]))
                block = getattr(driver, end)(device, "fc32", 1, "", "", [""], [""])
        except (RuntimeError, ValueError, KeyError, IndexError) as error:
            cause = re.sub(r"\s+", " ", str(error)).strip()
            raise OSError(f"cannot open the radio {self.name} ({cause}): {_HELP[self.kind]}") from None
        (self._tune_usrp if module == "uhd" else self._tune_soapy)(block, end)
        return block

    def _gain(self, least: float, most: float, end: str) -> float:
        low = least if end == "sink" else least + 0.3 * (most - least)
        return low if self.gain is None else checks.number("this radio's gain in dB", self.gain, least, most)

    def _tune_usrp(self, block: Any, end: str) -> None:
        block.set_samp_rate(self.rate)
        if abs(block.get_samp_rate() / self.rate - 1) > 1e-5:
            raise ValueError(
                f"unsupported sample rate {self.rate:g}: the nearest on this USRP is {block.get_samp_rate():g}"
            )
        block.set_center_freq(self.frequency, 0)
        self._check_tuned(block.get_center_freq(0))
        gains = block.get_gain_range(0)
        block.set_gain(self._gain(gains.start(), gains.stop(), end), 0)

    def _tune_soapy(self, block: Any, end: str) -> None:
        block.set_sample_rate(0, self.rate)
        block.set_frequency(0, self.frequency)
        self._check_tuned(block.get_frequency(0))
        if self.kind != "hackrf":
            gains = block.get_gain_range(0)
            block.set_gain(0, self._gain(gains.minimum(), gains.maximum(), end))
            return
        block.set_bandwidth(0, self.rate)  # the default filter is narrower than the signal
        block.set_gain(0, "AMP", 0)
        if end == "sink":
            block.set_gain(0, "VGA", self._gain(0, 47, end))
        else:  # the LNA has steps of 8 dB, and the VGA of 2
            total = self._gain(0, 102, end)
            first = min(40, round(total / 16) * 8)
            block.set_gain(0, "LNA", first)
            block.set_gain(0, "VGA", round((total - first) / 2) * 2)

    def _check_tuned(self, frequency: float) -> None:
        """A driver may quietly settle for the end of its range."""
        if abs(frequency - self.frequency) > 0.01 * self.rate:
            raise ValueError(f"this radio cannot tune to {self.frequency:g} Hz; it went to {frequency:g}")
