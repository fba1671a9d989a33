"""What we know of each kind of radio. The figures are from the drivers' sources and the makers' manuals."""

import math
from typing import NamedTuple


class Kind(NamedTuple):
    label: str
    driver: str  # SoapySDR's name for it
    package: str  # of the driver
    queue: int  # samples that may still be unsent when the driver has taken the last, and that stopping discards
    usb_ids: tuple[str, ...] = ()
    frequencies: tuple[float, float] = (1e3, 1e12)
    least_rate: float = 0.0  # that works well
    most_rate: float = math.inf  # that its link to the computer sustains
    has_one_receiver: bool = False  # in every model; for the other kinds, the driver says


LARGEST_TRANSFER = 2**18  # samples that any driver gathers before it moves them
_ANY_QUEUE = 5 * 2**20
# The B200 and B210, B200mini, B205mini and B206mini, and National Instruments' names for the first two
_B2XX_IDS = ("2500:0020", "2500:0021", "2500:0022", "2500:0023", "3923:7813", "3923:7814")
KINDS = {
    # 15 buffers in the driver, one being filled, 4 in the USB library, and a little in the radio
    "hackrf": Kind(
        "HackRF",
        "hackrf",
        "soapysdr-module-hackrf",
        21 * 2**17,
        ("1d50:6089",),
        (1e6, 7.25e9),
        8e6,
        20e6,
        has_one_receiver=True,
    ),
    # UHD's queue depends on the model, so the clock says when it is empty
    "usrp": Kind("USRP", "uhd", "uhd-host", 2**18, _B2XX_IDS),
    "rtlsdr": Kind(
        "RTL-SDR",
        "rtlsdr",
        "soapysdr-module-rtlsdr",
        0,
        ("0bda:2832", "0bda:2838"),
        (1e3, 2.2e9),
        2.4e6,
        2.4e6,
        has_one_receiver=True,
    ),
    # gr-iio's buffer, and the 4 of the radio's own kernel, with room to spare
    "pluto": Kind(
        "Pluto",
        "plutosdr",
        "SoapyPlutoSDR",  # which only soapy:driver=plutosdr needs, and Debian does not have
        2**19,
        ("0456:b673",),
        (46e6, 6e9),
        2.5e6,
        5e6,
        has_one_receiver=True,
    ),
    "lime": Kind(
        "LimeSDR", "lime", "soapysdr-module-lms7", _ANY_QUEUE, ("1d50:6108", "0403:601f"), (1e5, 3.8e9), 2.5e6
    ),
    "bladerf": Kind(
        "bladeRF", "bladerf", "soapysdr-module-bladerf", 2**19, ("2cf0:5246", "2cf0:5250", "1d50:6066"), (1e3, 6e9), 2e6
    ),
    "soapy": Kind("Soapy radio", "", "its SoapySDR module", _ANY_QUEUE),
}
BY_DRIVER = {kind.driver: name for name, kind in KINDS.items() if name not in ("usrp", "soapy")}
