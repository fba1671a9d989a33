"""Making the links of a sweep fit to be compared: they do one job, and their names tell them apart."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..coding.codes import AUTO
from ..coding.library import codes_for_one_job, named_apart
from ..detection.choice import distinct_detectors
from .link import Link, is_auto


def compared(links: Sequence[Link]) -> list[Link]:
    """The links, as `for_one_job` has them, with codebooks and detectors renamed where different ones share a name."""
    books = named_apart([link.codebook for link in links])
    choices = distinct_detectors([link.detector for link in links])
    changes = for_one_job([link.given for link in links])
    for link, book, choice, change in zip(links, books, choices, changes, strict=True):
        if book.name != link.codebook.name:
            change["codebook"] = book
        if choice is not link.detector:
            change["detector"] = choice
    return [replace(link, **change) if change else link for link, change in zip(links, changes, strict=True)]


def for_one_job(links: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """What to add to the arguments of links that are compared, whose codebooks are loaded.

    Of those that leave the cell to us, all are put in that of the first one that was made for a cell. Of those that
    leave the code to us, a codebook that has none gets one for the same job as the first that has.
    """
    added: list[dict[str, Any]] = [{} for _ in links]
    books = {i: link["codebook"] for i, link in enumerate(links) if is_auto(link.get("coding", AUTO))}
    for i, code in zip(books, codes_for_one_job(list(books.values())), strict=True):
        if not is_auto(code):
            added[i]["coding"] = code
    cells = {
        i: link["codebook"].path_gains_db
        for i, link in enumerate(links)
        if is_auto(link.get("path_gains_db", AUTO)) and not link.get("uplink")
    }
    first = next(filter(None, cells.values()), None)
    for i, own in cells.items():
        if own != first:
            added[i]["path_gains_db"] = first
    return added
