"""Factor graphs, codebooks, their files and their metrics.

It knows nothing of detectors, codes or channels.
"""

from .codebook import Codebook
from .formats import save_codebook
from .graph import FactorGraph
from .library import CodebookLike, builtin_names, distinct_names, load_codebook

__all__ = [
    "Codebook",
    "CodebookLike",
    "FactorGraph",
    "builtin_names",
    "distinct_names",
    "load_codebook",
    "save_codebook",
]
