"""How a search picks its winner, and the options that steer it."""

import shlex
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gnuradio import nlscma
from gnuradio.nlscma import design
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.codebook.graph import PAPER
from gnuradio.nlscma.design.graphs import named_graph
from gnuradio.nlscma.design.search import objectives
from gnuradio.nlscma.design.search.judge import ByErrors, crossing
from gnuradio.nlscma.design.search.starts import jittered
from gnuradio.nlscma.design.training.trials import measure_ber

AWGN, RAYLEIGH = nlscma.Fading(), nlscma.Fading("rayleigh")
TRIANGLE = named_graph("3x3")
BPSK = nlscma.Codebook(nlscma.FactorGraph(((0,), (1,))), [[1, -1]] * 2)


@given(st.floats(-9, 49), st.floats(-10, 50), st.sampled_from([0.05, 0.5, 1]))
def test_a_crossing_is_found_from_any_guess(truth, guess, step):
    assert crossing(lambda level: 1e-4 * 2 ** (truth - level), 1e-4, guess, step) == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize(
    ("target", "ber", "expected"),
    [
        (design.Target(AWGN, 9), 1e-5, 10 * np.log10(stats.norm.isf(1e-5) ** 2 / 2)),
        (design.Target(AWGN, 4), 1e-2, 10 * np.log10(stats.norm.isf(1e-2) ** 2 / 2)),
        (design.Target(RAYLEIGH, 30), 1e-4, -10 * np.log10((1 - 2e-4) ** -2 - 1)),
    ],
)
def test_the_judge_finds_bpsk_s_closed_forms(target, ber, expected):
    (score,) = ByErrors([target], seed=1)([BPSK])
    assert score.text.startswith(f"BER {ber:g} at ")
    assert score.cost == pytest.approx(expected, abs=0.15)


def test_the_judge_sees_an_error_floor():
    deaf = nlscma.Codebook(BPSK.graph, [[1, -1], [1, 1]])
    assert ByErrors([design.Target(AWGN, 9)], 1, 1e-5)([deaf])[0].text == "BER 1e-05 not by 50 dB in AWGN"


def test_the_coded_judge_agrees_with_a_sweep():
    (score,) = ByErrors([design.Target(AWGN, 4)], 1, 1e-2, nlscma.NrLdpc(384, 512))([nlscma.load_codebook("chen-g")])
    link = nlscma.Link("chen-g", coding=nlscma.Coding(384, 512))
    assert nlscma.sweep([link], [score.cost], min_block_errors=1000)[0].ber == pytest.approx(1e-2, rel=0.3)


@pytest.mark.parametrize(("objective", "goal"), [("ber", objectives.LeastErrors), ("med", objectives.GreatestDistance)])
@pytest.mark.slow
def test_a_start_that_the_search_spoils_is_kept(rng, monkeypatch, objective, goal):
    monkeypatch.setattr(goal, "improve", lambda _, codebook, rng: (jittered(codebook, 0.1, rng), 0))
    monkeypatch.setattr(goal, "finish", lambda _, codebook, rng: [codebook])
    lines = []
    search = {"starts": 2, "hops": 0, "start_from": ["huawei", "chen-g"], "report": lines.append}
    best = design.optimise([design.Target(AWGN, 12)] if objective == "ber" else [], rng, objective, **search)
    assert best.fingerprint == nlscma.load_codebook("chen-g").fingerprint
    assert lines[2] == lines[1].replace("Before, chen-g", "After")
    assert "nothing better than chen-g" in lines[3]


def test_starts_may_list_a_resource_s_users_in_different_orders(rng, monkeypatch):
    monkeypatch.setattr(objectives.GreatestDistance, "improve", lambda _, codebook, rng: (codebook, 0))
    monkeypatch.setattr(objectives.GreatestDistance, "finish", lambda *_: [])
    best = design.optimise([], rng, "med", starts=2, hops=0, start_from=["huawei", "opt-med"])
    assert best.fingerprint == nlscma.load_codebook("opt-med").fingerprint


@pytest.mark.slow
def test_scattered_labels_beat_the_best_published_5_x_10_codebook(rng):
    target = design.Target(RAYLEIGH, 21.5)  # GAM's has 1.7e-4 here
    goal = objectives.ScatteredLabels(named_graph("5x10"), 4, [target])
    assert np.exp(goal.improve(goal.fresh(0, rng), rng)[1]) < 1e-4


def test_split_bits_beat_the_best_published_m_8_codebook(rng):
    target = design.Target(AWGN, 13.9)  # LPCB needs 14.4 dB
    goal = objectives.SplitBits(PAPER, 8, [target], None)
    best, _ = min((goal.improve(goal.fresh(i, rng), rng) for i in range(2)), key=lambda found: found[1])
    assert measure_ber(objectives.joined(best, PAPER, 8), target, 100_000, rng) < 1e-5


def test_a_labelling_for_the_turbo_receiver_stays_on_its_lattice_and_beats_a_random_one(rng, monkeypatch):
    monkeypatch.setattr(sys.modules[design.turbo_labelling.__module__], "_STEPS", 100)
    code, lines = design.lattice_code("gaussian", "rectangular", 16), []
    start = design.random_labelling(code, rng, 1, TRIANGLE)
    search = {"ldpc": (128, 256), "start_from": [start], "ber": 1e-2, "report": lines.append}
    found = design.turbo_labelling(code, [design.Target(AWGN, 3)], rng, 1, **search)
    for table in found.tables:
        np.testing.assert_allclose(np.sort(table.ravel().round(6)), np.sort(code.round(6)))
    before, after = (float(line.split()[-4]) for line in lines)
    assert after < before - 0.5


def test_the_command_says_before_and_after_and_records_what_it_used(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nlscma.save_codebook(design.top_down(np.random.default_rng(0), trials=1, graph=TRIANGLE), "start.json")
    line = "design optimize --channel AWGN:8dB --objective BER --start start.json --starts 1 --hops 0 --out a.json"
    assert main(shlex.split(line)) == 0
    before, after = capsys.readouterr().out.splitlines()[:2]
    assert before.startswith("Before, ")
    assert float(after.removeprefix("After: BER 1e-05 at ").split()[0]) < float(before.split()[-4])
    assert nlscma.load_codebook("a.json").origin == (
        "nlscma design optimise --seed 0 --objective ber --channel awgn:8 --start start.json --starts 1 --hops 0"
    )


def test_the_command_designs_for_several_antennas(tmp_path, capsys):
    line = (
        "design optimise --graph 3x3 --channel rayleigh --antennas 2 --correlation 0.3 --starts 1 --hops 0 --ber 1e-2"
    )
    assert main([*line.split(), "--out", str(tmp_path / "a.json")]) == 0
    after = capsys.readouterr().out.splitlines()[0]
    assert after.endswith(" dB in Rayleigh fading with 2 antennas")
    codebook = nlscma.load_codebook(tmp_path / "a.json")
    assert "--antennas 2 --correlation 0.3" in codebook.origin
    link = nlscma.Link(codebook, nlscma.Fading("rayleigh", antennas=2, correlation=0.3))
    assert nlscma.sweep([link], [float(after.split()[4])], min_errors=3000)[0].ber == pytest.approx(1e-2, rel=0.15)
