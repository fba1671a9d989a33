"""PDUs to samples."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..coding.library import SchemeLike, load_codebook_or_rival, load_coded_scheme
from ..phy.downlink.header import SEQUENCES, Header
from ..phy.downlink.layout import MAX_SYMBOLS, VERSION
from ..phy.downlink.modulator import modulate
from . import payload
from .codebooks import amplitude, check_users
from .frame_receiver import groups
from .framer import check_lead_in, led_in
from .labels import MAX_FRAME_USERS, MAX_PDU_BYTES, PDUS, PduLabel

FRAMES_AT_ONCE = 8  # enough for `frames` to be fast


class OfdmTransmitter:
    """Makes OFDM frames on arrays. A frame carries one PDU, of up to `max_bytes`, from each user that has one.

    codebook: a codebook, or a rival such as "ofdma".
    k, n: the LDPC code; by default the one that the codebook was made for, or else (384, 512). A rival has its own.
    air_version: 2, the only format that is sent.
    lead_in: the number of zeros before each frame, during which a radio that sends bursts can switch on.

    The mean power is 1/16, and no sample's magnitude exceeds 0.8.
    """

    def __init__(
        self,
        codebook: SchemeLike,
        k: int | None = None,
        n: int | None = None,
        air_version: int = VERSION,
        lead_in: int = 0,
    ) -> None:
        if air_version != VERSION:
            raise ValueError(f"only air format {VERSION} is sent, not {air_version!r}; upgrade a receiver that needs 1")
        self.air_version = VERSION
        self.lead_in = check_lead_in(lead_in)
        self.set_scheme(codebook, k, n)
        self.sequence = 0
        self.frame([None] * self.scheme.users)  # compile now, never in the middle of a stream
        self.sequence = 0

    def set_scheme(self, codebook: SchemeLike, k: int | None = None, n: int | None = None) -> None:
        """Make the next frames with this codebook and code. It is quick, and the frames' numbers go on."""
        found = load_codebook_or_rival(codebook)
        check_users(found)
        scheme = load_coded_scheme(found, k, n)
        assert scheme.code
        max_bytes = bisect_right(range(MAX_PDU_BYTES + 1), MAX_SYMBOLS, key=partial(payload.symbols_needed, scheme)) - 1
        if max_bytes < 1:
            k, n = scheme.code
            raise ValueError(f"with LDPC {k},{n} no PDU fits in a frame's {MAX_SYMBOLS} symbols; use a shorter code")
        self.codebook: Any = found  # or the rival
        self.scheme, self.code, self.max_bytes = scheme, scheme.code, max_bytes

    def frame(self, pdus: Sequence[bytes | None]) -> np.ndarray:
        """The next frame, complex64, for one PDU a user; None for an idle user."""
        return self.frames([pdus])[0]

    def frames(self, rows: Sequence[Sequence[bytes | None]]) -> list[np.ndarray]:
        """The next frames, one for each row of PDUs. Many are made faster together than one by one."""
        scheme = self.scheme
        headers = [self._header((self.sequence + i) % SEQUENCES, pdus) for i, pdus in enumerate(rows)]
        self.sequence = (self.sequence + len(rows)) % SEQUENCES
        frames: dict[int, np.ndarray] = {}
        bits = [payload.pack(scheme, header.sequence, pdus) for header, pdus in zip(headers, rows, strict=True)]
        for places in groups(map(len, bits)).values():
            points = scheme.encode(np.concatenate([bits[i] for i in places])).reshape(len(places), -1, scheme.resources)
            frames.update(zip(places, modulate([headers[i] for i in places], points, amplitude(scheme)), strict=True))
        return [led_in(frames[i], self.lead_in) for i in range(len(rows))]

    def _header(self, sequence: int, pdus: Sequence[bytes | None]) -> Header:
        scheme = self.scheme
        if len(pdus) != scheme.users or not all(isinstance(pdu, bytes | None) for pdu in pdus):
            raise ValueError(f"a frame takes {scheme.users} PDUs, each bytes or None")
        lengths = [None if pdu is None else len(pdu) for pdu in pdus] + [None] * (MAX_FRAME_USERS - scheme.users)
        if (longest := max(length or 0 for length in lengths)) > self.max_bytes:
            raise ValueError(f"a PDU has at most {self.max_bytes} bytes")
        label = PduLabel(*self.code, scheme.fingerprint, tuple(lengths))
        return Header(self.air_version, sequence, payload.symbols_needed(scheme, longest), PDUS, label.pack())
