"""Argument checks shared by every layer. Each raises ValueError naming the argument."""

import math
from collections.abc import Collection
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """`value` as an int in [low, high]. It may be written as 3e5, as on the command line."""
    if type(value) is int and low <= value <= high:  # the usual case, many times a frame
        return value
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if not isinstance(value, Real) or not math.isfinite(value) or not low <= float(value) <= high:
        span = ""
        if high < math.inf:
            span = f" from {low:g} to {high:g}"
        elif low > -math.inf:
            span = f" of at least {low:g}"
        raise ValueError(f"{name} must be a finite number{span}, not {value!r}")
    return float(value)


def choice(name: str, value: T, options: Collection[T]) -> T:
    """`value`, if it is one of `options`."""
    if value not in list(options):
        raise ValueError(f"{name} must be one of {', '.join(map(str, options))}, not {value!r}")
    return value


def array(name: str, value: Any, dtype: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    """`value` as a contiguous, writable array of `dtype`. None in `shape` allows any length."""
    given = np.asarray(value)
    is_typed = given.dtype == dtype
    if not is_typed and given.dtype.kind not in ("biufc" if np.dtype(dtype).kind == "c" else "biuf"):
        raise ValueError(f"{name} must hold {np.dtype(dtype).name} numbers, not {given.dtype.name}")
    if not _fits(given.shape, shape):
        wanted = ", ".join("n" if size is None else str(size) for size in shape)
        raise ValueError(f"{name} must have shape [{wanted}], not {list(given.shape)}")
    if is_typed and given.flags.carray:
        return given
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(given, dtype, ["C", "A", "W"])  # anything else would make numba compile again


@lru_cache(maxsize=256)  # a stream gives the same few shapes over and over
def _fits(shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    return len(shape) == len(wanted) and all(a in (None, b) for a, b in zip(wanted, shape, strict=True))


def bits(name: str, value: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    """`value` as a contiguous uint8 array of zeros and ones."""
    given = np.asarray(value)
    result = array(name, given, np.uint8, shape)
    if result.max(initial=0) > 1 or (given.dtype != np.uint8 and not np.array_equal(result, given)):
        raise ValueError(f"{name} must hold only 0 and 1")
    return result
