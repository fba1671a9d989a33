"""IQ files, one module a container."""

from .datatypes import FORMAT_HELP, FORMATS, WRITTEN
from .opening import open_recording
from .recording import Recording
from .writing import check_new_recording, new_recording, write_recording

__all__ = [
    "FORMATS",
    "FORMAT_HELP",
    "WRITTEN",
    "Recording",
    "check_new_recording",
    "new_recording",
    "open_recording",
    "write_recording",
]
