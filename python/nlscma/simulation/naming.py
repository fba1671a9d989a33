"""Making the links of a sweep fit to be compared: they do one job, and their names tell them apart."""

from collections.abc import Sequence
from dataclasses import replace

from ..coding.library import named_apart
from ..detection.choice import distinct_detectors
from .link import Link, for_one_job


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
