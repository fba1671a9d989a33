"""Monte Carlo error rates, the limits beside them, and their plots."""

from .link import Link
from .results import Point
from .rival_tuning import rivals
from .sweep import sweep

__all__ = ["Link", "Point", "rivals", "sweep"]
