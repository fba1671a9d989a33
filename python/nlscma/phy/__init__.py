"""The OFDM waveform: complex points and a header in, samples out; samples in, points with their gains out.

It knows nothing of codebooks or PDUs. `docs/frame-format.md` specifies it.
"""

from importlib import import_module
from typing import Any

__all__ = ["OfdmReceiver", "OfdmTransmitter"]


def __getattr__(name: str) -> Any:
    """The packet modem lives in `link`, and is public under this name too."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("..link", __name__), name)
