"""Lost samples and stalls are no bit errors; fades and bursts are."""

import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.channel import Bursts, Multipath
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.link.pipeline import Pipeline
from gnuradio.nlscma.link.statistics import LinkCounts
from gnuradio.nlscma.measurement import Ledger, Meter
from gnuradio.nlscma.phy.downlink.sync.blanks import BlankFinder
from gnuradio.nlscma.phy.downlink.sync.synchroniser import OVERFLOW, Synchroniser

from air import ECHOES, air, hear, send
from support import HAS_GNU_RADIO, gaussian

LEAD, PERIOD, PAYLOAD = 777, 33376, 1056
RADIOS = {"clock_ppm": 40, "frequency_offset": 0.0125, "dc_dbc": -5}
LINKS = {
    "strong": (30, RADIOS | {"taps": ECHOES}),
    "weak": (9, RADIOS),
    "moving": (20, RADIOS | {"multipath": Multipath([0, 3, 8], [0, -3, -6], 1.5e-5)}),
}
needs_gnu_radio = pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")


@cache
def sent():
    """A run of three frames, and silence."""
    return np.concatenate([*PatternTransmitter(["nlcb1"]).frames(3), np.zeros(PERIOD + 9000, np.complex64)])


def through(link, x):
    snr_db, faults = LINKS[link]
    return air(np.random.default_rng(1), [x], snr_db, **faults)


@cache
def received(link):
    return through(link, sent())


def measured(y):
    ledger, readings = Ledger(bin_db=100), hear(y, receiver=Meter)
    for reading in readings:
        ledger.add(reading)
    ledger.finish(len(y))
    return ledger, {reading.sequence: reading for reading in readings}


def assert_only_missed(y, link, missed):
    """The other frames have about the errors that they had before."""
    (ledger, readings), before = measured(y), errors_before(link)
    assert {number for number, reading in readings.items() if not reading.problem} == {0, 1, 2} - missed
    assert (ledger.heard, ledger.missed, ledger.set_aside.total()) == (3 - len(missed), len(missed), 1)
    assert ledger.records()[0]["bit_errors"] <= 1.5 * sum(before[n] for n in {0, 1, 2} - missed) + 20


@cache
def errors_before(link):
    return [reading.result.counts.bits.errors for reading in measured(received(link))[1].values()]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("frame", [1, 2])
@pytest.mark.slow
def test_a_gap_of_any_size_is_a_missed_frame(rng, link, frame):
    for size in (1, 8, 10, 34, 144, 288, 13 * 144, 363, 8192):
        at = LEAD + frame * PERIOD + rng.integers(PAYLOAD, PERIOD - size - 2000)
        assert_only_missed(np.delete(received(link), np.s_[at : at + size]), link, {frame})


@pytest.mark.parametrize("size", [PERIOD, PERIOD + 1, PERIOD + 5000])
def test_a_gap_over_a_frame_costs_two(size):
    at = LEAD + 9000
    assert_only_missed(np.delete(received("strong"), np.s_[at : at + size]), "strong", {0, 1})


@pytest.mark.parametrize(
    ("place", "size"), [*itertools.product([300, 700, 850, 1000, 1100, PERIOD - 400], [3, 34]), (PERIOD - 170, 34)]
)
def test_a_gap_at_either_end_of_a_frame_makes_no_errors(place, size):
    at = LEAD + PERIOD + place
    ledger, _ = measured(np.delete(received("strong"), np.s_[at : at + size]))
    assert ledger.heard + ledger.missed == 3 and ledger.heard >= 2
    assert ledger.records()[0]["bit_errors"] <= sum(errors_before("strong")) + 3


@pytest.mark.parametrize("link", LINKS)
def test_zeros_and_a_transmitter_that_stalls_or_stops(rng, link):
    for frame in (1, 2):
        at, y, x = frame * PERIOD + rng.integers(PAYLOAD, PERIOD - 3000), received(link), sent()
        for size in (1, 20, 1000):
            assert_only_missed(np.insert(y, LEAD + at, np.zeros(size)), link, {frame})
            assert_only_missed(through(link, np.insert(x, at, np.zeros(size))), link, {frame})
        assert_only_missed(np.r_[y[: LEAD + at], np.zeros(40, y.dtype), y[LEAD + at + 40 :]], link, {frame})
        assert_only_missed(through(link, np.r_[x[:at], 0 * x[at:]]), link, {frame, 2})


@pytest.mark.parametrize(("rate", "snr_db", "backoff_db"), [(8e6, 20, 0), (2e6, 20, 0), (2e6, 30, 10)])
def test_in_a_car_a_lone_frame_is_set_aside_if_the_transmitter_stops_and_counts_if_it_fades(rate, snr_db, backoff_db):
    frame = np.pad(PatternTransmitter(["nlcb1"], None, [backoff_db]).frame(0), (0, 3000))
    for seed, at in enumerate(np.linspace(PAYLOAD + 500, PERIOD - 170, 12).astype(int)):
        for x, is_whole in (frame, True), (np.r_[frame[:at], 0 * frame[at:]], False):
            ledger, _ = measured(air(np.random.default_rng(seed), [x], snr_db, multipath=nlscma.room("car", rate)))
            assert (ledger.heard, ledger.set_aside.total()) == (is_whole, not is_whole), (seed, is_whole)


def test_a_lone_frame_that_fades_through_a_null_counts():
    frame = np.pad(PatternTransmitter(["nlcb1"]).frame(0), (0, 3000))
    for seed in range(30):
        ledger, _ = measured(air(np.random.default_rng(seed), [frame], 20, multipath=Multipath([0], [0], 1e-4)))
        assert not ledger.set_aside, seed


def test_a_gain_that_steps_down_in_the_last_frame_is_no_stop(rng):
    y = air(rng, [sent()], 5)
    y[LEAD + 2 * PERIOD + 25_000 :] *= 0.2
    assert measured(y)[0].heard == 3


def test_a_gap_in_the_last_frame_of_a_recording_that_ends_with_it():
    y = received("strong")[: LEAD + 3 * PERIOD]
    assert_only_missed(np.delete(y, np.s_[-20_000 : -20_000 + 8192]), "strong", {2})
    ledger, _ = measured(y[:-8192])
    assert (ledger.heard, ledger.missed, ledger.problems) == (2, 0, {})


@pytest.mark.parametrize("fault", ["fade", "deep fade", "phase jump", "burst", "strong burst", "clipped burst"])
@pytest.mark.parametrize("length", [300, 4000, PERIOD - 20_000 - 64])  # the longest reaches the frame's end
def test_a_fade_or_a_burst_stays_in_the_ber(rng, fault, length):
    x, faults = sent().copy(), {}
    part = x[PERIOD + 20_000 :][:length]
    if "burst" in fault:
        band = (0.001, 0.007) if "clipped" in fault else (-0.5, 0.5)
        bursts = Bursts(length, 10**7, 0 if fault == "burst" else 20, band, start=LEAD + PERIOD + 20_000)
        faults = {"interference": bursts, "adc_bits": 8}
    else:
        part *= {"fade": 0.2, "deep fade": 0.001, "phase jump": 0.3j}[fault]
    ledger, readings = measured(air(rng, [x], 18, **faults))
    assert (ledger.heard, ledger.missed, ledger.problems) == (3, 0, {})
    assert readings[1].result.counts.bits.errors > 0


def test_pauses_between_frames_do_not_turn_a_burst_into_lost_samples(rng):
    frames = [np.r_[frame, np.zeros(5000, np.complex64)] for frame in np.split(sent()[: 3 * PERIOD], 3)]
    frames[1][PERIOD - 1000 : PERIOD] += gaussian(rng, 1000) / 2
    ledger, _ = measured(air(rng, frames, 20))
    assert (ledger.heard, ledger.missed) == (3, 0)


def test_too_little_gain_is_not_taken_for_zeros(rng):
    for gain in (0.5, 0.3, 0.2):
        assert measured(air(rng, [gain * sent()], 30, adc_bits=4))[0].set_aside == {}


@given(st.integers(100, 900), st.integers(1, 30), st.integers(1, 200), st.sampled_from([0, np.nan, 0.004 + 0.004j]))
def test_blanks_are_found_however_the_stream_is_divided(at, length, chunk, value):
    x, finder = gaussian(np.random.default_rng(at), 1000), BlankFinder()
    x[at : at + length] = value
    places = [place for start in range(0, 1000, chunk) for place in finder.find(x[start : start + chunk])]
    assert places == ([at] if length >= 8 else [])


@pytest.mark.parametrize(("place", "missed"), [(PERIOD + 5000, 1), (2 * PERIOD - 20, 0)])
@pytest.mark.parametrize("samples", [None, 1])
def test_a_marked_gap_sets_aside_the_frame_that_it_lies_in(place, missed, samples):
    y, pipeline, ledger = received("strong"), Pipeline(Meter(), 2), Ledger()
    pipeline.put(y[: LEAD + place])
    pipeline.mark_gap(samples)
    pipeline.put(y[LEAD + place :])
    for reading in pipeline.drain():
        ledger.add(reading)
    pipeline.close()
    assert (ledger.heard, ledger.missed, ledger.set_aside[OVERFLOW]) == (3 - missed, missed, missed)


def test_pdus_whose_crc_holds_are_still_delivered(rng):
    pdus, frames = send(rng, 4, 1000)
    y, counts = air(rng, frames, 25), LinkCounts()
    gaps = [np.arange(34) + LEAD + place for place in (2 * PERIOD - 500, 2 * PERIOD + 5000)]
    heard = hear(np.delete(y, np.concatenate(gaps)))
    for frame in heard:
        counts.add(frame)
    assert [frame.packets for frame in heard] == [pdus[0], pdus[1], {}, pdus[3]]
    assert [bool(frame.interruption) for frame in heard] == [False, True, True, False]
    assert (counts.frames, counts.missed, counts.set_aside.total(), counts.lost[0]) == (3, 1, 1, 1)


def radio_tags(offset, seconds=None, rate=1e6, frequency=2.45e9):
    import pmt

    from gnuradio import gr

    values = {"rx_rate": pmt.from_double(rate), "rx_freq": pmt.from_double(frequency)}
    if seconds is not None:
        values["rx_time"] = pmt.make_tuple(pmt.from_uint64(1_800_000_000 + int(seconds)), pmt.from_double(seconds % 1))
    return [gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F)) for key, value in values.items()]


AT = LEAD + PERIOD + 9000


@needs_gnu_radio
@pytest.mark.parametrize(
    ("first", "second", "lost"),
    [
        ({"seconds": 0.5}, {"seconds": 0.5 + (AT + 363) / 1e6}, 363),
        ({}, {}, None),
        ({}, {"frequency": 2.46e9}, 0),
        ({"seconds": 0.5}, {"seconds": 0.5 + AT / 1e6}, 0),
        ({"seconds": 0.5}, {"seconds": 2.0, "rate": 2e6}, 0),
    ],
    ids=["USRP overflow", "HackRF overflow", "retune", "retune to the same frequency", "new rate"],
)
def test_the_blocks_believe_the_tags_of_an_overflow_and_no_others(first, second, lost):
    import pmt

    from gnuradio import blocks, gr
    from gnuradio.nlscma.radios.overflow_tags import OverflowTags

    tags = radio_tags(0, **first) + radio_tags(AT, **second)
    assert list(OverflowTags().gaps(tags)) == ([] if lost == 0 else [(AT, lost)])
    top, deframer, stats = gr.top_block(), nlscma.ofdm_deframer("nlcb1"), blocks.message_debug()
    top.connect(blocks.vector_source_c(received("strong"), tags=tags), deframer, blocks.null_sink(8))
    top.msg_connect(deframer, "stats", stats, "store")
    top.run()
    last, missed = pmt.to_python(stats.get_message(2)), int(lost != 0)
    assert (last["frames"], last["frames_missed"], last["frames_set_aside"]) == (3 - missed, missed, missed)
    assert deframer.codewords_lost == 5376 * missed


@needs_gnu_radio
def test_the_pattern_meter_counts_a_frame_that_lost_samples_as_lost():
    from test_pattern import metered

    meter, _ = metered(np.delete(air(np.random.default_rng(0), [sent()], 25), np.s_[AT : AT + 34]))
    assert (meter.bits, meter.codewords_lost, meter.errors.sum()) == (2 * 2 * 5376, 5376, 0)


def test_a_frame_comes_out_with_the_last_sample_that_is_due():
    x, synchroniser = nlscma.OfdmTransmitter("nlcb4").frame([bytes(100)] * 6), Synchroniser()
    assert not list(synchroniser.batches(x[:2000]))
    last = 2000 + synchroniser.samples_due - 1
    assert not list(synchroniser.batches(x[2000:last]))
    assert synchroniser.samples_due == 1
    assert len(list(synchroniser.batches(x[last : last + 1]))) == 1
    assert synchroniser.samples_due == 0
