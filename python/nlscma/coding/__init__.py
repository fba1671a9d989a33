"""How bits are sent and detected: the schemes, SCMA's and its rivals', their codes and the turbo receiver.

It knows nothing of frames.
"""

from .allocation import Allocation
from .codes import USUAL_CODE, Coding, code_for
from .ldpc.code import NrLdpc
from .library import load_scheme, load_schemes
from .protocol import AnyScheme
from .scheme import Scheme
from .turbo import TurboMpa

__all__ = ["Coding", "NrLdpc", "Scheme", "TurboMpa"]
