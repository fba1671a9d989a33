"""Noise, fading and the faults of real radios."""

from .fading import COHERENCES, KINDS, Channel, Fading
from .noise import complex_normal, noise_variance

__all__ = ["COHERENCES", "KINDS", "Channel", "Fading", "complex_normal", "noise_variance"]
