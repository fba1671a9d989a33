"""Running counts of a link's frames and packets."""

import numpy as np

from .frame import Frame
from .labels import MAX_USERS
from .pipeline import TOO_SLOW


class LinkCounts:
    """A frame that was missed counts as a lost packet for each user of the next frame heard.

    `dropped` counts the frames that were heard, but that the computer had no time for.
    """

    def __init__(self) -> None:
        self.frames = self.missed = self.dropped = 0
        self._delivered, self._lost = [0] * MAX_USERS, [0] * MAX_USERS

    def add(self, frame: Frame) -> None:
        self.frames += 1
        self.missed += frame.missed
        self.dropped += frame.problem == TOO_SLOW
        for user in frame.packets:
            self._delivered[user] += 1
            self._lost[user] += frame.missed
        for user in frame.lost:
            self._lost[user] += 1 + frame.missed

    @property
    def delivered(self) -> np.ndarray:
        return np.array(self._delivered)

    @property
    def lost(self) -> np.ndarray:
        return np.array(self._lost)
