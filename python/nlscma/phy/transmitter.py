"""PDUs to samples."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..codebook import Codebook, CodebookLike
from ..coding import NrLdpc, TurboMpa
from . import header, payload
from .layout import (
    CARRIERS,
    DATA,
    GUARD,
    HEADER_SYMBOLS,
    MAX_SYMBOLS,
    PEAK,
    PILOTS,
    PREAMBLE,
    PREFIX,
    SIGNAL_POWER,
    SIZE,
    SYNC_PERIOD,
    SYNC_POINTS,
    TRAINING,
    TRAINING_PREFIX,
    frame_length,
    pilot_values,
    places,
)


def check_users(codebook: Codebook) -> None:
    if codebook.users > header.MAX_USERS:
        raise ValueError(f"a frame carries at most {header.MAX_USERS} users; {codebook.name} has {codebook.users}")


def _to_time(points: np.ndarray) -> np.ndarray:
    """Symbols [n, SIZE] of points [n, carriers]."""
    bins = np.zeros((len(points), SIZE), np.complex64)
    bins[:, CARRIERS] = points
    return fft.ifft(bins, overwrite_x=True) * np.float32(SIZE * (SIGNAL_POWER / len(CARRIERS)) ** 0.5)


def _preamble() -> np.ndarray:
    sync, training = _to_time(np.array([SYNC_POINTS, TRAINING]))
    return np.concatenate([sync, -sync[:SYNC_PERIOD], training[-TRAINING_PREFIX:], training, training])


class OfdmTransmitter:
    """Makes frames that each carry one PDU, of up to `max_bytes`, from any of the users.

    The mean power is 1/16, and no sample's magnitude exceeds 0.8.
    """

    def __init__(self, codebook: CodebookLike, k: int = 384, n: int = 512) -> None:
        self._link = link = TurboMpa(codebook, NrLdpc(k, n), crc=False)
        self.codebook = link.codebook
        check_users(self.codebook)
        lengths = range(header.MAX_PDU_BYTES + 1)
        self.max_bytes = bisect_right(lengths, MAX_SYMBOLS, key=lambda x: payload.symbols_needed(link, [x])) - 1
        if self.max_bytes < 1:
            raise ValueError(f"with LDPC {k},{n} no PDU fits in a frame's {MAX_SYMBOLS} symbols; use a shorter code")
        self.sequence = 0
        self._preamble = _preamble()

    def frame(self, pdus: Sequence[bytes | None]) -> np.ndarray:
        """The next frame, complex64, for one PDU a user; None for an idle user."""
        link, book = self._link, self.codebook
        if len(pdus) != book.users or not all(isinstance(pdu, bytes | None) for pdu in pdus):
            raise ValueError(f"a frame takes {book.users} PDUs, each bytes or None")
        lengths = [None if pdu is None else len(pdu) for pdu in pdus] + [None] * (header.MAX_USERS - book.users)
        if max(length or 0 for length in lengths) > self.max_bytes:
            raise ValueError(f"a PDU has at most {self.max_bytes} bytes")
        symbols = payload.symbols_needed(link, lengths)
        fields = header.Header(self.sequence, link.code.k, link.code.n, book.fingerprint, symbols, tuple(lengths))
        points = link.encode(payload.pack(link, self.sequence, pdus)).reshape(-1, book.resources)
        self.sequence = (self.sequence + 1) % 2**16

        grid = np.zeros((HEADER_SYMBOLS + symbols, len(CARRIERS)), np.complex64)
        grid[:, PILOTS] = pilot_values()[: len(grid)]
        grid[:HEADER_SYMBOLS, DATA] = header.modulate(fields.pack())
        scale = np.float32((book.resources / book.users) ** 0.5)
        grid[HEADER_SYMBOLS:].reshape(-1)[places(len(points), book.resources)] = points * scale

        frame = np.zeros(frame_length(symbols) + GUARD, np.complex64)
        frame[:PREAMBLE] = self._preamble
        body = frame[PREAMBLE:-GUARD].reshape(len(grid), -1)
        body[:, PREFIX:] = _to_time(grid)
        body[:, :PREFIX] = body[:, -PREFIX:]
        limit = PEAK * (1 - 1e-6)
        peaks = np.flatnonzero(frame.real**2 + frame.imag**2 > limit**2)
        frame[peaks] *= limit / np.abs(frame[peaks])
        return frame
