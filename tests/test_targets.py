"""The table of the levels that curves need."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc, erfcinv

from gnuradio import nlscma
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.results.curves import Rate
from gnuradio.nlscma.results.saved import write_csv
from gnuradio.nlscma.results.tally import Tally
from gnuradio.nlscma.results.thresholds import needed

# A lone QPSK user's BER at Eb/N0 = g, and the g that a BER needs.
QPSK = {
    "awgn": (lambda g: erfc(np.sqrt(g)) / 2, lambda p: erfcinv(2 * p) ** 2),
    "rayleigh": (lambda g: (1 - np.sqrt(g / (1 + g))) / 2, lambda p: (1 - 2 * p) ** 2 / (1 - (1 - 2 * p) ** 2)),
}


def falling(codebook="a", **columns):
    """A BER of 10^-level, within a factor of 2."""
    rates = {level: 10.0**-level for level in (1, 2, 3, 4)}
    limits = [{"ebn0_db": level, "ber": p, "ber_low": p / 2, "ber_high": 2 * p} for level, p in rates.items()]
    return [{"codebook": codebook} | record | columns for record in limits]


@pytest.mark.parametrize(("channel", "levels"), [("awgn", "2:1:9"), ("rayleigh", "10:4:30")])
def test_qpsk_needs_what_its_closed_form_says(command, tmp_path, channel, levels):
    points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    nlscma.save_codebook(nlscma.Codebook(nlscma.FactorGraph(((0,),)), [points], "qpsk"), tmp_path / "qpsk.json")
    line = f"ber --codebook qpsk.json --channel {channel} --ebn0 {levels} --min-errors 2000 --max-bits 4e6 --json"
    plain = command(*line.split())
    asked = command(*line.split(), "--target-ber", "1%", "1e-3", "--table", "needs.json")
    assert asked.stdout == plain.stdout and "BER 0.001" in asked.stderr
    rows = json.loads((tmp_path / "needs.json").read_text())
    assert [row["target"] for row in rows] == [0.01, 0.001]
    for row in rows:
        true = 10 * np.log10(QPSK[channel][1](row["target"]))
        assert row["needed_db_low"] < true < row["needed_db_high"] < row["needed_db_low"] + 0.5
        assert row["needed_db"] == pytest.approx(true, abs=0.25)


@pytest.mark.parametrize("channel", QPSK)
@pytest.mark.parametrize(("step", "bits"), [(0.5, 10**5), (2, 10**5), (2, 10**7)])
def test_the_limits_hold_the_true_level_95_times_in_100(channel, step, bits):
    """With coarse steps and many errors, the curve's bend between two points matters more than chance."""
    rng, (ber, inverse) = np.random.default_rng(1), QPSK[channel]
    true, held = 10 * np.log10(inverse(1e-3)), []
    for _ in range(200):
        levels = true + step * (np.arange(-4, 4) + rng.random())
        tallies = [Tally(bits, bits, n, n) for n in rng.binomial(bits, ber(10 ** (levels / 10))).tolist()]
        found = needed([Rate(x, one.rate, *one.interval) for x, one in zip(levels, tallies, strict=True)], 1e-3)
        if found.low is not None and found.high is not None:
            held.append(found.low <= true <= found.high)
    assert len(held) > 150 and np.mean(held) >= 0.95


@given(errors=st.lists(st.integers(0, 100), min_size=1, max_size=8), target=st.sampled_from([0.01, 0.1, 0.37]))
def test_no_figure_lies_beyond_the_points_and_each_gap_has_a_remark(errors, target):
    tallies = [Tally(100, 100, n, n) for n in errors]
    found = needed([Rate(level, one.rate, *one.interval) for level, one in enumerate(tallies)], target)
    figures = [x for x in (found.low, found.level, found.high) if x is not None]
    assert figures == sorted(figures) and all(-1e-9 <= x <= len(errors) - 1 + 1e-9 for x in figures)
    assert bool(found.remark) == (len(figures) < 3)


@pytest.mark.parametrize(
    ("rates", "remark"),
    [
        ([0.5, 0.2], "not reached by 1 dB"),
        ([0.01, 0.001], "already met at 0 dB"),
        ([0.5, 0], "above it at 0 dB, and no errors at 1 dB"),
        ([0, 0], "no errors even at 0 dB"),
    ],
)
def test_a_curve_that_does_not_cross_says_so(rates, remark):
    assert needed([Rate(level, p, p / 2, p + 0.01) for level, p in enumerate(rates)], 0.1) == (None, None, None, remark)


def test_a_cell_goes_by_its_worst_user_and_text_stays_text(command, tmp_path):
    cell = [one | {f"worst_{key}": 3 * one[key] for key in one if "ber" in key} for one in falling("[a]_$5 & 9% \\x")]
    write_csv(cell + falling("=b"), Output(tmp_path / "a.csv"))
    for name in ("t.csv", "t.TEX", "t.txt"):
        printed = command("plot", "a.csv", "--target-ber", "3e-3,1e-9", "--table", name).stdout
    assert printed.startswith((tmp_path / "t.txt").read_text()) and "3.00 (2.70 to 3.30)" in printed
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [(row["rate"], row["needed_db"]) for row in rows[::2]] == [("worst_ber", "3.0"), ("ber", "2.5229")]
    assert (rows[3]["curve"], rows[3]["needed_db"], rows[3]["remark"]) == ("'=b", "", "not reached by 4 dB")
    latex = (tmp_path / "t.TEX").read_text()
    assert r"{[}a]\_\$5 \& 9\% \textbackslash{}x & 3.00 (2.70 to 3.30) & not reached by 4 dB \\" in latex
    assert r"BER $3 \times 10^{-3}$ & BER $10^{-9}$" in latex
    assert "(" not in command("plot", "a.csv", "--target-ber", "3e-3", "--no-limits").stdout.split("\n", 1)[1]


def test_desks_give_the_back_off_that_the_worst_bears(command, tmp_path):
    for user in (0, 1):
        own = falling(source="measured", user=user, users=2, frames_heard=9)
        write_csv([one | {"backoff_db": 6 + user - one["ebn0_db"]} for one in own], Output(tmp_path / f"{user}.csv"))
    printed = command("plot", "0.csv", "1.csv", "--target-ber", "1e-2").stdout
    assert "back-off (dB) borne by the worst user" in printed and "4.00 (3.70 to 4.30)" in printed


def test_a_measured_level_says_if_frames_were_missed(command, tmp_path):
    records = falling(source="measured")
    records[0]["frames_missed"] = 3
    write_csv(records, Output(tmp_path / "a.csv"))
    assert "missed frames are left out" in command("plot", "a.csv", "--target-ber", "0.03").stdout
    assert "missed" not in command("plot", "a.csv", "--target-ber", "0.003").stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plot a.csv", "give --out F"),
        ("plot a.csv --target-bler 0.1", "needs a coded link"),
        ("plot a.csv --target-ber 0.1 --table t.xlsx", "is saved as .txt"),
        ("plot a.csv --target-ber 0.1 --table a.csv --force", "a.csv"),
        ("plot a.csv --target-ber 0.1 --font serif", "--font is for the figure"),
        ("ber --ebn0 0 --table t.csv", "--table needs --target-ber"),
        ("ber --ebn0 0 --target-bler 0.1 --csv t.csv", "needs a coded link"),
    ],
)
def test_a_table_that_cannot_be_is_refused_before_any_work(command, tmp_path, line, cause):
    write_csv(falling(), Output(tmp_path / "a.csv"))
    command(*line.split(), error=cause)
    assert [path.name for path in tmp_path.glob("[at].*")] == ["a.csv"]
