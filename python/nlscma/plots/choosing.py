"""Listing curves, and choosing some of them by number or by name."""

from collections.abc import Sequence

from ..common.listing import Listing
from ..results.curves import Curve
from .legends import name_curves


def listing(curves: Sequence[Curve]) -> list[str]:
    """A numbered line for each."""
    return [f"{number}  {label}" for number, label in enumerate(name_curves(curves).labels, 1)]


def chosen_curves(curves: Sequence[Curve], wanted: Sequence[str]) -> list[Curve]:
    """In the order asked for. Each text is a curve's number, or else phrases such as "nlcb1, AWGN" that curves have."""
    described = [
        _phrases(", ".join([label, curve.codebook, curve.file, *curve.settings.values()]))
        for label, curve in zip(name_curves(curves).labels, curves, strict=True)
    ]
    numbers = {str(place + 1): [place] for place in range(len(curves))}
    places: list[int] = []
    for text in wanted:
        found = numbers.get(text) or [place for place, phrases in enumerate(described) if _phrases(text) <= phrases]
        if not found or not text.strip():
            raise Listing(f"`curves=` has {text!r}, which is none of these:", listing(curves))
        places += found
    return [curves[place] for place in dict.fromkeys(places)]


def _phrases(text: str) -> set[str]:
    return {phrase.strip() for phrase in text.casefold().split(", ")}
