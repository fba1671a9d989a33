"""AFF3CT's `.cb` text: a line `J K M`, then J K rows, user by user, of M real, imaginary pairs."""

import re

import numpy as np

from ...files.text import plain
from ..codebook import Codebook

_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)


def has_header(text: str) -> bool:
    """Whether the first line, comments aside, is three whole numbers."""
    first = next((code for line in text.split("\n") if (code := re.split("[#%]", line)[0].strip())), "")
    return bool(re.fullmatch(r"[1-9]\d*\s+[1-9]\d*\s+[1-9]\d*", first))


def parse(text: str) -> Codebook:
    numbers = []
    for row, line in enumerate(plain(text).split("\n"), 1):
        for word in re.split("[#%]", line)[0].split():
            if not _NUMBER.fullmatch(word):
                hint = "; use spaces between numbers, and a decimal point" if "," in word else ""
                raise ValueError(f"line {row}: {word[:30]!r} is not a number{hint}")
            numbers.append(float(word))
    if len(numbers) < 3 or not all(size.is_integer() and 0 < size < 1e6 for size in numbers[:3]):
        raise ValueError("it must start with three whole numbers: users, resources and symbols")
    users, resources, order = map(int, numbers[:3])
    wanted, found = 2 * users * resources * order, len(numbers) - 3
    if found != wanted:
        fault = "is cut short" if found < wanted else "is too long"
        raise ValueError(f"it {fault}: {users} x {resources} x {order} needs {wanted} numbers, and it has {found}")
    return Codebook.linear(np.array(numbers[3:]).view(complex).reshape(users, resources, order))


def render(codebook: Codebook) -> str:
    if codebook.user_codewords is None:
        raise ValueError(f"{codebook.name} is nonlinear, and .cb holds only linear codebooks; use .json, .mat or .npz")
    rows = codebook.user_codewords.reshape(-1, codebook.order).view(float)
    lines = [" ".join(map(repr, row)) for row in rows.tolist()]
    return "\n".join([f"{codebook.users} {codebook.resources} {codebook.order}", *lines, ""])
