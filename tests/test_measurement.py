"""The instrument behind `nlscma measure`: is it true, and does it account for every frame?"""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from modelled_meter import ModelledMeter

from gnuradio import nlscma
from gnuradio.nlscma.channel import Multipath
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.link.pipeline import TOO_SLOW, Pipeline
from gnuradio.nlscma.measurement import Ledger, Meter, reference
from gnuradio.nlscma.measurement.gain_sample import GainSample
from gnuradio.nlscma.results.counts import Counts
from gnuradio.nlscma.results.tally import Tally

from air import ECHOES, air, hear
from support import HAS_GNU_RADIO, random_codebook

UNCODED_DB, CODED_DB = -3.87, -2.62  # Eb/N0 over the SNR, from docs/measuring.md
RESAMPLER_DB = 0.23  # of the signal's power, which the channel model loses at the band's edges under a clock offset


def measured(y, **options):
    ledger = Ledger(options.get("ebn0_db", ()))
    for reading in hear(y, receiver=Meter, **options):
        ledger.add(reading)
    ledger.finish(len(y))
    return ledger


def channel_model(frames, snr_db):
    from gnuradio import blocks, channels, gr

    top, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.channel_model(0.25 * 10 ** (-(snr_db + RESAMPLER_DB) / 20), 0.011, 1 + 30e-6, [1], 7)
    top.connect(blocks.vector_source_c(np.concatenate([np.zeros(900), *frames, np.zeros(900)])), model, sink)
    top.run()
    return np.array(sink.data(), np.complex64)


def gap_db(record, link, rate, step):
    """How far a point lies to the right of the simulator's curve."""
    levels = record["ebn0_db"] - step, record["ebn0_db"] + step
    points = nlscma.sweep([link], levels, min_errors=2000, min_block_errors=300)
    low, high = (np.log(point.record()[rate]) for point in points)
    return step - 2 * step * (np.log(record[rate]) - low) / (high - low)


@pytest.mark.skipif(not HAS_GNU_RADIO, reason="GNU Radio is missing")
@pytest.mark.parametrize(
    ("code", "rate", "ebn0_db", "backoffs"), [(None, "ber", 10.0, [0, 3]), ((384, 512), "bler", 5.0, [0])]
)
@pytest.mark.slow
def test_through_gnu_radio_s_channel_model_the_points_are_the_simulator_s(code, rate, ebn0_db, backoffs):
    frames = PatternTransmitter(["nlcb1"], code, backoffs).frames(40 * len(backoffs))
    ledger = measured(channel_model(list(frames), ebn0_db - (CODED_DB if code else UNCODED_DB)))
    records, link = ledger.records(), nlscma.Link("nlcb1", coding=code and nlscma.Coding(*code))
    assert [record["ebn0_db"] for record in records] == pytest.approx([ebn0_db - b for b in backoffs[::-1]], abs=0.1)
    for record in records:
        assert (record["frames_heard"], record["frames_missed"]) == (40, 0)
        assert abs(gap_db(record, link, rate, 0.15 if code else 0.4)) < 0.2
        assert sum(record[f"user{user}_bit_errors"] for user in range(6)) == record["bit_errors"]
        snr_db = record["ebn0_db"] - (CODED_DB if code else UNCODED_DB) + 0.9
        assert record["evm_percent"] == pytest.approx(100 * 10 ** (-snr_db / 20), rel=0.02)
        if code:
            raw = nlscma.sweep([nlscma.Link("nlcb1", iterations=3)], [ebn0_db - 1.25], min_errors=20_000)[0].ber
            assert record["raw_ber"] == pytest.approx(raw, rel=0.05)


def test_added_noise_allows_for_the_recording_s_own_and_can_cost_frames(rng):
    y = air(rng, list(PatternTransmitter(["nlcb1"]).frames(12)), 8.5 - UNCODED_DB, frequency_offset=0.02)
    ledger = measured(y * 0.01, ebn0_db=[-12, 7, 9.5])
    lost, point = ledger.records()
    assert (lost["frames_heard"], lost["frames_missed"], lost["ber"], lost["ber_with_missed"]) == (0, 12, None, 0.5)
    assert point["noise_added"] and point["snr_db"] == pytest.approx(7 - UNCODED_DB, abs=0.1)
    assert abs(gap_db(point, nlscma.Link("nlcb1"), "ber", 0.4)) < 0.15
    (caveat,) = ledger.caveats()
    assert "too weak for `ebn0_db=` 9.5 dB, and" in caveat


def test_a_clean_recording_s_clipped_peaks_are_not_taken_for_fades():
    curves = measured(np.concatenate(list(PatternTransmitter(["nlcb1"]).frames(10))), ebn0_db=[10]).curves()
    reference.compare(curves)
    assert curves[0][0].record()["simulated_ber"] == pytest.approx(2.6e-4, rel=0.25)


def test_where_the_far_users_always_fail_and_the_near_ones_never_no_loss_is_told(rng):
    curves = measured(air(rng, list(PatternTransmitter(["ofdma"]).frames(2)), 8)).curves()
    reference.compare(curves)
    assert {point.bler for point in curves[0]} == {0.5} and reference.implementation_loss(curves[0]) is None


def test_echoes_are_the_channel_s_cost_and_a_poor_estimate_is_the_link_s(rng):
    frames = list(PatternTransmitter(["nlcb1"]).frames(12))
    (still,) = curves = measured(air(rng, frames, 40, taps=ECHOES), ebn0_db=[10]).curves()
    reference.compare(curves)
    assert still[0].record()["simulated_ber"] > 10 * nlscma.sweep([nlscma.Link("nlcb1")], [10])[0].ber
    assert abs(reference.implementation_loss(still).db) < 0.25

    # The payload is 1 dB weaker than the header says, so the receiver's gains are wrong.
    weaker = np.concatenate(list(PatternTransmitter(["nlcb1"], None, [1]).frames(12)))
    says_full = [np.r_[true[:1056], weak[1056:]] for true, weak in zip(frames, np.split(weaker, 12), strict=True)]
    curves = measured(air(rng, says_full, 12)).curves()
    reference.compare(curves)
    assert 1 < reference.implementation_loss(curves[0]).db < 3


def test_threads_and_chunks_change_nothing_and_the_seed_does(rng):
    y = air(rng, [*PatternTransmitter(["nlcb1", "opt-5x10"]).frames(6), np.zeros(500, np.complex64)], 25)

    def errors(readings):
        return [reading.noisier[5].result.counts for reading in readings]

    pipeline = Pipeline(Meter(ebn0_db=[5]), 3)
    pipeline.put(y)
    whole = errors(pipeline.drain())
    pipeline.close()
    assert len(whole) == 6 and errors(hear(y, 7777, Meter, ebn0_db=[5])) == whole
    assert errors(hear(y, receiver=Meter, ebn0_db=[5], seed=1)) != whole


BOOKS, BACKOFFS, RUN = ("nlcb1", "huawei", "gam"), (1, 5), 20


@cache
def clean_run():
    y = air(np.random.default_rng(1), list(PatternTransmitter(BOOKS, None, BACKOFFS).frames(RUN)), 30)
    return [replace(reading, snr_db=30.0) for reading in hear(y, receiver=Meter)]


@given(st.sets(st.integers(0, RUN - 1)), st.integers(0, RUN - 1), st.integers(1, RUN + 5), st.integers(1, 2))
def test_each_missed_frame_is_charged_to_its_codebook_and_power(lost, first, end, runs):
    period, ledger = clean_run()[0].period, Ledger()
    end, due = max(end, first + 1) if runs == 1 else RUN, []
    for run in range(runs):
        due += (numbers := range(0 if run else first, min(end, RUN)))
        for number in sorted(set(numbers) - lost):
            ledger.add(replace(clean_run()[number], start=(run * RUN + number - first) * period + 100))
    ledger.finish(((runs - 1) * RUN + end - first) * period + 200)
    if not set(range(first, min(end, RUN))) - lost:
        return
    named = {number % 3 for number in range(first, min(end, RUN)) if number not in lost}
    assert (ledger.heard, ledger.missed) == (sum(n not in lost for n in due), sum(n in lost for n in due))
    if runs == 1 or len(named) == 3:
        charged = Counter()
        for curve in ledger.curves():
            charged.update({(p.scheme.codebook.name, round(26.13 - p.nominal_db, 2)): p.missed for p in curve})
        assert +charged == Counter((BOOKS[n % 3], BACKOFFS[n // 3 % 2]) for n in due if n in lost and n % 3 in named)


def test_an_overflow_s_frame_is_missed_a_dropped_one_is_apart_and_the_ends_do_not_count(rng):
    frames = list(PatternTransmitter(["nlcb1"]).frames(7))
    y = air(rng, [frames[0][5000:], frames[1], frames[2][:20_000], *frames[3:6], frames[6][:30_000]], 25)
    ledger, readings = Ledger(bin_db=10), hear(y, receiver=Meter)
    for reading in (*readings[:3], replace(readings[3], problem=TOO_SLOW), *readings[4:]):
        ledger.add(reading)
    ledger.finish(len(y))
    (record,) = ledger.records()
    assert [record[key] for key in ("frames_heard", "frames_missed", "frames_dropped", "ber")] == [3, 1, 1, 0]
    assert record["ber_with_missed"] == 0.125


def test_a_steady_link_at_a_bin_s_edge_gives_no_false_slope(rng):
    ledger, reading = Ledger(), clean_run()[0]
    for number, scatter in enumerate(rng.normal(0, 0.1, 2000)):
        label = reading.label._replace(first=6 * number * 5376, left=2**16 - 1)
        moved = scatter if number else 0.25  # the first frame is the middle of a bin
        ledger.add(replace(reading, label=label, snr_db=15.12 + moved, ebn0_db=10.25 + moved, evm=0.18))
    busy = [record for record in ledger.records() if record["frames_heard"] > 100]
    assert busy and all(abs(record["ebn0_db"] - 10.25) < 0.03 for record in busy)


def test_errors_that_come_by_the_frame_widen_the_interval(rng):
    frames = list(PatternTransmitter(["nlcb1"]).frames(8))
    y = np.r_[air(rng, frames[:7], 20), air(rng, frames[7:], 9)]
    ledger = Ledger(bin_db=100)
    for reading in hear(y, receiver=Meter):
        ledger.add(reading)
    (record,) = ledger.records()
    assert record["bit_errors"] > 1000 and record["ber_high"] > 3 * record["ber"]


@given(st.integers(1, 120), st.integers(1, 6), st.integers(1, 9), st.integers(0, 2**32))
def test_errors_are_counted_by_group_and_user(groups, users, bits, seed):
    rng = np.random.default_rng(seed)
    wrong = rng.random((groups, users, bits)) < rng.random()
    failed = wrong.any(axis=2, keepdims=True)
    of_bits, of_blocks = (tuple(map(Tally.count, each.swapaxes(0, 1))) for each in (wrong, failed))
    assert Counts.of(wrong, True, True) == Counts(Tally.count(wrong), Tally.count(failed), of_bits, of_blocks)
    assert Counts.of(wrong, False) == Counts(Tally.count(wrong))


def test_the_sample_of_gains_is_fair_and_bounded():
    sample = GainSample()
    for frame in range(400):
        sample.add(np.full((5376, 1, 4), frame // 100, np.complex64), 1.0)
    kept = sample.gains()[:, 0, 0].astype(int)
    assert 2**15 <= len(kept) <= 2**16 and np.bincount(kept) / len(kept) == pytest.approx([0.25] * 4, abs=0.01)


def test_an_amplifier_that_distorts_only_the_preamble_does_not_flatter_the_payload(rng):
    ledger = Ledger(bin_db=10)
    for reading in hear(
        air(rng, list(PatternTransmitter(["nlcb1"], None, [10]).frames(6)), 20, backoff_db=3), receiver=Meter
    ):
        ledger.add(reading)
    (record,) = ledger.records()
    # The emulator makes up the 1.35 dB by which the amplifier compresses a signal at full power.
    assert record["snr_db"] < 21.15 and record["ebn0_db"] == pytest.approx(11.35 + UNCODED_DB, abs=0.15)


@pytest.mark.parametrize("code", [None, (384, 512)])
@pytest.mark.parametrize(("doppler", "frames", "runs"), [(None, 12, 60), (1e-6, 250, 3)])
def test_the_limits_hold_the_truth_also_where_neighbouring_frames_are_alike(code, doppler, frames, runs):
    meter = ModelledMeter(doppler and Multipath([0, 3, 8, 12], [-3, -6, -8, -10], doppler), code, draws=30)
    (covered, ratios), (covered_by_few, _) = meter.coverage(runs, frames, levelled=False)
    assert len(covered) >= 12 and np.mean(covered + covered_by_few) >= 0.9
    assert np.median(ratios) < (1.5 if doppler is None else 4 if code is None else np.inf)


def test_a_point_of_one_frame_looks_it(rng):
    frames = list(PatternTransmitter(["nlcb1"]).frames(9))
    lone, full = measured(np.r_[air(rng, frames[:8], 11), air(rng, frames[8:], 8)]).records()
    assert (lone["frames_heard"], lone["too_few_frames"], full["too_few_frames"]) == (1, True, False)
    assert lone["ber_high"] > 50 * lone["ber_low"] and full["ber_high"] < 1.3 * full["ber_low"]


def test_the_loss_s_margin_holds_the_truth():
    """A receiver on a cable loses under 0.1 dB. In one frame, the SNR's estimate is off by more than that."""
    frame, losses = np.pad(PatternTransmitter(["nlcb1"]).frame(0, 0), (0, 200)), []
    for seed in range(20):
        curves = measured(air(np.random.default_rng(seed), [frame], 9)).curves()
        reference.compare(curves, seed)
        losses.append(reference.implementation_loss(curves[0]))
    db, margin_db = np.transpose(losses)
    assert abs(db.mean()) < 0.1 and np.mean(abs(db - db.mean()) < margin_db) >= 0.9
    assert margin_db.mean() < 4 * db.std()


def test_codebooks_of_one_name_are_told_apart(rng):
    books = [replace(random_codebook(rng, ((0, 1), (1, 2), (2, 0)), 4), name=name) for name in ("a", "a", "nlcb1")]
    y = air(rng, list(PatternTransmitter([*books, "nlcb1"]).frames(4)), 30)
    names = [record["codebook"] for record in measured(y, codebooks=books).records()]
    assert names == [*(f"{book.name} ({book.fingerprint:08x})" for book in books), "nlcb1"]


class Deaf:
    """Hears nothing, so every error-free bit would show that something went round it."""

    def __init__(self, codebook):
        self.shape = codebook.users, codebook.bits_per_symbol

    def detect(self, y, n0, h=None, prior=None):
        return np.full((len(y), *self.shape), -1, np.float32)


@pytest.mark.slow
def test_detectors_get_the_same_frames_and_noise_and_each_its_own_curve(rng):
    y = air(rng, list(PatternTransmitter(["huawei", "nlcb1"]).frames(2)), 30)
    detectors = {"ours": "mpa", "again": nlscma.MpaDetector, "epa": "epa", "deaf": Deaf}
    ledger = measured(y, ebn0_db=[6], detector=detectors)
    reference.compare(ledger.curves())
    found = {(record["codebook"], record["detector"]): record for record in ledger.records()}
    assert len(found) == len(ledger.curves()) == 7 and ledger.heard == 2
    assert ["epa" in problem and "nlcb1" in problem for problem in ledger.problems] == [True]
    for name, alone in zip(("huawei", "nlcb1"), measured(y, ebn0_db=[6]).records(), strict=True):
        assert found[name, "ours"]["bit_errors"] == found[name, "again"]["bit_errors"] == alone["bit_errors"] > 100
        assert found[name, "ours"]["detector_ns"] > 0 and "detector_ns" not in alone
        assert [found[name, "deaf"][rate] for rate in ("ber", "simulated_ber")] == pytest.approx([0.5] * 2, abs=0.01)


def test_nothing_goes_round_a_given_detector_in_a_coded_test(rng):
    y = air(rng, list(PatternTransmitter(["nlcb1"], (384, 512)).frames(1)), 30)
    (record,) = measured(y, detector=Deaf).records()
    assert (record["bler"], record["goodput"], record["raw_ber"]) == (1, 0, pytest.approx(0.5, abs=0.01))
