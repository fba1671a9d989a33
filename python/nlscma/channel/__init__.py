"""Noise, fading and the faults of real radios."""

from .emulator import Emulator
from .fading import KINDS, Channel, Fading
from .impairments import Impairments
from .noise import complex_normal, noise_variance

__all__ = ["KINDS", "Channel", "Emulator", "Fading", "Impairments", "complex_normal", "noise_variance"]
