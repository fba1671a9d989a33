"""NL-SCMA OFDM Transmitter."""

import warnings
from itertools import accumulate

import numpy as np

from ..coding.library import SchemeLike, as_codebook, load_codebook_or_rival
from ..link import OfdmTransmitter
from ..link.transmitter import FRAMES_AT_ONCE
from ..phy.downlink.layout import VERSION
from .support.pdu_source import PduSender, PduSource
from .support.sample_source import Silence
from .support.stream_tag import Stream, same_shape

Code = tuple[int | None, int | None]  # k and n, as they were given


class _FrameSource(PduSource):
    def __init__(
        self, modem: OfdmTransmitter, code: Code, continuous: bool, length_key: str | None, max_delay: float | None
    ) -> None:
        self._modem, self._code = modem, code
        self._continuous, self._length_key, self._silence = continuous, length_key, Silence()
        super().__init__("nlscma_ofdm_transmitter", Stream.of_frames(modem.scheme), modem.max_bytes, max_delay)
        self._next_stream = self.stream

    def set_codebook(self, codebook: SchemeLike) -> None:
        modem, found = self._modem, load_codebook_or_rival(codebook)
        if modem.scheme.codebook and (book := as_codebook(found)):
            same_shape(modem.scheme.codebook, book)
        if found.users != modem.scheme.users:
            raise ValueError(f"{found.name} has {found.users} users, and the block has ports for {modem.scheme.users}")
        OfdmTransmitter(found, *self._code)  # compile while the stream goes on
        with self.lock:
            modem.set_scheme(found, *self._code)
            self.queues.max_bytes, self._next_stream = modem.max_bytes, Stream.of_frames(modem.scheme)

    def next_samples(self) -> np.ndarray | None:
        self.stream = self._next_stream
        if rows := self.queues.take(FRAMES_AT_ONCE):
            frames, self._silence = self._modem.frames(rows), Silence(after_frame=True)
            for frame, end in zip(frames, accumulate(map(len, frames)), strict=True):
                self.tag_next(self._length_key, len(frame), end - len(frame))
            return np.concatenate(frames)
        if not self._continuous or (self.ending and self._silence.has_flushed):
            return None
        return self._silence.more()


class ofdm_transmitter(PduSender):
    """Sends each user's PDUs, from `pdu0`, `pdu1`, ..., in OFDM frames.

    A frame goes as soon as any user has a PDU, and takes the next PDU of every user that has one.

    codebook: a codebook, or a rival such as "ofdma", which has its own codes.
    k, n: the LDPC code; by default the one that the codebook was made for, or else (384, 512).
    continuous: fill the time between frames with zeros, as a HackRF needs. Otherwise each frame is a burst.
    length_key: the key of the tag that gives a burst's length, as a USRP sink takes it.
    air_version: 2, the only format that is sent.
    lead_in: the number of zeros before each burst, during which the radio switches on.
    streams: so many users, from user 0 on, also have an input for a byte stream, which waits for the link.
    stream_key: the key of the tag that gives each PDU's length in those streams.
    max_delay: drop and count the PDUs that wait for more seconds than this. By default none is dropped.
    """

    def __init__(
        self,
        codebook: SchemeLike = "nlcb4",
        k: int | None = None,
        n: int | None = None,
        continuous: bool = False,
        length_key: str = "packet_len",
        air_version: int = VERSION,
        lead_in: int = 0,
        *,
        streams: int = 0,
        stream_key: str = "packet_len",
        max_delay: float | None = None,
    ) -> None:
        if continuous:
            if lead_in or length_key not in ("", "packet_len"):
                warnings.warn("a continuous stream has no bursts, and ignores lead_in and length_key", stacklevel=2)
            lead_in, length_key = 0, ""
        modem = OfdmTransmitter(codebook, k, n, air_version, lead_in)
        source = _FrameSource(modem, (k, n), bool(continuous), length_key or None, max_delay)
        super().__init__(source, streams, stream_key)
