"""Describing and opening a radio, and streaming samples through the process that runs its driver.

It knows nothing of frames or of our blocks.
"""

from .radio import DEFAULT_RATE, Overflow, Radio
from .streaming import open_radio, receiving, transmit

__all__ = ["DEFAULT_RATE", "Overflow", "Radio", "open_radio", "receiving", "transmit"]
