"""The zeros between the frames of a continuous stream."""

import numpy as np

# Soapy drivers discard their queue when the stream ends: 2.5 Mi samples for a HackRF, and over 4 Mi for a Lime.
FLUSH_SAMPLES = 5 * 2**20
_PIECE = 2**15


class Silence:
    def __init__(self, after_frame: bool = False) -> None:
        self._owed = FLUSH_SAMPLES if after_frame else 0

    @property
    def has_flushed(self) -> bool:
        """Whether the last frame must have left the radio by now."""
        return self._owed <= 0

    def more(self) -> np.ndarray:
        self._owed -= _PIECE
        return np.zeros(_PIECE, np.complex64)
