"""NL-SCMA OFDM Receiver."""

import math
import time

import pmt

from gnuradio import gr

from .. import checks
from ..codebook import CodebookLike, load_codebook
from ..link import OfdmReceiver
from ..link.frame import Frame
from ..link.labels import MAX_USERS
from ..link.statistics import LinkCounts
from .support.base import keep_alive
from .support.frame_sink import FrameSink
from .support.loss_window import LossWindow
from .support.messages import to_dict, to_pdu, user_ports

_SECONDS_BETWEEN_POINTS = 0.1


class ofdm_receiver(gr.hier_block2):
    """Complex samples in; each user's PDUs, their CRC checked, out on `pdu0`, `pdu1`, ...

    With `user`, only that user's are decoded, and come out on `pdu`. Without a `codebook`, any built-in one
    is recognised, and there are ports for `users` users. For each frame `stats` gives a dictionary, and
    `loss` a float PDU of each port's packet loss over the last 200 frames. `points` gives equalised points
    for a constellation sink, ten times a second at most. `sample_rate` only scales the frequency offset.
    """

    def __init__(
        self, codebook: CodebookLike | None = None, user: int | None = None, sample_rate: float = 1.0, users: int = 6
    ) -> None:
        book = None if codebook is None else load_codebook(codebook)
        modem = OfdmReceiver(book, user)
        count = book.users if book else checks.integer("users", users, 1, MAX_USERS)
        served = range(count) if user is None else [user]
        self._ports = dict(zip(served, user_ports(len(served)), strict=True))
        self.set_sample_rate(sample_rate)
        self._counts = LinkCounts()
        self._loss = LossWindow(len(served))
        self._problem: str | None = None
        self._points_due = -math.inf
        self._sink = FrameSink(modem, self._deliver)
        super().__init__("nlscma_ofdm_rx", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0))
        self.connect(self, self._sink)
        for port in (*self._ports.values(), "stats", "loss", "points"):
            self._sink.add_output_ports(port)
            self.message_port_register_hier_out(port)
            self.msg_connect((self._sink, port), (self, port))
        keep_alive(self)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._sample_rate = checks.number("the sample rate", sample_rate, 1e-9)

    @property
    def error(self) -> str | None:
        """Why the block ended its flowgraph, if it did."""
        return self._sink.error

    def _deliver(self, frame: Frame) -> None:
        sink, counts, served = self._sink, self._counts, list(self._ports)
        problem = frame.problem
        if strays := sorted(set(frame.packets) - set(served)):
            problem = f"the transmitter has a user {strays[-1]}, for whom there is no port; raise `users`"
        if problem and problem != self._problem:
            sink.logger.warn(problem)
            self._problem = problem
        counts.add(frame)
        for user, port in self._ports.items():
            if user in frame.packets:
                fields = {"user": user, "sequence": frame.sequence, "snr_db": frame.snr_db, "crc_ok": True}
                sink.publish(port, to_pdu(fields, frame.packets[user]))

        if sink.is_heard("loss"):
            sink.publish("loss", self._loss.update(counts.lost[served], (counts.lost + counts.delivered)[served]))
        if sink.is_heard("stats"):
            sink.publish("stats", to_dict(self._statistics(frame) | ({"problem": problem} if problem else {})))
        if len(frame.points) and time.monotonic() > self._points_due and sink.is_heard("points"):
            self._points_due = time.monotonic() + _SECONDS_BETWEEN_POINTS
            sink.publish("points", pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(frame.points), frame.points.tolist())))

    def _statistics(self, frame: Frame) -> dict[str, object]:
        counts, served = self._counts, list(self._ports)
        return {
            "snr_db": frame.snr_db,
            "frequency_offset": frame.frequency_offset * self._sample_rate,
            "clock_ppm": frame.clock_ppm,
            "codebook": frame.codebook,
            "frames": counts.frames,
            "frames_missed": counts.missed,
            "delivered": counts.delivered[served],
            "lost": counts.lost[served],
        }
