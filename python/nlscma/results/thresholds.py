"""The Eb/N0 that a link needs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any


def threshold(curve: Sequence[Any], level: float, rate: str = "ber") -> float | None:
    """The Eb/N0 where a curve's `rate` falls through `level`, on a log scale; None if no two points show it."""
    for above, below in pairwise(curve):
        high, low = getattr(above, rate), getattr(below, rate)
        if high >= level > low > 0:
            return above.ebn0_db + math.log(high / level) / math.log(high / low) * (below.ebn0_db - above.ebn0_db)
    return None
