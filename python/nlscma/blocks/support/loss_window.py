"""Each user's recent loss, as a message for a display."""

from typing import Any

import numpy as np
import pmt

from .messages import to_dict
from .window import Window

FRAMES = 200


class LossWindow:
    def __init__(self, users: int) -> None:
        self._frames, self._totals = 0, Window(FRAMES, np.zeros((2, users)))

    def update(self, lost: np.ndarray, tried: np.ndarray) -> Any:
        """Given the totals after another frame, a float PDU of the share lost in the last FRAMES frames.

        Its metadata are those totals, as `errors` and `blocks`.
        """
        totals = to_dict({"errors": lost, "blocks": tried})
        self._frames += 1
        self._totals.add(self._frames, np.array([lost, tried]))
        lost, tried = self._totals.latest - self._totals.before
        return pmt.cons(totals, pmt.init_f32vector(len(lost), (lost / np.maximum(tried, 1)).tolist()))
