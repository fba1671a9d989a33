"""What rides on the waveform: PDUs through the turbo code, bare codewords, and files."""

from .deframer import OfdmDeframer
from .framer import OfdmFramer
from .receiver import OfdmReceiver
from .transmitter import OfdmTransmitter

__all__ = ["OfdmDeframer", "OfdmFramer", "OfdmReceiver", "OfdmTransmitter"]
