"""What is plugged in. The drivers may hang or crash, so they are asked in another process."""

import ctypes
import ctypes.util
import json
import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

from ..machine import python_command
from .kinds import KINDS

USB_DEVICES = Path("/sys/bus/usb/devices")
_SECONDS = 60


def on_usb() -> set[str]:
    """The kinds of radio that Linux sees, with a driver or without."""
    ids = set()
    for device in USB_DEVICES.glob("*"):
        with suppress(OSError):
            ids.add(":".join((device / name).read_text().strip() for name in ("idVendor", "idProduct")))
    return {name for name, kind in KINDS.items() if ids & set(kind.usb_ids)}


class _Pairs(ctypes.Structure):
    """SoapySDRKwargs."""

    _fields_ = (("size", ctypes.c_size_t), *((name, ctypes.POINTER(ctypes.c_char_p)) for name in ("keys", "values")))

    def items(self) -> dict[str, str]:
        return {self.keys[i].decode(): self.values[i].decode(errors="replace") for i in range(self.size)}


def _soapy() -> tuple[list[str], list[dict[str, str]]]:
    """The drivers that loaded, and their devices. gr-soapy cannot list them, so this asks the library under it."""
    from gnuradio.soapy import soapy_python

    name = soapy_python.__file__ if os.name == "posix" else ctypes.util.find_library("SoapySDR")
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


def _report() -> None:
    print(f"\n{json.dumps(_soapy())}")


def ask_soapy() -> tuple[list[str], list[dict[str, str]]]:
    """The SoapySDR drivers that load, and the devices that they find."""
    answer = _output(python_command(f"from {__name__} import _report; _report()")).splitlines()
    try:
        return tuple(json.loads(answer[-1]))
    except (IndexError, ValueError):
        raise OSError("gr-soapy is missing, or one of its drivers crashed") from None


def ask_uhd() -> list[dict[str, str]]:
    """The devices that `uhd_find_devices` lists."""
    parts = _output(["uhd_find_devices"]).split("Device Address:")[1:]
    return [dict(re.findall(r"^\s+(\w+): ?(.*)$", part, re.MULTILINE)) for part in parts]


def _output(command: list[str]) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_SECONDS).stdout
    except subprocess.TimeoutExpired:
        raise OSError(f"the search for radios did not end in {_SECONDS} s") from None
