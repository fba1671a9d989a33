"""NL-SCMA OFDM Transmitter."""

from itertools import accumulate, islice

import numpy as np

from gnuradio import gr

from ..codebook import CodebookLike
from ..link import OfdmTransmitter
from ..link.transmitter import FRAMES_AT_ONCE
from ..phy.layout import VERSION
from .support.base import keep_alive, same_shape
from .support.messages import user_ports
from .support.pdu_source import PduSource
from .support.silence import Silence


class FrameSource(PduSource):
    def __init__(
        self, codebook: CodebookLike, k: int, n: int, continuous: bool, length_key: str, air_version: int, lead_in: int
    ) -> None:
        self._settings = k, n, air_version, 0 if continuous else lead_in
        self.modem = OfdmTransmitter(codebook, *self._settings)
        self._continuous = bool(continuous)
        self._length_key = None if continuous else length_key or None
        self._silence = Silence()
        super().__init__("nlscma_ofdm_transmitter", self.modem.codebook.users, self.modem.max_bytes)

    def set_codebook(self, codebook: CodebookLike) -> None:
        modem = OfdmTransmitter(same_shape(self.modem.codebook, codebook), *self._settings)
        with self.lock:
            modem.sequence, self.modem = self.modem.sequence, modem

    def next_samples(self) -> np.ndarray | None:
        if rows := list(islice(iter(self.next_pdus, None), FRAMES_AT_ONCE)):
            frames, self._silence = self.modem.frames(rows), Silence(after_frame=True)
            for frame, end in zip(frames, accumulate(map(len, frames)), strict=True):
                self.tag_next(self._length_key, len(frame), end - len(frame))
            return np.concatenate(frames)
        if not self._continuous or (self.ending and self._silence.has_flushed):
            return None
        return self._silence.more()


class ofdm_transmitter(gr.hier_block2):
    """Sends each user's PDUs, from `pdu0`, `pdu1`, ..., in OFDM frames.

    A frame goes as soon as any user has a PDU, and takes the next PDU of every user that has one. A PDU may have
    `max_bytes` bytes.

    k, n: the LDPC code.
    continuous: fill the time between frames with zeros, as a HackRF needs. Otherwise each frame is a burst.
    length_key: the key of the tag that gives a burst's length, as a USRP sink takes it.
    air_version: 2, the only format that is sent.
    lead_in: the number of zeros before each burst, during which the radio switches on.
    """

    def __init__(
        self,
        codebook: CodebookLike = "nlcb4",
        k: int = 384,
        n: int = 512,
        continuous: bool = False,
        length_key: str = "packet_len",
        air_version: int = VERSION,
        lead_in: int = 0,
    ) -> None:
        source = FrameSource(codebook, k, n, continuous, length_key, air_version, lead_in)
        super().__init__("nlscma_ofdm_tx", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self._source, self.max_bytes = source, source.max_bytes
        self.connect(source, self)
        for port in user_ports(source.modem.codebook.users):
            self.message_port_register_hier_in(port)
            self.msg_connect((self, port), (source, port))
        keep_alive(self)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with the same K, J and M."""
        self._source.set_codebook(codebook)

    def send(self, user: int, data: bytes) -> None:
        """Queue a PDU from Python."""
        self._source.send(user, data)

    def finish(self) -> None:
        """End this run once every PDU so far has gone; if `continuous`, after zeros that empty a radio's queue."""
        self._source.finish()

    @property
    def dropped(self) -> int:
        """PDUs that were malformed, too long, or beyond a full queue."""
        return self._source.dropped

    @property
    def error(self) -> str | None:
        """Why the block ended its flowgraph, if it did."""
        return self._source.error
