"""`nlscma doctor --radios`."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec

from ..common.extras import require_gnu_radio
from ..common.machine import command_line
from ..radios import discovery
from ..radios.kinds import BY_DRIVER, KINDS
from . import remedies
from .options import printable
from .remedies import Finding

_UHD_SOCKET_BYTES = 50_000_000  # what UHD asks for, for an N210


def findings() -> Iterator[Finding]:
    require_gnu_radio()
    has_driver: set[str] = set()
    found: list[tuple[str, dict[str, str]]] = []
    try:
        drivers, devices = discovery.ask_soapy()
        has_driver = {BY_DRIVER[driver] for driver in drivers if driver in BY_DRIVER} - {"pluto"}
        # SoapySDR can also show the radios of UHD and gr-iio, and sound cards.
        ours = (device for device in devices if device.get("driver") not in ("uhd", "plutosdr", "audio"))
        found += [(BY_DRIVER.get(device["driver"], "soapy"), device) for device in ours]
    except OSError as error:
        if find_spec("gnuradio.soapy"):
            yield Finding("FAIL", str(error), "`SoapySDRUtil --find` shows which driver it is")
        else:
            yield Finding("note", "no gr-soapy, which all but USRPs and Plutos need", remedies.get_part("soapy"))
    with suppress(OSError):  # then it has no driver, which is said below
        found += [("pluto", device) for device in discovery.ask_iio()]
        has_driver.add("pluto")
    if find_spec("gnuradio.uhd") and shutil.which("uhd_find_devices"):
        has_driver.add("usrp")
        try:
            found += [("usrp", device) for device in discovery.ask_uhd() if device.get("type") != "soapy"]
        except OSError as error:
            yield Finding("FAIL", f"UHD: {error}")

    for name, device in found:
        yield _found(name, device)
    yield from _usrp_advice([device for name, device in found if name == "usrp"])
    if "rtlsdr" in has_driver and discovery.has_blog_v4() and not discovery.ask_rtlsdr_for_blog_v4():
        text = "RTL-SDR Blog V4: this librtlsdr does not know it, and would tune it to another frequency"
        yield Finding("FAIL", text, "install librtlsdr 2.0 or later, and a SoapyRTLSDR that uses it")
    plugged_in = discovery.on_usb()
    for name in KINDS:
        if name != "soapy" and name not in dict(found):
            yield _unfound(name, name in has_driver, name in plugged_in)


def _found(name: str, device: dict[str, str]) -> Finding:
    keys = [key for key in ("serial", "addr", "uri") if device.get(key)][:1]
    if name == "soapy":
        keys.insert(0, "driver")
    choice = ":".join(filter(None, [name, ",".join(f"{key}={device[key]}" for key in keys)]))
    label = device.get("label") or device.get("product") or KINDS[name].label
    return Finding("ok", printable(f"{label}: --radio {command_line(choice)}"))


def _usrp_advice(usrps: list[dict[str, str]]) -> Iterator[Finding]:
    if len(usrps) == 1:
        text = "a USRP serves one program at a time, so tx and rx cannot share this one"
        yield Finding("note", text, "use a second radio, or usrp_loopback.grc from `nlscma examples`")
    limit = discovery.socket_limit()
    if any("addr" in device for device in usrps) and limit is not None and limit < _UHD_SOCKET_BYTES:
        text = f"a socket holds only {limit} bytes, so a USRP on the network may lose packets; UHD then prints D"
        yield Finding("note", text, f"sudo sysctl -w net.core.rmem_max={_UHD_SOCKET_BYTES}")


def _unfound(name: str, has_driver: bool, is_on_usb: bool) -> Finding:
    kind = KINDS[name]
    if not has_driver:
        install = remedies.get_part("iio") if name == "pluto" else remedies.install_system(kind.package)
        if is_on_usb:
            return Finding("FAIL", f"{kind.label}: plugged in, but its driver is missing", install)
        return Finding("note", f"{kind.label}: no driver", install)
    if is_on_usb:
        return Finding("FAIL", f"{kind.label}: plugged in, but its driver cannot open it", remedies.open_radio(name))
    # Only Linux tells us what is on USB.
    fix = "" if sys.platform == "linux" else f"if one is plugged in, {remedies.open_radio(name)}"
    return Finding("note", f"{kind.label}: the driver is there, and finds none", fix)
