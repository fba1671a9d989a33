"""Nonlinear sparse code multiple access (SCMA) for GNU Radio.

Names load on first use, so the array code works without GNU Radio and the command starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Codebook": "codebook",
    "FactorGraph": "codebook",
    "load_codebook": "codebook",
    "MpaDetector": "detection",
    "exact_map": "detection",
    "plain_mpa": "detection",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
