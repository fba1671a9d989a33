"""The text that Octave's plain `save` writes: for each variable, lines such as `# name: CB`, then its numbers."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...files.text import plain
from .variables import is_small

_NAME = re.compile(r"^[ \t]*[#%][ \t]*name:[ \t]*(\S+)\s+(?=[#%][ \t]*type:)", re.MULTILINE)
_KEYWORD = re.compile(r"^[ \t]*[#%][ \t]*(\w+):(.*)$", re.MULTILINE)
_NUMERIC = re.compile(r"(float )?(complex )?(matrix|scalar)|u?int\d+ (matrix|scalar)|bool matrix")


def is_octave(text: str) -> bool:
    return bool(_NAME.search(text))


def parse(text: str) -> dict[str, Any]:
    _, *pieces = _NAME.split(plain(text))
    records = zip(pieces[::2], pieces[1::2], strict=True)
    try:
        return {name: _value(name, body, records) for name, body in records}
    except RecursionError:
        raise ValueError("its cells are nested too deeply") from None


def _value(name: str, body: str, records: Iterator[tuple[str, str]]) -> Any:
    """One variable. The parts of a cell array or a structure are the records that follow it."""
    keywords = {key: value.strip() for key, value in _KEYWORD.findall(body)}
    kind, words = keywords["type"].removeprefix("global "), re.sub(r"[#%].*|[(),]", " ", body).split()
    try:
        if kind not in ("cell", "struct", "scalar struct") and not _NUMERIC.fullmatch(kind):
            return None
        axes = int(keywords.get("ndims", 0))
        shape = tuple(map(int, words[:axes] if axes else (keywords.get("rows", 1), keywords.get("columns", 1))))
        numbers = np.array([word.replace("NA", "NaN") for word in words[axes:]], float)
        count = math.prod(shape) if kind == "cell" else int(keywords.get("length", 0))
    except (ValueError, KeyError, IndexError) as error:
        raise ValueError(f"the variable {name} is damaged ({error})") from None
    if _NUMERIC.fullmatch(kind):
        wanted = math.prod(shape) * (2 if "complex" in kind else 1)
        if len(numbers) != wanted:
            raise ValueError(f"it is damaged or cut short: {name} needs {wanted} numbers, and has {len(numbers)}")
        values = numbers.view(complex) if "complex" in kind else numbers
        return values.reshape(shape, order="F" if axes else "C") if is_small(shape) else None
    parts = []
    for _ in range(count):
        if (record := next(records, None)) is None:
            raise ValueError(f"it is cut short: {name} lacks some of its parts")
        parts.append((record[0], _value(*record, records)))
    if kind == "cell":
        return {f"{{{n}}}": value for n, (_, value) in enumerate(parts, 1)}
    if kind == "scalar struct":
        return {f".{field}": value for field, value in parts}
    cells = [(field, value) for field, value in parts if isinstance(value, dict)]
    return {f"({n}).{field}": value for field, each in cells for n, value in enumerate(each.values(), 1)}
