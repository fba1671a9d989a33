"""What the blocks that turn each user's PDUs into samples share.

GNU Radio ends a block with its first input that ends, and a Python block cannot ask which input that is. So each byte
stream has a small block of its own, a `StreamReader`. A `PduSender` holds those and the `PduSource` that they feed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from ...codebook import CodebookLike
from ...common import checks
from .base import WORK_DONE, Block, Ports, Unwrapped
from .lifetime import keep_alive
from .messages import pdu_bytes, symbol, user_ports
from .pdu_queues import STREAM_PDUS, PduQueues
from .sample_source import SampleSource
from .stream_tag import Stream

_LIVE_BUFFER_SAMPLES = 2**17  # two frames of the longest PDUs
_WAIT_SECONDS = 0.1  # at most, in a reader's call, so that the flowgraph can be stopped


class PduSource(SampleSource):
    """Queues the PDUs that come as messages, and knows when no more can come."""

    def __init__(self, name: str, stream: Stream, max_bytes: int, max_delay: float | None) -> None:
        super().__init__(name, stream)
        self.queues = PduQueues(stream.users, max_bytes, max_delay, self.warn)
        self.open_streams: dict[int, bool] = {}  # by user
        self.is_running = False
        self._finishing = self._finish_is_spent = self._sources_ended = False
        if max_delay:
            self.set_min_output_buffer(0, _LIVE_BUFFER_SAMPLES)
        self.add_user_inputs(stream.users, self._enqueue)
        self.add_input_port("wake", lambda _: None)

    def set_codebook(self, codebook: CodebookLike) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        with self.lock:
            self._finishing, self._finish_is_spent = True, False
        self.wake()

    def start(self) -> bool:
        super().start()
        self.is_running = True
        self._sources_ended = bool(self.open_streams) and not self._live_sources
        return True

    def begin(self) -> None:
        super().begin()
        if self._finish_is_spent:
            self._finishing = self._finish_is_spent = False

    def stop(self) -> bool:
        with self.lock:
            self._finish_is_spent, self.is_running = self._finishing, False
            if self.queues.dropped:
                self.warn(f"PDUs dropped in all: {self.queues.dropped}")
            if self.queues:
                self.warn(f"PDUs still waiting as the flowgraph stops: {len(self.queues)}")
        return super().stop()

    def system_handler(self, _message: Any) -> None:
        """The last message source has ended. GNU Radio's own handler would end the block, whatever its streams hold."""
        self._sources_ended = True

    @property
    def ending(self) -> bool:
        if any(self.open_streams.values()) or any(self.nmsgs(symbol(port)) for port in self._input_ports):
            return False
        return (self._finishing or self._sources_ended) and not self.queues

    def _enqueue(self, user: int, message: Any) -> None:
        data = pdu_bytes(message)
        if data is None:
            self.queues.refuse(user, "it is not a pair of metadata and a u8 vector")
        else:
            self.queues.put(user, data, behind=self.nmsgs(symbol(self._input_ports[user])))


class StreamReader(Block):
    """Cuts one user's tagged byte stream into PDUs, as fast as they are sent."""

    def __init__(self, source: PduSource, user: int, key: str) -> None:
        super().__init__(source.name(), Ports(np.uint8, 1, 1))
        self._source, self._user, self._key = source, user, pmt.intern(key)
        self._pdu, self._length = bytearray(), 1  # as far as it has come, and by its tag
        source.open_streams[user] = True

    def start(self) -> bool:
        self._source.open_streams[self._user] = True
        return super().start()

    def stop(self) -> bool:
        if self._pdu:  # the end of a file, which is shorter than its tag says
            self._guarded(self._hand_over)
        self._source.open_streams[self._user] = False
        self._source.wake()
        return super().stop()

    def process(self, inputs: Sequence[np.ndarray], _outputs: Sequence[np.ndarray]) -> int:
        queues = self._source.queues
        if not queues.has_room(self._user, _WAIT_SECONDS):
            return 0 if self._source.is_running else WORK_DONE
        data, place = inputs[0][: STREAM_PDUS * self._length].tobytes(), 0
        lengths = {start: tag.value for start, tag in self.tags_in(0, len(data)) if pmt.eq(tag.key, self._key)}
        while place < len(data):
            if not self._pdu:
                self._length = self._length_from(lengths.get(place), place)
            piece = data[place : place + self._length - len(self._pdu)]
            self._pdu += piece
            place += len(piece)
            if len(self._pdu) == self._length:
                self._hand_over()
        self.consume_each(len(data))
        self._source.wake()
        return 0

    def _length_from(self, value: Any, place: int) -> int:
        if value is None:
            raise ValueError(
                f"byte {self.nitems_read(0) + place} of user {self._user}'s stream has no length tag '{self._key}';"
                " put a Stream to Tagged Stream with that key before this block"
            )
        name = f"the length of a PDU in user {self._user}'s stream"
        return checks.integer(name, pmt.to_python(value), 1, self._source.queues.max_bytes)

    def _hand_over(self) -> None:
        self._source.queues.put(self._user, bytes(self._pdu))
        self._pdu.clear()


class PduSender(Unwrapped, gr.hier_block2):
    """A `source` with its message ports, and with byte inputs for the first `streams` users."""

    def __init__(self, source: PduSource, streams: int, stream_key: str) -> None:
        self._source, self._users = source, source.stream.users
        streams = checks.integer("streams", streams, 0, self._users)
        self._readers = [StreamReader(source, user, stream_key) for user in range(streams)]
        inputs = gr.io_signature(streams, streams, gr.sizeof_char if streams else 0)
        super().__init__(source.name(), inputs, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self.connect(source, self)
        for user, reader in enumerate(self._readers):
            self.connect((self, user), reader)
        for port in user_ports(self._users):
            self.message_port_register_hier_in(port)
            self.msg_connect((self, port), (source, port))
        keep_alive(self)

    def set_codebook(self, codebook: CodebookLike) -> None:
        """Switch to a codebook with as many resources, users and symbols."""
        self._source.set_codebook(codebook)

    def send(self, user: int, data: bytes) -> None:
        """Queue a PDU from Python."""
        data = data if isinstance(data, bytes) else bytes(list(data))  # a list or an array of numbers will do
        self._source.queues.put(checks.integer("user", user, 0, self._users - 1), data)
        self._source.wake()

    def finish(self) -> None:
        """End this run, or the coming one, once the streams have ended and every PDU so far has gone."""
        self._source.finish()

    @property
    def max_bytes(self) -> int:
        """The length of the longest PDU."""
        return self._source.queues.max_bytes

    @property
    def dropped(self) -> int:
        """The PDUs that were late, too long or malformed. Without `max_delay` there are none."""
        return self._source.queues.dropped

    @property
    def error(self) -> str | None:
        """Why the block ended its flowgraph, if it did."""
        errors = [block.error for block in (*self._readers, self._source)]
        return next(filter(None, errors), None)
