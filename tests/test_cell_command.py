"""`nlscma cell`, and `plot` of what it saves."""

import csv

import pytest

from gnuradio.nlscma.plots.canvas import Page
from gnuradio.nlscma.plots.timeline import timeline_figure
from gnuradio.nlscma.results.saved import read_records
from gnuradio.nlscma.station.traffic import Traffic

WALK = "cell --snr 25 12 --final-snr 5 12 --room cable --seconds 0.5 --up 200k --csv t.csv"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_a_walk_is_shown_saved_and_drawn(command, tmp_path):
    *_, first, second, summary = command(*WALK.split(), new_process=True).stdout.splitlines()
    assert first.split()[:2] == ["0", "joined"] and second.split()[:2] == ["1", "joined"] and "2 of 2 joined" in summary
    rows = rows_of(tmp_path / "t.csv")
    walker = {key: [float(row[key]) for row in rows[::2]] for key in ("time_s", "down_snr_db", "down_rung", "up_kbps")}
    assert walker["time_s"] == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5], abs=0.003)
    assert walker["down_snr_db"] == pytest.approx([21, 17, 13, 9, 5], abs=1)
    assert walker["down_rung"] == sorted(set(walker["down_rung"]), reverse=True)
    assert walker["up_kbps"][2:] == pytest.approx([200] * 3, abs=45)
    assert float(first.split()[7]) == pytest.approx(sum(float(row["down_kbps"]) for row in rows[::2]) / 5, rel=0.02)

    pytest.importorskip("matplotlib")
    saved = (tmp_path / "t.csv").read_text()
    (tmp_path / "sheet.csv").write_text("A walk\n\n" + saved.upper().replace(",", ";").replace(".", ","))
    command("plot", "sheet.csv", "--out", "t.png", "--title", "A walk")
    panels = timeline_figure(read_records(tmp_path / "sheet.csv"), Page()).axes
    assert list(panels[0].lines[0].get_ydata()) == pytest.approx(walker["down_snr_db"])
    assert list(panels[2].lines[1].get_ydata()) == [1] * 5  # joined
    assert "--per-user is ignored" in command("plot", "t.csv", "--out", "u.svg", "--per-user").stderr
    command("plot", "t.csv", "sheet.csv", "--out", "v.png", error="one timeline")
    (tmp_path / "bad.csv").write_text(saved.replace(",0,joined", ",x,joined"))
    command("plot", "bad.csv", "--out", "v.png", error="line 2: terminal cannot be 'x'")


def test_ctrl_c_keeps_what_there_is(command, tmp_path, monkeypatch):
    steps, step = iter(range(120)), Traffic.step

    def interrupted(traffic):
        if next(steps, None) is None:
            raise KeyboardInterrupt
        step(traffic)

    monkeypatch.setattr(Traffic, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        command("cell", "--terminals", "1", "--csv", "t.csv")
    assert len(rows_of(tmp_path / "t.csv")) == 2


def test_a_cell_that_nobody_joins_says_so(command):
    pytest.importorskip("matplotlib")
    assert (
        "0 of 1 joined"
        in command(*["cell", "--terminals", "1", "--snr", "-20", "--seconds", "0.1", "--plot", "t.svg"]).stdout
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--terminals 7", "from 1 to 6"),
        ("--terminals 3 --snr 5 10", "--snr has 2 values for 3 terminals"),
        ("--snr nan", "--snr must be a finite number"),
        ("--uplink-codebook nlcb1", "--uplink-codebook must be linear"),
        ("--uplink-rung 15", "--uplink-rung must be a whole number from 0 to 14"),
        ("--uplink-freq 2.41G", "--freq and --uplink-freq must be"),
        ("--packet-bytes 3000", "--packet-bytes must be"),
    ],
)
def test_refusals_name_the_option(command, words, message):
    command("cell", *words.split(), error=message)
