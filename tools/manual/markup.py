"""Turning the source's plain texts into Markdown."""

import inspect
import re
from collections.abc import Iterable, Sequence

_CODE = re.compile(r"(`[^`]*`)")
_ARGUMENT = re.compile(r"( *)([a-z_]\w*(?:, [a-z_]\w*)*): (.*)")


def plain(text: str, special: str = "*<$") -> str:
    """The text, with Markdown's special characters escaped outside its `code`."""
    parts = _CODE.split(text)
    parts[::2] = [re.sub(f"([{re.escape(special)}])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(heads), "|---" * len(heads) + "|", *map(line, rows)])


def described_names(text: str) -> set[str]:
    """Those that have a line `name: text` in a docstring."""
    items = [_ARGUMENT.match(line) for line in text.splitlines()]
    return {name for item in items if item for name in item[2].split(", ")}


def docstring(text: str) -> str:
    """A line `name: text`, which deeper lines continue, is an item of a list. An indented paragraph is code."""
    return "\n\n".join(_paragraph(part) for part in re.split(r"\n\s*\n", inspect.cleandoc(text)))


def _paragraph(text: str) -> str:
    if text.startswith("    ") and not _ARGUMENT.match(text):
        return "```text\n" + "\n".join(line.removeprefix("    ") for line in text.splitlines()) + "\n```"
    lines: list[str] = []
    item_indent, follows_sentence = None, True
    for line in text.splitlines():
        indent = len(line) - len(line.lstrip())
        if item_indent is not None and indent > item_indent:
            lines.append(f"  {plain(line.strip())}")
        elif follows_sentence and (item := _ARGUMENT.match(line)):
            names = ", ".join(f"`{name}`" for name in item[2].split(", "))
            lines.append(f"- {names}: {plain(item[3])}")
            item_indent = indent
        else:
            if item_indent is not None:
                lines.append("")
            lines.append(plain(line))
            item_indent = None
        follows_sentence = line.endswith((".", ":"))
    return "\n".join(lines)
