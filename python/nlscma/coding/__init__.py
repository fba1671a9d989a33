"""How bits are sent and detected: 5G NR LDPC codes, the turbo receiver, and the schemes that are made of them."""

from .allocation import Allocation
from .codes import USUAL_CODE, Coding, code_for
from .ldpc.code import NrLdpc
from .library import load_scheme, load_schemes
from .protocol import AnyScheme
from .scheme import Scheme
from .turbo import TurboMpa

__all__ = ["Coding", "NrLdpc", "Scheme", "TurboMpa"]
