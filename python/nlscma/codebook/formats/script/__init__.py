"""The final values in a MATLAB `.m` file, found by folding constants. Nothing is run.

It knows nothing of codebooks, and is frozen: any statement that it cannot fold spoils the variables it touches.
"""

# A value is final at the end of the script, or at `return`. In a function file, only the first function counts. A later
# `load`, `eval` or call of another script could replace any variable, and so spoils them all.

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ....files.text import plain
from . import matrices, syntax
from .syntax import Node, Statement
from .workspace import TooLong, Unknown, Workspace, path

MAX_CHARACTERS = 2**21
MAX_TURNS = 4096  # of all loops together
_LOOP_WORK = 2**24
# Commands that can set any variable; and those that, standing alone, are known not to be another script.
_SETTERS = ("load", "eval", "evalc", "evalin", "assignin", "run", "source", "uiimport", "uiopen", "keyboard")
_HARMLESS = (
    "axis beep box cla clc clf close colorbar commandwindow datetime diary drawnow figure format grid hold legend "
    "more pause rng save shg tic toc warning who whos workspace"
)


def parse(text: str) -> tuple[dict[str, Any], list[str]]:
    """Each variable's value, or a ValueError that says why it has none; and the outputs, if it is a function."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"it has {len(text)} characters; the limit for a script is {MAX_CHARACTERS}")
    follower, outputs = _Follower(), []
    try:
        body = syntax.parse(plain(text))
        unknown = [(s.line, s.words[0]) for s in _all(body, functions=True) if s.kind == "function" and s.words]
        if body and body[0].kind == "function":
            unknown += [(body[0].line, name) for name in body[0].words[1:]]
            outputs, body = [path(target)[0] for target in body[0].targets], body[0].parts[0][1]
        for line, name in unknown:
            follower.space.values[name] = Unknown(f"line {line}: {name} is known only when the file is run")
        with np.errstate(all="ignore"):
            follower.follow(body)
    except RecursionError:
        raise ValueError("its blocks or brackets are nested too deeply") from None
    except TooLong:
        raise ValueError(f"line {follower.line}: following it takes too long; save the codebook as .mat") from None
    values = follower.cleared | follower.space.values
    return {name: value for name, value in values.items() if name != "~"}, outputs


def _all(body: Sequence[Statement], functions: bool = False) -> Iterator[Statement]:
    for statement in body:
        if functions or statement.kind != "function":
            yield statement
            for head, inner in statement.parts:
                yield from () if head.kind == "function" else (head,)
                yield from _all(inner, functions)


class _Follower:
    def __init__(self) -> None:
        self.space = Workspace()
        self.cleared: dict[str, Any] = {}  # a codebook that is saved and then cleared is still the file's
        self.line = self._turns = 0
        self._may_have_returned: dict[str, int] = {}  # the variables at such a line

    def follow(self, body: Sequence[Statement]) -> bool:
        """Whether the script goes on after these statements."""
        for statement in body:
            self.line = statement.line
            self.space.spend(0)
            if statement.kind == "=":
                self._assign(statement)
            elif statement.kind == "call":
                self._call(statement)
            elif statement.kind == "return":
                return False
            elif statement.kind != "function":
                try:
                    if not self._block(statement):
                        return False
                except (ValueError, ArithmeticError):
                    self._skip([statement], f"the `{statement.kind}` on line {statement.line}")
        return True

    def _assign(self, statement: Statement) -> None:
        line, targets = statement.line, statement.targets
        try:
            for target, value in zip(targets, self._values(statement.value, len(targets)), strict=True):
                if returned := self._may_have_returned.get(path(target)[0]):
                    raise ValueError(f"the script may have returned on line {returned}")
                self.space.assign(target, value)
        except (ValueError, ArithmeticError, RecursionError) as error:
            for target in targets:
                name, steps = path(target)
                why = Unknown(str(error) if isinstance(error, Unknown) else f"line {line}, {name}: {error}")
                why.zeros = not steps and _is_zeros(statement.value) and name not in self._may_have_returned
                self.space.spoil(target, why)

    def _values(self, node: Node, count: int) -> list[Any]:
        match node:
            case "()", ("name", "deal"), arguments if len(arguments) == count:
                return self.space.listed(arguments)
            case "()", ("name", "size"), [argument] if count > 1:
                return [matrices.matrix(size) for size in matrices.folded(self.space.array(argument).shape, count)]
        return [self.space.evaluate(node)] + ([] if count == 1 else self.space.evaluate(("unknown", "a list")))

    def _call(self, statement: Statement, certain: bool = True) -> None:
        name, *words = statement.words
        values = self.space.values
        options, patterns = [word for word in words if word[:1] == "-"], [word for word in words if word[:1] != "-"]
        if name in ("clear", "clearvars"):
            everything = not patterns or patterns[0] in ("all", "variables") or set(options) - {"-except"}
            if certain:
                for variable in list(values):
                    if everything or any(fnmatchcase(variable, word) for word in patterns) != ("-except" in options):
                        self.cleared[variable] = values.pop(variable)
            return
        alone = statement.value == ("name", name) and name not in values and name not in _HARMLESS.split()
        if alone or name in _SETTERS:
            patterns = patterns[1:] if name == "load" and not options else []
            for variable in values:
                if any(fnmatchcase(variable, word) for word in patterns or ["*"]):
                    values[variable] = Unknown(
                        f"line {statement.line}: `{name}` may replace {variable}; if it does not, comment the line out"
                    )

    def _block(self, block: Statement) -> bool:
        """Follow a block whose course is certain, or raise ValueError."""
        if not block.closed:
            raise ValueError
        if block.kind == "for":
            self._loop(block)
            return True
        if block.kind not in ("if", "switch"):
            raise ValueError
        for head, body in block.parts[block.kind == "switch" :]:
            if head.kind in ("else", "otherwise") or self._holds(head, block):
                return self.follow(body)
        return True

    def _holds(self, head: Statement, block: Statement) -> bool:
        if head.kind != "case":
            condition = self.space.array(head.value)
            return bool(condition.size and condition.all())
        subject, case = self.space.evaluate(block.value), self.space.evaluate(head.value)
        choices = case.values() if isinstance(case, dict) else [case]
        return any(np.array_equal(subject, choice) for choice in choices)

    def _loop(self, block: Statement) -> None:
        counts, body, start = self.space.array(block.value), block.parts[0][1], self.space.work
        if len(counts) != 1 or counts.ndim > 2 or any(s.kind in ("return", "break", "continue") for s in _all(body)):
            raise ValueError
        if self._turns + counts.size > MAX_TURNS:
            raise ValueError
        self._turns += counts.size
        for count in counts[0]:
            if self.space.work > start + _LOOP_WORK:  # a simulation, which need not touch the codebook
                self._turns = MAX_TURNS
                raise ValueError
            self.space.assign(block.targets[0], matrices.matrix(count))
            self.follow(body)

    def _skip(self, body: Sequence[Statement], cause: str) -> None:
        """Spoil what these statements could change."""
        returns = 0
        for statement in _all(body):
            self.space.spend(0)
            for target in statement.targets:
                why = f"line {statement.line}, {path(target)[0]}: it depends on {cause}, which would have to be run"
                self.space.spoil(target, Unknown(why))
            if statement.kind == "call":
                self._call(statement, certain=False)
            elif statement.kind == "return":
                returns = statement.line
        if returns:
            self._may_have_returned |= dict.fromkeys(self.space.values, returns)


def _is_zeros(node: Node) -> bool:
    match node:
        case "()", ("name", "complex"), [inner]:
            return _is_zeros(inner)
    return node[:2] == ("()", ("name", "zeros"))
