"""Importing optional dependencies."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

_PACKAGES = {"distributed": "dask[distributed]"}


def _is_debian_s_python() -> bool:
    """Debian's own Python, outside a virtual environment, takes its packages from apt and refuses pip."""
    return sys.prefix == "/usr" and Path("/etc/debian_version").exists()


def install_command(module: str) -> str:
    """What the user should run to get a top-level module into this Python."""
    if _is_debian_s_python():
        return f"sudo apt install python3-{module}"
    return f'pip install "{_PACKAGES.get(module, module)}"'


def require_gnu_radio() -> None:
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"this needs GNU Radio 3.10, which this Python cannot import ({error}); `nlscma doctor` says how to get it"
        ) from None


def require(module: str, purpose: str) -> Any:
    """Import `module`, or say what to install for `purpose`."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        top = module.partition(".")[0]
        package = _PACKAGES.get(top, top)
        raise ImportError(f"{purpose} needs {package} ({error}); install it: {install_command(top)}") from None
