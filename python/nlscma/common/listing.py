"""An error of several lines."""

from collections.abc import Iterable


class Listing(ValueError):
    """A heading, and an indented line for each item.

    Its line breaks are the only ones that the command prints in an error, since any other may have come from a file.
    """

    def __init__(self, heading: str, items: Iterable[str]) -> None:
        super().__init__(heading, tuple(items))

    def __str__(self) -> str:
        heading, items = self.args
        return "\n  ".join(line.replace("\n", "?") for line in (heading, *items))
