"""Noise, fading, rooms, interferers and the faults of real radios.

It knows nothing of codebooks or frames.
"""

from .emulator import Emulator
from .fading import KINDS, Channel, Fading
from .impairments import Impairments, RadioPath
from .interference import Bursts, Replay, Tone
from .multipath import Multipath
from .noise import complex_normal, noise_variance
from .rooms import room

__all__ = [
    "KINDS",
    "Bursts",
    "Channel",
    "Emulator",
    "Fading",
    "Impairments",
    "Multipath",
    "RadioPath",
    "Replay",
    "Tone",
    "complex_normal",
    "noise_variance",
    "room",
]
