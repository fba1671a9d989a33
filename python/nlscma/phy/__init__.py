"""The OFDM modem, and files over it. `docs/frame-format.md` specifies the waveform."""

from .receiver import OfdmReceiver
from .transmitter import OfdmTransmitter

__all__ = ["OfdmReceiver", "OfdmTransmitter"]
