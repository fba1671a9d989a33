"""What the frames carry: PDUs, files, bare codewords and the test pattern; and the schemes that a receiver knows.

It knows nothing of radios or repeats.
"""

from .deframer import OfdmDeframer
from .framer import OfdmFramer
from .receiver import OfdmReceiver
from .transmitter import OfdmTransmitter

__all__ = ["OfdmDeframer", "OfdmFramer", "OfdmReceiver", "OfdmTransmitter"]
