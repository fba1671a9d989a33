"""How bits are sent and detected: 5G NR LDPC codes, the turbo receiver, and the schemes that are made of them."""

from .allocation import Allocation as Allocation
from .codes import USUAL_CODE as USUAL_CODE
from .codes import Coding
from .codes import code_for as code_for
from .ldpc import NrLdpc
from .library import load_scheme as load_scheme
from .library import load_schemes as load_schemes
from .protocol import AnyScheme as AnyScheme
from .scheme import Scheme
from .turbo import TurboMpa

__all__ = ["Coding", "NrLdpc", "Scheme", "TurboMpa"]
