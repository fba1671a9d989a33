"""The defaults and limits of every method. The functions and `nlscma design` both take them from here."""

import warnings
from typing import NamedTuple

from ..coding import Coding
from ..common import checks

ORDER = 4
PENALTY = 0.02
MAX_TARGETS = 16


class Count(NamedTuple):
    """How many times something is done: by default, at most, and at least."""

    name: str
    usual: int
    most: int
    least: int = 1

    def settled(self, given: int | None) -> int:
        return checks.integer(f"`{self.name}=`", self.usual if given is None else given, self.least, self.most)


RANDOM_TRIALS = Count("trials", 1000, 10**6)
ERROR_PATTERN_TRIALS = Count("trials", 200_000, 10**8)
ANNEALING_TRIALS = Count("trials", 4, 1000)
TOP_DOWN_TRIALS = Count("trials", 600, 10**6)
STARTS = Count("starts", 12, 1000)
HOPS = Count("hops", 24, 10_000, least=0)
FINALISTS = Count("finalists", 3, 100)  # the default is fewer after few starts
# A cell has up to a receiver a user to simulate, and a class is waiting.
CELL_STARTS, CELL_HOPS, CELL_FINALISTS = STARTS._replace(usual=9), HOPS._replace(usual=6), FINALISTS._replace(usual=1)
OUTER_ITERATIONS = Count("outer_iterations", Coding.outer_iterations, 20)


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def ignore(reason: str, **settings: object) -> None:
    """Warn of each of these settings that was given, as it cannot act."""
    for name, value in settings.items():
        if value is not None:
            warn(f"`{name}=` is ignored: {reason}")
