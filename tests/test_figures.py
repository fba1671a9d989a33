"""The SNR axis, the envelope, and the options that `plot` and `ber --plot` share."""

import itertools
import json
import math

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.cli import report
from gnuradio.nlscma.design import union_bound
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.plots.error_rates import result_curves
from gnuradio.nlscma.plots.legends import make_key
from gnuradio.nlscma.results.curves import group_curves
from gnuradio.nlscma.results.envelope import envelopes
from gnuradio.nlscma.results.saved import read_records, write_csv
from gnuradio.nlscma.simulation.from_records import conditions, spectral_efficiency

from support import ROOT

matplotlib = pytest.importorskip("matplotlib")


def curve(codebook, **columns):
    return [{"codebook": codebook, "ebn0_db": level, "ber": 10.0**-level} | columns for level in (1, 2, 3)]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture
def drawn(command, monkeypatch):
    """Runs a command line, and gives the figure that it would save."""
    figures = []
    monkeypatch.setattr(report, "save", lambda figure, output: figures.append(figure))

    def run(line, *words):
        command(*line.split(), *words, "--out" if line.startswith("plot") else "--plot", "a.png")
        return figures.pop()

    return run


def test_links_of_different_rates_meet_the_same_noise_at_one_snr():
    links = [nlscma.Link("huawei"), nlscma.Link("huawei", coding=(128, 512))]
    for point, bits in zip(nlscma.sweep(links, snr_db=7, max_bits=10**4), (3, 0.75), strict=True):
        # A resource has the energy J / K, and Eb = J / (the codeword's message bits).
        n0 = 6 / (4 * bits) / 10 ** (point.ebn0_db / 10)
        assert 10 * math.log10(6 / 4 / n0) == pytest.approx(point.record()["resource_snr_db"]) == 7
        assert nlscma.sweep(point.link, point.ebn0_db, max_bits=10**4)[0].counts == point.counts
    for levels in ({}, {"ebn0_db": 1, "snr_db": 1}):
        with pytest.raises(ValueError, match="either"):
            nlscma.sweep(links, **levels)


def test_goodput_against_snr_with_its_envelope_is_one_command(drawn):
    line = "ber --codebook huawei --ldpc 128,512 384,512 --snr -4 3 12 --max-bits 1e4 --envelope --shannon --csv a.csv"
    for figure in (drawn(line), drawn("plot a.csv --envelope --shannon")):
        (panel,) = figure.axes
        envelope, low_rate, high_rate, *limits = panel.lines
        assert low_rate.get_xydata().tolist() == [[-4, 0], [3, 0.75], [12, 0.75]]
        assert high_rate.get_xydata().tolist() == [[-4, 0], [3, 0], [12, 2.25]]
        assert np.interp([3, 5, 12], *envelope.get_data()) == pytest.approx([0.75, 0.75, 2.25])
        assert [one.get_xdata()[0] for one in limits] == pytest.approx(
            10 * np.log10(2 ** np.array([0.75, 2.25]) - 1), abs=1e-5
        )
        assert panel.get_xlabel() == "SNR per resource (dB)"
        assert legend_of(figure)[:3] == ["huawei, LDPC 128,512", "huawei, LDPC 384,512", "envelope"]


def test_an_envelope_is_over_one_scheme_s_codes_and_outlasts_a_curve_that_ends():
    records = curve("a", ldpc_k=1, goodput=1)[:2] + curve("a", ldpc_k=2, goodput=0.5) + curve("b", ldpc_k=1, goodput=9)
    of_a, of_b = envelopes(group_curves(records))
    assert (of_a.members, of_b.members, set(of_a.goodputs), of_a.levels[-1]) == ([0, 1], [2], {1}, 3)


def test_a_rival_that_was_tuned_for_each_code_is_one_scheme():
    def tuned(*codes):
        own = [
            {"fingerprint": f"0x{n:08x}", "ldpc_k": k, "allocation": "QPSK", "goodput": k} for n, k in enumerate(codes)
        ]
        return group_curves(record for n, columns in enumerate(own) for record in curve(f"ofdma ({n:08x})", **columns))

    assert make_key(tuned(1, 2)).labels == ["ofdma, LDPC with k = 1", "ofdma, LDPC with k = 2"]
    assert make_key(tuned(1, 1)).labels == ["ofdma (00000000)", "ofdma (00000001)"]
    assert len(envelopes(tuned(1, 2))) == 1


def test_several_codes_and_iterations_give_a_named_curve_each(command):
    line = "ber --codebook huawei --ldpc 128,512 256,512 --iterations 1 2 --orthogonal --ebn0 3 --max-bits 1e3"
    records = json.loads(command(*line.split(), "--json").stdout)
    own = [(one["ldpc_k"], one["iterations"]) for one in records if one["codebook"] == "huawei"]
    assert own == [(128, 1), (128, 2), (256, 1), (256, 2)]
    assert [one["ldpc_k"] for one in records if one["codebook"] == "orthogonal 8-QAM"] == [128, 256]
    assert "huawei, LDPC 256,512, 2 iterations" in command(*line.split()).stdout


@pytest.mark.parametrize(
    ("name", "bits"), [("0.1.0/uncoded.csv", 3), ("0.2.0/coded.json", 2.25), ("0.4.0/measured.csv", 3)]
)
def test_a_release_s_results_go_on_the_snr_axis(drawn, name, bits):
    path = ROOT / "tests/releases" / name
    first = read_records(path)[0]["ebn0_db"]
    panel = drawn("plot", str(path), "--axis", "snr").axes[0]
    assert panel.lines[0].get_xdata()[0] == pytest.approx(first + 10 * math.log10(bits))


def test_a_record_gives_back_its_link_s_conditions():
    links = [
        nlscma.Link("nlcb1", nlscma.Fading("rician", 3), coding=(100, 301), crc=True, antennas=2, correlation=0.5),
        nlscma.Link("ofdma", "rayleigh", crc=True),
        nlscma.Link("huawei", "rayleigh", uplink=True),
    ]
    for link in links:
        record = nlscma.sweep(link, 30, max_bits=1)[0].record()
        del record["spectral_efficiency"]
        found = conditions(*group_curves([record]), [])
        assert found == tuple(getattr(link, name) for name in found._fields)
        if link.coding:  # of a codebook that is not built in, the goodput tells
            unknown = group_curves([record | {"fingerprint": "0x00000001"}])
            assert spectral_efficiency(*unknown, []) == pytest.approx(link.spectral_efficiency)


def test_the_bound_of_a_saved_curve_needs_the_very_codebook(command, drawn, tmp_path):
    points = np.array([3, 1j, -1, -2j])
    for name, table in (("mine", points), ("other", points.conj() + 1)):
        nlscma.save_codebook(nlscma.Codebook(nlscma.FactorGraph(((0,),)), [table], "mine"), tmp_path / f"{name}.json")
    book = nlscma.load_codebook(tmp_path / "mine.json")
    records = [point.record() for point in nlscma.sweep(nlscma.Link(book, "rayleigh"), [5, 9], max_bits=10**4)]
    write_csv([one | {"spectral_efficiency": None} for one in records], Output(tmp_path / "a.csv"))
    for asked in ("--bound", "--axis snr"):
        command(*f"plot a.csv --out a.png {asked}".split(), error="file with --codebook")
    command(
        *["plot", "a.csv", "--out", "a.png", "--bound", "--codebook", "other.json"], error="no curve was made with it"
    )
    bound = drawn("plot a.csv --bound --axis snr --codebook mine.json").axes[0].lines[-1].get_xydata()[[0, -1]]
    assert bound[:, 0] == pytest.approx([8.0103, 12.0103])
    assert bound[:, 1] == pytest.approx(union_bound(book, nlscma.Fading("rayleigh"), [5, 9]))


def test_curves_are_listed_chosen_and_renamed(command, drawn, tmp_path):
    records = [r for name in ("a", "ab") for kind in ("awgn", "rayleigh") for r in curve(name, channel=kind)]
    write_csv(records, Output(tmp_path / "a.csv"))
    listed = command("plot", "a.csv", "--list").stdout.splitlines()
    assert listed == ["1  a, AWGN", "2  a, Rayleigh", "3  ab, AWGN", "4  ab, Rayleigh"]
    assert legend_of(drawn("plot a.csv --curves 4 A")) == ["ab, Rayleigh", "a, AWGN", "a, Rayleigh"]
    assert legend_of(drawn("plot a.csv --curves", "rayleigh, ab", "1", "--labels", "", "ours")) == [
        listed[3][3:],
        "ours",
    ]
    command("plot", "a.csv", "--out", "a.png", "--curves", "b", error="4  ab, Rayleigh")
    command("plot", "a.csv", "--out", "a.png", "--labels", "x", error="one for each")
    command("plot", "a.csv", "--out", "a.png", "--axis", "snr", error="no column spectral_efficiency")
    command("plot", "a.csv", "--out", "a.png", "--shannon", error="no column spectral_efficiency")


def test_labels_font_and_hidden_limits_act_and_change_nothing_global(command, drawn, tmp_path):
    before = dict(matplotlib.rcParams.copy())
    line = "ber --codebook huawei --ebn0 4 8 30 --max-bits 1e4"
    figure = drawn(line, "--font", "serif", "--xlabel", "$E_b/N_0$", "--ylabel", "Pb", "--no-limits")
    figure.canvas.draw()
    (panel,) = figure.axes
    texts = [text for text in figure.findobj(matplotlib.text.Text) if text.get_text()]
    assert len(texts) > 10 and {text.get_fontname() for text in texts} == {"STIXGeneral"}
    assert (panel.get_xlabel(), panel.get_ylabel(), legend_of(figure)) == ("$E_b/N_0$", "Pb", ["huawei"])
    assert panel.get_xlim()[1] < 30
    assert all(low[1] == high[1] for low, high in panel.collections[0].get_segments())
    assert dict(matplotlib.rcParams.copy()) == before
    for words, cause in (
        ("--font Nonesuch", "has no 'Nonesuch'"),
        (r"--xlabel $\no$", "formula"),
        ("--curves 2", "1  hu"),
    ):
        command(*f"{line} --csv a.csv --plot a.png {words}".split(), error=cause)
        assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    ("schemes", "simulated", "measured"), [*itertools.product((1, 5), (0, 1, 2), (1, 2)), (3, 1, 0), (12, 2, 0)]
)
def test_no_two_curves_differ_by_colour_alone(schemes, simulated, measured):
    kinds = [{"channel": str(n)} for n in range(simulated)]
    kinds += [{"source": "measured", "detector": str(n), "too_few_frames": True} for n in range(measured)]
    curves = group_curves(record for n in range(schemes) for kind in kinds for record in curve(f"book {n}", **kind))
    assert len({(style["marker"], style["linestyle"]) for style in make_key(curves).styles}) == len(curves)


def test_the_legend_s_markers_are_hollow_where_the_curves_are():
    short = {"source": "measured", "too_few_frames": True}
    figure = result_curves(group_curves(curve("a", **short) + curve("b", **short) + curve("c", source="measured")))
    samples = [(line.get_marker(), line.get_fillstyle()) for line in figure.legends[0].get_lines()[:3]]
    points = [(line.get_marker(), line.get_fillstyle()) for line in figure.axes[0].lines if len(line.get_xdata())]
    assert samples == points == [("o", "none"), ("s", "none"), ("D", "full")]


def test_arrows_at_one_level_stand_side_by_side():
    clean = {"ebn0_db": 9, "ber": 0, "ber_high": 1e-5}
    records = [record for name in "abc" for record in (*curve(name), {"codebook": name} | clean)]
    (panel,) = result_curves(group_curves(records)).axes
    places = sorted({x for line in panel.lines for x, y in line.get_xydata() if y == 1e-5})
    assert places == pytest.approx([8.76, 9, 9.24])
