"""Monte Carlo error rates: links, sweeps, and the tuning of the rivals.

It knows nothing of frames or plots.
"""

from .link import Link
from .results import Point
from .rival_tuning import rivals
from .sweep import sweep

__all__ = ["Link", "Point", "rivals", "sweep"]
