"""What every receiver on arrays shares: finding the frames, and decoding those of one shape together."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from ..phy.downlink.sync.synchroniser import Capture, Synchroniser
from .frame import Frame, Result
from .sequencer import Sequencer


def groups(keys: Iterable[Hashable]) -> dict[Any, list[int]]:
    """Where each key stands. None is passed over."""
    places: dict[Any, list[int]] = {}
    for place, key in enumerate(keys):
        if key is not None:
            places.setdefault(key, []).append(place)
    return places


class FrameReceiver(Generic[Result]):
    """Frames pass through three stages: the `synchroniser`, `decode` and the `sequencer`.

    The first and the last take them in order, on one thread. `decode` does most of the work, on any thread.
    """

    def __init__(self, antennas: int = 1) -> None:
        self.synchroniser = Synchroniser(antennas)
        self.sequencer: Sequencer[Result] = Sequencer()

    @property
    def antennas(self) -> int:
        """How many it combines."""
        return self.synchroniser.antennas

    def restart(self) -> None:
        """Forget the stream so far."""
        self.synchroniser, self.sequencer = Synchroniser(self.antennas), Sequencer()

    def prepare(self) -> None:
        """Compile what frames call for, so that a live stream does not wait for it."""
        raise NotImplementedError

    def _rehearse(self, frame: np.ndarray) -> None:
        """Receive one frame, for the sake of compiling."""
        samples = np.squeeze([frame] * self.antennas)
        self.decode([capture for batch in Synchroniser(self.antennas).batches(samples) for capture in batch])

    def feed(self, samples: ArrayLike) -> list[Result]:
        """Take more samples, and return the frames that end in them. Those of two antennas are [2, samples].

        One that may have lost samples, and delivers no PDU, waits for the next frame or for `flush`.
        """
        batches = self.synchroniser.batches(samples)
        return [frame for captures in batches for frame in self.sequencer.add(self.decode(captures))]

    def mark_gap(self, samples: int | None = None) -> None:
        """Say that so many samples were lost between the last one given and the next. None: nobody knows how many."""
        self.synchroniser.mark_gap(samples)

    def flush(self) -> list[Result]:
        """At the end of the stream: a frame that waits, and one that it cut short, as far as that goes."""
        return self.sequencer.add(self.decode(self.synchroniser.flush())) + self.sequencer.flush()

    def decode(self, captures: Sequence[Capture]) -> list[Result]:
        """The synchroniser's captures as frames, in order. Several threads may call it."""
        results: list[Any] = [self._read(capture) for capture in captures]
        for shape, places in groups(None if isinstance(result, Frame) else result[0] for result in results).items():
            decoded = self._decode(shape, [captures[i] for i in places], [results[i][1] for i in places])
            for i, result in zip(places, decoded, strict=True):
                results[i] = result
        return results

    def _read(self, capture: Capture) -> Result | tuple[Hashable, Any]:
        """From its header, a frame's shape and its own details; or the result, if it cannot be decoded."""
        raise NotImplementedError

    def _decode(self, shape: Any, captures: list[Capture], details: list[Any], /) -> list[Result]:
        raise NotImplementedError
