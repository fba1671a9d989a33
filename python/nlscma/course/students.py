"""Students' numbers: what counts in one, and reading them from a class list."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..files.question import question, typed
from ..files.text import plain, read_text

MAX_CHARACTERS = 40
MAX_LIST_BYTES = 2**20
_NUMBER = re.compile(r"(?=.*\d)[^\W_]+([-/ ][^\W_]+)*|\d{1,3}([.,']\d{3})+")
_ROUNDED = re.compile(r"\d([.,]\d+)?e\+\d+", re.IGNORECASE)  # what a spreadsheet makes of a long number
_SEPARATORS = "\t;|,"  # the least likely to be part of a cell first
# Headings in lower case, without spaces or punctuation. The first kind is preferred, since "No." may count the rows.
_HEADINGS = (
    re.compile(r"(student|candidate|registration|enrol+ment|roll|id)s?(id|numbers?|num|no|nr)|sid|matri[ck]\w*"),
    re.compile(r"students?|id|numbers?"),
)


class Student(NamedTuple):
    """Leading zeros, leading letters, case and punctuation do not count: lists and people often leave them out."""

    text: str  # as it was given
    digits: int
    letters: str  # those after the first digit

    @classmethod
    def parse(cls, given: str) -> "Student":
        text = re.sub(r"[.,]0{1,2}$", "", plain(given).strip().strip("'\""))  # a spreadsheet's 1234.0 and '01234
        if _ROUNDED.fullmatch(text):
            raise ValueError(f"{text} has lost digits in a spreadsheet; format its column as text, and save it again")
        if len(text) > MAX_CHARACTERS or not _NUMBER.fullmatch(text):
            raise ValueError(
                f"{text[:MAX_CHARACTERS]!r} is no student number: one has up to {MAX_CHARACTERS} digits and letters, "
                "and at least one digit"
            )
        from_first_digit = re.sub(r"^\D+", "", text).upper()
        return cls(text, int(re.sub(r"\D", "", text)), "".join(filter(str.isalpha, from_first_digit)))


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def number_columns(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _looks_like_a_number(cell)]


def read_class_list(path: Path, column: str | None = None) -> list[Student]:
    """The numbers in a list or a table of text. `column` is a heading, or a place counted from 1."""
    try:
        rows = _rows(read_text(path, MAX_LIST_BYTES))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"cannot read the class list {path}: {error}; save it as CSV or plain text") from None
    if len(rows) == 1 and len(rows[0].number_columns) == len(rows[0].cells):  # all on one line
        rows = [_Row(rows[0].line, [cell]) for cell in rows[0].cells]
    students = []
    for line, cell in _cells(path, rows, column):
        if not re.search(r"\d", cell):
            warnings.warn(f"line {line} of {path} has no student number, and is left out", stacklevel=2)
            continue
        try:
            students.append(Student.parse(cell))
        except ValueError as error:
            raise ValueError(f"line {line} of {path}: {error}") from None
    if not students:
        raise ValueError(f"{path} has no student numbers")
    return students


def _looks_like_a_number(cell: str) -> bool:
    """A title such as "Class of 2027" does not, though `Student.parse` would take it."""
    return bool(re.fullmatch(r"(?=.*\d)([\w'/.,+-]+|\w{0,2}[\d ]+\w?)", cell))


def _rows(text: str) -> list[_Row]:
    """Those that are not blank. The separator is the first that half of the lines with a digit have."""
    text = plain(text)
    lines = [line.strip() for line in text.split("\n") if re.search(r"\d", line)]
    is_one_column = 2 * sum(bool(_NUMBER.fullmatch(line)) and _looks_like_a_number(line) for line in lines) > len(lines)
    marks = (mark for mark in f"{_SEPARATORS} " if 2 * sum(mark in line for line in lines) >= len(lines))
    reader = csv.reader(io.StringIO(text), delimiter="\t" if is_one_column else next(marks, "\t"))
    rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [row for row in rows if any(row.cells)]


def _cells(path: Path, rows: Sequence[_Row], column: str | None) -> list[tuple[int, str]]:
    """The cells that should hold a number each, with their lines."""
    if column is not None and column.isdecimal() and int(column):
        cells = [(row.line, row.cell(int(column) - 1)) for row in rows]
        return _without_titles(cells)
    for heading in _HEADINGS if column is None else [re.compile(re.escape(_bare(column)))]:
        for at, header in enumerate(rows):
            named = [place for place, cell in enumerate(header.cells) if heading.fullmatch(_bare(cell))]
            body = [row for row in rows[at + 1 :] if row.cells != header.cells]
            named = [place for place in named if any(place in row.number_columns for row in body)]
            if len(named) == 1 and (column is not None or heading is _HEADINGS[0] or _has_one_number_a_row(body)):
                return [(row.line, row.cell(named[0])) for row in body]
    if column is not None:
        raise ValueError(f"{path} has no one column of numbers that is headed {column}")
    if not _has_one_number_a_row(rows):
        example = max(reversed(rows), key=lambda row: len(row.number_columns))
        choices = [f"{typed(path, str(place + 1))}  (as {example.cells[place]})" for place in example.number_columns]
        raise question(f"several columns of {path} could be the students' numbers", choices)
    return _without_titles([(row.line, "".join(row.cells[place] for place in row.number_columns)) for row in rows])


def _has_one_number_a_row(rows: Sequence[_Row]) -> bool:
    return all(len(row.number_columns) <= 1 for row in rows)


def _without_titles(cells: list[tuple[int, str]]) -> list[tuple[int, str]]:
    first = next((at for at, (_, cell) in enumerate(cells) if _looks_like_a_number(cell)), len(cells))
    return cells[first:]


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())
