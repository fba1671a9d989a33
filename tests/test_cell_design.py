"""Designs for a cell, whose users are at different distances."""

import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gnuradio import nlscma
from gnuradio.nlscma import design
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.codebook.graph import PAPER
from gnuradio.nlscma.design.bounds.union import PairSum, squared_distances
from gnuradio.nlscma.design.graphs import CELL_GRAPHS, named_graph, same_job
from gnuradio.nlscma.design.search import cell, optimiser
from gnuradio.nlscma.design.search.brief import make_brief
from gnuradio.nlscma.design.search.judge import ByErrors
from gnuradio.nlscma.design.training import worst_user
from gnuradio.nlscma.design.training.adam import train
from gnuradio.nlscma.design.training.decoder_model import DecoderModel

from support import all_codewords, random_codebook

AWGN, RAYLEIGH = nlscma.Fading(), nlscma.Fading("rayleigh")
TEN_DB = (0, 0, 0, 10, 10, 10)
APART = nlscma.FactorGraph(((0,), (1,)))
BPSK = nlscma.Codebook(APART, [[1, -1]] * 2)
QPSK = nlscma.Codebook(APART, [[1, 1j, -1j, -1]] * 2)
BPSK_DB = 10 * np.log10(stats.norm.isf(1e-5) ** 2 / 2)


def power_ratio_db(codebook):
    first, second = (np.mean(np.abs(table) ** 2) for table in codebook.tables)
    return 10 * np.log10(first / second)


@pytest.mark.parametrize(("shape", "code"), [("4x6", (384, 512)), ("3x6", (384, 682)), ("2x6", (384, 1024))])
def test_the_usual_job_has_a_code_on_each_graph(shape, code):
    brief = make_brief([design.Target(AWGN, path_gains_db=TEN_DB)], "gmi", named_graph(shape), 4, None, [], None, None)
    assert (brief.code.k, brief.code.n) == code


@given(st.integers(100, 5000), st.sampled_from(list(CELL_GRAPHS.values())), st.sampled_from([2, 4, 8]))
def test_the_same_job_fills_the_same_resources(n, graph, order):
    width = order.bit_length() - 1
    k, other_n = same_job((64, n), PAPER, graph, order)
    assert k == 64
    assert 0 <= -(-n // width) * 4 - -(-other_n // width) * graph.resources < graph.resources


@pytest.mark.parametrize(("gains", "weakest"), [((0, 6), 0), ((6, -3), -3), ((30, 30), 30)])
@pytest.mark.slow
def test_the_judge_finds_the_worst_user_s_closed_form(gains, weakest):
    (score,) = ByErrors([design.Target(AWGN, 9 - weakest, path_gains_db=gains)], seed=1)([BPSK])
    assert score.text.startswith("BER 1e-05 for every user at ")
    assert score.cost == pytest.approx(BPSK_DB - weakest, abs=0.15)


def test_the_judge_of_a_coded_cell_uses_the_codebook_s_code_and_agrees_with_a_sweep():
    codebook = cell.made_for(BPSK, (3, 0), nlscma.NrLdpc(128, 256))
    (score,) = ByErrors([design.Target(AWGN, 3, 1, (3, 0))], 1, None, nlscma.NrLdpc(384, 512))([codebook])
    assert score.text.startswith("BLER 0.01 for every user at ")
    link = nlscma.Link(codebook, coding=(128, 256), path_gains_db=(3, 0))
    before, after = nlscma.sweep([link], [score.cost - 0.2, score.cost + 0.2], min_block_errors=100)
    assert before.worst_bler > 1e-2 > after.worst_bler


def test_a_bound_can_count_some_users_alone(rng):
    codebook = random_codebook(rng, named_graph("3x3").users_on, 4)
    symbols, codewords = all_codewords(codebook)
    terms = np.exp(-(np.linalg.norm(codewords[:, None] - codewords, axis=2) ** 2))
    wrong_bits = np.array([0, 1, 1, 2])[symbols[:, None] ^ symbols][..., [0, 2]].sum(axis=2)
    total = PairSum(codebook.graph, 4, counted=[0, 2]).total([np.exp(-squared_distances(t)) for t in codebook.tables])
    assert total == pytest.approx((wrong_bits * terms).sum() / len(symbols) / 4)


@pytest.mark.slow
def test_coded_training_gives_users_on_their_own_resources_the_power_that_their_gains_lack(rng):
    target = design.Target(AWGN, 2, 1, (6, 0))
    loss = worst_user.WorstThreshold(DecoderModel(nlscma.NrLdpc(128, 256)), 2)
    codebook, _ = train(QPSK, [target], loss, np.linspace(0.02, 0.001, 200), rng)
    unbalanced = power_ratio_db(codebook)
    loss.balance(codebook, target, 1, rng)
    codebook, _ = train(codebook, [target], loss, np.linspace(0.005, 0.0005, 150), rng)
    assert -6 < unbalanced < -5  # the soft maximum favours the user that is cheap to serve
    assert power_ratio_db(codebook) == pytest.approx(-6, abs=0.3)


@pytest.mark.slow
def test_an_uncoded_design_gives_users_on_their_own_resources_the_power_that_their_gains_lack(rng, monkeypatch):
    monkeypatch.setattr(worst_user, "UNCODED_CODEWORDS", 1024)
    target, lines = design.Target(AWGN, 7.5, 1, (6, 0)), []
    found = design.optimise([target], rng, starts=1, hops=0, start_from=[QPSK], report=lines.append)
    assert power_ratio_db(found) == pytest.approx(-6, abs=0.35)
    assert (found.path_gains_db, found.code) == ((6, 0), None)
    assert float(lines[1].split()[-4]) == pytest.approx(BPSK_DB + 10 * np.log10((1 + 10**-0.6) / 2), abs=0.15)


@given(st.permutations([0, 3, 6, 9, 12, 15]), st.integers(0, 1))
def test_a_start_gives_far_users_the_far_places_and_more_power(gains, number):
    goal = cell.UncodedCell(CELL_GRAPHS["3x6"], 4, [design.Target(AWGN, 8, 1, gains)])
    start = goal.fresh(number, np.random.default_rng(0))
    for users in start.graph.users_on:
        assert sorted(gains[user] < 9 for user in users) == [False, False, True, True]
    powers = (np.abs(start.user_codewords) ** 2).sum(axis=(1, 2))
    assert powers[gains.index(0)] > powers[gains.index(15)]


@pytest.fixture
def brief(monkeypatch, tmp_path):
    """Searches that train for two steps, balance nothing, and keep their first finalist."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cell, "train", lambda *args, **more: train(*args[:3], args[3][:2], args[4], **more))
    monkeypatch.setattr(worst_user.WorstThreshold, "balance", lambda *_: None)
    monkeypatch.setattr(optimiser, "pick", lambda _given, found, *_: found[0])


@pytest.mark.parametrize(
    ("options", "resources", "code"),
    [
        ("--path-gains 10,0,10,0,0,10", 2, (384, 1024)),
        ("--path-gains 10 0 10 0 0 10 --graph 3x6", 3, (384, 682)),
        ("--path-gains 10 0 10 0 0 10 --graph 4x6", 4, (384, 512)),
        ("--path-gains 10 0 10 0 0 10 --start opt-cell-fading", 2, (384, 1024)),
    ],
)
@pytest.mark.slow
def test_the_command_saves_the_cell_and_the_code_for_the_graph(brief, options, resources, code):
    assert main(shlex.split(f"design optimise --objective gmi {options} --starts 1 --hops 0 --out a.json")) == 0
    found = nlscma.load_codebook("a.json")
    assert (found.resources, found.code, found.path_gains_db) == (resources, code, (10, 0, 10, 0, 0, 10))
    assert main([*shlex.split(found.origin)[1:], "--out", "b.json"]) == 0
    assert nlscma.load_codebook("b.json").fingerprint == found.fingerprint


@pytest.mark.parametrize(
    ("options", "target", "keywords"),
    [
        ("--start opt-cell-fading --starts 1", design.Target(AWGN), {"start_from": ["opt-cell-fading"], "starts": 1}),
        ("--channel rayleigh --path-gains 0 0 0 10 10 10", design.Target(RAYLEIGH, path_gains_db=TEN_DB), {}),
    ],
)
@pytest.mark.slow
def test_the_function_and_the_command_design_alike_for_a_cell(brief, options, target, keywords):
    assert main(shlex.split(f"design optimise --objective gmi {options} --out a.json")) == 0
    saved, found = (
        nlscma.load_codebook("a.json"),
        design.optimise([target], np.random.default_rng(0), "gmi", **keywords),
    )
    assert (found.fingerprint, found.code, found.path_gains_db) == (saved.fingerprint, saved.code, TEN_DB)
    assert saved.path_gains_db == TEN_DB
    assert "--hops 6" in saved.origin


def test_a_design_for_no_cell_carries_none(rng):
    found = design.optimise([design.Target(AWGN, 9)], rng, graph=APART, order=2, starts=1, hops=0)
    assert (found.code, found.path_gains_db) == (None, None)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ("--path-gains 0 10", "6 users need 6 path gains, not 2"),
        ("--path-gains 0 0 0 10 10 99", "a path gain in dB"),
        ("--path-gains 0 0 0 10 10 10 --objective med", "med takes no --path-gains"),
        ("--path-gains 0 0 0 10 10 10 --graph 3x6 --order 16", "at most 16384 points"),
    ],
)
def test_a_bad_cell_is_refused(tmp_path, capsys, options, error):
    assert main(["design", "optimise", *options.split(), "--out", str(tmp_path / "a.json")]) != 0
    assert error in capsys.readouterr().err


def test_targets_share_one_cell(rng):
    with pytest.raises(ValueError, match="the same path gains"):
        design.optimise([design.Target(AWGN, 8, 1, TEN_DB), design.Target(RAYLEIGH, 17)], rng)


def test_opt_cell_fading_serves_every_user():
    codebook = nlscma.load_codebook("opt-cell-fading")
    assert codebook.path_gains_db == TEN_DB
    link = nlscma.Link(codebook, RAYLEIGH, coding=codebook.code, path_gains_db=TEN_DB)
    assert link.spectral_efficiency == 6 * 384 / 1024
    assert nlscma.sweep([link], [2.6], max_bits=500 * 6 * 384)[0].worst_bler < 1e-2
