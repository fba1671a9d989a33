"""Error rates of test frames that went through a real channel, beside the simulated ones."""

from .ledger import Ledger
from .meter import Meter

__all__ = ["Ledger", "Meter"]
