"""NL-SCMA Pattern Transmitter."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..coding.library import SchemeLike
from ..link.pattern import PatternTransmitter
from .support.sample_source import SampleSource
from .support.stream_tag import Stream


class pattern_transmitter(SampleSource):
    """Complex samples out, without end: the test frames of `nlscma tx --test`, for a desk monitor or `nlscma measure`.

    `schemes` is a codebook or a rival, or a list of them, which take turns frame by frame. Without a `code` (k, n),
    each has the one that it was made for, or one that does the same job as the others'.
    """

    def __init__(
        self,
        schemes: SchemeLike | Sequence[SchemeLike] = ("opt-cell-fading", "ofdma", "pd-noma"),
        code: tuple[int, int] | None = None,
    ) -> None:
        self.set_schemes(schemes, code)
        super().__init__("nlscma_pattern_transmitter", self._run[0])

    def set_schemes(self, schemes: SchemeLike | Sequence[SchemeLike], code: tuple[int, int] | None = None) -> None:
        """Start a new run of frames."""
        several = list(schemes) if isinstance(schemes, list | tuple) else [cast(SchemeLike, schemes)]
        transmitter = PatternTransmitter(several, code)
        # The first scheme speaks for the whole run, so that an emulator's noise does not move with the turns.
        self._run = Stream.of_frames(transmitter.schemes[0]), transmitter.frames()

    def next_samples(self) -> np.ndarray | None:
        self.stream, frames = self._run
        return next(frames)
