"""5G NR LDPC codes, and the turbo receiver that joins them to the MPA detector."""

from .ldpc import NrLdpc
from .turbo import TurboMpa

__all__ = ["NrLdpc", "TurboMpa"]
