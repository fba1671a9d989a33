"""GRC's Documentation tab shows a block's docstring as it is, and wraps its lines again to a narrow window."""

import inspect
import re

_BREAK_IN_A_PARAGRAPH = re.compile(r"(?<!\n)\n(?!\n|\w+(?:, \w+)*: ) *")


class Unwrapped:
    """A subclass's docstring gets one line for each paragraph, and for each `name: text`."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ and _BREAK_IN_A_PARAGRAPH.sub(" ", inspect.cleandoc(cls.__doc__))
