"""Multi-user detectors, ours and users' own: samples in, LLRs out. Begin at `reference.py`.

It knows nothing of channel codes or frames.
"""

from .choice import DetectorChoice, DetectorLike, choose_detector, choose_detectors
from .epa import EpaDetector
from .mpa import MpaDetector
from .protocol import Detector, DetectorError
from .reference import exact_map, plain_mpa

__all__ = ["Detector", "DetectorError", "EpaDetector", "MpaDetector", "exact_map", "plain_mpa"]
