"""What the simulation beside a measurement costs a slow detector, and what the user is told of it."""

import threading

import pytest

from gnuradio import nlscma
from gnuradio.nlscma.testbed import measuring


@pytest.fixture(scope="module")
def heard():
    return nlscma.emulate(nlscma.send_test(codebooks="nlcb1", frames=2).samples, snr_db=25, seed=1)


def run(heard, **options):
    """The points; and the detector's codewords and threads, while listening and afterwards."""
    calls, stage = {"listening": [], "simulating": []}, ["listening"]

    class Counting:
        def __init__(self, codebook):
            self.inner = nlscma.MpaDetector(codebook)

        def detect(self, y, *rest):
            calls[stage[-1]].append((len(y), threading.current_thread()))
            return self.inner.detect(y, *rest)

    points = nlscma.measure(heard, 9, detector=Counting, progress=lambda now: stage.append(now.stage), **options)
    return points, *(sum(count for count, _ in made) for made in calls.values()), {t for _, t in calls["simulating"]}


def test_a_loss_costs_two_simulations_of_the_point_s_own_size_where_ctrl_c_reaches_them(heard):
    points, _, simulated, threads = run(heard)
    assert simulated == pytest.approx(2 * points[0].bits.trials / 12, rel=0.01)
    assert threads == {threading.current_thread()}
    (loss,), (longer,) = points.losses, nlscma.measure(heard, 9).losses
    assert abs(loss.db - longer.db) < loss.margin_db < 1.6 * longer.margin_db


def test_without_comparing_not_even_a_plot_is_simulated(heard, tmp_path):
    _, without_plot, *_ = run(heard, compare=False)
    points, listened, simulated, _ = run(heard, compare=False, plot=tmp_path / "a.svg")
    assert (listened, simulated, points.losses) == (without_plot, 0, [None])
    assert "AWGN" not in (tmp_path / "a.svg").read_text()


def test_the_command_names_the_way_out_of_a_long_wait(command, tmp_path, monkeypatch):
    nlscma.send_test(tmp_path / "air", codebooks="huawei", frames=1)
    line = "measure", "--recording", tmp_path / "air.sigmf-meta", "--ebn0", 6, "--detector"
    monkeypatch.setattr(measuring, "_LONG_SECONDS", 0)
    compared, skipped = command(*line, "epa"), command(*line, "epa", "--no-compare")
    assert "will take about" in compared.stderr and "--no-compare skips it" in compared.stderr
    assert "implementation loss" in compared.stdout
    assert "loss" not in skipped.stdout + skipped.stderr and "1 frames heard" in skipped.stdout
    assert "will take" not in command(*line, "max-log").stderr
