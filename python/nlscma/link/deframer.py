"""Samples to the codewords that a framer sent, with their gains and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook, CodebookLike, load_codebook
from ..phy.demodulator import demodulate
from ..phy.layout import CARRIERS, SIZE, symbols_for
from ..phy.synchroniser import Capture, Synchroniser
from .batching import batches
from .codebooks import amplitude, recognise
from .frame import Frame, equalised
from .framer import OfdmFramer
from .labels import CODEWORDS, PATTERN, StreamLabel, wrong_kind


def _no_codewords() -> np.ndarray:
    return np.empty((0, 0), np.complex64)


@dataclass(frozen=True)
class Codewords(Frame):
    """One frame's codewords: y = h x + noise of variance n0, for the points x that were sent.

    The gains are real, with a mean square of about 1. Where interference hit, y and h are both turned down.
    """

    first: int = 0  # the number of the first codeword
    continued: bool = False  # as the framer was told
    y: np.ndarray = field(default_factory=_no_codewords, repr=False)  # complex64 [n, K]
    h: np.ndarray = field(default_factory=_no_codewords, repr=False)
    n0: float = float("nan")


class OfdmDeframer:
    """Finds a framer's frames in a stream, in constant memory.

    Without a `codebook`, any built-in one is recognised from the header.
    """

    def __init__(self, codebook: CodebookLike | None = None) -> None:
        self.codebook = None if codebook is None else load_codebook(codebook)
        self.synchroniser = Synchroniser()

    def prepare(self) -> None:
        """Compile all that a frame could call for, so that a live stream never waits for it."""
        OfdmDeframer().feed(OfdmFramer("nlcb1").frame(np.zeros((1, 4))))

    def feed(self, samples: ArrayLike) -> list[Codewords]:
        """Take more samples, and return the frames that end in them."""
        return [frame for captures in self.synchroniser.batches(samples) for frame in self.decode(captures)]

    def flush(self) -> list[Codewords]:
        """At the end of the stream: a frame that it cut short, with gains near 0 for what is missing."""
        return self.decode(self.synchroniser.flush())

    def decode(self, captures: Sequence[Capture]) -> list[Codewords]:
        """The synchroniser's captures as frames. It keeps no state, so several threads may call it."""
        return batches(captures, self._read, self._decode)

    def _read(self, capture: Capture) -> Codewords | tuple[tuple[Codebook, int], StreamLabel]:
        if (header := capture.header) is None or capture.problem:
            return Codewords.unread(capture, capture.problem)
        try:
            if header.kind not in (CODEWORDS, PATTERN):
                raise wrong_kind(header)
            label = StreamLabel.parse(header.label)
            book = recognise(label.fingerprint, self.codebook)
            if symbols_for(label.codewords, book.resources) != header.symbols:
                raise ValueError("a frame's header gives a length that does not fit its codebook")
        except ValueError as error:
            return Codewords.unread(capture, str(error))
        return (book, label.codewords), label

    def _decode(
        self, shape: tuple[Codebook, int], captures: list[Capture], labels: list[StreamLabel]
    ) -> list[Codewords]:
        book, count = shape
        frames = []
        for capture, label, y, h, quality in zip(
            captures, labels, *demodulate(captures, count, book.resources), strict=True
        ):
            size = amplitude(book, label.backoff_db)
            n0 = 10 ** (-quality.snr_db / 10) * len(CARRIERS) / SIZE / size**2
            y.view(np.float32)[:] *= np.float32(n0**0.5)
            h.view(np.float32)[:] *= np.float32(n0**0.5 * size)
            more = {"first": label.first, "continued": label.continued, "y": y, "h": h, "n0": n0}
            frames.append(Codewords.read(capture, book, quality, equalised(y[None], h[None])[0], **more))
        return frames
