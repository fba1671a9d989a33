"""A terminal: it reads the base station's frames, and sends bursts or slots as `mac/ranging.py` directs."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..codebook import Codebook, CodebookLike, load_codebook
from ..common import checks
from ..link.cell.downlink import HeardFrame, build_frame
from ..link.cell.rungs import UPLINK_CODEBOOK, downlink_ladder, load_uplink_codebook, suits_uplink
from ..link.cell.uplink import UplinkCoding
from ..link.codebooks import builtins
from ..link.labels import CELL
from ..mac import blocks
from ..mac.blocks import NO_TOKEN, Hello
from ..mac.control import Acknowledgement, Answer, Beacon, Correction, Section, Welcome, parse_messages
from ..mac.ranging import Alignment, State
from ..mac.rate import RateControl
from ..mac.repeat import Ack
from ..mac.scheduler import SIZES, Timetable, is_home_slot, is_keep_alive_slot
from ..mac.session import Session
from ..phy.downlink.header import Header
from ..phy.downlink.sync.synchroniser import Capture, Synchroniser
from ..phy.numerology import PREFIX
from ..phy.uplink import bursts, slot
from ..phy.uplink.slot import SLOT, TERMINALS
from .station import ACK_PATIENCE, FREQUENCY, GATHERED, RATE, UPLINK_FREQUENCY, Station

# After saying that it has more, a terminal sends in so many slots whatever it has. The base station expects its pilots
# until it decodes a block that says otherwise.
_LINGER = 3


class TerminalStatus(NamedTuple):
    """How a terminal is doing."""

    state: str  # searching, ranging, joining, joined or refused
    snr_db: float  # of the downlink, over the whole sample rate
    advance: float  # the samples by which it sends early
    shift_hz: float  # by which it moves its carrier
    power_db: float  # under that of an RMS of 0.25
    blocks: int  # sent with data
    repeats: int  # those of them that had to be sent again
    given_up: int  # packets
    damaged: int  # blocks and frames that failed or were malformed


class Terminal(Station):
    """A terminal of the two-way cell. It finds the base station and joins by itself, and again whenever it must.

    number: 0 to 5. No two terminals of a cell may have the same.
    rate: in samples a second.
    frequency, uplink_frequency: the carriers on which it hears and sends, in Hz. One crystal must drive both, and the
        sample clock.
    cell: the number of its cell, 0 to 65535. It ignores any other cell's base station.
    antennas: 1 or 2, on which it hears.
    codebook, uplink_codebook: those that the base station was given, if they are not built in.

    What cannot work is counted by name in `problems`, and warned of once.
    """

    def __init__(
        self,
        number: int,
        rate: float = RATE,
        frequency: float = FREQUENCY,
        uplink_frequency: float = UPLINK_FREQUENCY,
        *,
        cell: int = 0,
        antennas: int = 1,
        codebook: CodebookLike | None = None,
        uplink_codebook: CodebookLike | None = None,
    ) -> None:
        super().__init__(rate, frequency, uplink_frequency, cell, antennas)
        self.number = checks.integer("a terminal's number", number, 0, TERMINALS - 1)
        own = None if codebook is None else load_codebook(codebook)
        uplink = load_uplink_codebook(UPLINK_CODEBOOK if uplink_codebook is None else uplink_codebook)
        self._given = {book.fingerprint: book for book in (own, uplink) if book}
        self._use_codebooks(own, uplink)

        self.power_control = True  # without it, for an experiment, it sends its slots at full power
        self._synchroniser = Synchroniser(self.antennas)
        self._gathered: list[np.ndarray] = []
        self._alignment = Alignment(self.rate, self.frequency, self.uplink_frequency)
        self._session, self._timetable = Session(self.rate), Timetable()
        self._nonce: int | None = None  # drawn for the first hello of a session
        self._slot = 0  # the next in which it may send
        self._linger = 0
        self._asked_rung: int | None = None  # the downlink's, in the last block; None until the first
        self._snr_db, self._bits_a_sample = math.nan, 0.0

    def _use_codebooks(self, downlink: Codebook | None, uplink: Codebook) -> None:
        self._codebooks = downlink.fingerprint if downlink else 0, uplink.fingerprint
        self._ladder, self._message_rung = downlink_ladder(downlink), downlink_ladder()[0]
        self._downlink_rate = RateControl([rung.need_db for rung in self._ladder])
        self._uplink = UplinkCoding(uplink, self.cell)
        _rehearse(downlink, self.antennas)
        points = self._uplink.encode(0, {0: bytes(self._uplink.sizes[0])})
        slot.on_air(slot.modulate(points, 0, slot.pilot_signs(0, 0), 1.0, 0.0, 1.0), 0.0)  # likewise

    @property
    def joined(self) -> bool:
        """Whether the base station has ranged it, and hears it."""
        return self._alignment.state is State.JOINED

    @property
    def given_up(self) -> int:
        """Packets that `send` took, and that may not have arrived."""
        return self._session.sender.given_up

    def send(self, packet: bytes) -> bool:
        """Queue 1 to 2000 bytes for the base station. False if the queue is full; then nothing was taken."""
        return self._session.send(packet, self._bits_a_sample)

    def runs_dry(self, samples: int) -> bool:
        """Whether the queue may empty within so many samples. Sending only then keeps it shorter still."""
        return self._session.runs_dry(samples, self._bits_a_sample)

    def receive(self) -> list[bytes]:
        """The packets that have arrived since the last call."""
        return self._session.receiver.take()

    def slipped(self) -> None:
        """Say that the radio had an underrun or an overflow. The terminal falls silent at once, and ranges again."""
        self._alignment.state = State.SEARCHING
        self._signals.clear()

    def status(self) -> TerminalStatus:
        """Its state, its corrections and its counts."""
        alignment, sender = self._alignment, self._session.sender
        corrections = alignment.advance, alignment.shift * self.rate, alignment.power_db
        counts = sender.blocks, sender.repeats, sender.given_up, self._session.damaged
        return TerminalStatus(alignment.state.value, self._snr_db, *corrections, *counts)

    def _listen(self, x: np.ndarray) -> None:
        self._gathered.append(x.copy())
        if self.samples - self._synchroniser.samples >= (self._synchroniser.samples_due or GATHERED):
            samples, self._gathered = np.concatenate(self._gathered, axis=1), []
            for captures in self._synchroniser.batches(samples if self.antennas > 1 else samples[0]):
                for capture in captures:
                    self._hear(capture)
        self._alignment.check_timers(self.samples)
        self._session.sender.expire(self.samples - int(self._alignment.advance) - ACK_PATIENCE)
        if self._session.wait(x.shape[1]):
            self._nonce = None
            self.slipped()

    def _hear(self, capture: Capture) -> None:
        header = capture.header
        if not header or capture.problem:
            self._session.damaged += 1
            return
        if header.kind != CELL:
            self._report("frames are heard that are not a base station's")
            return
        try:
            beacon = Beacon.parse(header.label)
        except ValueError as error:
            self._report(str(error))
            return
        if beacon.cell != self.cell:
            self._report("another cell's base station is heard; the stations' `cell=` must be the same")
            return
        try:
            self._read_frame(capture, header, beacon)
        except (ValueError, IndexError):  # it names a rung, a size or a length that cannot be
            self._session.damaged += 1

    def _read_frame(self, capture: Capture, header: Header, beacon: Beacon) -> None:
        frame, alignment = HeardFrame(capture, header, self.cell), self._alignment
        self._snr_db = frame.quality.snr_db
        self._downlink_rate.measure(frame.snr_db)
        carrier = frame.quality.frequency_offset
        if not alignment.hear_frame(self.samples, capture.start, beacon.stamp, carrier, self._snr_db):
            self._timetable = Timetable()  # the base station may have restarted, and its slots with it
            self._signals.clear()
        if self.joined and not beacon.in_place >> self.number & 1:
            alignment.range_again(self.samples)
            self._signals.clear()
        if max(beacon.plan.rungs) >= len(self._uplink.sizes):
            raise ValueError("a beacon names an impossible rung")
        self._timetable.add(beacon.stamp // SLOT + beacon.lead, beacon.plan)

        (data,) = frame.read(self._message_rung, SIZES[beacon.message_size], 1)
        if not (contents := blocks.unseal(data, NO_TOKEN)):
            raise ValueError("a frame's messages are damaged")
        for number, message in parse_messages(contents):
            if isinstance(message, Section):
                self._read_section(frame, number, message)
            elif number != self.number:
                continue
            elif isinstance(message, Answer):
                self._hear_answer(message)
            elif isinstance(message, Welcome):
                self._hear_welcome(message)
            elif isinstance(message, Correction) and self.joined:
                alignment.hear_correction(message)
            elif isinstance(message, Acknowledgement) and self.joined:
                self._hear_acknowledgement(message)

    def _hear_acknowledgement(self, message: Acknowledgement) -> None:
        if message.token_byte == self._session.token % 256:  # and so not for another terminal of this number
            self._session.acknowledge(Ack(message.newest, message.earlier))

    def _read_section(self, frame: HeardFrame, number: int, section: Section) -> None:
        if not self.joined:  # it may not even know the base station's ladder yet
            return
        run = self._ladder[section.rung], SIZES[section.size], section.blocks
        if number != self.number:
            frame.skip(*run)
            return
        for data in frame.read(*run):
            self._downlink_rate.record(section.rung, self._session.read(data) is not None)

    def _hear_answer(self, answer: Answer) -> None:
        alignment = self._alignment
        if not alignment.hear_answer(self.samples, answer):
            return
        if answer.is_taken:
            self._report(f"another terminal of this cell has the number {self.number}")
        elif not self._adopt_codebooks(answer):
            alignment.refuse(self.samples)
        self._slot = alignment.first_slot_after(self.samples)
        self._nonce = alignment.random.getrandbits(32) if self._nonce is None else self._nonce

    def _adopt_codebooks(self, answer: Answer) -> bool:
        if (announced := (answer.downlink_codebook, answer.uplink_codebook)) == self._codebooks:
            return True
        downlink, uplink = (self._given.get(one) or builtins().get(one) for one in announced)
        if not uplink or not suits_uplink(uplink) or (answer.downlink_codebook and not downlink):
            name = "codebook" if uplink else "uplink_codebook"
            self._report(f"the base station has a codebook that is not built in; give the terminal the same `{name}=`")
            return False
        self._use_codebooks(downlink, uplink)
        return True

    def _hear_welcome(self, welcome: Welcome) -> None:
        if self._alignment.state is not State.JOINING:
            return
        if welcome.nonce != self._nonce:  # another terminal of this number was quicker
            self._alignment.range_again(self.samples)
            return
        self._alignment.hear_welcome()
        self._session.begin(welcome.token)
        self._asked_rung = None

    def _speak(self, start: int) -> None:
        alignment = self._alignment
        if not self.power_control:
            alignment.power_db = 0.0
        if alignment.state in (State.RANGING, State.REFUSED) and alignment.next_burst < self.samples:
            now = max(alignment.next_burst, start)
            tag, _, power_db = alignment.burst(now)
            self._emit(now, bursts.burst(self.cell, self.number, tag, 10 ** (power_db / 20)))
        while alignment.state in (State.JOINING, State.JOINED):
            first, fraction = divmod(alignment.slot_start(self._slot), 1)
            if first >= self.samples:
                break
            # A correction may move a slot's first samples into the past. They are only its first prefix.
            if first > start - PREFIX and (by_layer := self._blocks(self._slot)):
                points, gain = self._uplink.encode(self._slot, by_layer), 10 ** (alignment.power_db / 20)
                signs, speed = slot.pilot_signs(self.cell, self._slot), alignment.clock.speed
                self._emit(int(first), slot.modulate(points, self.number, signs, gain, fraction, speed))
            self._slot += 1

    def _emit(self, first: int, signal: np.ndarray) -> None:
        self._signals.append((first, slot.on_air(signal, self._alignment.shift)))

    def _blocks(self, number: int) -> dict[int, bytes]:
        """What to send in the slot of that number, by layer."""
        if not self.joined:
            hello = Hello(self._nonce or 0, max(round(self._alignment.advance), 0))
            return {self.number: blocks.pack_hello(hello, self._uplink.sizes[0])} if is_home_slot(number) else {}
        session, rung = self._session, self._downlink_rate.rung()
        layers = self._timetable.layers(number, self.number)
        has_news = self._asked_rung is None or rung < self._asked_rung or session.receiver.owes_ack
        is_expected = self._linger or is_keep_alive_slot(number, self.number)
        if not layers or not (session.sender.backlog or has_news or is_expected):
            return {}
        plan = self._timetable.at(number)
        size = self._uplink.sizes[plan.rungs[self.number]]
        by_layer = {layer: session.write(size, self.samples, session.receiver.ack(), rung) for layer in layers}
        self._linger = _LINGER if session.sender.backlog else max(self._linger - 1, 0)
        self._asked_rung, self._bits_a_sample = rung, 8 * size * plan.owners.count(self.number) / SLOT
        return by_layer


@lru_cache(maxsize=8)
def _rehearse(codebook: Codebook | None, antennas: int) -> None:
    """Compile what frames call for now, never in the middle of a stream."""
    rungs = {rung.codebook: rung for rung in (downlink_ladder()[0], *downlink_ladder(codebook))}.values()
    frame = build_frame(0, 0, b"", [(rung, [bytes(SIZES[0])]) for rung in rungs])
    for (capture,) in Synchroniser(antennas).batches(np.squeeze([frame] * antennas)):
        if capture.header:
            heard = HeardFrame(capture, capture.header, 0)
            for rung in rungs:
                heard.read(rung, SIZES[0], 1)
