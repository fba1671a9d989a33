"""The base station: it decodes the slots, answers ranging bursts, and fills each frame with messages and data."""

import math
import zlib
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..codebook import CodebookLike, load_codebook
from ..common import checks
from ..link.cell.downlink import block_points, build_frame, frame_samples
from ..link.cell.rungs import UPLINK_CODEBOOK, Rung, downlink_ladder, load_uplink_codebook, turbo_for
from ..link.cell.uplink import HeardSlot, UplinkCoding
from ..mac import blocks
from ..mac.blocks import NO_TOKEN, Hello
from ..mac.control import Acknowledgement, Answer, Beacon, Message, Plan, Welcome, pack_messages
from ..mac.ranging import MAX_LOOP_SECONDS, Tracker, target_snr_db
from ..mac.rate import RateControl
from ..mac.scheduler import SIZES, Demand, TimeSharing, Timetable, is_home_slot, is_keep_alive_slot, lend_layers
from ..mac.session import Session
from ..phy.downlink.header import SEQUENCES
from ..phy.downlink.layout import DATA
from ..phy.numerology import SYMBOL
from ..phy.uplink.bursts import HeardBurst
from ..phy.uplink.receiver import Slot, SlotReceiver
from ..phy.uplink.slot import SLOT, TERMINALS
from .station import ACK_PATIENCE, FREQUENCY, GATHERED, RATE, UPLINK_FREQUENCY, Station

_BEACON_SPACING = 2 * SLOT  # samples from one frame's start to the next's, if there is nothing to hurry for
_LONGEST_FRAME = 5 * SLOT
_LENT_DOWN_TO = 2  # a terminal is lent layers as long as its power, shared among them, reaches this rung
# A flow with little to send keeps a margin, on the downlink and on the uplink.
_CAUTION_RUNGS, _CAUTION_DB = 2, 1.5


class PeerStatus(NamedTuple):
    """How the base station sees a terminal."""

    joined: bool
    snr_db: float  # of the uplink, over the whole sample rate
    downlink_rung: int
    uplink_rung: int
    layers: int  # that it has outside the home slots
    blocks: int  # sent to it
    repeats: int  # those of them that had to be sent again
    given_up: int  # packets
    damaged: int  # blocks from it that failed or were malformed


@dataclass
class _Peer:
    """The base station's side of one terminal."""

    session: Session
    rate: RateControl  # the uplink's
    tracker: Tracker = field(default_factory=Tracker)
    hello: Hello = Hello(0, 0)  # noqa: RUF009 - the last one
    is_confirmed: bool = False  # it has used the token since then, so it has heard the welcome
    burst: HeardBurst | None = None  # that waits for an answer
    asked_rung: int = 0  # the downlink's
    has_more: bool = False
    demand: Demand = field(default_factory=Demand)

    @property
    def is_joined(self) -> bool:
        return self.tracker.is_in_place and self.is_confirmed

    @property
    def backlog(self) -> int:
        """Bytes that it could be sent now."""
        return self.session.sender.backlog if self.is_joined else 0


class BaseStation(Station):
    """The base station of the two-way cell, for up to six terminals.

    rate: in samples a second.
    frequency, uplink_frequency: the carriers on which it sends and hears, in Hz. One crystal must drive both, and the
        sample clock.
    antennas: 1 or 2, on which it hears.
    cell: the cell's number, 0 to 65535, which keeps neighbouring cells apart.
    codebook: one for all of the downlink's data, in place of the usual ladder.
    uplink_codebook: a linear one for six users.
    rung, uplink_rung: pin every terminal's downlink or uplink to that rung, in place of rate control.

    What cannot work is counted by name in `problems`, and warned of once.
    """

    def __init__(
        self,
        rate: float = RATE,
        frequency: float = FREQUENCY,
        uplink_frequency: float = UPLINK_FREQUENCY,
        *,
        antennas: int = 1,
        cell: int = 0,
        codebook: CodebookLike | None = None,
        uplink_codebook: CodebookLike = UPLINK_CODEBOOK,
        rung: int | None = None,
        uplink_rung: int | None = None,
    ) -> None:
        super().__init__(rate, frequency, uplink_frequency, cell, antennas)
        own = None if codebook is None else load_codebook(codebook)
        self._ladder, self._message_rung = downlink_ladder(own), downlink_ladder()[0]
        self._uplink = UplinkCoding(load_uplink_codebook(uplink_codebook), self.cell)
        self._codebooks = own.fingerprint if own else 0, self._uplink.codebook.fingerprint
        self._pinned = _checked_rung("`rung=`", rung, len(self._ladder))
        pinned_up = _checked_rung("`uplink_rung=`", uplink_rung, len(self._uplink.sizes))
        self._peers = [
            _Peer(Session(self.rate), RateControl(self._uplink.needs_db, pinned_up)) for _ in range(TERMINALS)
        ]

        self._receiver = SlotReceiver(self.cell, self.antennas)
        self.slots: deque[HeardSlot] = deque(maxlen=8)  # the latest, for a display

        self._sharing = TimeSharing(lambda rung, size: block_points(self._ladder[rung], SIZES[size]))
        self._sharers = 1  # terminals that had data to get, at the last frame
        self._timetable, self._plan = Timetable(), Plan()
        self._first_slot = self._lead = 0  # of the last plan,
        self._planned_for: list[int] = []  # and the terminals that were busy then
        self._frames = self._frame_end = self._beacon_due = 0
        self._rehearse()

    def _rehearse(self) -> None:
        """Compile what slots and frames call for now, never in the middle of a stream."""
        for heard in SlotReceiver(self.cell, self.antennas).feed(np.ones((self.antennas, SLOT), np.complex64)):
            self._uplink.decode(0, heard.grid, heard.channels, {0: (0, [0])})
        turbo_for(self._uplink.codebook).prepare_uplink()
        rungs = {rung.codebook: rung for rung in (self._message_rung, *self._ladder)}.values()
        build_frame(self.cell, 0, b"", [(rung, [bytes(SIZES[0])]) for rung in rungs])

    @property
    def given_up(self) -> int:
        """Packets that `send` took, and that may not have arrived."""
        return sum(peer.session.sender.given_up for peer in self._peers)

    def send(self, number: int, packet: bytes) -> bool:
        """Queue 1 to 2000 bytes for a terminal. False if its queue is full; then nothing was taken."""
        peer = self._peer(number)
        return peer.session.send(packet, self._bits_a_sample(peer))

    def runs_dry(self, number: int, samples: int) -> bool:
        """Whether a terminal's queue may empty within so many samples. Sending only then keeps it shorter still."""
        peer = self._peer(number)
        return peer.session.runs_dry(samples, self._bits_a_sample(peer))

    def receive(self) -> list[tuple[int, bytes]]:
        """The packets that have arrived since the last call, each after its terminal's number."""
        return [(number, packet) for number, peer in enumerate(self._peers) for packet in peer.session.receiver.take()]

    def slipped(self) -> None:
        """Say that the radio had an underrun or an overflow. Every terminal then ranges again."""
        for peer in self._peers:
            peer.tracker.is_in_place = False

    def status(self, number: int) -> PeerStatus:
        """A terminal's rungs and counts."""
        peer, plan = self._peer(number), self._plan
        sender, snr_db = peer.session.sender, peer.tracker.level_db if peer.tracker.is_in_place else math.nan
        rungs = self._rung(peer), plan.rungs[int(number)], plan.owners.count(number)
        counts = sender.blocks, sender.repeats, sender.given_up, peer.session.damaged
        return PeerStatus(peer.is_joined, snr_db, *rungs, *counts)

    def _peer(self, number: int) -> _Peer:
        return self._peers[checks.integer("a terminal's number", number, 0, TERMINALS - 1)]

    def _bits_a_sample(self, peer: _Peer) -> float:
        return self._ladder[self._rung(peer)].bits_a_resource * len(DATA) / SYMBOL / self._sharers

    def _rung(self, peer: _Peer) -> int:
        return min(peer.asked_rung, len(self._ladder) - 1) if self._pinned is None else self._pinned

    # The uplink.

    def _listen(self, x: np.ndarray) -> None:
        for heard in self._receiver.feed(x):
            self._hear_slot(heard)
            for burst in heard.bursts:
                self._peers[burst.number].burst = burst
            if self._busy() != self._planned_for:  # a new plan is worth a frame of its own
                self._beacon_due = 0
        for peer in self._peers:
            peer.session.sender.expire(self.samples - peer.hello.advance - ACK_PATIENCE)
            if peer.session.wait(x.shape[1]):
                peer.tracker.is_in_place = False

    def _hear_slot(self, heard: Slot) -> None:
        now, plan = heard.number, self._timetable.at(heard.number)
        senders = {}  # each one's rung and layers
        for number, peer in enumerate(self._peers):
            layers, is_in_place = self._timetable.layers(now, number), peer.tracker.is_in_place
            if layers and number in heard.channels.sightings:
                may_say_hello = is_home_slot(now) and not is_in_place
                senders[number] = 0 if may_say_hello else plan.rungs[number], layers
            elif is_in_place and is_keep_alive_slot(now, number):
                peer.tracker.miss(is_conclusive=heard.is_jammed or peer.burst is not None)
            elif is_in_place and layers and peer.has_more:
                peer.tracker.miss()
        decoded = self._uplink.decode(now, heard.grid, heard.channels, senders) if senders else {}
        self.slots.append(HeardSlot(self._uplink, now, heard.grid, heard.channels, senders, decoded))
        for number, (rung, layers) in senders.items():
            self._hear_terminal(heard, number, rung, [decoded[layer] for layer in layers])

    def _hear_terminal(self, heard: Slot, number: int, rung: int, decoded: list[bytes | None]) -> None:
        peer, now, seen = self._peers[number], heard.number, heard.channels.sightings[number]
        if hello := None if peer.is_joined else blocks.parse_hello(decoded[0]):
            self._hear_hello(heard, peer, hello)
        outcomes = [True] if hello else [self._read(now, peer, data) for data in decoded]
        if not peer.tracker.is_in_place:
            return
        peer.tracker.measure(now, seen.timing_error, seen.frequency_error, self._receiver.level_db(seen.power))
        peer.tracker.record(now, any(outcomes), self._lead)
        peer.rate.measure(seen.snr_db)
        if len(decoded) == self._timetable.at(now).owners.count(number):  # the rung was chosen for as many layers
            for has_arrived in outcomes:
                peer.rate.record(rung, has_arrived, _shared_db(len(decoded)))

    def _hear_hello(self, heard: Slot, peer: _Peer, hello: Hello) -> None:
        if peer.tracker.is_in_place or hello.advance > MAX_LOOP_SECONDS * self.rate:
            return
        if hello.nonce != peer.hello.nonce or peer.session.token == NO_TOKEN:
            # The slot's noise makes the token differ from those that were given before a restart.
            peer.session.begin(zlib.crc32(heard.grid.tobytes(), hello.nonce) or 1)
        peer.hello, peer.is_confirmed, peer.has_more, peer.rate.snr_db = hello, False, False, None
        peer.tracker.place(heard.number)

    def _read(self, now: int, peer: _Peer, data: bytes | None) -> bool:
        if not (block := peer.session.read(data)):
            return False
        peer.is_confirmed, peer.asked_rung, peer.has_more = True, block.rung, block.has_more
        if block.has_more:
            peer.demand.has_more(now)
        return True

    # The downlink.

    def _speak(self, start: int) -> None:
        while (first := max(self._frame_end, start)) < self.samples:
            backlogs = {j: peer.backlog for j, peer in enumerate(self._peers) if peer.backlog}
            if not backlogs and (first := max(first, self._beacon_due)) >= self.samples:
                return
            frame = self._frame(first, backlogs)
            self._signals.append((first, frame))
            self._frame_end, self._beacon_due = first + len(frame), first + _BEACON_SPACING
            self._frames += 1

    def _frame(self, stamp: int, backlogs: dict[int, int]) -> np.ndarray:
        self._sharers = max(len(backlogs), 1)
        caution = _CAUTION_RUNGS if self._pinned is None else 0
        sections = self._sharing.fill_frame(backlogs, [self._rung(peer) for peer in self._peers], caution)
        runs: list[tuple[Rung, list[bytes]]] = []
        for number, (rung, size, count) in sections:
            session = self._peers[number].session
            runs.append((self._ladder[rung], [session.write(SIZES[size], stamp) for _ in range(count)]))

        target_db = target_snr_db(peer.tracker.level_db for peer in self._peers if peer.is_joined)
        messages = [(j, one) for j in range(TERMINALS) for one in self._messages(j, stamp, target_db)]
        contents = pack_messages([*messages, *sections])
        size = bisect_left(SIZES, blocks.sealed_size(contents))
        runs.insert(0, (self._message_rung, [blocks.seal(contents, SIZES[size], NO_TOKEN)]))

        self._make_plan(stamp, stamp + frame_samples(runs))
        in_place = sum(peer.tracker.is_in_place << number for number, peer in enumerate(self._peers))
        beacon = Beacon(self.cell, stamp, self._lead, in_place, self._plan, size)
        return build_frame(self.cell, self._frames % SEQUENCES, beacon.pack(), runs)

    def _busy(self) -> list[int]:
        now = self._receiver.number
        return [j for j, peer in enumerate(self._peers) if peer.is_joined and peer.demand.is_busy(now)]

    def _make_plan(self, stamp: int, frame_end: int) -> None:
        """The plan holds from the first slot that every terminal sends after it has heard this frame."""
        loop = max((peer.hello.advance for peer in self._peers if peer.tracker.is_in_place), default=0)
        self._first_slot = max(self._first_slot, (frame_end + GATHERED + loop + SYMBOL) // SLOT + 1)
        self._lead, self._planned_for = self._first_slot - stamp // SLOT, self._busy()

        joined = [number for number, peer in enumerate(self._peers) if peer.is_joined]
        most = [max(int(10 ** (peer.rate.margin_db(_LENT_DOWN_TO) / 10)), 1) for peer in self._peers]
        owners = lend_layers(self._planned_for, joined, most, self._first_slot)
        rungs = [0] * TERMINALS  # that of a hello
        for j in joined:
            caution_db = 0 if j in self._planned_for else _CAUTION_DB
            rungs[j] = self._peers[j].rate.rung(_shared_db(owners.count(j)) + caution_db)
        self._plan = Plan(tuple(rungs), owners)
        self._timetable.add(self._first_slot, self._plan)

    def _messages(self, number: int, stamp: int, target_db: float) -> list[Message]:
        peer = self._peers[number]
        messages: list[Message | None] = [self._answer(number, peer, target_db)]
        if peer.is_joined:
            shown_by = (stamp + _LONGEST_FRAME + peer.hello.advance) // SLOT + 1
            messages.append(peer.tracker.correction(shown_by, target_db))
        elif peer.tracker.is_in_place:
            messages.append(Welcome(peer.hello.nonce, peer.session.token))
        if ack := peer.session.receiver.ack():
            messages.append(Acknowledgement(peer.session.token % 256, *ack))
        return [message for message in messages if message]

    def _answer(self, number: int, peer: _Peer, target_db: float) -> Answer | None:
        """If a burst's number is in place, the answer waits until that terminal speaks again, or is lost."""
        burst, tracker = peer.burst, peer.tracker
        if not burst or (tracker.is_in_place and tracker.decoded_at * SLOT < burst.arrival):
            return None
        peer.burst = None
        if tracker.is_in_place:
            if burst.arrival < tracker.placed_at * SLOT:  # its own, sent before it heard an earlier answer
                return None
            self._report(f"two terminals have the number {number}; the second is refused")
        errors = burst.frequency_error, self._receiver.level_db(burst.power) - target_db
        return Answer(burst.tag, tracker.is_in_place, burst.arrival, *errors, *self._codebooks)


def _shared_db(layers: int) -> float:
    """How much weaker each of so many layers is than its terminal."""
    return 10 * math.log10(max(layers, 1))


def _checked_rung(name: str, rung: int | None, rungs: int) -> int | None:
    return None if rung is None else checks.integer(name, rung, 0, rungs - 1)
