"""The Sphinx extension that completes the manual's pages, so that their sources can stay plain Markdown.

The links of index.md become the site's navigation. Each reference page has tables of names, and gets an entry for
each name from the source. A public name that no table lists is a warning, which fails the build.
"""

import posixpath
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import block_entries
import command_entries
import python_entries
from sphinx.application import Sphinx
from sphinx.util import logging

_LOG = logging.getLogger(__name__)
_SECTION_START = re.compile(r"^(?=## )", re.M)
_FIRST_CELL = re.compile(r"^\| (`[^|]*`) \|", re.M)
_NAME = re.compile(r"`([\w.-]+)`")
_LINKED_PAGE = re.compile(r"^\| \[([^]]+)\]\(([^)#]+)\.md\)", re.M)


class Reference(NamedTuple):
    """A page whose entries come from the source."""

    names: Callable[[], Collection[str]]  # all that it must list
    entry: Callable[[str], str]  # the Markdown for one of them; ValueError if the source does not describe it
    label: Callable[[str], str]  # the target of a link to that entry


REFERENCES = {
    "docs/api": Reference(python_entries.names, python_entries.entry, python_entries.label),
    "docs/block-reference": Reference(block_entries.names, block_entries.entry, block_entries.label),
    "docs/commands": Reference(command_entries.names, command_entries.entry, command_entries.label),
}


def with_entries(page: str, reference: Reference, warn: Callable[[str], None]) -> str:
    """The page, with the entries of each section's names after that section, and the names linked to them."""
    public, listed, parts = reference.names(), [], []

    def link(name: re.Match[str]) -> str:
        return f"[{name[0]}](#{reference.label(name[1])})"

    for section in _SECTION_START.split(page):
        names = [name for cell in _FIRST_CELL.findall(section) for name in _NAME.findall(cell)]
        listed += names
        parts.append(_FIRST_CELL.sub(lambda row: _NAME.sub(link, row[0]), section))
        for name in names:
            if name not in public:
                warn(f"{name} is listed, and is not public")
                continue
            try:
                parts.append(reference.entry(name))
            except ValueError as error:
                warn(str(error))
    for name in public:
        if name not in listed:
            warn(f"{name} is public, and has no entry; add it to a table")
    return "\n\n".join(parts)


def _contents(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def with_navigation(index: str) -> str:
    """The front page, with a part of the navigation for each section: the pages that start its table's rows."""
    parts = [index]
    for section in _SECTION_START.split(index)[1:]:
        heading = section.partition("\n")[0].removeprefix("## ")
        if pages := _LINKED_PAGE.findall(section):
            parts.append(_contents([f"{title} <{page}>" for title, page in pages], heading))
    return "".join(parts)


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] = with_navigation(source[0])
    elif name in REFERENCES:
        source[0] = with_entries(source[0], REFERENCES[name], lambda text: _LOG.warning(text, location=name))
    elif posixpath.basename(name) == "README":  # of a folder of examples: the other pages there go under it
        folder = Path(app.srcdir, name).parent
        if pages := sorted(path.stem for path in folder.glob("*.md") if path.stem != "README"):
            source[0] += _contents(pages)
    elif re.fullmatch(r"examples/labs/\d.*", name):  # a sheet, whose commands manual.css can wrap only as `sh`
        source[0] = source[0].replace("```console", "```sh")


def _add_front_door(app: Sphinx, error: Exception | None) -> None:
    """The pages keep their folders, so the site's own index.html only leads to the front page."""
    if error is None:
        page = f"{app.config.root_doc}.html"
        text = f'<!DOCTYPE html><meta http-equiv="refresh" content="0; url={page}"><a href="{page}">The manual</a>\n'
        Path(app.outdir, "index.html").write_text(text, "utf-8")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _complete)
    app.connect("build-finished", _add_front_door)
    return {"parallel_read_safe": False}
