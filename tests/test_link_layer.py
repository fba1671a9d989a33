"""The cell's link layer, with no samples: selective repeat, sharing, and the loops that steer rate and alignment."""

import random
from collections import Counter, deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio.nlscma.mac import blocks, control, repeat
from gnuradio.nlscma.mac.ranging import CellClock, Tracker
from gnuradio.nlscma.mac.rate import RateControl
from gnuradio.nlscma.mac.scheduler import SIZES, TimeSharing, lend_layers
from gnuradio.nlscma.mac.session import Session

PATIENCE = 12  # ticks


class Pair:
    """Two sessions, and a channel each way on which every block meets a fate: the delays of its copies."""

    def __init__(self):
        self.ends, self.now = [Session(1), Session(1)], 0
        self.on_the_way, self.taken, self.got = [], [[], []], [[], []]
        self.begin(7, 7)

    def begin(self, *tokens):
        for end, token in zip(self.ends, tokens, strict=True):
            end.begin(token)

    def send(self, side, packet):
        if self.ends[side].send(packet, 0):
            self.taken[side].append(packet)

    def tick(self, sizes=(500, 500), fates=((0,), (0,)), damage=None):
        self.now += 1
        for side, end in enumerate(self.ends):
            end.sender.expire(self.now - PATIENCE)
            block = bytearray(end.write(sizes[side], self.now, end.receiver.ack()))
            assert len(block) == sizes[side]
            if damage is not None:
                block[damage % len(block)] ^= 1
            self.on_the_way += [(self.now + delay, 1 - side, bytes(block)) for delay in fates[side]]
        for _, side, block in [one for one in self.on_the_way if one[0] == self.now]:
            self.ends[side].read(block)
            self.got[1 - side] += self.ends[side].receiver.take()
        self.on_the_way = [one for one in self.on_the_way if one[0] > self.now]

    def settle(self):
        for _ in range(400):
            if all(end.sender.is_empty for end in self.ends) and not self.on_the_way:
                return
            self.tick()
        pytest.fail("the link is stuck")


FATE = st.lists(st.integers(0, 3) | st.integers(0, 40), max_size=3)  # lost, delayed, or repeated
SIZE = st.sampled_from([24, 32, 182, 1056])
TICK = st.tuples(st.tuples(SIZE, SIZE), st.tuples(FATE, FATE), st.none() | st.none() | st.integers(0, 2000))
PACKET = st.tuples(st.integers(0, 1), st.sampled_from([1, 2, 2000]) | st.integers(1, 300))


def play(pair, events):
    for event in events:
        if event == "restart":
            pair.begin(*[pair.ends[0].token + 1] * 2)
        elif len(event) == 2:
            pair.send(event[0], random.Random(pair.now + len(pair.taken[event[0]])).randbytes(event[1]))
        else:
            pair.tick(*event)


@settings(max_examples=150)
@given(st.lists(TICK | PACKET, min_size=20, max_size=150))
@pytest.mark.slow
def test_every_packet_arrives_once_and_in_order(events):
    pair = Pair()
    play(pair, events)
    assert all(got == taken[: len(got)] for got, taken in zip(pair.got, pair.taken, strict=True))
    pair.settle()
    assert pair.got == pair.taken and not any(end.sender.given_up for end in pair.ends)


@settings(max_examples=80)
@given(st.lists(TICK | PACKET | st.just("restart"), min_size=20, max_size=100))
def test_a_new_session_doubles_nothing_and_counts_what_it_may_have_lost(events):
    pair = Pair()
    play(pair, events)
    pair.settle()
    for end, got, taken in zip(pair.ends, pair.got, pair.taken, strict=True):
        rest = iter(taken)
        assert all(packet in rest for packet in got)  # a subsequence
        assert len(taken) - len(got) <= end.sender.given_up


@pytest.mark.slow
def test_the_numbers_of_blocks_and_of_bytes_wrap_round():
    pair, rng, count = Pair(), random.Random(0), 0
    while pair.ends[0].sender.blocks < repeat.SERIALS + 999 or count * 2002 < repeat.OFFSETS + 99999:
        while pair.ends[0].send(count.to_bytes(2000, "big"), 0):
            count += 1
        pair.tick((300, 24), [(2,) * (rng.random() > 0.05) for _ in range(2)])
    pair.settle()
    assert [int.from_bytes(packet, "big") for packet in pair.got[0]] == list(range(count))
    assert pair.ends[0].sender.repeats / pair.ends[0].sender.blocks == pytest.approx(0.05, abs=0.005)  # only the lost


def test_a_reader_that_takes_nothing_holds_the_sender_back_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(repeat, "_MAX_UNREAD", 20_000)
    monkeypatch.setattr(repeat, "WINDOW", 30_000)
    pair = Pair()
    with monkeypatch.context() as deaf:
        deaf.setattr(pair.ends[1].receiver, "take", list)
        for count in range(500):
            pair.send(0, count.to_bytes(400, "big"))
            pair.tick()
            assert not pair.ends[0].wait(1)
    assert len(pair.taken[0]) < 160
    pair.settle()
    assert pair.got == pair.taken


@settings(max_examples=300)
@given(st.lists(st.binary(min_size=1, max_size=60), max_size=4))
def test_malformed_blocks_and_messages_never_raise(all_contents):
    session = Session(1)
    session.begin(7)
    session.send(b"something", 0)
    session.write(32, 0)
    refused = sum(session.read(blocks.seal(contents, 4, 7)) is None for contents in all_contents)
    assert session.damaged == refused and all(1 <= len(packet) <= 2000 for packet in session.receiver.take())
    for contents in all_contents:
        try:
            messages = control.parse_messages(contents)
        except ValueError:
            continue
        assert control.parse_messages(control.pack_messages(messages)) == messages


@given(st.lists(st.integers(1, 9), min_size=2, max_size=6), st.integers(0, 99))
def test_busy_terminals_get_equal_time_whatever_their_rungs_and_pasts(rungs, head_start):
    def points(rung, size):
        return 8 * SIZES[size] // rung

    sharing, used = TimeSharing(points), Counter()
    for _ in range(head_start):
        sharing.fill_frame({0: 10**6}, rungs, 2)
    for _ in range(200):
        for number, (rung, size, count) in sharing.fill_frame(dict.fromkeys(range(len(rungs)), 10**6), rungs, 2):
            assert rung == rungs[number]
            used[number] += count * points(rung, size)
    assert len(used) == len(rungs) and min(used.values()) > 0.9 * max(used.values())


@given(st.sets(st.integers(0, 5)), st.sets(st.integers(0, 5)), st.lists(st.integers(1, 6), min_size=6, max_size=6))
def test_layers_are_lent_evenly_and_never_taken_from_a_busy_terminal(busy, idle, most):
    busy, present = sorted(busy), sorted(busy | idle)
    owners = lend_layers(busy, present, most, 0)
    assert all(owners[number] == number for number in busy or present)
    assert all(owners.count(number) <= most[number] for number in range(6))
    over_time = Counter(owner for slot in range(960) for owner in lend_layers(busy, present, [6] * 6, slot))
    assert all(over_time[number] == 6 * 960 // len(busy) for number in busy)


@pytest.mark.parametrize("delay", [1, 8, 100])
@pytest.mark.parametrize("hidden_loss_db", [-2, 0, 5])
def test_rate_control_finds_the_best_rung_however_late_it_acts(delay, hidden_loss_db):
    needs, rng = np.arange(20) * 0.7, np.random.default_rng(0)
    rate, chosen, carried = RateControl(list(needs)), deque([0] * delay), []
    for _ in range(12000):
        rung = chosen.popleft()
        has_arrived = 9 - hidden_loss_db + rng.normal(0, 0.1) > needs[rung]
        rate.measure(9 + rng.normal(0, 0.15))
        rate.record(rung, has_arrived)
        chosen.append(rate.rung())
        carried.append((rung + 5) * has_arrived)
    assert np.mean(carried[4000:]) > 0.88 * (np.searchsorted(needs, 9 - hidden_loss_db) - 1 + 5)


def test_a_long_stay_on_the_top_rung_does_not_slow_the_fall():
    rate = RateControl([0, 5, 10, 15])
    for _ in range(5000):
        rate.measure(30)
        rate.record(3, True)
    for _ in range(12):
        rate.measure(9)
        rate.record(3, False)
        assert rate.rung() <= 1
    assert rate.offset_db == 0


@pytest.mark.parametrize("delay", [2, 100])
def test_corrections_do_not_swing_however_late_they_act_or_if_some_are_lost(delay):
    tracker, rng, errors, on_the_way = Tracker(), random.Random(0), [7.0], {}
    tracker.place(0)
    for slot in range(40 * delay):
        errors.append(errors[-1] - on_the_way.pop(slot, 0))
        tracker.measure(slot, errors[-1] + rng.gauss(0, 0.2), 0.0, 22.0)
        if (correction := tracker.correction(slot + delay, 22.0)) and rng.random() > 0.5:
            on_the_way[slot + delay] = correction.timing_error
    assert min(errors) > -0.75 and abs(errors[-1]) < 0.75


@pytest.mark.parametrize("carrier_ppm", [40, 0])  # the second: a radio whose sample clock has another crystal
def test_the_cell_s_clock_follows_a_fast_crystal(carrier_ppm):
    clock, carrier = CellClock(2e6, 2.4e9, 2.5e9), -carrier_ppm * 1e-6 * 2.4e9 / 2e6
    clock.set(500, 0, carrier)
    assert all(clock.follow(round(500 + stamp * 1.00004), stamp, carrier) for stamp in range(10**4, 10**7, 10**4))
    assert clock.own_time(10**7) == pytest.approx(500 + 10**7 * 1.00004, abs=0.5)
    assert clock.uplink_shift * 2e6 == pytest.approx(-carrier_ppm * 2500)
    assert not clock.follow(round(530 + 10**7 * 1.00004), 10**7, carrier)
