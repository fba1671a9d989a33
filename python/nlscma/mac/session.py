"""One end of the link between the base station and a terminal: a flow out, a flow in, and the token that names them.

A session outlives fades, underruns and ranging, so those lose nothing. It ends when either side restarts or gives up.
The base station then draws a new token, and both streams begin again.
"""

from . import blocks
from .blocks import NO_TOKEN, Block
from .repeat import MAX_PACKET, Ack, Receiver, Sender

GIVE_UP_SECONDS = 5.0  # with packets to send, and no acknowledgement
# The queue takes what the flow's rung sends in so many samples, which is some frames, and at least _MIN_QUEUE bytes.
_QUEUE_SAMPLES = 40_000
_MIN_QUEUE = 4 * MAX_PACKET


class Session:
    def __init__(self, rate: float) -> None:
        self.sender, self.receiver = Sender(), Receiver()
        self.token = NO_TOKEN
        self.damaged = 0  # blocks that failed or were malformed
        self._patience = GIVE_UP_SECONDS * rate
        self._stalled = 0  # samples

    def begin(self, token: int) -> None:
        """Go on with the session of this token, or else start it."""
        if token != self.token:
            self.token = token
            self.sender.restart()
            self.receiver.restart()

    def send(self, packet: bytes, bits_a_sample: float) -> bool:
        """Queue a packet, unless the queue is full for a flow of that speed."""
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise ValueError(f"a packet is bytes, not {type(packet).__name__}")
        if not 1 <= len(packet := bytes(packet)) <= MAX_PACKET:
            raise ValueError(f"a packet has 1 to {MAX_PACKET} bytes, not {len(packet)}")
        if self.sender.waiting >= max(_MIN_QUEUE, bits_a_sample * _QUEUE_SAMPLES / 8):
            return False
        self.sender.add(packet)
        return True

    def runs_dry(self, samples: int, bits_a_sample: float) -> bool:
        """Whether a flow of that speed would send all that waits in so many samples, or less than a packet waits."""
        return self.sender.waiting < max(MAX_PACKET, bits_a_sample * samples / 8)

    def acknowledge(self, ack: Ack) -> None:
        self.sender.acknowledge(ack)
        self._stalled = 0

    def wait(self, samples: int) -> bool:
        """Let time pass. True if packets have waited too long for a link: they are given up, and the session ends."""
        self._stalled = 0 if self.sender.is_empty else self._stalled + samples
        if self._stalled <= self._patience:
            return False
        self.sender.give_up()
        self.begin(NO_TOKEN)
        self._stalled = 0
        return True

    def write(self, size: int, now: int, ack: Ack | None = None, rung: int = 0) -> bytes:
        """The next block, of `size` bytes."""
        serial, segments = self.sender.cut(blocks.room_for_segments(size, ack), now)
        block = Block(serial, segments, ack, self.sender.backlog > 0, rung)
        return blocks.seal(blocks.pack(block), size, self.token)

    def read(self, data: bytes | None) -> Block | None:
        """Act on what the decoder gave. None if that is no sound block of this session."""
        if self.token != NO_TOKEN and (contents := blocks.unseal(data, self.token)):
            try:
                block = blocks.parse(contents)
                if block.ack:
                    self.acknowledge(block.ack)
                if block.segments:
                    self.receiver.accept(block.serial, block.segments)
                return block
            except ValueError:
                pass
        self.damaged += 1
        return None
