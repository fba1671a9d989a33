"""MATLAB `.m` text made of numeric literals, such as `CB(:,:,1) = [0.1-1j*0.2, 0.3+0.4i; ...];`.

It is parsed, never run. A statement that would have to be run spoils the variable that it assigns.
"""

import re
from collections.abc import Iterator

import numpy as np

from ..graph import MAX_USERS
from .text import plain

MAX_CHARACTERS = 2**21
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?[ij]?|[ij]\b|nan\b|inf\b"
_TOKEN = re.compile(rf"({_NUMBER})|[ \t]+|\.?[*/]|.", re.IGNORECASE | re.ASCII | re.DOTALL)
_ASSIGNMENT = re.compile(
    r"\s*([A-Za-z]\w*)\s*(\(\s*:\s*,\s*:\s*,\s*(\d{1,6})\s*\)|[({.][^=]*)?\s*=(?!=)(.*)", re.DOTALL
)
_PREALLOCATION = re.compile(r"(complex\s*\(\s*)?zeros\s*\([\w\s,]*?(,\s*(?P<last>\d{1,6})\s*)?\)\s*\)?")
_BLOCK = re.compile(r"\s*(if|for|while|switch)\b")
_MAX_DEPTH = 20


def parse(text: str) -> dict[str, np.ndarray | ValueError]:
    """Each variable's value, or why it has none."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"it has {len(text)} characters; the limit for a script is {MAX_CHARACTERS}")
    values: dict[str, np.ndarray | ValueError] = {}
    pages: dict[str, dict[int, np.ndarray]] = {}
    promised: dict[str, int] = {}  # pages, by a preallocation
    depth = 0
    for line, statement in _statements(plain(text)):
        depth = max(0, depth + bool(_BLOCK.match(statement)) - bool(re.match(r"\s*end(if|for|while)?\s*$", statement)))
        match = _ASSIGNMENT.fullmatch(statement)
        if not match:
            continue
        name, index, page, source = match[1], match[2], match[3], match[4].strip()
        try:
            if depth or (index and not page):
                raise ValueError("only plain assignments to NAME or NAME(:,:,j) are read")
            if not index:
                empty = _PREALLOCATION.fullmatch(source)
                pages[name], promised[name] = {}, int(empty["last"] or 0) if empty and source.count(",") == 2 else 0
                values[name] = np.empty(0) if empty else _Literal(source).whole()
            elif not isinstance(values.setdefault(name, np.empty(0)), ValueError):
                if not 1 <= int(page) <= MAX_USERS:
                    raise ValueError(f"users are numbered from 1 to {MAX_USERS}")
                pages.setdefault(name, {})[int(page)] = _Literal(source).whole()
        except ValueError as error:
            values[name] = ValueError(f"line {line}, {name}: {error}")
    for name, given in pages.items():
        if given and not isinstance(values[name], ValueError):
            values[name] = _stack(name, given, promised.get(name, 0))
    return values


def _stack(name: str, pages: dict[int, np.ndarray], promised: int) -> np.ndarray | ValueError:
    missing = [page for page in range(1, max(*pages, promised) + 1) if page not in pages]
    if missing:
        return ValueError(
            f"{name}(:,:,{missing[0]}) is never given: the file is cut short, or that user is on no resource"
        )
    if len({page.shape for page in pages.values()}) > 1:
        return ValueError(f"the pages of {name} differ in size")
    return np.stack([pages[page] for page in sorted(pages)], axis=2)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line where it starts."""
    parts: list[str] = []
    depth = start = 0
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        if in_comment or line.strip() in ("%{", "#{"):
            in_comment = line.strip() not in ("%}", "#}")
            continue
        line = re.sub(r"""(?<![\w\])'.])'[^']*'|"[^"]*\"""", "''", line)
        code, *rest = re.split(r"(\.\.\.|[%#])", line, maxsplit=1)
        for piece in re.split(r"([\[\](){};,\n])", code + (" " if rest[:1] == ["..."] else "\n")):
            depth += (piece in ("[", "(", "{")) - (piece in ("]", ")", "}"))
            if depth <= 0 and piece in (";", ",", "\n"):
                yield start, "".join(parts)
                parts, depth = [], 0
            elif parts or piece.strip():
                start = start if parts else number
                parts.append(piece)
    if depth > 0:
        raise ValueError(f"it is cut short: a bracket opened on line {start} is never closed")
    yield start, "".join(parts)


class _Literal:
    """Arithmetic on numbers and matrices of them. In brackets, as in MATLAB, `1 -2` is two values."""

    def __init__(self, source: str) -> None:
        # Each token: its text, whether it is a number, whether a space comes before it.
        self._tokens: list[tuple[str, bool, bool]] = []
        spaced = False
        for match in _TOKEN.finditer(source):
            if match[0].strip(" \t"):
                self._tokens.append((match[0] if match[1] else match[0].lstrip(".") or ".", bool(match[1]), spaced))
            spaced = not match[0].strip(" \t")
        self._tokens += [("", False, False)] * 2
        self._at = 0

    def whole(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            value = self._sum(0, in_matrix=False)
        self._expect("")
        return np.atleast_2d(value)

    def _peek(self) -> str:
        return self._tokens[self._at][0]

    def _take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1][0]

    def _expect(self, token: str) -> None:
        if self._peek() != token:
            near = "".join(text for text, _, _ in self._tokens[self._at : self._at + 12])
            raise ValueError(f"only numeric literals are read, not {near!r}" if near else "the statement is cut short")
        self._take()

    def _sum(self, depth: int, in_matrix: bool) -> np.ndarray:
        value = self._product(depth)
        while self._peek() in ("+", "-"):
            if in_matrix and self._tokens[self._at][2] and not self._tokens[self._at + 1][2]:
                break
            term = self._product(depth)  # the sign is the term's own
            if np.ndim(term) and np.ndim(value) and term.shape != value.shape:
                raise ValueError("matrices of different sizes are added")
            value = value + term
        return value

    def _product(self, depth: int) -> np.ndarray:
        value = self._signed(depth)
        while self._peek() in ("*", "/"):
            divides, factor = self._take() == "/", self._signed(depth)
            if np.ndim(factor) and (divides or np.ndim(value)):
                raise ValueError("a matrix can only be scaled by a number")
            value = value / factor if divides else value * factor
        return value

    def _signed(self, depth: int) -> np.ndarray:
        sign = 1
        while self._peek() in ("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        if depth > _MAX_DEPTH:
            raise ValueError("brackets are nested too deeply")
        if self._tokens[self._at][1]:
            return sign * np.asarray(complex(re.sub("i$", "j", self._take().lower().replace("d", "e"))))
        if self._peek() == "(":
            self._take()
            value = self._sum(depth + 1, in_matrix=False)
            self._expect(")")
            return sign * value
        self._expect("[")
        return sign * self._matrix(depth + 1)

    def _matrix(self, depth: int) -> np.ndarray:
        rows: list[list[np.ndarray]] = [[]]
        while self._peek() != "]":
            if self._peek() in (";", "\n", ","):
                rows += [] if self._take() == "," else [[]]
                continue
            rows[-1].append(np.atleast_2d(self._sum(depth, in_matrix=True)))
            if self._peek() not in ("]", ";", "\n", ",") and not self._tokens[self._at][2]:
                self._expect("]")
        self._take()
        try:
            return np.block([row for row in rows if row])
        except ValueError:
            raise ValueError("a matrix is empty, or its rows differ in length") from None
