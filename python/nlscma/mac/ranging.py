"""Ranging: bringing a terminal into the base station's slot in time, frequency and power, and keeping it there.

The radios share no clock. But each streams without a pause, so the delay of the loop from the base station to a
terminal and back is constant, though nobody knows it. The terminal sends early by that delay, its *advance*.

    searching   It listens. The frames' stamps give it the cell's clock, and their carrier gives its crystal's error.
    ranging     It sends bursts, each with a tag. The base station answers one: that tag arrived at this time.
    joining     It now knows its advance, and says hello in the slot. The base station welcomes it.
    joined      The base station measures its pilots, and sends small corrections. Every beacon says whether the
                pilots are in place. If they are not, the terminal may be jamming the others, so it ranges again.

`CellClock` and `Alignment` are the terminal's half, and `Tracker` is the base station's.
"""

import random
from collections.abc import Iterable
from enum import Enum
from statistics import fmean
from typing import NamedTuple

from ..phy.numerology import SIZE
from ..phy.uplink.bursts import BURST, TAGS
from ..phy.uplink.slot import SLOT
from .control import Answer, Correction

MAX_LOOP_SECONDS = 1.0  # the longest delay of the loop
SILENCE = 24 * SLOT  # samples without a frame, after which a terminal stops sending: six of the longest

_SLIP = 24  # samples. A frame's timing wanders by up to a prefix with the echoes; one further off shows lost samples.
_CLOCK_GAIN = 1 / 16  # the share of a frame's timing error that the clock takes out
_CARRIER_GAIN = 1 / 8

_BURST_SPACING = 16 * SLOT  # on average
_BURST_SNR_DB = 0.0  # at the base station, if the uplink is as good as the downlink. It hears one 18 dB weaker.
_RAMP_DB = 1.5  # from one burst to the next, in case the uplink is worse
_MIN_POWER_DB = -60.0
_HELLO_PATIENCE = 24 * SLOT  # besides the loop's delay
_REFUSED_WAIT = 200 * SLOT

_MAX_TIMING_ERROR = 9.0  # samples: the pilots are out of place if their symbols leave the prefix
_MAX_MISSES = 3  # slots in a row in which the pilots were due, and were not in place
_MAX_FAILURES = 24  # slots in a row with pilots and no block, besides those that another's slip may spoil
_AVERAGED = 4  # measurements for one correction
_TOLERANCE = Correction(timing_error=0.75, frequency_error=0.002, power_error_db=1.0)
# A terminal is to arrive with the SNR that the top rung needs and a margin for fades. While a weak one is in the cell,
# the others come down towards it, since what they leak drowns it.
_TARGET_SNR_DB, _LEAST_TARGET_DB, _MAX_SPREAD_DB = 22.0, 15.0, 12.0


class State(str, Enum):
    SEARCHING = "searching"
    RANGING = "ranging"
    JOINING = "joining"
    JOINED = "joined"
    REFUSED = "refused"  # another terminal has its number; it ranges now and then, in case that one has left


class CellClock:
    """The base station's count of samples, as it reaches the terminal, from the terminal's own count.

    One crystal drives the terminal's sample clock and both its carriers. If it runs fast by e, the downlink's carrier
    F appears at -e F, or `carrier` = -e F / rate cycles a sample. So the cell's clock runs at 1 - e times the
    terminal's, and a shift of -e F' puts the uplink's carrier F' where the base station expects it.
    """

    def __init__(self, rate: float, frequency: float, uplink_frequency: float) -> None:
        self._samples_a_cycle, self._carrier_ratio = rate / frequency, uplink_frequency / frequency
        self._carrier = 0.0
        self._drift = 0.0  # the part of the speed that the carrier does not explain
        self._own = self._cell = 0.0  # one instant, by both clocks

    @property
    def speed(self) -> float:
        """The cell's samples to one of the terminal's."""
        return 1 + self._carrier * self._samples_a_cycle + self._drift

    @property
    def uplink_shift(self) -> float:
        """In cycles a sample."""
        return self._carrier * self._carrier_ratio

    def cell_time(self, own_time: float) -> float:
        return self._cell + (own_time - self._own) * self.speed

    def own_time(self, cell_time: float) -> float:
        return self._own + (cell_time - self._cell) / self.speed

    def set(self, start: int, stamp: int, carrier: float) -> None:
        """By a frame that came at the terminal's sample `start`."""
        self._own, self._cell, self._carrier, self._drift = start, stamp, carrier, 0.0

    def follow(self, start: int, stamp: int, carrier: float) -> bool:
        """By a later frame, in a critically damped loop of second order. False if that frame is out of step."""
        error = stamp - self.cell_time(start)
        if abs(error) > _SLIP:
            return False
        self._drift += _CLOCK_GAIN**2 / 4 * error / max(start - self._own, SLOT)
        self._own, self._cell = start, stamp - (1 - _CLOCK_GAIN) * error
        self._carrier += _CARRIER_GAIN * (carrier - self._carrier)
        return True


class Burst(NamedTuple):
    tag: int
    cell_time: float  # when it left
    power_db: float


class Alignment:
    """A terminal's state, and what it does to its signal. Times are its own counts of samples."""

    def __init__(self, rate: float, frequency: float, uplink_frequency: float) -> None:
        self.clock = CellClock(rate, frequency, uplink_frequency)
        self.state = State.SEARCHING
        self.advance = 0.0  # samples
        self.power_db = 0.0  # under the greatest
        self.random = random.Random(0)
        self.next_burst = 0  # when it is due
        self._trim = 0.0  # cycles a sample, which the base station has asked for on top of the clock's shift
        self._longest_loop = MAX_LOOP_SECONDS * rate
        self._spacing = max(_BURST_SPACING, int(2 * self._longest_loop / TAGS))  # so no tag is under way twice
        self._last_frame = self._hello_deadline = self._failed_hellos = 0
        self._downlink_snr_db = self._ramp_db = 0.0
        self._bursts: dict[int, Burst] = {}  # that are unanswered, by tag
        self._tag = 0

    @property
    def shift(self) -> float:
        """Of the uplink's carrier, in cycles a sample."""
        return self.clock.uplink_shift + self._trim

    def slot_start(self, slot: int) -> float:
        """When to send a slot."""
        return self.clock.own_time(slot * SLOT - self.advance)

    def first_slot_after(self, now: int) -> int:
        return int(self.clock.cell_time(now) + self.advance) // SLOT + 1

    def hear_frame(self, now: int, start: int, stamp: int, carrier: float, snr_db: float) -> bool:
        """Whether it is in step with those before. If not, everything begins again from it."""
        self._last_frame, self._downlink_snr_db = now, snr_db
        if self.state is not State.SEARCHING and self.clock.follow(start, stamp, carrier):
            return True
        self.clock.set(start, stamp, carrier)
        # The noise in the carrier's estimate is different at each terminal, and at each start.
        self.random.seed(f"{self.random.random()} {stamp} {start} {carrier} {snr_db}")
        self.range_again(now)
        return False

    def range_again(self, now: int, wait: int = 0) -> None:
        """Terminals that start together wait for different times, so that their bursts seldom meet."""
        self.state, self.next_burst = State.RANGING, now + wait + self.random.randrange(_BURST_SPACING // 2)
        self._tag, self._ramp_db, self._trim = self.random.randrange(TAGS), 0.0, 0.0
        self._bursts.clear()

    def refuse(self, now: int) -> None:
        self.range_again(now, _REFUSED_WAIT)
        self.state = State.REFUSED

    def check_timers(self, now: int) -> None:
        if now - self._last_frame > SILENCE:
            self.state = State.SEARCHING
        elif self.state is State.JOINING and now > self._hello_deadline:
            # Perhaps two terminals of one number said hello at once. One must get ahead of the other.
            self._failed_hellos = min(self._failed_hellos + 1, 4)
            self.range_again(now, self.random.randrange(self._failed_hellos * (int(self.advance) + _HELLO_PATIENCE)))

    def burst(self, now: int) -> Burst:
        """The one to send now. Several may be under way, since an answer names its burst and is no step to add up."""
        power_db = _limited(_BURST_SNR_DB - self._downlink_snr_db + self._ramp_db)
        self._tag, self._ramp_db = (self._tag + 1) % TAGS, min(self._ramp_db + _RAMP_DB, -_MIN_POWER_DB)
        self._bursts[self._tag] = Burst(self._tag, self.clock.cell_time(now), power_db)
        self.next_burst = now + BURST + self.random.randrange(self._spacing // 2, 3 * self._spacing // 2)
        return self._bursts[self._tag]

    def hear_answer(self, now: int, answer: Answer) -> bool:
        """Whether it was to one of our bursts."""
        burst = self._bursts.get(answer.tag) if self.state in (State.RANGING, State.REFUSED) else None
        if not burst or not 0 <= answer.arrival - burst.cell_time + SLOT <= self._longest_loop:
            return False
        if answer.is_taken:
            self.refuse(now)
            return True
        self.advance = answer.arrival - burst.cell_time
        self._trim = -answer.frequency_error / SIZE
        self.power_db = _limited(burst.power_db - answer.power_error_db)
        self.state, self._hello_deadline = State.JOINING, now + int(self.advance) + _HELLO_PATIENCE
        return True

    def hear_welcome(self) -> None:
        self.state, self._failed_hellos = State.JOINED, 0

    def hear_correction(self, correction: Correction) -> None:
        self.advance += _within(correction.timing_error, _MAX_TIMING_ERROR)
        self._trim -= _within(correction.frequency_error, 1) / SIZE
        self.power_db = _limited(self.power_db - correction.power_error_db)


def _within(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))


def _limited(power_db: float) -> float:
    return max(_MIN_POWER_DB, min(power_db, 0.0))


def target_snr_db(levels_db: Iterable[float]) -> float:
    """Power control: the SNR with which every terminal should arrive, if those in the cell arrive with these."""
    return max(_LEAST_TARGET_DB, min(min(levels_db, default=_TARGET_SNR_DB) + _MAX_SPREAD_DB, _TARGET_SNR_DB))


class Tracker:
    """What the base station knows of one terminal's alignment. Times are slots."""

    def __init__(self) -> None:
        self.is_in_place = False
        self.placed_at = self.decoded_at = 0  # the slots of its first hello, and of its last block
        self.level_db = 0.0  # its power over the base station's noise
        self._misses = self._failures = 0
        self._measure_from = 0  # the first slot that shows the last correction
        self._measured: list[tuple[float, float, float]] = []

    def place(self, slot: int) -> None:
        """Its hello has been heard."""
        self.is_in_place, self.placed_at, self.decoded_at = True, slot, slot
        self._misses = self._failures = 0
        self._measured.clear()

    def miss(self, is_conclusive: bool = False) -> None:
        """Its pilots were due, and did not come."""
        self._misses += 1
        if is_conclusive or self._misses >= _MAX_MISSES:
            self.is_in_place = False

    def measure(self, slot: int, timing_error: float, frequency_error: float, level_db: float) -> None:
        """Its pilots came."""
        if abs(timing_error) > _MAX_TIMING_ERROR:
            self.miss()
            return
        self._misses, self.level_db = 0, level_db
        if slot >= self._measure_from:
            self._measured = [*self._measured[1 - _AVERAGED :], (timing_error, frequency_error, level_db)]

    def record(self, slot: int, is_decoded: bool, lead: int) -> None:
        """Pilots on a comb also seem in place if they are off by its period. Then no block ever arrives."""
        self._failures = 0 if is_decoded else self._failures + 1
        if is_decoded:
            self.decoded_at = slot
        elif self._failures > _MAX_FAILURES + 2 * lead:
            self.is_in_place = False

    def correction(self, shown_by: int, target_db: float) -> Correction | None:
        """One to send now, if one is needed. The slot `shown_by` is the first that is sure to show it.

        Slots that are under way until then are not measured: a loop that added up their errors too would swing. If the
        correction is lost, the same error is simply measured again.
        """
        if len(self._measured) < _AVERAGED:
            return None
        timing, frequency, level_db = map(fmean, zip(*self._measured, strict=True))
        correction = Correction(timing, frequency, level_db - target_db)
        if all(abs(error) < tolerance for error, tolerance in zip(correction, _TOLERANCE, strict=True)):
            return None
        self._measure_from = shown_by
        self._measured.clear()
        return correction
