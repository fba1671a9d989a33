"""The doctor's findings, and its fixes in the words of the system that it runs on."""

import sys
from typing import NamedTuple

from ..common.extras import conda_command, has_apt, in_conda, install_command

# Debian's names that conda-forge has otherwise. Its SoapySDR modules are named alike.
_IN_CONDA = {"uhd-host": "gnuradio-uhd", "gir1.2-gtk-3.0": "gtk3", "python3-gi-cairo": "pygobject"}


class Finding(NamedTuple):
    """`level` is ok, note for something optional, or FAIL."""

    level: str
    text: str
    fix: str = ""


def keep_numpy(version: str) -> str:
    """How to go back to that NumPy, with a SciPy and a numba that suit it."""
    if sys.prefix == "/usr":
        return "uninstall the NumPy that pip put in front of your distribution's"
    return install_command(f"numpy=={version}", "scipy", "numba")


def get_part(name: str) -> str:
    """One of GNU Radio's parts, such as grc, which conda has as packages of their own."""
    return conda_command(f"gnuradio-{name}") if in_conda() else f"install a GNU Radio that has its {name} component"


def install_system(*debian_names: str) -> str:
    if in_conda():
        return conda_command(*(_IN_CONDA.get(name, name) for name in debian_names))
    if has_apt():
        return f"sudo apt install {' '.join(debian_names)}"
    return f"install what Debian calls {' and '.join(debian_names)}, from where your GNU Radio came"


def get_gnu_radio() -> str:
    if in_conda():
        return conda_command("gnuradio")
    if has_apt():
        return "sudo apt install gnuradio; then install gr-nlscma for its Python"
    if sys.platform == "linux":
        return "install your distribution's gnuradio, or radioconda; then install gr-nlscma for its Python"
    return "install radioconda, and then gr-nlscma from its prompt, as the manual's platforms.md says"


def open_radio(kind: str) -> str:
    """What a radio on USB may need, once its driver is installed."""
    steps = ["close any program that has it open"]
    if sys.platform == "linux":
        steps.append("install its udev rules")
    elif sys.platform == "win32":
        steps.append("install its maker's USB driver" if kind == "pluto" else "give it the WinUSB driver with Zadig")
    if kind != "usrp":
        steps.append("and plug it in again")
    elif sys.platform == "linux" and not in_conda():
        steps.append("and run sudo uhd_images_downloader")
    else:
        steps.append("and run uhd_images_downloader")
    return ", ".join(steps)
