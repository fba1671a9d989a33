"""Tables of text as people save them: with any separator, either decimal mark, titles, and a row of totals."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .text import plain

_SEPARATORS = "\t;|, "  # the least likely to be part of a cell first
_SAMPLE_LINES, _SAMPLE_WIDTH = 50, 4096  # which show the separator
_MAX_NUMBER_LENGTH = 200
_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL}|nan|inf)(?:[-+](?:{_REAL})?j)?|[-+]?(?:{_REAL})?j", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)?", re.ASCII)  # as 1,234.5
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # 1,024 is a thousand, or about one
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|avg)\W*", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int  # with them


def split_rows(text: str) -> list[Row]:
    """The rows that are not blank."""
    lines = islice((line[:_SAMPLE_WIDTH] for line in io.StringIO(text) if re.search(r"\d", line)), _SAMPLE_LINES)
    sample = "\n".join(lines)
    # The separator is the one that sets numbers free. A space also frees the 1 of a label such as "user 1".
    freed = [_numeric_characters(_split(sample, separator)) for separator in _SEPARATORS]
    if not max(freed):
        freed = [text.count(separator) for separator in _SEPARATORS]
    return _split(text, next(mark for mark, count in zip(_SEPARATORS, freed, strict=True) if count >= 0.6 * max(freed)))


def _split(text: str, separator: str) -> list[Row]:
    if separator == " ":
        # A sign that stands free belongs to an imaginary part, as MATLAB prints it.
        lines = (" ".join(line.split()) for line in plain(text).split("\n"))
        text = "\n".join(re.sub(r"(?<=\S) ([-+]) (?=[^\sij]{0,30}[ij])|,(?= |$)", r"\1", line) for line in lines)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells, len(written)))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is no row of a table ({error})") from None
    return rows


def _numeric_characters(rows: Sequence[Row]) -> int:
    cells = (cell for row in rows if len(row.cells) > 1 for cell in row.cells)
    return sum(len(cell) for cell in cells if _parsed(_bare(cell)) is not None)


def _bare(cell: str) -> str:
    return plain(cell).lower().strip("()[]'\"% ") if len(cell) <= _MAX_NUMBER_LENGTH else ""


def _parsed(text: str, is_grouped: bool = True) -> complex | None:
    """A real number in any country's spelling, or a complex one in any program's."""
    if is_grouped and (grouped := _GROUPED.fullmatch(text)):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    if not _NUMBER.fullmatch(text := text.replace(",", ".")):
        text = re.sub(r"\s*([-+])\s*", r"\1", text).replace("+-", "-")
        text = re.sub(rf"1?[ij]\*?({_REAL})$", r"\1j", re.sub(r"\*?i$|\*j$", "j", text))
    return complex(text) if _NUMBER.fullmatch(text) else None


class Spelling:
    """How a table writes its numbers. Its plain cells show that, and so settle the doubtful ones.

    `1,024` follows their decimal mark, and is refused if they show none. `(0.25)` is negative, as in accounts.
    """

    def __init__(self, cells: Iterable[str]) -> None:
        self._decimal_marks: set[str] = set()
        self._brackets_negate = True  # as in accounts, unless they also enclose signs or imaginary parts
        for cell in set(cells):
            if _parsed(text := _bare(cell)) is None:
                continue
            grouped = _GROUPED.fullmatch(text)
            self._decimal_marks |= set((grouped[3] or "") if grouped else text) & set(".,")
            if cell.startswith("(") and re.search("^[-+]|[ij]", text):
                self._brackets_negate = False

    def number(self, cell: str, line: int, is_count: bool = False) -> complex | None:
        """The cell's value, or None if it is no number."""
        text, is_grouped = _bare(cell), True
        if (doubtful := _EITHER.fullmatch(text)) and not is_count:
            mark = doubtful[1]
            if mark == "," and len(self._decimal_marks) != 1:
                whole, fraction = text.replace(",", ""), text.replace(",", ".")
                raise ValueError(f"line {line}: {text} could be {whole} or {fraction}; write one of those")
            is_grouped = mark not in (self._decimal_marks or ".")
        if (value := _parsed(text, is_grouped)) is None:
            return None
        if cell.startswith("(") and self._brackets_negate:
            value = -value
        return value / 100 if cell.rstrip(")").endswith("%") else value


def without_totals(rows: Sequence[Row], values: Sequence[Sequence[complex | None]]) -> list[int]:
    """The indices of the rows that hold data, given the value of each cell.

    A row of totals has one label at most, unlike its neighbours'. Either that says so, or the row is the last and
    holds the sums of the others.
    """
    labels = [
        [cell for cell, value in zip(row.cells, numbers, strict=False) if cell and value is None]
        for row, numbers in zip(rows, values, strict=True)
    ]

    def stands_out(at: int) -> bool:
        neighbours = labels[max(at - 1, 0) : at] + labels[at + 1 : at + 2]
        return not labels[at] or (len(labels[at]) == 1 and labels[at] not in neighbours)

    kept = [at for at, label in enumerate(labels) if not (label and stands_out(at) and _TOTAL.fullmatch(label[0]))]
    if len(kept) > 2 and stands_out(last := kept[-1]):
        *above, sums = (values[at] for at in kept)
        columns = [at for at, value in enumerate(sums) if value is not None]
        totals = [sum(row[at] or 0 for row in above if at < len(row)) for at in columns]
        given = np.array([sums[at] for at in columns], complex)
        if np.count_nonzero(given) > 1 and np.allclose(totals, given, rtol=1e-3, atol=1e-9):
            kept.remove(last)
    return kept or list(range(len(rows)))
