"""Error rates of test frames that went through a real channel, beside the simulated ones.

It knows nothing of where the samples came from.
"""

from .ledger import Ledger
from .meter import Meter

__all__ = ["Ledger", "Meter"]
