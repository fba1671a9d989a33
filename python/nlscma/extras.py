"""Importing optional dependencies."""

from importlib import import_module
from typing import Any

_PACKAGES = {"distributed": "dask[distributed]"}


def require(module: str, purpose: str) -> Any:
    """Import `module`, or say what to install for `purpose`."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        top = module.partition(".")[0]
        package = _PACKAGES.get(top, top)
        raise ImportError(f"{purpose} needs {package} ({error}); install it: pip install '{package}'") from None
