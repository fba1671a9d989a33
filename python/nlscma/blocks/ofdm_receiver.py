"""NL-SCMA OFDM Receiver."""

import warnings

import numpy as np
import pmt

from gnuradio import gr

from ..coding.library import SchemeLike, load_codebook_or_rival
from ..common import checks
from ..detection import DetectorLike
from ..link import OfdmReceiver
from ..link.frame import Frame
from ..link.labels import MAX_FRAME_USERS
from .support.base import Unwrapped
from .support.lifetime import keep_alive
from .support.link_report import PORTS, LinkReport
from .support.messages import to_dict, to_pdu, user_ports
from .support.receiving import Receiving
from .support.window import LossWindow

# The parts of a PDU's metadata that are made once: with short PDUs, making them is a tenth of the work.
_CRC_OK = to_dict({"crc_ok": True})
_USER_ITEMS = [pmt.cons(pmt.intern("user"), pmt.from_long(user)) for user in range(MAX_FRAME_USERS)]


class _PduSink(Receiving):
    """It knows nothing of the block around it: in a cycle, the modem's arrays would outlive their flowgraph."""

    def __init__(
        self, modem: OfdmReceiver, served: list[int], sample_rate: float, threads: int | None, live: bool
    ) -> None:
        self.report, self._loss = LinkReport(sample_rate), LossWindow(len(served))
        self.ports = dict(zip(served, user_ports(len(served)), strict=True))
        super().__init__("nlscma_ofdm_receiver", modem, threads, live)

    def deliver(self, frame: Frame) -> None:
        problem = frame.problem
        self.report.counts.add(frame)
        shared = to_dict({"sequence": frame.sequence or 0, "snr_db": frame.snr_db}, _CRC_OK)
        for user, data in frame.packets.items():
            if user in self.ports:
                self.publish(self.ports[user], to_pdu(pmt.dcons(_USER_ITEMS[user], shared), data))
            else:
                problem = f"the transmitter has a user {user}, for whom there is no port; raise `users`"
        if self.is_heard("loss"):
            totals = self._totals()
            self.publish("loss", self._loss.update(totals["lost"], totals["lost"] + totals["delivered"]))
        self.report.publish(self, frame, problem, self._totals)

    def _totals(self) -> dict[str, np.ndarray]:
        counts, served = self.report.counts, list(self.ports)
        return {"delivered": counts.delivered[served], "lost": counts.lost[served]}

    def stop(self) -> bool:
        """Say what was lost, since nothing need be wired to `stats`."""
        super().stop()
        lost, delivered = self.report.counts.lost, self.report.counts.delivered
        if shares := [f"{lost[user]} of user {user}'s {lost[user] + delivered[user]}" for user in np.flatnonzero(lost)]:
            self.warn(f"PDUs lost: {', '.join(shares)}")
        return True


class ofdm_receiver(Unwrapped, gr.hier_block2):
    """Complex samples in; each user's PDUs, their CRC checked, out on `pdu0`, `pdu1`, ...

    With `user`, only that user's are decoded, and come out on `pdu`. Without a `codebook`, any built-in one
    is recognised, and there are ports for `users` users. For each frame `stats` gives a dictionary, and
    `loss` a float PDU of each port's packet loss over the last 200 frames. `points` gives equalised points
    for a constellation sink, ten times a second at most. `sample_rate` only scales the frequency offset.

    It decodes on `threads` threads, by default one a core and up to four. If the samples are `live`, from a
    radio, it drops and counts whole frames when it cannot keep up, and never holds the source back.
    `detector` takes the place of our MPA. With `antennas=2` it has two inputs, and combines them.
    """

    def __init__(
        self,
        codebook: SchemeLike | None = None,
        user: int | None = None,
        sample_rate: float = 1.0,
        users: int = 6,
        live: bool = False,
        threads: int | None = None,
        detector: DetectorLike = None,
        antennas: int = 1,
    ) -> None:
        book = None if codebook is None else load_codebook_or_rival(codebook)
        modem = OfdmReceiver(book, user, detector, antennas)
        count = book.users if book else checks.integer("users", users, 1, MAX_FRAME_USERS)
        if users not in (6, count) or (users != 6 and user is not None):
            warnings.warn("users is ignored, since the codebook or the one user sets the ports", stacklevel=2)
        self._sink = _PduSink(modem, list(range(count)) if user is None else [user], sample_rate, threads, live)
        inputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        super().__init__("nlscma_ofdm_rx", inputs, gr.io_signature(0, 0, 0))
        for antenna in range(antennas):
            self.connect((self, antenna), (self._sink, antenna))
        for port in (*self._sink.ports.values(), "loss", *PORTS):
            self._sink.add_output_ports(port)
            self.message_port_register_hier_out(port)
            self.msg_connect((self._sink, port), (self, port))
        keep_alive(self)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._sink.report.set_sample_rate(sample_rate)

    @property
    def error(self) -> str | None:
        """Why the block ended its flowgraph, if it did."""
        return self._sink.error
