"""Decoding frames of one shape together."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from ..phy.synchroniser import Capture
from .frame import Frame, Result


def groups(keys: Iterable[Hashable]) -> dict[Any, list[int]]:
    """Where each key stands. None is passed over."""
    places: dict[Any, list[int]] = {}
    for place, key in enumerate(keys):
        if key is not None:
            places.setdefault(key, []).append(place)
    return places


def batches(
    captures: Sequence[Capture],
    read: Callable[[Capture], Result | tuple[Hashable, Any]],
    decode: Callable[[Any, list[Capture], list[Any]], list[Result]],
) -> list[Result]:
    """A result for each capture, in order.

    `read` gives the result at once, or else the frame's shape and its own details. `decode` takes a shape,
    the frames of that shape, and their details.
    """
    results: list[Any] = [read(capture) for capture in captures]
    for shape, places in groups(None if isinstance(result, Frame) else result[0] for result in results).items():
        decoded = decode(shape, [captures[i] for i in places], [results[i][1] for i in places])
        for i, result in zip(places, decoded, strict=True):
            results[i] = result
    return results
