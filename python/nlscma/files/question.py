"""A file with several readings is never guessed at: the user is asked, and each answer is the text to type."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from ..common.listing import Listing
from .text import printable

_MAX_ANSWERS = 20


def typed(path: Path, part: str) -> str:
    """A part of a file, as it is typed in a shell."""
    return shlex.quote(f"{path}:{part}")


def question(doubt: str, answers: Sequence[str]) -> Listing:
    listed = [*answers[:_MAX_ANSWERS], "and more"] if len(answers) > _MAX_ANSWERS else answers
    return Listing(printable(f"{doubt}; give one of these in its place:"), map(printable, listed))
