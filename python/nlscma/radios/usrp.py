"""Radios behind gr-uhd.

The oscillator is asked to lie beside the signal. At the lower edge of a board's band it gets less far: an SBX at 402
MHz gives 2 MHz when asked for 5. A B2xx that runs above 15.36 MS/s gets no offset. `Radio.radio_rate` overrules
`preferred_rate`. A second program stops the first one's stream on an N210, and is refused by a B2xx.

The imitation of an N210 in tests/usrp has an SBX board, and shows what reaches its registers. It lacks the FPGA's
filters and mixers, its reports of overflows, and timed commands.
"""

import math
from typing import Any

from ..phy import rates
from . import usrp_pair
from .radio import Radio, Unsuited
from .tuning import HEADROOM, Tuning, antenna_among, check_tuned, dial, gain_within, is_tuned, settled_rate

_N210_CLOCK = 100e6  # fixed, as is an X310's faster one. A B200's is slower, and is set to suit the rate.
_B2XX_MOST_RATE = 61.44e6
_MOST_DECIMATION = 512
_NARROWEST_BOARD = 40e6  # Hz of analogue bandwidth
_LEAST_OFFSET = 1e3  # Hz; a synthesiser's own steps leave less than this


def advice(_radio: Radio) -> str:
    return (
        "is it plugged in, with its images downloaded, and used by no other program?"
        " `uhd_find_devices` and `nlscma doctor --radios` should list it"
    )


def make(uhd: Any, radio: Radio, sends: bool, two_way: bool) -> Any:
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(radio.antennas)))
    device = usrp_pair.device_arguments(radio) if radio.antennas > 1 else radio.arguments
    block = (uhd.usrp_sink if sends else uhd.usrp_source)(device, stream)
    if two_way and not sends:
        _check_two_way(block, radio)
    return block


def _check_two_way(source: Any, radio: Radio) -> None:
    """Refuse a receiver that cannot run beside the transmitter."""
    if "XCVR2450" in usrp_pair.fact(source, "rx_subdev_name"):
        raise Unsuited("an XCVR2450 board is half duplex, and a station sends while it receives; use a WBX, SBX or UBX")
    if radio.antennas > 1 and usrp_pair.fact(source, "mboard_id") == "B210":  # b200_impl.cpp, update_enables
        raise Unsuited("a B210 cannot receive on two antennas while it sends on one; leave `antennas=` out")
    if (radio.ports[0] or "").upper() == "TX/RX":
        raise Unsuited("a USRP sends on TX/RX all the time, so it must receive on RX2")


def tune(uhd: Any, block: Any, radio: Radio, sends: bool) -> Tuning:
    if radio.antennas > 1:
        usrp_pair.prepare(block, radio)
    asked = radio.radio_rate or preferred_rate(radio.rate, block.get_clock_rate(0), sends)
    block.set_samp_rate(asked)
    radio_rate = settled_rate(radio, asked, block.get_samp_rate())
    offset = rates.offset_for(radio.rate, radio_rate)
    channels = range(radio.antennas)
    # A B210's channels share one oscillator, but each has a mixer of its own, so each must be tuned.
    oscillators = [_set_frequency(uhd, block, radio, offset, channel) for channel in channels]
    for channel in channels:
        if antenna := antenna_among(radio, block.get_antennas(channel), channel):
            block.set_antenna(antenna, channel)
        span = block.get_gain_range(channel)
        block.set_gain(gain_within(radio, sends, span.start(), span.stop(), channel), channel)
    gains, ports = tuple(map(block.get_gain, channels)), tuple(map(block.get_antenna, channels))
    return Tuning(radio, radio_rate, offset, gains, ports, oscillators[0])


def _set_frequency(uhd: Any, block: Any, radio: Radio, offset: float, channel: int) -> float:
    """Centre the samples `offset` Hz below the signal, and return how far below it the oscillator really is."""
    centre, result = dial(radio, offset), None
    # The radio's own mixer can put the oscillator beside the signal, at no cost to the computer.
    if not offset and rates.offset_for(radio.rate, min(block.get_clock_rate(0), _NARROWEST_BOARD)):
        result = block.set_center_freq(uhd.tune_request(centre, -rates.BESIDE * radio.rate), channel)
    if result is None or not is_tuned(radio, offset, block.get_center_freq(channel)):
        result = block.set_center_freq(centre, channel)
    check_tuned(radio, offset, block.get_center_freq(channel), channel)
    obtained = dial(radio, 0) - result.actual_rf_freq
    return obtained if abs(obtained) >= _LEAST_OFFSET else 0.0


def preferred_rate(rate: float, clock: float, sends: bool = False) -> float:
    """A rate that the radio makes well: a higher one than the modem's, unless it receives and can make that.

    A radio with a fixed clock divides it by a whole number. Each of its two half-band filters takes a factor of 2, and
    a CIC filter the rest. With fewer half-band filters the CIC's droop reaches into our band: at a decimation of 50
    the band's edges fall by 5 dB over both ends, and at 40 by 0.8 dB.
    """
    if clock < _N210_CLOCK:
        return max(rate, min(HEADROOM * rate, _B2XX_MOST_RATE)) if sends else rate
    exact = clock / rate
    step = next((step for step in (4, 2) if exact >= step - 1e-6), 1)
    good = [whole for whole in range(step, _MOST_DECIMATION + 1, step) if not _clips(clock, whole)]
    if not sends and any(math.isclose(exact, whole, rel_tol=1e-7) for whole in good):
        return rate
    return clock / max((whole for whole in good if whole <= exact / HEADROOM), default=step)


def _clips(clock: float, interpolation: int) -> bool:
    """Whether UHD clips an N210's samples at half of full scale; our peaks reach 0.8.

    The CIC filter has the gain G = R^3, where R is what the half-band filters leave of the interpolation. The FPGA
    divides by the next power of two, and its mixer gains 1.65. If that leaves less than 1, UHD doubles each sample
    before it rounds it to 16 bits (tx_dsp_core_200.cpp).
    """
    gain = (interpolation // math.gcd(interpolation, 4)) ** 3
    return clock == _N210_CLOCK and 1.65 * gain < 2 ** math.ceil(math.log2(gain))
