"""`measure` with two antennas, against closed forms and the simulator."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc

from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import pattern_bits
from gnuradio.nlscma.measurement import Ledger, Meter
from gnuradio.nlscma.measurement.antennas import noise_to_add
from gnuradio.nlscma.measurement.curves import with_references
from gnuradio.nlscma.phy.downlink.quality import AntennaQuality
from gnuradio.nlscma.phy.numerology import CARRIERS, SIZE
from gnuradio.nlscma.plots.error_rates import result_curves
from gnuradio.nlscma.results.curves import group_curves
from gnuradio.nlscma.results.saved import read_records

# Two users on the two axes of one resource are QPSK, whose BER is known.
QPSK = nlscma.Codebook.linear([[[1, -1]], [[1j, -1j]]])
SNR_OVER_EBN0_DB = 10 * math.log10(2 * 104 / 128)
RADIOS = {"frequency_offset": 0.004, "clock_ppm": 20, "direction_deg": 40}


def qpsk_ber(*ebn0_db):
    """After maximum-ratio combining of antennas with these Eb/N0."""
    return erfc(np.sqrt(sum(10 ** (level / 10) for level in ebn0_db))) / 2


@pytest.fixture(scope="module")
def sent():
    return nlscma.send_test(codebooks=QPSK, frames=6).samples


def two_antennas(sent, ebn0_db, **settings):
    return nlscma.emulate(sent, snr_db=ebn0_db + SNR_OVER_EBN0_DB, antennas=2, **RADIOS, **settings)


def measure(samples, *levels, **settings):
    return nlscma.measure(samples, levels, codebooks=QPSK, **settings)


def assert_on_the_curve(point, *ebn0_db):
    """To within 0.15 dB, and the count's own limits."""
    low, high = point.bits.interval
    assert low < qpsk_ber(*np.subtract(ebn0_db, 0.15)) and high > qpsk_ber(*np.add(ebn0_db, 0.15))
    assert point.own_ebn0_db == pytest.approx(10 * np.log10(np.sum(10 ** (np.array(ebn0_db) / 10))), abs=0.15)


@pytest.mark.parametrize("is_added", [False, True], ids=["as heard", "noise added"])
@pytest.mark.parametrize(
    ("settings", "apart_db"),
    [
        ({}, (0, 0)),
        ({"antenna_gain_db": [-4, 0]}, (-4, 0)),
        ({"antenna_noise_db": [0, 4]}, (0, -4)),
        ({"antenna_gain_db": [0, -20], "antenna_noise_db": [0, -20]}, (0, 0)),
    ],
    ids=["alike", "weaker", "noisier", "less amplified"],
)
@pytest.mark.slow
def test_the_three_curves_follow_the_closed_form(sent, settings, apart_db, is_added):
    samples = two_antennas(sent, 20 if is_added else 3, **settings)
    first, second, both = measure(samples, *([3] if is_added else []), bin_db=None if is_added else 3)
    levels_db = np.add(3, apart_db)
    assert_on_the_curve(first, levels_db[0])
    assert_on_the_curve(second, levels_db[1])
    assert_on_the_curve(both, *levels_db)
    for point, antenna in zip((first, second, both), (0, 1, None), strict=True):
        assert (point.antenna, point.heard, point.ebn0_db) == (antenna, 6, both.ebn0_db)
        assert point.ebn0_db == pytest.approx(3, abs=0.1)
        assert point.comparison["simulated_ber"] == pytest.approx(point.ber, rel=0.15)


@pytest.mark.parametrize("levels", [(), (3,)])
def test_an_unplugged_antenna_gains_nothing_and_has_no_figures(sent, levels):
    samples = two_antennas(sent, 20 if levels else 3, antenna_gain_db=[None, 0])
    with pytest.warns(UserWarning, match="antenna 0 hears nothing"):
        deaf, other, both = measure(samples, *levels)
    assert_on_the_curve(other, 3)
    assert_on_the_curve(both, 3)
    assert both.ebn0_db == pytest.approx(3, abs=0.1) and deaf.ber == pytest.approx(0.5, abs=0.01)
    assert [deaf.record().get(key) for key in ("own_ebn0_db", "snr_db", "evm_percent", "loss_db")] == [None] * 4


def test_antennas_stay_apart_in_samples_without_noise(sent):
    first, second, both = measure(np.stack([sent, 0.5j * sent]), 3, compare=False)
    assert_on_the_curve(first, 3)
    assert_on_the_curve(second, 3 - 6.02)
    assert_on_the_curve(both, 3, 3 - 6.02)


def test_in_a_room_each_curve_is_that_of_its_true_gains(sent):
    echoes = nlscma.Multipath([0, 2, 5], [0, -2, -4])
    air = nlscma.Emulator(nlscma.Fading(), 1, nlscma.Impairments(multipath=echoes), 1, np.random.default_rng(0), 2)
    ebn0 = 10**0.4 * np.array([abs(path.response([0], CARRIERS / SIZE)[0]) ** 2 for path in air.paths])
    points = measure(two_antennas(sent, 4, room=echoes), bin_db=3)
    for point, by_carrier in zip(points, (*ebn0, ebn0.sum(axis=0)), strict=True):
        assert point.own_ebn0_db == pytest.approx(10 * np.log10(by_carrier.mean()), abs=0.2)
        assert point.ebn0_db == pytest.approx(10 * np.log10(ebn0.mean(axis=1).max()), abs=0.2)
        assert point.ber == pytest.approx(np.mean(erfc(np.sqrt(by_carrier))) / 2, rel=0.2)


@pytest.mark.parametrize("levels", [(), (-4,)])
def test_a_cancelled_interferer_counts_against_each_antenna_and_not_against_both(sent, levels):
    samples = two_antennas(sent, 6, interference=[nlscma.Bursts.steady()], interference_direction_deg=-20)
    first, _, both = measure(samples, *levels, bin_db=None if levels else 3)
    assert_on_the_curve(first, first.ebn0_db)
    assert_on_the_curve(both, both.own_ebn0_db)
    assert both.own_ebn0_db > first.ebn0_db + 4


def test_nlcb1_follows_the_simulator():
    samples = nlscma.emulate(nlscma.send_test(codebooks="nlcb1", frames=3).samples, snr_db=25, antennas=2)
    first, second, both = nlscma.measure(samples, 4, compare=False)
    one, two = nlscma.sweep([nlscma.Link("nlcb1", antennas=n) for n in (1, 2)], [4], min_errors=4000)
    assert [first.ber, second.ber, both.ber] == pytest.approx([one.ber, one.ber, two.ber], rel=0.12)


def test_a_missed_frame_counts_on_all_three_curves(sent):
    frames = sent[: len(sent) // 6 * 6].reshape(6, -1).copy()
    frames[2] = 0
    points = measure(two_antennas(frames.ravel(), 6), bin_db=3, compare=False)
    assert [(point.heard, point.missed) for point in points] == [(5, 1)] * 3
    assert (points.frames_heard, points.frames_missed) == (5, 1)


def test_antennas_that_fade_in_turn_are_not_taken_for_a_still_channel():
    frames = nlscma.send_test(codebooks=QPSK, frames=12).samples
    angle = np.linspace(0, np.pi / 2, len(frames))
    noise = two_antennas(frames, 15, antenna_gain_db=[None, None])[:, : len(frames) - 100]
    samples = (np.stack([np.cos(angle), np.sin(angle)]) * frames)[:, : noise.shape[1]] + noise
    meter, ledger = Meter([QPSK], antennas=2), Ledger(bin_db=20)
    for reading in meter.feed(samples):
        ledger.add(reading)
    assert all(point.has_too_few_frames and point.heard > 10 for (point,) in ledger.curves())


@pytest.mark.parametrize("is_fading", [False, True])
def test_in_fading_the_stronger_antenna_s_limits_allow_for_its_luck(is_fading):
    frames = nlscma.send_test(codebooks=QPSK, frames=12).samples
    second = np.geomspace(0.6, 0.2, len(frames)) if is_fading else 0.4
    noise = nlscma.emulate(frames, snr_db=13, antennas=2, antenna_gain_db=[None, None])
    strong, weak, _ = measure(np.stack([frames, second * frames]) + noise, bin_db=20, compare=False)
    assert strong.ber < 1e-4 and weak.ber > 1e-2
    assert (strong.bits.interval[1] > 100 * max(strong.ber, 1e-5)) == is_fading


@given(st.lists(st.floats(-60, 0), min_size=2, max_size=2), st.floats(10, 39), st.floats(1, 70), st.floats(-5, 9))
def test_added_noise_lowers_both_antennas_alike(levels_dbfs, snr_db, apart_db, wanted_db):
    antennas = [
        AntennaQuality(snr, level, None) for snr, level in zip((snr_db, snr_db - apart_db), levels_dbfs, strict=True)
    ]
    added = noise_to_add(antennas, wanted_db)
    noises = added.powers + [10 ** ((one.level_dbfs - one.snr_db) / 10) for one in antennas]
    np.testing.assert_allclose(levels_dbfs - 10 * np.log10(noises), [wanted_db, wanted_db - apart_db], atol=1e-6)
    np.testing.assert_allclose(added.snrs_db, [wanted_db, wanted_db - apart_db], atol=1e-6)


def test_the_figure_has_each_curve_and_awgn_for_one_antenna_and_for_two(sent):
    pytest.importorskip("matplotlib")
    points = measure(two_antennas(sent, 20, antenna_gain_db=[-4, 0]), 0, 1)
    figure = result_curves(with_references(points.curves))
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    (one, two) = (line for label, line in lines.items() if "AWGN" in label)
    assert "antenna 1" in one.get_label() and one.get_linestyle() == "-"
    np.testing.assert_allclose(one.get_ydata(), qpsk_ber(one.get_xdata()), rtol=0.1)
    np.testing.assert_allclose(two.get_ydata(), qpsk_ber(two.get_xdata(), two.get_xdata()), rtol=0.1)
    assert len({line.get_color() for label, line in lines.items() if "measured" in label}) == 3


def test_the_command_s_table_and_files(command, sent, tmp_path):
    nlscma.save_codebook(QPSK, tmp_path / "qpsk.json")
    nlscma.emulate(sent, tmp_path / "two.sigmf-meta", snr_db=5, antennas=2, antenna_gain_db=[0, -3])
    line = "measure --recording two.sigmf-meta --codebook qpsk.json --bin 3 --csv p.csv --log l.jsonl --export e.npz"
    table = command(*line.split()).stdout.splitlines()
    assert [row.split()[1] for row in table[:4]] == ["antenna", "0", "1", "both"]
    assert sum("implementation loss" in row for row in table) == 3

    records = read_records(tmp_path / "p.csv")
    assert [(r["antennas"], r["antenna"], r["format_version"]) for r in records] == [(1, 0, 2), (1, 1, 2), (2, None, 2)]
    channels = [curve.settings["channel"] for curve in group_curves(records)]
    assert channels == ["antenna 0 alone", "antenna 1 alone", "2 antennas"]

    log = [json.loads(text) for text in (tmp_path / "l.jsonl").read_text().splitlines()]
    assert {frame["format_version"] for frame in log} == {2} and len(log[0]["antenna1_gains"]) == 104
    with np.load(tmp_path / "e.npz") as export:
        assert export["format_version"] == 2
        for prefix, record in zip(("antenna0_", "antenna1_", ""), records, strict=True):
            assert sum(frame[f"{prefix}bit_errors"] for frame in log) == record["bit_errors"]
            y, h, n0 = (export[prefix + key] for key in ("y", "h", "n0"))
            assert np.mean(abs(y - h * export["x"]) ** 2 / n0[:, None]) == pytest.approx(1, abs=0.05)
            wrong = np.sign(y.view(np.float32)) != np.sign(export["x"].view(np.float32))
            assert wrong.sum() == pytest.approx(record["bit_errors"], abs=5)  # a few points lie on a boundary
            assert export[f"{prefix}bit_errors"].sum() == record["bit_errors"]


def test_frames_that_were_not_measured_fit_the_export(sent, tmp_path):
    other = nlscma.OfdmTransmitter("nlcb1").frame([b"no test"] * 6)
    with pytest.warns(UserWarning, match="not measured"):
        measure(two_antennas(np.concatenate([other, sent]), 9), export=tmp_path / "e.npz", compare=False)
    with np.load(tmp_path / "e.npz") as export:
        assert np.isnan(export["antenna1_snr_db"]).tolist() == [True] + [False] * 6


def test_a_framer_s_pattern_is_measured_though_one_antenna_is_dead():
    bits = pattern_bits(2, 0, 20_000).T[..., None]
    samples = nlscma.emulate(nlscma.OfdmFramer(QPSK).frame(QPSK.encode(bits)), snr_db=3 + SNR_OVER_EBN0_DB)
    with pytest.warns(UserWarning, match="antenna 1 hears nothing"):
        first, second, both = measure(np.stack([samples, 0 * samples]), compare=False)
    assert first.ber == pytest.approx(qpsk_ber(3), rel=0.15) and both.ber == pytest.approx(first.ber, rel=0.01)
    assert second.own_ebn0_db is None


@pytest.mark.parametrize("levels", [(), (3,)])
def test_a_frame_that_lost_samples_or_was_cut_short_is_on_no_curve(sent, levels):
    period = len(sent) // 6
    samples = np.delete(two_antennas(sent, 15), np.arange(50) + 5 * period // 2, axis=1)[:, : 5 * period + 900]
    with pytest.warns(UserWarning, match="set aside"):
        points = measure(samples, *levels, bin_db=None if levels else 3, compare=False)
    assert [(point.heard, point.missed) for point in points] == [(4, 1)] * 3
    assert levels or not any(point.ber for point in points)
