"""Designing codebooks. Its parts import one way: `bounds`, then `paper` and `training`, then `search`.

It knows nothing of sweeps, frames or files.
"""

from .bounds.union import union_bound
from .paper.labelling import annealed_labelling, error_pattern_labelling, random_labelling
from .paper.lattice import lattice_code
from .paper.linear import top_down
from .search.optimiser import optimise
from .search.turbo_labelling import turbo_labelling
from .target import Target

__all__ = [
    "Target",
    "annealed_labelling",
    "error_pattern_labelling",
    "lattice_code",
    "optimise",
    "random_labelling",
    "top_down",
    "turbo_labelling",
    "union_bound",
]
