"""Checks that the testbed's functions share. All are made before any work, so that a mistake costs nothing."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def refuse(use: str, **arguments: object) -> None:
    """Refuse those of these arguments that were given, since they are only for another `use`."""
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"`{name}=` is for {use}")


def as_list(value: Any) -> list[Any]:
    """One value or several, as a list. Text is one value."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [value]
