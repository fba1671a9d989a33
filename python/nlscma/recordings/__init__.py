"""Files of samples, one module for each kind.

It knows nothing of codebooks or frames.
"""

from .datatypes import FORMAT_HELP, FORMATS, WRITTEN
from .opening import open_recording
from .recording import Recording
from .writing import NewRecording, write_recording

__all__ = [
    "FORMATS",
    "FORMAT_HELP",
    "WRITTEN",
    "NewRecording",
    "Recording",
    "open_recording",
    "write_recording",
]
