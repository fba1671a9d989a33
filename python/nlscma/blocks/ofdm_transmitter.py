"""NL-SCMA OFDM Transmitter."""

import numpy as np

from gnuradio import gr

from ..codebook import CodebookLike
from ..link import OfdmTransmitter
from .support.base import keep_alive, same_shape
from .support.messages import user_ports
from .support.pdu_source import PduSource

# Soapy drivers discard their queue when the stream ends: 2.5 Mi samples for a HackRF, and over 4 Mi for a Lime.
FLUSH_SAMPLES = 5 * 2**20
_IDLE_SAMPLES = 2**15


class FrameSource(PduSource):
    def __init__(self, codebook: CodebookLike, k: int, n: int, continuous: bool, length_key: str) -> None:
        self.modem = OfdmTransmitter(codebook, k, n)
        self._code, self._continuous = (k, n), bool(continuous)
        self._length_key = "" if continuous else length_key
        self._silence = FLUSH_SAMPLES  # since the last frame
        super().__init__("nlscma_ofdm_transmitter", self.modem.codebook.users, self.modem.max_bytes)

    def set_codebook(self, codebook: CodebookLike) -> None:
        modem = OfdmTransmitter(same_shape(self.modem.codebook, codebook), *self._code)
        with self.lock:
            modem.sequence, self.modem = self.modem.sequence, modem

    def next_samples(self) -> np.ndarray | None:
        if pdus := self.next_pdus():
            frame, self._silence = self.modem.frame(pdus), 0
            if self._length_key:
                self.tag_next(self._length_key, len(frame))
            return frame
        if not self._continuous or (self.ending and self._silence >= FLUSH_SAMPLES):
            return None
        self._silence += _IDLE_SAMPLES
        return np.zeros(_IDLE_SAMPLES, np.complex64)


class ofdm_transmitter(gr.hier_block2):
    """PDUs in on `pdu0`, `pdu1`, ...; OFDM frames out, one as soon as any user has a PDU.

    A frame takes the next PDU of every user that has one, of at most `max_bytes`, with the LDPC code (k, n).
    Frames are bursts, each with a tag `length_key` as a USRP sink takes it; if `continuous`, zeros fill
    the time between them, as a HackRF needs.
    """

    def __init__(
        self,
        codebook: CodebookLike = "nlcb4",
        k: int = 384,
        n: int = 512,
        continuous: bool = False,
        length_key: str = "packet_len",
    ) -> None:
        source = FrameSource(codebook, k, n, continuous, length_key)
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
