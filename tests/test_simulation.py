import argparse
import csv
import json
import multiprocessing
import os
import resource
import signal
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

from gnuradio import nlscma
from gnuradio.nlscma.cli.options import hertz
from gnuradio.nlscma.results.tally import Tally
from gnuradio.nlscma.simulation.baselines import broadcast_limit_db, orthogonal_links
from gnuradio.nlscma.simulation.checkpoint import Checkpoint

from support import NLSCMA, run, transmit

QPSK = nlscma.Codebook(nlscma.FactorGraph(((0,),)), [np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])])


@pytest.mark.parametrize(("kind", "exact"), [("awgn", stats.norm.sf(8**0.5)), ("rayleigh", (1 - 0.8**0.5) / 2)])
def test_qpsk_matches_its_closed_form(kind, exact):
    (point,) = nlscma.sweep([nlscma.Link(QPSK, nlscma.Fading(kind))], [10 * np.log10(4)], min_errors=10_000)
    assert point.ber == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize(("channel", "top"), [("awgn", 14), ("uplink-rayleigh", 24)])
@pytest.mark.slow
def test_huawei_matches_aff3ct(shared_data, channel, top):
    with (shared_data / "aff3ct_cs1_ber.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["channel"] == channel and float(row["ebn0_db"]) <= top]
    fading, uplink = nlscma.Fading(channel.removeprefix("uplink-")), channel != "awgn"
    link = nlscma.Link(shared_data / "codebooks" / "CS1.cb", fading, int(rows[0]["iterations"]), uplink=uplink)
    points = nlscma.sweep([link], [float(row["ebn0_db"]) for row in rows], min_errors=600)
    ratios = np.array([point.ber / float(row["ber"]) for point, row in zip(points, rows, strict=True)])
    # AFF3CT assumes twice the true N0, and its own points rest on as few as 120 errors.
    assert 0.7 < ratios.min() <= ratios.max() < 1.35
    assert np.median(ratios) == pytest.approx(0.97, abs=0.08)


def test_intervals_cover_the_truth_when_errors_come_in_bursts(rng):
    tallies = [Tally.count((rng.random((2000, 1)) < 0.02) & (rng.random((2000, 24)) < 0.5)) for _ in range(300)]
    assert 0.92 < np.mean([low < 0.01 < high for low, high in (tally.interval for tally in tallies)]) < 0.995
    assert Tally(1000, 12_000).interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


@pytest.mark.slow
def test_the_numbers_do_not_depend_on_the_executor():
    links = [nlscma.Link("nlcb4"), nlscma.Link("huawei", nlscma.Fading("rician"), coding=nlscma.Coding(384, 512))]

    def records(**options):
        return [point.record() for point in nlscma.sweep(links, [6, 10], max_bits=10**6, seed=3, **options)]

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert records(workers=1) == records(workers=5) == records(executor=pool, workers=2)


SWEEP = ["ber", "--codebook", "gam", "--ebn0", "4", "12", "--min-errors", "1e9", "--max-bits", "1e7", "--json"]
# Runs a command, which gets a signal part of the way through its second point. By its clock, a batch takes 0.4 s.
SIGNALLED = """
import itertools, os, sys, types
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.simulation import checkpoint
checkpoint.time = types.SimpleNamespace(monotonic=itertools.count(step=0.4).__next__)
how, keys = int(sys.argv.pop(1)), set()

def put_and_signal(self, key, state, put=checkpoint.Checkpoint.put):
    put(self, key, state)
    keys.add(key)
    if (len(keys), state.batches) == (2, 5):
        os.kill(os.getpid(), how)

checkpoint.Checkpoint.put = put_and_signal
sys.exit(main())
"""


@pytest.fixture(scope="module")
def uninterrupted():
    points = nlscma.sweep([nlscma.Link("gam")], [4, 12], min_errors=10**9, max_bits=10**7)
    return [point.record() for point in points]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_sweep_resumes_to_the_same_numbers(command, tmp_path, monkeypatch, uninterrupted, how):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = run(sys.executable, "-c", SIGNALLED, int(how), *SWEEP, "--workers", 1)
    assert first.returncode == (130 if how == signal.SIGINT else -9)
    (saved,) = tmp_path.glob("nlscma/sweeps/[!.]*.json")
    whole, part = (point["batches"] for point in json.loads(saved.read_text())["points"].values())
    assert 0 < part <= 5 < whole
    second = command(*SWEEP)
    assert "resuming" in second.stderr
    assert json.loads(second.stdout) == uninterrupted
    assert not list(tmp_path.glob("nlscma/sweeps/[!.]*.json"))


@pytest.mark.slow
def test_dask_gives_the_same_numbers_with_a_worker_killed(command, tmp_path, monkeypatch, uninterrupted):
    distributed = pytest.importorskip("distributed")
    victims = []

    def put_and_kill(self, key, state, put=Checkpoint.put):
        put(self, key, state)
        if state.batches == 5 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr(Checkpoint, "put", put_and_kill)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, local_directory=str(tmp_path), **options) as cluster:
        victims.append(cluster.workers[0].pid)
        result = command(*SWEEP, "--scheduler", cluster.scheduler_address, "--checkpoint", "state")
    assert not victims
    assert json.loads(result.stdout) == uninterrupted


def test_a_foreign_file_is_no_checkpoint(command, tmp_path):
    (tmp_path / "notes").write_text("mine")
    command("ber", "--ebn0", "0", "--checkpoint", "notes", error="not a sweep checkpoint")
    assert (tmp_path / "notes").read_text() == "mine"


def test_baselines_have_the_link_s_spectral_efficiency():
    link = nlscma.Link("nlcb4", coding=nlscma.Coding(384, 512))
    assert [other.spectral_efficiency for other in orthogonal_links(link)] == pytest.approx([2.25, 2.25], rel=2e-3)
    assert broadcast_limit_db(2.25, nlscma.Fading()) == pytest.approx(10 * np.log10((2**2.25 - 1) / 2.25))
    snr = 2.25 * 10 ** (broadcast_limit_db(2.25, nlscma.Fading("rayleigh")) / 10)
    assert np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2) == pytest.approx(2.25, rel=1e-3)


def test_ber_writes_json_csv_and_a_plot_and_names_stay_text(command, tmp_path):
    pytest.importorskip("matplotlib")
    nlscma.save_codebook(nlscma.load_codebook("gam"), tmp_path / "=1+$_{x$.cb")
    outputs = ["--json", "--csv", "a.csv", "--plot", "a.svg", "--bound", "--orthogonal", "--shannon"]
    points = json.loads(command("ber", "--codebook", "=1+$_{x$.cb", "--ebn0", "-2:2:0", *outputs).stdout)
    assert [point["ebn0_db"] for point in points] == [-2, 0, -2, 0]
    assert all(p["ber_low"] < p["ber"] == p["bit_errors"] / p["bits"] < p["ber_high"] for p in points)
    assert (tmp_path / "a.csv").read_text().splitlines()[1].startswith("'=1+")
    assert "Shannon" in (tmp_path / "a.svg").read_text()
    coded = json.loads(command("ber", "--ldpc", "256,512", "--ebn0", "2", "--outer-iterations", "2", "--json").stdout)
    assert coded[0]["bler"] == coded[0]["block_errors"] / coded[0]["blocks"] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--ebn0 0:0:5", "START:STEP:STOP"),
        ("--ebn0 5:1:0", "1 to 1000 points"),
        ("--ebn0 4:12:2", "did you mean 4:2:12"),
        ("--ebn0 nan", "Eb/N0"),
        ("--ebn0 3 --iterations 0", "iterations"),
        ("--ebn0 3 --codebook nlcb1 --uplink", "nonlinear"),
        ("--ebn0 3 --ldpc 512,384", "539 to 65536"),
        ("--ebn0 3 --crc", "needs --ldpc"),
        ("--ebn0 3 --csv no/a.csv", "no folder"),
        ("--ebn0 3 --plot a.doc", ".png"),
    ],
)
def test_ber_refuses_bad_arguments(command, arguments, cause):
    assert not command("ber", *arguments.split(), error=cause).stdout


def test_ignored_and_mistaken_options_get_a_warning_and_a_log_gets_no_bar(command):
    lines = command("ber", "--ebn0", "0:12:2", "--k-factor", 3, "--channel", "AWGN", "--min-block-errors", 5).stderr
    warned = [line for line in lines.splitlines() if "compiling" not in line]
    assert [line.split()[2] for line in warned] == ["--ebn0", "--k-factor", "--min-block-errors"]
    assert "did you mean 0:2:12" in warned[0]
    result = command("ber", "--ebn0", "0dB", "--ebn0", 1, "--k-factor", "10dB", "--channel", "Rician", "--json")
    assert [(point["ebn0_db"], point["k_factor"]) for point in json.loads(result.stdout)] == [(0, 10), (1, 10)]
    assert "warning" not in result.stderr


def test_frequencies_and_rates_take_their_units():
    assert {hertz(text) for text in ("2.4GHz", "2.4G", "2400 MHz", "2.4e9", "2.4ghz", "2400000kHz")} == {2.4e9}
    assert {hertz(text) for text in ("8MS/s", "8Msps", "8M", "8e6", "8_000_000")} == {8e6}
    for text in ("", "0", "-1M", "nan", "1.2.3", "8 dB", "1e400"):
        with pytest.raises(argparse.ArgumentTypeError):
            hertz(text)


def test_each_user_s_errors_add_up_resume_and_match_a_plain_count(tmp_path, rng):
    link = nlscma.Link("nlcb1")
    bits, y, _ = transmit(rng, link.codebook, 10_000, 0.5, fading=False)
    expected = np.mean((nlscma.MpaDetector(link.codebook).detect(y, 0.5) > 0) != bits, axis=(0, 2))
    (plain,) = nlscma.sweep([link], [0], min_errors=5000, checkpoint=tmp_path / "state")
    for _ in range(2):
        (point,) = nlscma.sweep([link], [0], min_errors=5000, checkpoint=tmp_path / "state", per_user=True)
        assert sum(user.errors for user in point.users) == point.bits.errors == plain.bits.errors
        rates = [point.record()[f"user{user}_ber"] for user in range(6)]
        assert rates == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(("option", "name"), [("--plot", "a.pdf"), ("--csv", "a.csv"), ("--checkpoint", "state")])
@pytest.mark.slow
def test_a_full_disk_names_the_file_and_leaves_none(tmp_path, option, name):
    pytest.importorskip("matplotlib.font_manager")
    nlscma.sweep([nlscma.Link("nlcb4")], [0])  # compiles while there is room

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (32, 32))

    line = *NLSCMA, "ber", "--ebn0", 0, option, name
    result = run(*line, cwd=tmp_path, preexec_fn=fill, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert result.returncode == 1
    assert name in result.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())
    if option != "--checkpoint":
        assert "progress is not saved" in result.stderr
        assert "nlcb4" in result.stdout
