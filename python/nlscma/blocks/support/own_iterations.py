"""Giving the demapper's `iterations` to a user's detector."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from ...detection import DetectorChoice, DetectorLike
from ...detection.arguments import Arguments
from ...detection.loading import NamedCode

Maker = Callable[..., Any]


def by_iterations(detector: DetectorLike) -> Callable[[int], Maker] | None:
    """The user's detector for any number of iterations; None unless it has that argument, and leaves it open."""
    if isinstance(detector, str | os.PathLike):
        code = NamedCode.parse(os.fspath(detector).strip())
        maker, arguments = code.load(), code.arguments
    elif detector is None or isinstance(detector, DetectorChoice) or "iterations" in getattr(detector, "keywords", ()):
        return None
    else:
        maker, arguments = detector, Arguments()
    if not arguments.leave_open(maker, "iterations"):
        return None
    return lambda iterations: arguments.given_to(partial(maker, iterations=iterations))
