"""Samples to PDUs."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..coding.library import KEPT_SCHEMES, CodebookOrRival, SchemeLike, load_codebook_or_rival, load_coded_scheme
from ..common import checks
from ..detection import DetectorChoice, DetectorLike, choose_detector
from ..phy.downlink.demodulator import demodulate
from ..phy.downlink.sync.synchroniser import Capture
from . import payload
from .codebooks import amplitude, builtins_and_rivals, check_users, recognise
from .frame import Frame, equalised
from .frame_receiver import FrameReceiver, groups
from .labels import MAX_FRAME_USERS, PDUS, PduLabel, wrong_kind
from .transmitter import OfdmTransmitter


class _Contents(NamedTuple):
    version: int
    blocks: int
    sequence: int
    lengths: dict[int, int]  # of the wanted PDUs, by user


class _Decoder:
    """Its `decode` gives the message bits of the frames of one scheme."""

    def __init__(
        self, choice: DetectorChoice | None, user: int | None, found: CodebookOrRival, k: int | None, n: int | None
    ) -> None:
        self.scheme = load_coded_scheme(found, k, n, choice)
        self.decode = self.scheme.stream_decoder(user if user in range(found.users) else None)
        self.blocks_in = lru_cache(256)(self._blocks_in)

    def _blocks_in(self, symbols: int, users: int, longest: int) -> int:
        """Each user's code blocks in a frame of so many symbols and users, whose longest PDU has so many bytes."""
        if payload.symbols_needed(self.scheme, longest) != symbols or users > self.scheme.users:
            raise ValueError("a frame's header gives lengths that do not fit its codebook and code")
        return payload.blocks_needed(self.scheme, longest)


@lru_cache(maxsize=256)
def _contents_of(packed_label: bytes, wanted: int | None) -> tuple[PduLabel, dict[int, int], int, int]:
    """The label; the lengths of the wanted user's PDU, or of all; how many users it takes; and the longest PDU."""
    label = PduLabel.parse(packed_label)
    sent = {user: length for user, length in enumerate(label.lengths) if length is not None}
    lengths = {user: length for user, length in sent.items() if wanted in (None, user)}
    return label, lengths, max(sent, default=0) + 1, max(sent.values(), default=0)


# Receivers with our own detector share these, and so what the shortcuts have learnt.
_our_decoder = lru_cache(KEPT_SCHEMES)(partial(_Decoder, None))


class OfdmReceiver(FrameReceiver[Frame]):
    """Finds and decodes frames of either air format in a stream, in constant memory.

    Without a `codebook`, any built-in codebook or rival is recognised from the header. Each frame may have another,
    and another code. `user` decodes one user's PDUs only.
    `detector` takes the place of our MPA. With `antennas=2` it takes samples [2, n], and combines them.
    """

    def __init__(
        self,
        codebook: SchemeLike | None = None,
        user: int | None = None,
        detector: DetectorLike = None,
        antennas: int = 1,
    ) -> None:
        super().__init__(antennas)
        self._given = given = None if codebook is None else load_codebook_or_rival(codebook)
        if given:
            check_users(given)
        most = given.users if given else MAX_FRAME_USERS
        self._user = None if user is None else checks.integer("user", user, 0, most - 1)
        choice, self._decoder = choose_detector(detector), _our_decoder
        if choice.name != "mpa" or not choice.is_ours:
            self._decoder = lru_cache(KEPT_SCHEMES)(partial(_Decoder, choice))
            if given:  # a detector that cannot serve this codebook says so now
                self._decoder(self._user, given, None, None)

    def prepare(self) -> None:
        """Compile what frames call for, so that a live stream does not wait for it.

        Without a codebook, that is for six users with M = 4; another shape compiles when it is first heard.
        """
        transmitter = OfdmTransmitter(self._given or "nlcb4")
        codebook = transmitter.codebook
        OfdmReceiver(codebook, antennas=self.antennas)._rehearse(transmitter.frame([b""] * codebook.users))
        if self._decoder is _our_decoder:
            _our_decoder(self._user, codebook, *transmitter.code)
        builtins_and_rivals()

    def _read(self, capture: Capture) -> Frame | tuple[_Decoder, _Contents]:
        """The frame's code and what it holds; or the frame, if it cannot be decoded."""
        if (header := capture.header) is None:
            return Frame.unread(capture, capture.problem)
        lengths: dict[int, int] = {}
        try:
            if header.kind != PDUS:
                raise wrong_kind(header)
            label, lengths, users, longest = _contents_of(header.label, self._user)
            if capture.problem:
                raise ValueError(capture.problem)
            decoder = self._decoder(self._user, recognise(label.fingerprint, self._given), label.k, label.n)
            blocks = decoder.blocks_in(header.symbols, users, longest)
        except ValueError as error:
            return Frame.unread(capture, str(error), lost=tuple(lengths))
        return decoder, _Contents(header.version, blocks, header.sequence, lengths)

    def _decode(self, decoder: _Decoder, captures: list[Capture], contents: list[_Contents]) -> list[Frame]:
        """Frames of one length are demodulated together, and the code blocks of all are decoded together."""
        scheme = decoder.scheme
        size, alike = amplitude(scheme), groups((one.version, one.blocks) for one in contents)
        receptions = [
            demodulate([captures[i] for i in places], blocks * scheme.group_codewords, scheme.resources, size)
            for (_, blocks), places in alike.items()
        ]
        by_codeword = (-1, scheme.resources)
        y = _joined([reception.y.reshape(by_codeword) for reception in receptions])
        h = _joined([reception.h.reshape(by_codeword) for reception in receptions])
        bits, frames = decoder.decode(y, h), {}
        for ((_, blocks), places), reception in zip(alike.items(), receptions, strict=True):
            ours, bits = bits[: len(places) * blocks], bits[len(places) * blocks :]
            rows = payload.as_bytes(ours.reshape(len(places), blocks, *bits.shape[1:]))
            lengths = [contents[i].lengths for i in places]
            unpacked = payload.unpack(rows, [contents[i].sequence for i in places], lengths)
            shown = equalised(reception.y, reception.h)
            for i, wanted, packets, quality, points in zip(
                places, lengths, unpacked, reception.quality, shown, strict=True
            ):
                lost = () if len(packets) == len(wanted) else tuple(user for user in wanted if user not in packets)
                frames[i] = Frame.read(captures[i], scheme, quality, points, packets=packets, lost=lost)
        return [frames[i] for i in range(len(captures))]


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts) if len(parts) > 1 else parts[0]
