"""Samples to the codewords that a framer sent, with their gains and noise."""

from dataclasses import dataclass, field

import numpy as np

from ..codebook import Codebook, CodebookLike, load_codebook
from ..coding.library import as_codebook
from ..phy.downlink.demodulator import demodulate
from ..phy.downlink.sync.synchroniser import Capture
from ..phy.numerology import CARRIERS, SIZE
from .codebooks import amplitude, recognise
from .frame import Frame, equalised
from .frame_receiver import FrameReceiver
from .framer import OfdmFramer
from .labels import StreamLabel


def _no_codewords() -> np.ndarray:
    return np.empty((0, 0), np.complex64)


@dataclass(frozen=True)
class Codewords(Frame):
    """One frame's codewords: y = h x + noise of variance n0, for the points x that were sent.

    The gains are real, with a mean square of about 1. Where interference hit, y and h are both turned down.
    In a frame with a `problem` they are not to be trusted.
    """

    first: int = 0  # the number of the first codeword
    continued: bool = False  # as the framer was told
    y: np.ndarray = field(default_factory=_no_codewords, repr=False)  # complex64 [n, K]
    h: np.ndarray = field(default_factory=_no_codewords, repr=False)  # the gains, complex64 [n, K]
    n0: float = float("nan")  # the variance of the noise in y
    book: Codebook | None = field(default=None, repr=False)  # the one that `codebook` names


class OfdmDeframer(FrameReceiver[Codewords]):
    """Finds a framer's frames in a stream, in constant memory.

    Without a `codebook`, any built-in one is recognised from the header. With `antennas=2` it takes samples [2, n],
    and combines them into one y and one h.
    """

    def __init__(self, codebook: CodebookLike | None = None, antennas: int = 1) -> None:
        super().__init__(antennas)
        self.codebook = None if codebook is None else load_codebook(codebook)

    def prepare(self) -> None:
        OfdmDeframer(antennas=self.antennas)._rehearse(OfdmFramer("nlcb1").frame(np.zeros((1, 4))))

    def _read(self, capture: Capture) -> Codewords | tuple[tuple[Codebook, int], StreamLabel]:
        if (header := capture.header) is None or capture.problem or capture.interruption:
            return Codewords.unread(capture, capture.interruption or capture.problem)
        try:
            label = StreamLabel.read(header)
            found = recognise(label.fingerprint, self.codebook)
            if not (book := as_codebook(found)):
                raise ValueError(f"frames carry a test of the rival {found.name}; read them with `nlscma measure`")
            label.check_length(header.symbols, book.resources)
        except ValueError as error:
            return Codewords.unread(capture, str(error))
        return (book, label.codewords), label

    def _decode(
        self, shape: tuple[Codebook, int], captures: list[Capture], labels: list[StreamLabel]
    ) -> list[Codewords]:
        book, count = shape
        y, h, qualities = demodulate(captures, count, book.resources)
        sizes = np.array([amplitude(book, label.backoff_db) for label in labels])
        n0 = np.array([10 ** (-quality.snr_db / 10) for quality in qualities]) * len(CARRIERS) / SIZE / sizes**2
        for values, factors in ((y, n0**0.5), (h, n0**0.5 * sizes)):
            values.view(np.float32)[:] *= factors.astype(np.float32)[:, None, None]
        frames = []
        for i, (capture, label, points) in enumerate(zip(captures, labels, equalised(y, h), strict=True)):
            more = {"first": label.first, "continued": label.continued, "y": y[i], "h": h[i], "n0": float(n0[i])}
            frames.append(Codewords.read(capture, book, qualities[i], points, book=book, **more))
        return frames
