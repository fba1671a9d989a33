"""Monte Carlo error rates: links, sweeps, and the tuning of the rivals.

It knows nothing of frames or figures; of plots/ it takes only the list that shows itself in a notebook.
"""

from .link import Link
from .point import Point
from .rival_tuning import rivals
from .sweep import sweep

__all__ = ["Link", "Point", "rivals", "sweep"]
