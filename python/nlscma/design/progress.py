"""How long searches report their progress."""

from collections.abc import Callable, Iterable, Sequence

# Wraps a search's steps, as tqdm does; the string names them.
Progress = Callable[[Sequence[int], str], Iterable[int]]


def silent(steps: Sequence[int], _name: str) -> Iterable[int]:
    return steps
