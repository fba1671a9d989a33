"""Nonlinear sparse code multiple access (SCMA) for GNU Radio.

Names load on first use, so the array code works without GNU Radio and the command starts quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # so that an editor knows the signatures
    from .channel import Bursts, Emulator, Fading, Impairments, Multipath, Replay, Tone, noise_variance, room
    from .codebook import Codebook, FactorGraph, builtin_names, load_codebook, save_codebook
    from .codebook.metrics import kpi
    from .coding import Coding, NrLdpc, Scheme, TurboMpa
    from .detection import Detector, DetectorError, EpaDetector, MpaDetector, exact_map, plain_mpa
    from .link import OfdmDeframer, OfdmFramer, OfdmReceiver, OfdmTransmitter
    from .phy.downlink.reference import plain_receive
    from .plots.error_rates import plot_points
    from .radios import Radio
    from .recordings import open_recording, write_recording
    from .simulation import Link, rivals
    from .simulation.sweep import sweep
    from .station import BaseStation, EmulatedCell, Terminal
    from .testbed import Interrupted, emulate, measure, receive, receive_files, send_files, send_test

__version__ = "0.5.0"

_ARRAY_CODE = {
    "codebook": ("Codebook", "FactorGraph", "builtin_names", "load_codebook", "save_codebook"),
    "codebook.metrics": ("kpi",),
    "detection": ("Detector", "DetectorError", "EpaDetector", "MpaDetector", "exact_map", "plain_mpa"),
    "channel": ("Bursts", "Emulator", "Fading", "Impairments", "Multipath", "Replay", "Tone", "noise_variance", "room"),
    "coding": ("Coding", "NrLdpc", "Scheme", "TurboMpa"),
    "phy.downlink.reference": ("plain_receive",),
    "link": ("OfdmDeframer", "OfdmFramer", "OfdmReceiver", "OfdmTransmitter"),
    "simulation": ("Link", "rivals", "sweep"),
    "plots.error_rates": ("plot_points",),
    "recordings": ("open_recording", "write_recording"),
    "station": ("BaseStation", "EmulatedCell", "Terminal"),
    "radios": ("Radio",),
    "testbed": ("Interrupted", "emulate", "measure", "receive", "receive_files", "send_files", "send_test"),
    "testbed.stations": ("on_air",),
}
_BLOCKS = (
    "antenna_monitor",
    "base_station",
    "belief_viewer",
    "ber_display",
    "ber_meter",
    "bit_source",
    "cell_monitor",
    "channel_emulator",
    "desk_monitor",
    "downconverter",
    "emulated_cell",
    "file_receiver",
    "file_sender",
    "file_viewer",
    "link_monitor",
    "mapper",
    "mpa_demapper",
    "ofdm_deframer",
    "ofdm_framer",
    "ofdm_receiver",
    "ofdm_transmitter",
    "pattern_meter",
    "pattern_source",
    "pattern_transmitter",
    "resource_viewer",
    "terminal",
    "turbo_decoder",
    "turbo_encoder",
    "udp_sink",
    "upconverter",
)
_HOMES = {name: home for home, names in _ARRAY_CODE.items() for name in names}
_HOMES |= {name: f"blocks.{name}" for name in _BLOCKS}

# Without GNU Radio, `import *` gives the rest.
__all__ = ["design", *(name for name in _HOMES if name not in _BLOCKS or find_spec("pmt"))]


def __getattr__(name: str) -> Any:
    if name in ("design", "companion"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
