"""Decoding frames of one shape together."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from ..phy.synchroniser import Capture
from .frame import Frame, Result

_BATCH_SYMBOLS = 1024  # enough to fill the decoders' lanes, and few enough for the processor's cache


def batches(
    captures: Sequence[Capture],
    read: Callable[[Capture], Result | tuple[Hashable, Any]],
    decode: Callable[[Any, list[Capture], list[Any]], list[Result]],
) -> list[Result]:
    """A result for each capture, in order.

    `read` gives the result at once, or else the frame's shape and its own details. `decode` takes a shape,
    frames of that shape, and their details.
    """
    results: list[Any] = [read(capture) for capture in captures]
    groups: dict[tuple[Hashable, int, int], list[int]] = {}
    for i, (capture, result) in enumerate(zip(captures, results, strict=True)):
        if capture.header and not isinstance(result, Frame):
            groups.setdefault((result[0], capture.header.version, capture.header.symbols), []).append(i)
    for (shape, _, symbols), members in groups.items():
        step = max(1, _BATCH_SYMBOLS // symbols)
        for part in (members[start : start + step] for start in range(0, len(members), step)):
            decoded = decode(shape, [captures[i] for i in part], [results[i][1] for i in part])
            for i, result in zip(part, decoded, strict=True):
                results[i] = result
    return results
