"""A plain table of numbers, from a spreadsheet, `numpy.savetxt`, `writematrix` or a paper."""

import re
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ...files.tables import Row, Spelling, split_rows, without_totals

MAX_CHARACTERS = 2**21
_PAIR = re.compile(r"\( *([-+]?[\d.][-+\d.e]*) *, *([-+]?[\d.][-+\d.e]*) *\)", re.IGNORECASE)  # as C++ prints
_COMMENT = re.compile(r"^ *[#%].*|(?<!\S)[#%] .*|;$", re.MULTILINE)
_FAILED_FORMULA = re.compile(r"#(N/A|NAME\?|[A-Z/0]{3,9}!)")


class _Line(NamedTuple):
    row: Row
    values: list[complex | None]  # of each cell
    numbers: list[complex]


def parse(text: str) -> dict[str, np.ndarray]:
    """The matrix `table`, without titles, headings and columns of text; and `F`, if an indicator matrix adjoins it."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"it has {len(text)} characters; the limit for a table is {MAX_CHARACTERS}")
    if failed := _FAILED_FORMULA.search(text):
        line = text.count("\n", 0, failed.start()) + 1
        raise ValueError(f"line {line}: {failed[0]!r} is not a number")
    text = _COMMENT.sub("", text)
    if "." in text:  # without decimal points, (0,5) is a number in brackets
        text = _PAIR.sub(lambda pair: f"{pair[1]}+{pair[2]}j", text)
    rows = split_rows(text)
    spelling = Spelling(cell for row in rows for cell in row.cells)
    lines = []
    for row in rows:
        values = [spelling.number(cell, row.line) for cell in row.cells]
        lines.append(_Line(row, values, [value for value in values if value is not None]))
    if indicator := _indicator_lines(lines):
        taken = {line.row.line for line in indicator}
        return {"table": _matrix([line for line in lines if line.row.line not in taken]), "F": _matrix(indicator)}
    return {"table": _matrix(lines)}


def _indicator_lines(lines: list[_Line]) -> list[_Line]:
    """The rows of nothing but 0 and 1, if they are together at the top or the bottom, and unlike the rest in width."""
    numeric = [line for line in lines if len(line.numbers) > 1]
    for step in (1, -1):
        block = list(takewhile(lambda line: set(line.numbers) <= {0, 1}, numeric[::step]))
        widths, others = ({len(line.numbers) for line in part} for part in (block, numeric[::step][len(block) :]))
        if len(block) > 1 and len(widths) == 1 and others and not widths & others:
            return block[::step]
    return []


def _matrix(lines: list[_Line]) -> np.ndarray:
    width = max((len(line.numbers) for line in lines), default=0)
    lines = [line for line in lines if not _is_heading(line, width)]
    lines = [lines[at] for at in without_totals([line.row for line in lines], [line.values for line in lines])]
    if not lines:
        raise ValueError("it is no script, and holds no table of numbers")
    whole = max(lines, key=lambda line: len(line.numbers))
    is_grid = len({line.row.width for line in lines}) == 1  # unlike columns that are lined up with several tabs
    for row, values, numbers in lines:
        if is_grid or len(numbers) < len(whole.numbers):
            for cell, value, wanted in zip(row.cells, values, whole.values, strict=False):
                if value is None and wanted is not None:
                    raise ValueError(f"line {row.line}: {repr(cell[:30]) if cell else 'an empty cell'} is not a number")
        if len(numbers) < len(whole.numbers):
            raise ValueError(f"line {row.line} has {len(numbers)} values, and others have {len(whole.numbers)}")
    matrix = np.array([line.numbers for line in lines], complex)
    while matrix.size and _counts(list(dict.fromkeys(matrix[:, 0].tolist()))):  # of rows, users or resources
        matrix = matrix[:, 1:]
    return matrix


def _counts(numbers: list[complex]) -> bool:
    """Whether these are the numbers of rows or columns."""
    return len(numbers) > 2 and any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def _is_heading(line: _Line, width: int) -> bool:
    if _counts(line.numbers) and len(line.numbers) >= width - 1:
        return True
    return line.values[0] is None and 2 * len(line.numbers) <= width
