"""NL-SCMA OFDM Transmitter."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np

from ..codebook import CodebookLike
from ..link import OfdmTransmitter
from ..link.transmitter import FRAMES_AT_ONCE
from ..phy.downlink.layout import VERSION
from .support.base import same_shape
from .support.pdu_source import PduSender, PduSource
from .support.silence import Silence
from .support.stream_tag import Stream


class _FrameSource(PduSource):
    def __init__(
        self,
        make_modem: Callable[[CodebookLike], OfdmTransmitter],
        codebook: CodebookLike,
        continuous: bool,
        length_key: str | None,
        max_delay: float | None,
    ) -> None:
        self._make_modem, self._modem = make_modem, make_modem(codebook)
        self._continuous, self._length_key, self._silence = continuous, length_key, Silence()
        self._next_stream = Stream.of(self._modem.codebook, self._modem.code).in_frames()
        super().__init__("nlscma_ofdm_transmitter", self._next_stream, self._modem.max_bytes, max_delay)

    def set_codebook(self, codebook: CodebookLike) -> None:
        modem = self._make_modem(same_shape(self._modem.codebook, codebook))
        with self.lock:
            modem.sequence, self._modem, self.queues.max_bytes = self._modem.sequence, modem, modem.max_bytes
            self._next_stream = Stream.of(modem.codebook, modem.code).in_frames()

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
        codebook: CodebookLike = "nlcb4",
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
        make_modem = partial(OfdmTransmitter, k=k, n=n, air_version=air_version, lead_in=lead_in)
        source = _FrameSource(make_modem, codebook, bool(continuous), length_key or None, max_delay)
        super().__init__(source, streams, stream_key)
