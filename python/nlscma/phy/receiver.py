"""Samples to PDUs."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..codebook import Codebook, CodebookLike, builtin_names, load_codebook
from ..coding import NrLdpc, TurboMpa
from . import header, payload
from .acquisition import acquire, header_points
from .carriers import MARGIN, Lock
from .layout import CARRIERS, GUARD, PREAMBLE, PREFIX, SIZE, frame_length, places
from .search import LOOKAHEAD, find_sync, sanitise
from .tracking import track
from .transmitter import OfdmTransmitter, check_users

_CHUNK = 2**18  # samples taken in at once
_SHOWN_POINTS = 1024


@dataclass(frozen=True)
class Frame:
    """One frame whose header was heard."""

    start: int  # its first sample in the stream, to within the prefix
    sequence: int | None = None
    missed: int = 0  # frames since the last one heard, by the sequence number
    packets: dict[int, bytes] = field(default_factory=dict)  # by user, each with a good CRC
    lost: tuple[int, ...] = ()  # users whose PDU failed
    problem: str | None = None  # why it could not be decoded at all
    codebook: str = ""
    snr_db: float = float("nan")  # over the whole sample rate
    frequency_offset: float = float("nan")  # in cycles a sample
    clock_ppm: float = float("nan")
    points: np.ndarray = field(default_factory=lambda: np.empty(0, np.complex64), repr=False)  # equalised


@cache
def _builtins() -> dict[int, Codebook]:
    return {codebook.fingerprint: codebook for codebook in map(load_codebook, builtin_names())}


@lru_cache(maxsize=8)
def _link(codebook: Codebook, k: int, n: int) -> TurboMpa:
    return TurboMpa(codebook, NrLdpc(k, n), crc=False)


@lru_cache(maxsize=8)
def _places(blocks: int, codewords: int, resources: int) -> tuple[np.ndarray, np.ndarray]:
    """Each resource's place in the payload, and its carrier, both [blocks, codewords, K]."""
    where = places(blocks * codewords, resources).reshape(blocks, codewords, resources)
    return where, where % len(CARRIERS)


class OfdmReceiver:
    """Finds and decodes frames in a stream, in constant memory.

    Without a `codebook`, any built-in one is recognised from the header. `user` decodes one user's PDUs only.
    """

    def __init__(self, codebook: CodebookLike | None = None, user: int | None = None) -> None:
        given = None if codebook is None else load_codebook(codebook)
        if given:
            check_users(given)
        self._given = given
        self._known = {given.fingerprint: given} if given else _builtins()
        most = given.users if given else header.MAX_USERS
        self._user = None if user is None else checks.integer("user", user, 0, most - 1)
        self._buffer = np.zeros(2 * _CHUNK, np.complex64)
        self._filled = self._searched = MARGIN
        self._origin = -MARGIN  # the stream position of the buffer's start
        self._waiting: tuple[Lock, header.Header] | None = None  # a frame whose end has not come
        self._sequence: int | None = None

    def prepare(self) -> None:
        """Compile all that a frame could call for, so that a live stream never waits for it."""
        for codebook in {(book.resources, book.users, book.order): book for book in self._known.values()}.values():
            OfdmReceiver(codebook).feed(OfdmTransmitter(codebook).frame([b""] * codebook.users))

    def feed(self, samples: ArrayLike) -> list[Frame]:
        """Take more samples, and return the frames that end in them."""
        x = checks.array("samples", samples, np.complex64, (None,))
        return [frame for start in range(0, len(x), _CHUNK) for frame in self._take(x[start : start + _CHUNK])]

    def flush(self) -> list[Frame]:
        """At the end of the stream: a frame that it cut short, decoded as far as it goes."""
        frames = self.feed(np.zeros(frame_length(0) + LOOKAHEAD, np.complex64))
        return frames + self._finish(self._filled)

    def _take(self, x: np.ndarray) -> list[Frame]:
        self._make_room(len(x))
        sanitise(x.view(np.float32), self._buffer[self._filled :].view(np.float32))
        self._filled += len(x)
        frames: list[Frame] = []
        while True:
            if self._waiting and self._end(*self._waiting) + GUARD // 2 <= self._filled:
                lock, fields = self._waiting
                frames += self._finish(self._filled)
                # Unless it arrived whole, the search goes on inside it: after an overflow the next begins there.
                if frames[-1].packets and not frames[-1].lost and self._user is None:
                    self._searched = max(self._searched, self._last_block_start(lock, fields))
            start, frequency, self._searched = find_sync(self._buffer[: self._filled], self._searched)
            if start < 0:
                return frames
            if start + frame_length(0) + MARGIN > self._filled:
                self._searched = start
                return frames
            if found := acquire(self._buffer, start, frequency):
                frames += self._read_header(found)

    @staticmethod
    def _end(lock: Lock, fields: header.Header) -> int:
        return lock.start + frame_length(fields.symbols)

    def _last_block_start(self, lock: Lock, fields: header.Header) -> int:
        """Before here a frame that decoded whole cannot have been cut; its last block may be mostly padding."""
        blocks = payload.blocks_needed(self._link_for(fields), fields.lengths)
        return lock.start + frame_length(fields.symbols * (blocks - 1) // blocks - 1)

    def _make_room(self, count: int) -> None:
        if self._filled + count > len(self._buffer):
            keep = min(self._searched, self._waiting[0].start if self._waiting else self._searched) - MARGIN
            kept = self._buffer[max(keep, 0) : self._filled].copy()
            if len(kept) + count > len(self._buffer):
                self._buffer = np.zeros(2 * (len(kept) + count), np.complex64)
            self._buffer[: len(kept)] = kept
            shift = self._filled - len(kept)
            self._filled, self._searched, self._origin = (len(kept), self._searched - shift, self._origin + shift)
            if self._waiting:
                self._waiting = (self._waiting[0]._replace(start=self._waiting[0].start - shift), self._waiting[1])

    def _read_header(self, lock: Lock) -> list[Frame]:
        """Begin a frame if there is a header here, which ends the one before."""
        matched, lock = header_points(self._buffer, lock)
        try:
            fields = header.parse(header.demodulate(matched))
        except ValueError as error:
            return [*self._finish(lock.start + PREFIX), Frame(self._origin + lock.start, problem=str(error))]
        if fields is None:
            return []
        frames = self._finish(lock.start + PREFIX)
        self._waiting, self._searched = (lock, fields), max(self._searched, lock.start + PREAMBLE)
        return frames

    def _finish(self, limit: int) -> list[Frame]:
        """Decode the waiting frame from the samples before `limit`."""
        if not self._waiting:
            return []
        (lock, fields), self._waiting = self._waiting, None
        gap = 0 if self._sequence is None else (fields.sequence - self._sequence - 1) % 2**16
        self._sequence = fields.sequence
        users = [j for j, size in enumerate(fields.lengths) if size is not None and self._user in (None, j)]
        # A sequence number that goes back means that the transmitter started again.
        frame = Frame(self._origin + lock.start, fields.sequence, gap if gap < 2**15 else 0, lost=tuple(users))
        try:
            link = self._link_for(fields)
        except ValueError as error:
            return [replace(frame, problem=str(error))]
        x, missing = self._buffer, self._end(lock, fields) + MARGIN - limit
        if missing > MARGIN - PREFIX:
            first = max(lock.start - MARGIN, 0)
            x, lock = (
                np.concatenate([x[first:limit], np.full(missing, lock.dc, x.dtype)]),
                lock._replace(start=lock.start - first),
            )
        return [self._decode(x, lock, fields, link, frame)]

    def _link_for(self, fields: header.Header) -> TurboMpa:
        codebook = self._known.get(fields.fingerprint)
        if codebook is None:
            other = _builtins().get(fields.fingerprint)
            theirs = other.name if other else f"one with fingerprint {fields.fingerprint:08x}"
            ours = f"not {self._given.name}" if self._given else "which is not built in; give the receiver its file"
            raise ValueError(f"codebook mismatch: the transmitter uses {theirs}, {ours}")
        link = _link(codebook, fields.k, fields.n)
        absent = fields.lengths[codebook.users :]
        if payload.symbols_needed(link, fields.lengths) != fields.symbols or any(x is not None for x in absent):
            raise ValueError("a frame's header gives lengths that do not fit its codebook and code")
        return link

    def _decode(self, x: np.ndarray, lock: Lock, fields: header.Header, link: TurboMpa, frame: Frame) -> Frame:
        book = link.codebook
        seen = track(x, lock, header.modulate(fields.pack()), fields.symbols)
        blocks = payload.blocks_needed(link, fields.lengths)
        where, carrier = _places(blocks, link.codewords, book.resources)
        y, h = seen.y.take(where), (seen.h * np.float32((book.resources / book.users) ** 0.5)).take(carrier)
        packets = {}
        if frame.lost:
            bits = link.decode(y, seen.n0, h, self._user).bits
            for user in frame.lost:
                data = payload.unpack(bits[:, user], fields.sequence, user, fields.lengths[user] or 0)
                if data is not None:
                    packets[user] = data
        snr = float(np.mean(np.abs(seen.h) ** 2)) * len(CARRIERS) / SIZE / seen.n0
        return replace(
            frame,
            packets=packets,
            lost=tuple(user for user in frame.lost if user not in packets),
            codebook=book.name,
            snr_db=10 * math.log10(snr + 1e-30),
            frequency_offset=float(seen.frequency),
            clock_ppm=seen.clock * 1e6,
            points=y.ravel()[:_SHOWN_POINTS] / (h.ravel()[:_SHOWN_POINTS] + np.float32(1e-9)),
        )
