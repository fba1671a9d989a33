"""The ADALM-Pluto, behind gr-iio. Its blocks only log a setting that the radio refuses, so each is read back.

gr-iio prints `O` for an overflow, and tags none, so the receiver must find lost samples from the pilots. The imitation
in tests/pluto speaks iiod's network protocol, so neither libiio's USB backend nor the filters' response has been
tested.
"""

import struct
import time
from functools import cache
from typing import Any

from ..phy import rates
from .radio import Radio
from .tuning import Tuning, antenna_among, dial, gain_within, is_tuned, settled_rate

_BUFFER = 2**16  # samples a transfer; with only a few thousand, the gaps between transfers cost samples
TWO_WAY_BUFFER = 2**14  # shorter, since a station waits for a whole one each way
_FILTER_HEADROOM = 1.25  # of the radio's rate over the modem's, to keep the signal off the edges of its FIR filter
_MOST_SENT_GAIN = 89  # dB, at which the transmitter's attenuator is off
_MOST_HEARD_GAIN = 73
_SOURCES: list[Any] = []  # kept until the driver's process ends: a source's destructor waits for ever unless it has run
_SINKS: list[Any] = []


def advice(_radio: Radio) -> str:
    return "is it plugged in? `nlscma doctor --radios` lists one on USB; for one on the network give pluto:ip:ADDRESS"


def make(iio: Any, radio: Radio, sends: bool, two_way: bool) -> Any:
    stream = _uri(iio, radio), [True, True], TWO_WAY_BUFFER if two_way else _BUFFER  # of I and Q
    if sends:
        _SINKS.append(iio.fmcomms2_sink_fc32(*stream, False))
        return _SINKS[-1]
    _SOURCES.append(iio.fmcomms2_source_fc32(*stream))
    return _SOURCES[-1]


def mute() -> None:
    """A Pluto's transmitter stays on when its stream ends, and its oscillator leaks. So turn down any that was made."""
    for sink in _SINKS:
        sink.set_attenuation(0, _MOST_SENT_GAIN)


def tune(iio: Any, block: Any, radio: Radio, sends: bool) -> Tuning:
    def read(channel: str, attribute: str, is_output: bool = sends) -> float:
        return _read(iio, _uri(iio, radio), channel, attribute, is_output)

    port = "A" if sends else "A_BALANCED"
    antenna_among(radio, [port])
    gain = gain_within(radio, sends, 0, _MOST_SENT_GAIN if sends else _MOST_HEARD_GAIN)
    if sends:
        block.set_attenuation(0, _MOST_SENT_GAIN)  # until it is on our frequency

    asked = radio.radio_rate or preferred_rate(radio)
    block.set_samplerate(round(asked))
    radio_rate = settled_rate(radio, asked, read("voltage0", "sampling_frequency"))
    offset = rates.offset_for(radio.rate, radio_rate)
    block.set_frequency(dial(radio, offset))
    if not is_tuned(radio, offset, read("altvoltage1" if sends else "altvoltage0", "frequency", is_output=True)):
        raise ValueError(f"this Pluto cannot tune to {radio.frequency / 1e6:g} MHz; as sold it has 325 to 3800")

    _set_bandwidth(iio, block, radio, sends, round(radio_rate))
    bandwidth = read("voltage0", "rf_bandwidth")
    if bandwidth > 1.01 * radio_rate or not rates.fits(radio.rate, bandwidth, offset):
        raise ValueError(f"this Pluto refused a filter of {radio_rate / 1e6:g} MHz, and has {bandwidth / 1e6:g}")

    if sends:
        block.set_attenuation(0, _MOST_SENT_GAIN - gain)
        obtained = _MOST_SENT_GAIN + read("voltage0", "hardwaregain")
    else:
        # Automatic gain would change inside frames. gr-iio 3.10.5 writes the mode of the call before, so call twice.
        block.set_gain_mode(0, "manual")
        block.set_gain_mode(0, "manual")
        block.set_gain(0, gain)
        obtained = read("voltage0", "hardwaregain")
    if abs(obtained - gain) >= 1:
        raise ValueError(f"this Pluto refused a gain of {gain:g} dB at {radio.frequency / 1e6:g} MHz; give a lower one")
    return Tuning(radio, radio_rate, offset, (obtained,), (port,), offset)


def _set_bandwidth(iio: Any, block: Any, radio: Radio, sends: bool, hertz: int) -> None:
    """Of the analogue filter. gr-iio's source has no call for it, but its generic source writes any attribute."""
    if sends:
        block.set_bandwidth(hertz)
    else:
        stream = _uri(iio, radio), "cf-ad9361-lpc", ["voltage0", "voltage1"]
        _SOURCES.append(iio.device_source(*stream, "ad9361-phy", [f"in_voltage_rf_bandwidth={hertz}"], _BUFFER, 0))


def preferred_rate(radio: Radio) -> float:
    """The lowest rate that serves, since a Pluto's USB 2.0 has little to spare."""
    return max(radio.facts.least_rate, radio.rate, min(_FILTER_HEADROOM * radio.rate, radio.facts.most_rate))


@cache
def _uri(iio: Any, radio: Radio) -> str:
    """libiio's name for the radio: from "pluto:ip:192.168.2.1", or from uri= or hostname= as SoapySDR has them."""
    key, equals, value = radio.arguments.partition("=")
    if not equals:
        return key or iio.get_pluto_uri()
    return f"ip:{value}" if key == "hostname" else value


def _read(iio: Any, uri: str, channel: str, attribute: str, is_output: bool) -> float:
    """One of the transceiver's attributes. gr-iio offers them only as streams, here of doubles."""
    from gnuradio import blocks, gr

    kinds = iio.data_type_t.DOUBLE, iio.attr_type_t.CHANNEL
    source = iio.attr_source(uri, "ad9361-phy", channel, attribute, 1, 1, *kinds, is_output, 0)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b(struct.calcsize("d"))
    flowgraph.connect(source, sink)
    flowgraph.start()
    while not sink.data():
        time.sleep(0.001)
    flowgraph.stop()
    flowgraph.wait()
    return struct.unpack_from("d", bytes(sink.data()))[0]
