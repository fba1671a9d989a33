"""What is plugged in. The drivers may hang or crash, so they are asked in another process."""

import ctypes
import ctypes.util
import json
import os
import re
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..common.machine import python_command
from .kinds import KINDS

USB_DEVICES = Path("/sys/bus/usb/devices")
SOCKET_LIMIT = Path("/proc/sys/net/core/rmem_max")
BLOG_V4 = "Blog V4"  # the product's name on USB, by which librtlsdr 2.0 knows it
_SECONDS = 60


def _usb_fields(*names: str) -> set[str]:
    """For each device on USB that has these fields, their values, joined by colons."""
    found = set()
    for device in USB_DEVICES.glob("*"):
        with suppress(OSError):
            found.add(":".join((device / name).read_text(errors="replace").strip() for name in names))
    return found


def on_usb() -> set[str]:
    """The kinds of radio that Linux sees, with a driver or without."""
    ids = _usb_fields("idVendor", "idProduct")
    return {name for name, kind in KINDS.items() if ids & set(kind.usb_ids)}


def has_blog_v4() -> bool:
    return BLOG_V4 in _usb_fields("product")


def socket_limit() -> int | None:
    """The most bytes that Linux lets a socket hold for a program that is late."""
    with suppress(OSError, ValueError):
        return int(SOCKET_LIMIT.read_text())
    return None


class _Pairs(ctypes.Structure):
    """SoapySDRKwargs."""

    _fields_ = (("size", ctypes.c_size_t), *((name, ctypes.POINTER(ctypes.c_char_p)) for name in ("keys", "values")))

    def items(self) -> dict[str, str]:
        return {self.keys[i].decode(): self.values[i].decode(errors="replace") for i in range(self.size)}


def _soapy() -> tuple[list[str], list[dict[str, str]]]:
    """The drivers that loaded, and their devices. gr-soapy cannot list them, so this asks the library under it."""
    from gnuradio.soapy import soapy_python

    name = soapy_python.__file__ if os.name == "posix" else ctypes.util.find_library("SoapySDR")
    if name is None:
        raise OSError("the SoapySDR library was not found")
    library, count = ctypes.CDLL(name), ctypes.c_size_t()
    library.SoapySDRDevice_enumerateStrArgs.restype = ctypes.POINTER(_Pairs)
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    library.SoapySDR_getLoaderResult.restype = _Pairs
    devices = [
        pairs.items() for pairs in library.SoapySDRDevice_enumerateStrArgs(b"", ctypes.byref(count))[: count.value]
    ]
    modules = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    results = (library.SoapySDR_getLoaderResult(module).items() for module in modules)
    return [driver for result in results for driver, error in result.items() if not error], devices


def _iio() -> list[dict[str, str]]:
    from gnuradio import iio

    try:
        return [{"uri": iio.get_pluto_uri()}]
    except RuntimeError:
        return []


def _knows_blog_v4() -> bool:
    """Whether the librtlsdr that SoapySDR loads holds that name. It has no call that tells its version."""
    _soapy()
    loaded = set(re.findall(r"/.*librtlsdr\.so.*", Path("/proc/self/maps").read_text()))
    return any(BLOG_V4.encode() in Path(library).read_bytes() for library in loaded)


def _ask(function: Callable[[], Any], failure: str) -> Any:
    """What one of this module's functions returns in another process."""
    name = function.__name__
    code = f"import json; from {__name__} import {name}; print('\\n' + json.dumps({name}()))"
    try:
        return json.loads(_output(python_command(code)).splitlines()[-1])
    except (IndexError, ValueError):
        raise OSError(failure) from None


def ask_soapy() -> tuple[list[str], list[dict[str, str]]]:
    """The SoapySDR drivers that load, and the devices that they find."""
    return tuple(_ask(_soapy, "gr-soapy, or one of its drivers, crashed"))


def ask_iio() -> list[dict[str, str]]:
    """The first Pluto that gr-iio finds on USB, if there is one."""
    return list(_ask(_iio, "this GNU Radio has no gr-iio"))


def ask_rtlsdr_for_blog_v4() -> bool:
    """Whether the RTL-SDR's driver can tune that model. By its source, an older one assumes a 16 MHz crystal."""
    return bool(_ask(_knows_blog_v4, "the RTL-SDR's driver crashed"))


def ask_uhd() -> list[dict[str, str]]:
    """The devices that `uhd_find_devices` lists."""
    parts = _output(["uhd_find_devices"]).split("Device Address:")[1:]
    return [dict(re.findall(r"^\s+(\w+): ?(.*)$", part, re.MULTILINE)) for part in parts]


def _output(command: list[str]) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_SECONDS).stdout
    except subprocess.TimeoutExpired:
        raise OSError(f"the search for radios did not end in {_SECONDS} s") from None
