"""Radios behind gr-soapy.

By their sources, a LimeSDR's driver aligns its two channels again after a loss but reports no overflow, and from
SoapyBladeRF 0.4.2 on, a bladeRF's two channels report none either. gr-soapy does not say whether a radio is full
duplex, so a station takes `soapy:ARGS` on trust.

The tests run SoapyHackRF and SoapyRTLSDR 0.3.3 over imitations of their USB libraries. Unplugging, overflows and every
other radio are tested only with the driver of tests/soapy/TestRadio.cpp.
"""

import math
import re
from typing import Any

from ..phy import rates
from .radio import Radio, Unsuited, too_few_channels
from .tuning import HEADROOM, Tuning, antenna_among, check_tuned, dial, gain_within, settled_rate

_EASY_RATE = 10e6  # of all antennas together, up to which more samples are worth it, to tune beside the signal


def advice(radio: Radio) -> str:
    return f"is it plugged in, and is {radio.facts.package} installed? `nlscma doctor --radios` should list it"


def make(soapy: Any, radio: Radio, sends: bool, _two_way: bool) -> Any:
    device = radio.arguments
    if radio.kind != "soapy":
        device = f"driver={radio.facts.driver},{device}"
    if radio.antennas > 1 and re.search(r"driver\s*=\s*uhd\b", device):
        # gr-soapy starts a stream at once, which UHD refuses for two channels, on a thread of GNU Radio's.
        raise Unsuited("through SoapySDR a USRP cannot start two channels together; name the radio usrp")
    try:
        return (soapy.sink if sends else soapy.source)(device, "fc32", radio.antennas, "", "", [""], [""])
    except ValueError as error:
        if "Unsupported number of channels" in str(error) and radio.antennas > 1:
            raise too_few_channels(f"this {radio.facts.label}") from None
        raise


def tune(_soapy: Any, block: Any, radio: Radio, sends: bool) -> Tuning:
    channels = range(radio.antennas)
    asked = radio.radio_rate or preferred_rate(radio, sends, _spans(block.get_sample_rate_range(0)))
    for channel in channels:
        block.set_sample_rate(channel, asked)
    radio_rate = settled_rate(radio, asked, block.get_sample_rate(0))
    offset = rates.offset_for(radio.rate, radio_rate)
    if radio.frequency - offset < min((low for low, _ in _spans(block.get_frequency_range(0))), default=0):
        offset = 0.0
    for channel in channels:
        _set_frequency(block, radio, offset, channel)
        _set_front_end(block, radio, sends, min(radio_rate, 2.5 * offset + 1.25 * radio.rate), channel)
    gains = tuple(_set_gain(block, radio, sends, channel) for channel in channels)
    return Tuning(radio, radio_rate, offset, gains, tuple(map(block.get_antenna, channels)), offset)


def _set_frequency(block: Any, radio: Radio, offset: float, channel: int) -> None:
    try:
        block.set_frequency(channel, dial(radio, offset))
    except RuntimeError as error:
        ranges = _spans(block.get_frequency_range(channel))
        spans = ", ".join(f"{low / 1e6:g} to {high / 1e6:g}" for low, high in ranges)
        raise ValueError(f"this radio cannot tune to {radio.frequency / 1e6:g} MHz ({error}); it has {spans}") from None
    check_tuned(radio, offset, block.get_frequency(channel), channel)


def _set_front_end(block: Any, radio: Radio, sends: bool, bandwidth: float, channel: int) -> None:
    """The channel's filter, port and gain mode."""
    # An RTL-SDR's filter follows its rate. The others' may be narrower than the signal, and a HackRF rounds down.
    if radio.kind != "rtlsdr" and (widths := _spans(block.get_bandwidth_range(channel))):
        block.set_bandwidth(channel, _at_least(bandwidth, widths))
    ports = block.list_antennas(channel)
    if antenna := antenna_among(radio, ports, channel) or (radio.kind == "lime" and _lime_port(radio, sends, ports)):
        block.set_antenna(channel, antenna)
    if not sends and (radio.kind != "soapy" or block.has_gain_mode(channel)):
        block.set_gain_mode(channel, False)  # automatic gain would change inside frames


def preferred_rate(radio: Radio, sends: bool, supported: list[tuple[float, float]]) -> float:
    """A rate with room to filter what it sends, and to tune beside the signal if that is cheap."""
    facts, roomy = radio.facts, rates.ROOMY * radio.rate
    is_cheap = roomy <= min(facts.most_rate, _EASY_RATE / radio.antennas)
    wanted = max(facts.least_rate, roomy if is_cheap else radio.rate)
    if radio.kind == "soapy":
        wanted = radio.rate
    if sends or _at_least(wanted, supported) != radio.rate:
        wanted = max(wanted, min(HEADROOM * radio.rate, facts.most_rate))
    return _at_least(wanted, supported)


def _spans(ranges: Any) -> list[tuple[float, float]]:
    return [(span.minimum(), span.maximum()) for span in ranges]


def _at_least(wanted: float, spans: list[tuple[float, float]]) -> float:
    """The least value in `spans` that reaches `wanted`, or else their greatest."""
    greatest = max((high for _, high in spans), default=wanted)
    return min((max(low, wanted) for low, high in spans if high >= wanted), default=greatest)


def _lime_port(radio: Radio, sends: bool, ports: list[str]) -> str:
    """A Mini switches ports by itself. A LimeSDR-USB starts on its low-band ones, whatever the frequency."""
    if "Auto" in ports:
        return "Auto"
    if sends:
        return "BAND1" if radio.frequency < 2e9 else "BAND2"
    return "LNAW" if radio.frequency < 1.7e9 else "LNAH"


def _set_gain(block: Any, radio: Radio, sends: bool, channel: int) -> float:
    is_hackrf = set(block.list_gains(channel)) - {"LNA"} == {"AMP", "VGA"}
    if is_hackrf:  # its overall gain would turn its amplifier on
        block.set_gain(0, "AMP", 0)
        if sends:
            block.set_gain(0, "VGA", gain := math.floor(gain_within(radio, sends, 0, 47)))
            return gain
        total = gain_within(radio, sends, 0, 102)
        first = min(40, round(total / 16) * 8)  # the LNA has steps of 8 dB, and the VGA of 2
        block.set_gain(0, "LNA", first)
        block.set_gain(0, "VGA", second := round((total - first) / 2) * 2)
        return first + second
    stage = ["TUNER"] if radio.kind == "rtlsdr" else []  # an E4000 tuner has six more
    span = block.get_gain_range(channel, *stage)
    block.set_gain(channel, *stage, total := gain_within(radio, sends, span.minimum(), span.maximum(), channel))
    return total
