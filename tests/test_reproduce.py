import csv
from dataclasses import replace

import pytest

from gnuradio.nlscma.cli import main
from gnuradio.nlscma.paper import claims as paper
from gnuradio.nlscma.paper import reproduce
from gnuradio.nlscma.plots import canvas
from gnuradio.nlscma.simulation import Link

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.mark.slow
def test_reproduce_makes_everything_and_resumes_without_simulating(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "_QUICK", (20, 2, 30_000, 10_000))
    monkeypatch.setattr(canvas, "_DPI", 40)
    coarse = {name: replace(figure, step_db=2, ber=0.02) for name, figure in paper.FIGURES.items()}
    monkeypatch.setattr(paper, "FIGURES", coarse)
    line = ["reproduce", "--quick", "--out", str(tmp_path)]
    assert main(line) == 0
    assert "Trust the uncoded curves down to" in capsys.readouterr().out
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        *coarse,
        "table-1",
        "lattices",
        "labellings",
        "iterations",
    }
    tables = {path.name: path.read_text() for path in tmp_path.glob("*.csv")}
    assert len(list(csv.DictReader(tables["claims.csv"].splitlines()))) == 12

    monkeypatch.setattr(Link, "count", None)
    monkeypatch.setattr(reproduce, "save", lambda _, path: canvas.save(Figure(), path))  # they have been drawn once
    assert main(line) == 0
    assert {path.name: path.read_text() for path in tmp_path.glob("*.csv")} == tables


def test_reproduce_overwrites_nothing_of_the_user_s(command, tmp_path):
    (tmp_path / "claims.csv").write_text("mine")
    command("reproduce", "--out", ".", error="already exists", new_process=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_only_the_same_command_resumes_in_a_folder(tmp_path, monkeypatch):
    def stop():
        raise KeyboardInterrupt

    monkeypatch.setattr(paper, "table_i", stop)
    assert main(["reproduce", "--out", str(tmp_path)]) == 130
    for options, status in ([], 130), (["--quick"], 1), (["--quick", "--force"], 130):
        assert main(["reproduce", "--out", str(tmp_path), *options]) == status


def test_a_claim_is_judged_against_its_best_rival():
    needs = {(figure, name): 5.0 for figure in paper.FIGURES for name in (*paper.COMPARED, *paper.RELABELLED.values())}
    needs |= {("uncoded-awgn", "huawei"): 8.9, ("rate-0.75-rayleigh", "gam"): 7, ("rate-0.5-awgn", "nlcb4"): None}
    needs |= {("rate-0.75-awgn", "nlcb4-coded"): 4.2}
    rows = [(row["measured_gain_db"], row["verdict"]) for row in paper.claims(needs)]
    assert (rows[0], rows[3], rows[4]) == ((3.9, "holds"), (0, "does not hold"), (None, "too few errors"))
    assert (rows[2], rows[7]) == ((0, "does not hold"), (0.8, "holds"))
