"""MATLAB text as a tree. An expression is a tuple of its kind and its parts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Node = tuple[Any, ...]
_TOKEN = re.compile(
    r"(?P<space>[ \t]+|\.\.\..*\n?|[%#].*)"
    r"|(?P<number>(?:\d+(?:\.(?![*/^'\\]|\.\.)\d*)?|\.\d+)(?:[edED][-+]?\d+)?[ijIJ]?)"
    r"|(?P<name>[A-Za-z_]\w*)"
    r"|(?P<sign>\.[*/^'\\]|[-+*/^=~!<>]=|&&|\|\||.|\n)",
    re.ASCII,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*'|"[^"\n]*\"""")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function", "do", "unwind_protect")
_CLAUSES = ("elseif", "else", "case", "otherwise", "catch", "unwind_protect_cleanup")
_ENDS = ("end", "until", "end_try_catch", "end_unwind_protect", *(f"end{word}" for word in _OPENERS))
_JUMPS = ("return", "break", "continue")
_KEYWORDS = frozenset((*_OPENERS, *_CLAUSES, *_ENDS, *_JUMPS))
_WITH_EXPRESSION = ("if", "elseif", "while", "switch", "case", "until", "for", "parfor")
_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / \\ .* ./ .\\")
_PRECEDENCE = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str
    text: str
    spaced: bool  # a space comes before it
    line: int


@dataclass
class Statement:
    """`kind` is =, call, or a keyword. A block has `parts`: its own first line and each clause, with their bodies."""

    line: int
    kind: str
    targets: list[Node] = field(default_factory=list)
    value: Node = ("unknown", "this")
    words: list[str] = field(default_factory=list)
    parts: list[tuple["Statement", list["Statement"]]] = field(default_factory=list)
    closed: bool = False


def parse(text: str) -> list[Statement]:
    top: list[Statement] = []
    open_blocks: list[Statement] = []
    for tokens in _pieces(_without_block_comments(text)):
        for statement in _statements(tokens):
            if statement.kind in _ENDS:
                if open_blocks:
                    open_blocks.pop().closed = True
            elif statement.kind in _CLAUSES and open_blocks:
                open_blocks[-1].parts.append((statement, []))
            else:
                (open_blocks[-1].parts[-1][1] if open_blocks else top).append(statement)
                if statement.kind in _OPENERS:
                    head = Statement(statement.line, statement.kind, statement.targets, statement.value)
                    statement.parts.append((head, []))
                    open_blocks.append(statement)
    return top


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("..." if depth else line)
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _pieces(text: str) -> Iterator[list[Token]]:
    """The tokens between separators and keywords."""
    tokens: list[Token] = []
    brackets: list[Token] = []
    at, line, spaced = 0, 1, False
    while at < len(text):
        after_value = tokens and not spaced and (tokens[-1].kind != "sign" or tokens[-1].text in ")]}.'")
        string = _STRING.match(text, at) if text[at] == '"' or (text[at] == "'" and not after_value) else None
        match = string or _TOKEN.match(text, at)
        assert match
        token = Token(match.lastgroup or "string", match[0], spaced, line)
        at, line = match.end(), line + match[0].endswith("\n")
        spaced = token.kind == "space" or (token.text == "\n" and bool(brackets) and brackets[-1].text == "(")
        if spaced:
            continue
        if not brackets and token.text in (";", ",", "\n"):
            yield tokens
            tokens = []
            continue
        if not brackets and token.text in _KEYWORDS and tokens and tokens[-1].text != ".":
            yield tokens
            tokens = []
        if token.text in _CLOSING:
            brackets.append(token)
        elif token.text in (")", "]", "}") and brackets:
            brackets.pop()
        tokens.append(token)
    if brackets:
        raise ValueError(f"it is cut short: a bracket opened on line {brackets[0].line} is never closed")
    yield tokens


def _statements(tokens: list[Token]) -> Iterator[Statement]:
    """One statement, or a block's first line and the statement that follows it with no comma."""
    if not tokens:
        return
    line, first = tokens[0].line, tokens[0].text
    names = [token.text for token in tokens if token.kind == "name"]
    if first == "function":
        texts = [token.text for token in tokens]
        outputs = sum(token.kind == "name" for token in tokens[1 : texts.index("=")]) if "=" in texts else 0
        yield Statement(line, first, [("name", name) for name in names[1 : 1 + outputs]], words=names[1 + outputs :])
        return
    parser = _Parser(tokens[1:] if first in _KEYWORDS else tokens)
    try:
        statement = parser.head(line, first) if first in _KEYWORDS else parser.statement(line)
    except (ValueError, RecursionError) as error:
        cause = "brackets nested so deeply" if isinstance(error, RecursionError) else str(error)
        sets = [at for at, token in enumerate(tokens) if token.text in ("=", "+=", "-=", "*=", "/=", "^=")]
        sets = sets or [len(tokens)] * ([token.text for token in tokens[-2:]] in (["+", "+"], ["-", "-"]))
        targets = [("name", token.text) for token in tokens[: max(sets, default=0)] if token.kind == "name"]
        if first in _KEYWORDS or not targets:
            yield Statement(line, first if first in _KEYWORDS else "call", targets, ("unknown", cause), _words(tokens))
        else:
            yield Statement(line, "=", targets, ("unknown", cause))
        return
    if statement.kind == "call":
        statement.words = _words(tokens)
    yield statement
    yield from _statements(parser.rest())


def _words(tokens: list[Token]) -> list[str]:
    """A command's name and arguments, from `load a.mat CB` or `load('a.mat', 'CB')`. A computed one is `*`."""
    if len(tokens) > 1 and tokens[1].text == "(":
        given = "".join(token.text if token.kind == "string" or token.text == "," else "*" for token in tokens[2:-1])
        return [tokens[0].text, *("*" if "*" in word else word.strip("'\"") for word in given.split(",") if word)]
    return [word.strip("'\"") for word in "".join(" " * token.spaced + token.text for token in tokens).split()]


class _Parser:
    """In brackets, as in MATLAB, `1 -2` is two values and `1 - 2` is one."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = [*tokens, *[Token("stop", "", False, 0)] * 3]
        self._at = 0

    def rest(self) -> list[Token]:
        return self._tokens[self._at : -3]

    def head(self, line: int, keyword: str) -> Statement:
        if keyword not in _WITH_EXPRESSION:
            return Statement(line, keyword)
        if keyword not in ("for", "parfor"):
            return Statement(line, keyword, value=self._expression())
        bracketed = self._accept("(")
        counter = ("name", self._take().text)
        self._expect("=")
        statement = Statement(line, "for", [counter], self._expression())
        if bracketed:
            self._expect(")")
        return statement

    def statement(self, line: int) -> Statement:
        left = self._expression()
        if self._next.kind == "stop":
            return Statement(line, "call", value=left)
        if self._next.text in ("+=", "-=", "*=", "/=", "^="):
            value = ("binary", self._take().text[0], left, self._expression())
        else:
            self._expect("=")
            value = self._expression()
        self._expect("")
        return Statement(line, "=", [item for row in left[1] for item in row] if left[0] == "[" else [left], value)

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self) -> Token:
        if self._next.kind == "stop":
            raise ValueError("a statement that is cut short")
        self._at += 1
        return self._tokens[self._at - 1]

    def _accept(self, text: str) -> bool:
        found = self._next.text == text
        self._at += found and bool(text)
        return found

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise ValueError(f"the text at {self._take().text[:20]!r}")

    def _expression(self, level: int = 0, listed: bool = False) -> Node:
        left = self._unary(listed)
        while (own := _PRECEDENCE.get(self._next.text, -1)) >= level:
            if listed and self._next.text in "+-" and self._next.spaced and not self._tokens[self._at + 1].spaced:
                break
            sign, right = self._take().text, self._expression(own + 1, listed)
            if sign != ":":
                left = ("binary", sign, left, right)
            elif self._accept(":"):
                left = ("range", left, right, self._expression(own + 1, listed))
            else:
                left = ("range", left, ("number", 1), right)
        return left

    def _unary(self, listed: bool, exponent: bool = False) -> Node:
        if self._next.text in ("~", "!") and self._tokens[self._at + 1].text in (",", "]"):
            return ("unknown", self._take().text)  # an output that is not wanted
        if self._next.text in ("+", "-", "~", "!"):
            return ("unary", self._take().text, self._unary(listed, exponent))
        value = self._primary()
        while True:
            text = self._next.text
            if text in ("(", "{") and not (listed and self._next.spaced):
                value = (text + _CLOSING[self._take().text], value, self._arguments(_CLOSING[text]))
            elif text == ".":
                self._take()
                part = self._primary()
                value = (".", value, part[1] if self._tokens[self._at - 1].kind == "name" else None)
            elif text in ("'", ".'") and not exponent:
                value = ("unary", self._take().text, value)
            elif text in ("^", ".^") and not exponent:
                value = ("binary", self._take().text, value, self._unary(listed, exponent=True))
            else:
                return value

    def _primary(self) -> Node:
        kind, text, *_ = self._take()
        if kind == "number":
            return ("number", complex(text.lower().replace("i", "j").replace("d", "e")))
        if kind in ("name", "string"):
            return (kind, text if kind == "name" else text[1:-1])
        if text == "(":
            value = self._expression()
            self._expect(")")
            return value
        if text in ("[", "{"):
            return (text, self._rows(_CLOSING[text]))
        raise ValueError(f"the text at {text!r}")

    def _arguments(self, closing: str) -> list[Node]:
        found: list[Node] = []
        while not self._accept(closing):
            if found:
                self._expect(",")
            whole = self._tokens[self._at + 1].text in (",", closing) and self._accept(":")
            found.append((":",) if whole else self._expression())
        return found

    def _rows(self, closing: str) -> list[list[Node]]:
        rows: list[list[Node]] = [[]]
        while not self._accept(closing):
            if self._accept(";") or self._accept("\n"):
                rows.append([])
            elif not self._accept(","):
                rows[-1].append(self._expression(listed=True))
                if self._next.text not in (closing, ";", "\n", ",") and not self._next.spaced:
                    self._expect(closing)
        return [row for row in rows if row]
