"""Running counts of a link's frames and packets."""

import numpy as np

from .frame import Frame
from .labels import MAX_USERS


class LinkCounts:
    """A frame that was missed counts as a lost packet for each user of the next frame heard."""

    def __init__(self) -> None:
        self.frames = self.missed = 0
        self.delivered, self.lost = np.zeros((2, MAX_USERS), np.int64)

    def add(self, frame: Frame) -> None:
        self.frames += 1
        self.missed += frame.missed
        self.delivered[list(frame.packets)] += 1
        self.lost[list(frame.lost)] += 1
        self.lost[[*frame.packets, *frame.lost]] += frame.missed
