"""Pseudo-random sequences that two radios can agree on for ever, which NumPy's generators do not promise."""

import hashlib
from functools import lru_cache

import numpy as np


def shake(label: bytes, count: int) -> bytes:
    """The first `count` bytes of SHAKE128 of "nlscma " and the label."""
    return hashlib.shake_128(b"nlscma " + label).digest(count)


def fixed_bytes(label: str, count: int) -> np.ndarray:
    return np.frombuffer(shake(label.encode(), count), np.uint8)


def permutation(label: str, length: int) -> np.ndarray:
    """The order of `length` pseudo-random keys.

    The keys are the first of any longer run, whose order so holds theirs. One sort serves codes of many lengths.
    """
    longer = _order_of_keys(label, 1 << int(length).bit_length())
    return longer.compress(longer < length)


@lru_cache(maxsize=128)
def _order_of_keys(label: str, length: int) -> np.ndarray:
    return np.argsort(fixed_bytes(label, 4 * length).view(">u4"), kind="stable")


def interleaver(user: int, length: int) -> np.ndarray:
    """The place, among a user's bits on the air, of each of its coded bits."""
    return permutation(f"interleaver {user}", length)
