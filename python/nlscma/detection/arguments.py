"""The arguments in a detector's name, as in FILE.py:NAME(depth=4). They are read as literals, and never run."""

import ast
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import PureWindowsPath
from typing import Any

from .blame import code_of

MAX_CHARACTERS = 500  # since they are part of the name in every table and legend


@dataclass(frozen=True)
class Arguments:
    """Those that follow the codebook. They are kept as text, so each detector gets lists of its own."""

    text: str = ""  # with its parentheses, in one spelling and with the keywords sorted; empty if there are none

    @classmethod
    def parse(cls, name: str, text: str) -> "Arguments":
        """`text` is what follows the `name`."""
        if len(text) > MAX_CHARACTERS:
            raise ValueError(f"the arguments of the detector {name} have over {MAX_CHARACTERS} characters")
        try:
            call = _call(text or "()")
            _values(call)
        except (SyntaxError, ValueError, RecursionError) as error:
            cause = error.msg if isinstance(error, SyntaxError) else error
            raise ValueError(f"the arguments of the detector {name}{text} cannot be read: {cause}") from None
        call.keywords.sort(key=lambda keyword: str(keyword.arg))
        return cls(_text(call))

    def shown(self) -> str:
        """As results name them."""
        call = _call(self.text or "()")
        for node in ast.walk(call):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                node.value = without_folders(node.value)
        return _text(call)

    def check_fit(self, name: str, maker: Callable[..., Any]) -> None:
        """Refuse now what `maker` does not take, as a receiver may make its detector only when a frame comes."""
        try:
            signature = inspect.signature(maker, follow_wrapped=False)
        except ValueError:  # compiled code may not say
            return
        positional, keywords = _values(_call(self.text or "()"))
        try:
            for bind in (signature.bind_partial, signature.bind):  # so a misspelt name is told before a missing one
                bind("the codebook", *positional, **keywords)
        except TypeError as error:
            takes = f"{name}({', '.join(signature.parameters)})"
            raise ValueError(
                f"the detector {name}{self.text} does not fit {takes}, which gets the codebook first: {error}"
            ) from None

    def leave_open(self, maker: Callable[..., Any], parameter: str) -> bool:
        """Whether `maker` has that parameter, and these give it no value."""
        try:
            signature = inspect.signature(maker)
            given = self.given_to(signature.bind_partial)("the codebook").arguments
        except (TypeError, ValueError):  # they do not fit, which is told elsewhere; and compiled code may not say
            return False
        return parameter in signature.parameters and parameter not in given

    def given_to(self, maker: Callable[..., Any]) -> Callable[..., Any]:
        """A function of the codebook alone. It wraps `maker`, so that a fault still points to the user's line."""

        @wraps(code_of(maker), updated=())
        def make(codebook: Any) -> Any:
            positional, keywords = _values(_call(self.text or "()"))
            return maker(codebook, *positional, **keywords)

        return make


def without_folders(value: str | os.PathLike[str]) -> str:
    """A path as its file's name, since results are shared. Other text, such as 3/4, stays."""
    path = PureWindowsPath(value)  # which takes either kind of slash
    is_path = isinstance(value, os.PathLike) or path.root or path.suffix[1:2].isalpha()
    return path.name if is_path else os.fspath(value)


def _call(text: str) -> ast.Call:
    source = f"_{text}"
    call = ast.parse(source, mode="eval").body
    if not (
        isinstance(call, ast.Call)
        and isinstance(call.func, ast.Name)
        and ast.get_source_segment(source, call) == source
    ):
        raise ValueError("nothing may follow their closing parenthesis")
    return call


def _text(call: ast.Call) -> str:
    return ast.unparse(call).removeprefix("_") if call.args or call.keywords else ""


def _values(call: ast.Call) -> tuple[list[Any], dict[str, Any]]:
    keywords = {}
    for keyword in call.keywords:
        if keyword.arg is None:
            raise ValueError("write each one out, as name=value")
        if keyword.arg in keywords:
            raise ValueError(f"{keyword.arg} is given twice")
        keywords[keyword.arg] = _literal(keyword.value)
    return [_literal(node) for node in call.args], keywords


def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise ValueError(
            f"{ast.unparse(node)} is not a number, text in quotes, True, False, None, or a list or dict of those"
        ) from None
