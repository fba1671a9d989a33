"""What the commands do, as functions: send, receive, measure and emulate, with a radio, a recording or an array.

It knows nothing of terminals: a mistake raises, a doubt warns, and a message names an argument as in `rate=`.
"""

from .emulating import emulate
from .interruption import Interrupted
from .measuring import Measurement, measure
from .receiving import receive, receive_files
from .sending import Transmission, send_files, send_test

__all__ = [
    "Interrupted",
    "Measurement",
    "Transmission",
    "emulate",
    "measure",
    "receive",
    "receive_files",
    "send_files",
    "send_test",
]
