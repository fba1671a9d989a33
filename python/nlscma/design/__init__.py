"""Designing codebooks: the paper's methods, and an optimiser of free tables."""

from .bound import union_bound
from .labelling import annealed_labelling, error_pattern_labelling, random_labelling
from .lattice import lattice_code
from .linear import top_down
from .optimiser import optimise
from .target import Target
from .turbo_labelling import turbo_labelling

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
