"""The simulated uplink as a cell: path gains, users who come and go, its rivals and its designs."""

import itertools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import erfc, logsumexp

from gnuradio import nlscma
from gnuradio.nlscma import Link, design
from gnuradio.nlscma.channel.propagation import of_senders
from gnuradio.nlscma.coding.activity import detect_senders
from gnuradio.nlscma.coding.allocation import Allocation, Band, Layer
from gnuradio.nlscma.design.search import uplink as search
from gnuradio.nlscma.results.counts import Counts
from gnuradio.nlscma.results.curves import group_curves
from gnuradio.nlscma.results.load import carried_loads
from gnuradio.nlscma.results.saved import read_records

from support import gaussian

SLOW = {"fading": "rayleigh", "uplink": True, "block_fading": True}
SHORT = 96, 128
POINTS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
APART = nlscma.Codebook.linear(np.eye(3)[:, :, None] * POINTS)  # three users of QPSK, each on its own resource


def ring(sharers, bits, resources, k=96):
    bands = (Band(resources, tuple(Layer((i + j) % 6, bits, 1) for j in range(sharers))) for i in range(6))
    return Allocation("ring", tuple(bands), k, uplink=True)


def test_each_user_arrives_with_its_path_gain():
    link = Link(APART, uplink=True, block_fading=True, path_gains_db=[0, 3, -2])
    (point,) = nlscma.sweep(link, 2, min_errors=30_000)
    assert [user.rate for user in point.users] == pytest.approx(erfc(10 ** ((2 + np.array([0, 3, -2])) / 20)) / 2, 0.06)
    assert link.receivers == 1


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(("bits", "ebn0_db"), [(2, 8), (3, 10), (4, 12), (6, 14)])
def test_uncoded_ofdma_has_the_ber_of_its_qam_on_a_downlink(antennas, bits, ebn0_db):
    bands = tuple(Band(4, (Layer(user, bits, 1),)) for user in range(3))
    links = [Link(Allocation("a", bands, uplink=x), "rayleigh", uplink=x, antennas=antennas) for x in (False, True)]
    down, up = nlscma.sweep(links, ebn0_db - 4 * antennas, min_errors=8000)
    assert up.ber == pytest.approx(down.ber, rel=0.06)


def test_an_idma_user_sends_the_same_whatever_the_others_do(rng):
    scheme, message = ring(3, 2, 43), rng.integers(0, 2, (1, 6, 96), np.uint8)
    h = gaussian(rng, scheme.group_codewords, 1, 6)
    alone = []
    for user in range(6):
        other = rng.integers(0, 2, message.shape, np.uint8)
        other[:, user] = message[:, user]
        alone.append(scheme.arriving(other, of_senders(h, np.arange(6)[None] == user)))
    assert np.allclose(scheme.arriving(message, h), sum(alone), atol=1e-4)
    assert np.array_equal(scheme.decode(sum(alone), 0.01, h), message)
    # Each spends a codeword's worth of energy on each resource, as a user of a codebook does.
    energy = np.abs(scheme.arriving(message, of_senders(np.ones_like(h), np.arange(6)[None] == 0))) ** 2
    assert energy.mean() == pytest.approx(1, 1e-4)
    assert pickle.loads(pickle.dumps(scheme)) == scheme


def test_senders_are_found_nearly_as_by_trying_every_set_of_them(rng):
    scheme, groups, n0, p = nlscma.Scheme("huawei", (24, 48)), 60, 8.0, 0.4
    own, codewords = scheme.codebook.user_codewords, scheme.group_codewords
    gains, sent = gaussian(rng, groups, 6), rng.random((groups, 6)) < p
    h = np.broadcast_to(gains[:, None, None], (groups, codewords, 4, 6)).reshape(-1, 4, 6).astype(np.complex64)
    y = scheme.arriving(rng.integers(0, 2, (groups, 6, 24), np.uint8), of_senders(h, sent))
    y = y + n0**0.5 * gaussian(rng, *y.shape)
    sets, logs = np.array([*itertools.product([False, True], repeat=6)]), np.zeros((groups, 64))
    for i, active in enumerate(sets):
        symbols = np.array([*itertools.product(range(4), repeat=active.sum())], int)
        points = np.einsum("gj,sjk->gsk", gains[:, active], own[np.flatnonzero(active), :, symbols])
        heard = y.reshape(groups, codewords, 4)
        fit = 2 * (heard @ points.conj().swapaxes(1, 2)).real - (np.abs(points) ** 2).sum(axis=2)[:, None]
        logs[:, i] = logsumexp(fit / n0, axis=2, b=1 / len(symbols)).sum(axis=1) + active.sum() * math.log(p / (1 - p))
    best = np.exp(logs - logsumexp(logs, axis=1, keepdims=True)) @ sets > 0.5
    assert np.mean(best != sent) > 0.1  # so it is hard
    assert np.mean(detect_senders(scheme, y, n0, h, p) != best) < 0.03


def test_a_lone_sender_is_missed_and_imagined_as_the_likelihood_ratio_has_it(rng):
    (point,) = nlscma.sweep(Link(APART, uplink=True, block_fading=True, activity=0.3), 3, min_errors=10_000)
    n0, noise = 0.5 / 10**0.3, gaussian(rng, 200_000)

    def is_taken(y):
        ratios = np.abs(y[:, None]) ** 2 - np.abs(y[:, None] - POINTS / 2**0.5) ** 2
        return np.mean(logsumexp(ratios / n0, axis=1, b=0.25) > math.log(0.7 / 0.3))

    assert point.false_detections.rate == pytest.approx(is_taken(n0**0.5 * noise), rel=0.06)
    assert point.missed_detections.rate == pytest.approx(1 - is_taken(n0**0.5 * noise + POINTS[0] / 2**0.5), rel=0.06)
    assert point.bits.trials == pytest.approx(0.3 * 6 * point.link.groups_in(point.counts), rel=0.02)


def test_only_blocks_that_were_sent_count():
    wrong, sent = np.ones((3, 2, 5), bool), np.array([[True, False], [False, False], [True, True]])
    wrong[2, 1] = False
    counts = Counts.of(wrong, True, True, sent=sent).with_detections(sent, np.array([[0, 1], [0, 0], [1, 1]], bool))
    assert (counts.bits.trials, counts.bits.errors, counts.bits.groups) == (15, 10, 2)
    assert [(user.trials, user.errors) for user in counts.user_blocks] == [(2, 2), (1, 0)]
    assert (counts.missed.rate, counts.false.rate) == (1 / 3, 1 / 3)


def test_silence_helps_scma_and_does_nothing_for_ofdma():
    def bler(scheme, activity, **code):
        link = Link(scheme, uplink=True, block_fading=True, activity=activity, **code)
        return nlscma.sweep(link, 4, min_block_errors=600)[0].bler

    assert bler("huawei", 0.3, coding=SHORT) < bler("huawei", 1, coding=SHORT) / 3
    assert bler(ring(1, 4, 43), 0.3) == pytest.approx(bler(ring(1, 4, 43), None), rel=0.15)


def test_all_settings_work_together_with_a_user_s_detector_on_any_executor_and_resume(tmp_path):
    settings = SLOW | {"coding": SHORT, "antennas": 2, "path_gains_db": [0, 0, 0, 5, 5, 5], "estimation_error": 0.02}
    ours = Link("huawei", activity=0.5, **settings)
    theirs = Link("huawei", activity=0.5, detector=lambda book: nlscma.MpaDetector(book, 3), **settings)
    rule = {"max_bits": 1e5, "checkpoint": tmp_path / "progress"}
    with ThreadPoolExecutor(2) as pool:
        first, second = nlscma.sweep([ours, theirs], 2, executor=pool, workers=2, **rule)
    assert first.counts == second.counts
    assert first.missed_detections.errors < first.blocks.errors
    assert nlscma.sweep(ours, 2, **rule)[0].counts == first.counts
    assert pickle.loads(pickle.dumps(ours)).count(2, 9, np.random.default_rng(1)) == ours.count(
        2, 9, np.random.default_rng(1)
    )


def test_a_run_in_which_nobody_sends_ends_and_has_no_rate(command):
    line = "ber --codebook huawei --uplink --block-fading --activity 0.01 --ebn0 3 --max-bits 1 --per-user"
    for more in ("", "--ldpc 96,128 --path-gains 0 0 0 1 1 1"):
        (record,) = json.loads(command(*f"{line} {more} --json".split()).stdout, parse_constant=pytest.fail)
        assert (record["ber"], record["false_detection"]) == (None, 0)
        assert "nan" not in command(*f"{line} {more}".split()).stdout


def energies(rival):
    bands = rival.scheme.bands
    return [sum(b.resources * x.power for b in bands for x in b.layers if x.user == user) for user in range(6)]


def test_uncoded_ofdma_gives_far_users_more_resources_and_no_more_energy():
    (ofdma,) = nlscma.rivals(Link("huawei", "rayleigh", uplink=True, path_gains_db=[0, 0, 0, 12, 12, 12]))
    bits = {x.user: x.bits for band in ofdma.scheme.bands for x in band.layers}
    assert bits[0] < 3 < bits[5]
    assert energies(ofdma) == pytest.approx([1] * 6, 1e-3)
    assert ofdma.spectral_efficiency >= 3
    assert ofdma.path_gains_db == (0, 0, 0, 12, 12, 12)


@pytest.mark.slow
def test_the_tuned_rivals_do_the_job_and_beat_untuned_ones():
    link = Link("huawei", uplink=True, block_fading=True, coding=(384, 512))
    ofdma, idma = nlscma.rivals(link)
    for rival in (ofdma, idma):
        assert (rival.spectral_efficiency, rival.block_fading) == (2.25, True)
        assert energies(rival) == pytest.approx([1] * 6, 1e-3)
    # Untuned, with equal gains, they need 4.5 and 9.8 dB for a BLER of 0.1.
    assert nlscma.sweep(ofdma, 4.4)[0].bler < 0.1
    assert nlscma.sweep(idma, 5.6)[0].bler < 0.1
    assert nlscma.sweep(link.with_scheme(ring(3, 2, 170, 384)), 8)[0].bler > 0.5


@pytest.mark.slow
def test_the_rivals_of_a_short_code_leave_out_rates_that_never_decode():
    assert [rival.coding.k for rival in nlscma.rivals(Link("huawei", coding=(128, 256)))] == [128, 128]


def test_the_load_is_drawn_from_saved_points(command, tmp_path):
    line = "ber --codebook huawei --uplink --channel rayleigh --ldpc 96,128 --activity 20% 1 --ebn0 3:1:11"
    printed = command(*line.split(), "--max-bits", "4e5", "--csv", "load.csv").stdout
    assert "missed" in printed and "activity 0.2" in printed
    ((_, loads, (light, full)),) = carried_loads(group_curves(read_records(tmp_path / "load.csv")), 0.1)
    assert loads == pytest.approx([0.2 * 2.25 * 0.9, 2.25 * 0.9])
    assert light.high < full.low
    assert not command("plot", "load.csv", "--load", "--target-bler", "0.1", "--out", "load.svg").stderr
    assert "load carried at 10 % loss" in (tmp_path / "load.svg").read_text()


def test_a_switch_in_a_saved_point_is_not_guessed(tmp_path):
    (tmp_path / "a.csv").write_text("codebook;ebn0_db;ber;uplink\nhuawei;3;0,1;TRUE\nhuawei;4;0,05;FALSCH\n")
    with pytest.raises(ValueError, match="line 3: uplink cannot be 'FALSCH'"):
        read_records(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--activity 0.5", "--activity needs --uplink"),
        ("--uplink --activity 0", "no probability"),
        ("--uplink --activity 0.001", "--activity"),
        ("--uplink --activity 0.5 --orthogonal", "one of the rivals"),
        ("--uplink --rivals --save-rivals out", "no uplink"),
        ("--uplink --codebook ofdma", "tuned for a downlink"),
        ("--uplink --ldpc 96,128 --load --plot a.png", "with --activity"),
        ("--uplink --path-gains 0 0 0 0 0 9 --shannon --plot a.png", "--shannon is for"),
    ],
)
def test_refusals(command, options, cause):
    command("ber", "--codebook", "huawei", "--ebn0", 3, *options.split(), error=cause)


def test_a_codebook_with_no_room_for_silence_is_refused_at_once():
    large = nlscma.Codebook.linear([[np.arange(16) - 7.5]])
    with pytest.raises(ValueError, match="doubles the 16 symbols"):
        Link(large, **SLOW, activity=0.5)


@pytest.mark.slow
def test_a_design_is_linear_fair_and_better_than_its_start(command, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "_FINISHING_STEPS", 100)
    # Each bit on one resource only, which leaves half of the dimensions unused.
    used = nlscma.load_codebook("huawei").graph.indicator.T.astype(bool)
    poor = np.zeros((6, 4, 4))
    poor[used] = np.tile([[1, 1, -1, -1], [1, -1, 1, -1]], (6, 1))
    nlscma.save_codebook(nlscma.Codebook.linear(poor), tmp_path / "poor.json")
    line = "design optimise --uplink --block-fading --ldpc 96,128 --start poor.json --starts 1 --hops 0 --out new.json"
    assert "on an uplink" in command(*line.split()).stdout
    new = nlscma.load_codebook(tmp_path / "new.json")
    assert (np.abs(new.user_codewords) ** 2).sum(axis=1).mean(axis=1) == pytest.approx([1] * 6)
    assert new.code == SHORT and " --uplink --block-fading " in new.origin
    links = [Link(book, **SLOW, coding=SHORT) for book in (tmp_path / "poor.json", new)]
    before, after = nlscma.sweep(links, 13, min_block_errors=3000)
    assert after.bler < 0.9 * before.bler


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--uplink --objective ber", "coded link"),
        ("--uplink --start nlcb1", "nonlinear"),
        ("--uplink --channel awgn", "--uplink needs fading"),
        ("--block-fading", "--block-fading needs --uplink"),
    ],
)
def test_design_refusals(command, options, cause):
    command("design", "optimise", "--out", "a.json", *options.split(), error=cause)


def test_targets_of_both_directions_are_refused(rng):
    targets = [design.Target(nlscma.Fading("rayleigh"), uplink=x) for x in (True, False)]
    with pytest.raises(ValueError, match="all its targets"):
        design.optimise(targets, rng)


def test_opt_uplink_leads_chen_g_by_more_than_three_tenths_of_a_decibel():
    def bler(name, ebn0_db):
        return Link(name, **SLOW, coding=(384, 512)).count(ebn0_db, 1500, np.random.default_rng(777)).blocks.rate

    assert bler("opt-uplink", 12.3) < bler("chen-g", 12.6)
