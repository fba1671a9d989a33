"""The count of missed frames neither invents losses nor hides them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.link.frame import Frame
from gnuradio.nlscma.link.labels import CODEWORDS, MANY, PATTERN, PDUS, StreamLabel
from gnuradio.nlscma.link.missed import MissedFrames
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.link.statistics import LinkCounts
from gnuradio.nlscma.measurement import Ledger, Meter

from air import air, hear

PERIOD = 5000
every_kind = pytest.mark.parametrize("kind", [PDUS, CODEWORDS, PATTERN])


def frame(kind, number, slot, left=MANY):
    """The frame with that number, which starts after so many frames' time."""
    label = None if kind == PDUS else StreamLabel(1, 100 * number, 100, left=left)
    return Frame(round(slot * PERIOD), number % 2**16, kind=kind, label=label, period=PERIOD)


def missed(frames, until=None):
    counter = MissedFrames()
    found = [some for one in frames for some in counter.add(one).missed]
    return sum(len(some.numbers) for some in found + (counter.finish(until * PERIOD) if until else []))


def run(kind, numbers, first_slot=0.0, pace=1.0):
    return [frame(kind, number, first_slot + pace * (number - numbers[0])) for number in numbers]


@every_kind
@pytest.mark.parametrize("pause", [0, 0.3, 500, 30_000])
def test_a_restart_loses_nothing(kind, pause):
    assert missed(run(kind, range(39_997, 40_000)) + run(kind, range(3), 3 + pause)) == 0


@every_kind
@pytest.mark.parametrize("gap", [1, 300, 40_000, 2**16, 70_000])
@pytest.mark.parametrize("first", [0, 65_000])
def test_a_real_gap_of_any_length_counts_at_once(kind, gap, first):
    assert missed(run(kind, [first, first + 1, first + 2 + gap], pace=1 + 1e-4)) == gap


@every_kind
@pytest.mark.parametrize(("stray", "pause"), [(100, 0), (5000, 0), (5000, 4000), (40_000, 4000)])
@pytest.mark.parametrize("place", [0, 5, 10])
def test_a_stray_frame_changes_nothing(kind, stray, pause, place):
    ours = [frame(kind, number, number if number < place else number + 1.2 + 2 * pause) for number in range(10)]
    del ours[7]
    assert missed(sorted([*ours, frame(kind, stray, place + 0.1 + pause)], key=lambda one: one.start)) == 1


@pytest.mark.parametrize("kind", [PDUS, CODEWORDS])
@given(st.lists(st.tuples(st.integers(0, 400), st.floats(0, 1e5)), max_size=12))
def test_bursts_with_idle_time_between_them(kind, jumps):
    frames, number, slot = [frame(kind, 0, 0)], 0, 0.0
    for lost, idle in [*jumps, (0, 0)]:
        number, slot = number + 1 + lost, slot + 1 + lost + idle % 60_000
        frames.append(frame(kind, number, slot))
    assert missed(frames) == sum(lost for lost, _ in jumps)


@every_kind
def test_samples_that_were_lost_count_as_time(kind):
    before, after = run(kind, range(2)), run(kind, range(40_000, 40_002), 2)
    assert missed(before + after) == 0
    assert missed([*before, replace(after[0], samples_lost=39_998 * PERIOD)]) == 39_998
    assert missed(before + [replace(one, unmeasured_gaps=1) for one in after]) == 39_998
    assert missed(before + run(kind, range(200, 202), 2)) == 198  # as from a pipe, which says nothing


@every_kind
def test_two_benches_at_once_are_counted_apart(kind):
    ours, theirs = run(kind, [0, 1, 2, 4, 5], pace=2), run(kind, [9000, 9001, 9002, 9005, 9006], 1, pace=2)
    assert missed(sorted(ours + theirs, key=lambda one: one.start)) == 3


def test_a_stray_frame_announces_nothing():
    ours = [frame(PATTERN, number, number, left=11 - number) for number in range(10)]
    assert missed([*ours, frame(PATTERN, 5000, 10.5, left=900)], until=400) == 2


def test_the_receiver_and_the_ledger_have_the_one_count(rng):
    transmitter = PatternTransmitter(["nlcb1"])
    frames = [transmitter.frame(number) for number in (0, 1, 5000, 2, 3, 4)]
    frames[4] *= 0
    ledger, counts = Ledger(), LinkCounts()
    for reading in hear(air(rng, frames, 25), receiver=Meter):
        ledger.add(reading)
        counts.add(reading)
    assert (ledger.heard, ledger.missed, ledger.runs) == (counts.frames, counts.missed, 2) == (5, 1, 2)

    modem, frames = nlscma.OfdmTransmitter("nlcb4"), []
    for modem.sequence in (39_998, 39_999, 0, 2):
        frames.append(modem.frame([b"x"] * 6))
    assert [one.missed for one in hear(np.concatenate(frames))] == [0, 0, 0, 1]
