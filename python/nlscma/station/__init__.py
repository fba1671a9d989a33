"""The two-way cell's base station and terminal, and an emulated air between them.

It knows nothing of GNU Radio, radios, sockets, threads or the wall clock: a station is clocked by its samples.
"""

from .base import BaseStation
from .cell import EmulatedCell
from .terminal import Terminal

__all__ = ["BaseStation", "EmulatedCell", "Terminal"]
