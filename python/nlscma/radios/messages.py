"""What a caller and its driver's process say to each other, over two pipes.

    the caller                   the driver
    (Radio, whether it sends)    Tuning
    to receive: START            STARTED, then arrays and Overflows
    to send: START               MORE for each array that it has room for
        arrays, then END         the number of underruns, once they have all left the radio
    a Duplex                     two Tunings: the receiver's and the transmitter's
    START                        STARTED, then arrays and Slips
        an array for each array
    STOP, at any time            stops the radio, and exits

In place of any answer the driver may give an exception, which the caller raises.
"""

import pickle
from enum import Enum, auto
from typing import IO, Any


class Word(Enum):
    START = auto()
    STARTED = auto()
    MORE = auto()
    END = auto()
    STOP = auto()


def write(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=5)  # which writes an array without copying it
    pipe.flush()


def read(pipe: IO[bytes]) -> Any:
    """The next message; STOP if the other process has gone."""
    try:
        return pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return Word.STOP


def lost(label: str, what: str) -> OSError:
    """The error for a radio that has stopped working, whichever side notices."""
    return OSError(f"the {label} {what}: check its cable and its power, and that no other program is using it")
