"""Error rates of test frames that went through a real channel, beside the simulated ones; and the peaks sent.

It knows nothing of where the samples came from.
"""

from .ledger import Ledger
from .meter import Meter

__all__ = ["Ledger", "Meter"]
