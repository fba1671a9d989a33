"""Multi-user detectors: samples in, LLRs out."""

from .mpa import MpaDetector
from .reference import exact_map, plain_mpa

__all__ = ["MpaDetector", "exact_map", "plain_mpa"]
