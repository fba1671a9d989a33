"""Making a USRP receive on two antennas, on one clock. A B210's share an oscillator; an X310's boards have one each.

gr-uhd itself starts two channels at one time, 0.1 s ahead. UHD then hands on only packets whose times match, so a loss
on either channel is a loss on both, and gr-uhd tags both at the same sample.

An X310's two phases differ anew at each tuning, which the receiver takes for part of the channel. After an overflow,
UHD stops a B210's channels and starts them again 10 ms later. UHD takes USB 2 to carry 6.6 MS/s an antenna, and warns
above that. A user's `master_clock_rate=` and `num_recv_frames=` are kept, the first only within the B210's limit.

What is said of the B210 and the X310 is from the source and the manual of UHD 4.3. Their own drivers have not been run.
"""

import re
import time
from typing import Any

from ..phy import rates
from .radio import Radio, too_few_channels

B210_MOST_CLOCK = 30.72e6  # Hz with two channels, which take turns on the transceiver's bus
_DECIMATIONS = (1, 4, 8, 16, 32, 64, 128, 256, 512)
_USB_TRANSFERS = 128  # of 8 kB. UHD's own 16 are shared by both channels, and last 2 ms at 8 MS/s.
_LOCK_SECONDS, _LOCK_POLL_SECONDS = 1.5, 0.1


def device_arguments(radio: Radio) -> str:
    """The user's, with a deeper queue for a radio that may be on USB."""
    if re.search(r"addr|resource|num_recv_frames|type\s*=\s*(?!\s|b200)", radio.arguments):
        return radio.arguments
    return f"{radio.arguments},num_recv_frames={_USB_TRANSFERS}".lstrip(",")


def prepare(block: Any, radio: Radio) -> None:
    """Refuse a radio with one receiver, and give the two channels their clock. Call it before setting the rate."""
    model = fact(block, "mboard_id")
    # By default a board lists all its receivers, as a B210's "A:A A:B". An N210's second DSP chain has none of its own.
    if len(block.get_subdev_spec(0).split()) >= radio.antennas:
        if model == "B210":
            _fix_clock(block, radio)
    elif block.get_num_mboards() > 1 and "mimo" in block.get_clock_sources(1):
        _follow_mimo_cable(block)
    else:
        raise too_few_channels(f"this USRP {model}".strip())


def fact(block: Any, key: str) -> str:
    """What UHD says of the first channel's boards, or nothing."""
    try:
        return str(block.get_usrp_info(0)[key])
    except RuntimeError:  # UHD also drives SoapySDR's radios, and fails here if one states no serial number
        return ""


def b210_clock(radio_rate: float) -> float:
    """UHD's choice for two channels: the fastest master clock that is the rate times 1, 4, 8, 16 and so on."""
    if radio_rate > B210_MOST_CLOCK:
        most = rates.describe(B210_MOST_CLOCK)
        raise ValueError(
            f"unsupported sample rate {rates.describe(radio_rate)}: on two antennas a B210 has {most} at most"
        )
    return max(times * radio_rate for times in _DECIMATIONS if times * radio_rate <= B210_MOST_CLOCK)


def _fix_clock(block: Any, radio: Radio) -> None:
    """Left to itself, UHD chooses a B210's clock for one channel, and again for two as the stream starts.

    At 8 MS/s that is 32 MHz and then 8 MHz (b200_io_impl.cpp, ad936x_manager.cpp). By then the oscillator would have
    been put beside the signal, and the signal would lie outside the band. So set the second now, for good.
    """
    if "master_clock_rate" not in radio.arguments:
        block.set_clock_rate(b210_clock(radio.radio_rate or radio.rate), 0)
    elif (clock := block.get_clock_rate(0)) >= B210_MOST_CLOCK + 1:  # UHD would throw on a thread of GNU Radio's
        raise ValueError(
            f"on two antennas a B210's master_clock_rate is {B210_MOST_CLOCK / 1e6:g}e6 at most, not {clock / 1e6:g}e6"
        )


def _follow_mimo_cable(block: Any) -> None:
    """The second of two N210s takes its clock and its time from the first."""
    block.set_time_source("mimo", 1)
    block.set_clock_source("mimo", 1)
    for _ in range(round(_LOCK_SECONDS / _LOCK_POLL_SECONDS)):
        time.sleep(_LOCK_POLL_SECONDS)  # also for the time to cross the cable
        if block.get_mboard_sensor("mimo_locked", 1).to_bool():
            return
    raise OSError(
        "the second USRP does not lock to the first: two antennas need one clock, so join them by a MIMO cable"
    )
