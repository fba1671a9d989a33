"""What codebooks and points show in a notebook, and the colours of a codebook's figure."""

import base64
import copy
import pickle
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.codebook.display import SYMBOL_COLOURS
from gnuradio.nlscma.plots import canvas
from gnuradio.nlscma.plots.constellation import constellations

from support import random_codebook


def pictures(codebook):
    found = re.findall(r"svg\+xml;base64,([^\"]+)", codebook._repr_html_())
    return [ElementTree.fromstring(base64.b64decode(data)) for data in found]


def test_a_codebook_shows_each_point_in_its_first_user_s_colour():
    codebook = nlscma.load_codebook("nlcb1")
    for table, picture in zip(codebook.tables, pictures(codebook), strict=True):
        groups = picture.findall("{*}g")
        assert [group.get("fill") for group in groups] == list(SYMBOL_COLOURS[:4])
        drawn = np.array([[float(dot.get("cx")) - 1j * float(dot.get("cy")) for dot in group] for group in groups])
        drawn -= drawn.mean()
        np.testing.assert_allclose(drawn / drawn.std() * table.std(), table.reshape(4, 16), atol=0.005)


def test_a_codebook_s_name_stays_text_and_a_large_one_says_what_it_leaves_out(rng):
    large = random_codebook(rng, [(0, 1, 2, 3), *[(user,) for user in range(4, 13)]], 16)
    shown = replace(large, name="<script>")._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown and len(shown) < 400_000
    assert "first 8 resources" in shown and "Only 4096 points" in shown
    assert len(pictures(large)[0].findall("{*}g/{*}circle")) == 4096


@pytest.fixture(scope="module")
def points():
    return nlscma.sweep([replace(nlscma.load_codebook("nlcb1"), name="a<b")], [4, 30], max_bits=10**4)


def test_a_sweep_s_points_are_still_a_list(points):
    plain = [points[0], points[1]]
    assert isinstance(points, list) and points == plain and repr(points) == repr(plain)
    assert points[::-1] == plain[::-1] and points + plain == plain + points == plain * 2
    assert copy.copy(points) == plain and [point.ber for point in pickle.loads(pickle.dumps(points))] == [
        plain[0].ber,
        0,
    ]
    with pytest.raises(TypeError):
        points + tuple(plain)


def test_points_show_their_rates_and_limits(points):
    shown, (low, high) = (points[:1] + points[1:])._repr_html_(), points[0].bits.interval
    assert f"<td>a&lt;b</td><td>4.00</td><td>{points[0].ber:.2e} ({low:.1e} to {high:.1e})</td>" in shown
    assert f"0 (under {points[1].bits.interval[1]:.1e})" in shown and "BLER" not in shown
    odd = points[:]
    odd.append("no point")
    assert odd._repr_html_() is None and points[:0]._repr_html_() is None


def test_points_are_plotted_if_there_is_matplotlib(points, monkeypatch):
    pytest.importorskip("matplotlib")
    assert "image/png" in points._repr_html_() and "image/png" not in points[:1]._repr_html_()
    assert nlscma.plot_points(points)._repr_png_().startswith(b"\x89PNG")

    def absent(module, _purpose):
        raise ImportError(module)

    monkeypatch.setattr(canvas, "require", absent)
    assert "<details open>" in points._repr_html_() and "image/png" not in points._repr_html_()


def test_the_figure_is_coloured_by_the_chosen_user_and_tells_shifted_copies():
    colours = pytest.importorskip("matplotlib.colors")
    codebooks = [nlscma.load_codebook(name) for name in ("huawei", "nlcb1")]
    figure = constellations(codebooks, user=4)
    assert [axes.get_title().splitlines()[-1] for axes in figure.axes[1::2]] == [
        *["shifted copies"] * 2,
        *["not shifted copies"] * 2,
    ]
    assert [text.get_text() for text in figure.legends[0].texts] == ["0 (00)", "1 (01)", "2 (10)", "3 (11)"]
    # User 4 sends symbol 2, which is the bits 1, 0. Its point on resource 0 must be drawn in that symbol's colour.
    sent = codebooks[1].encode([[[0, 1], [1, 1], [0, 0], [0, 0], [1, 0], [0, 1]]])[0, 0]
    dots = figure.axes[4].collections[0]
    nearest = np.abs(np.array(dots.get_offsets()) @ [1, 1j] - sent).argmin()
    assert colours.to_hex(dots.get_facecolors()[nearest]) == SYMBOL_COLOURS[2]


def test_kpi_refuses_a_user_that_it_cannot_draw(command, tmp_path):
    pytest.importorskip("matplotlib")
    command("kpi", "nlcb1", "--user", 1, error="needs --plot")
    command("kpi", "nlcb1", "--user", 6, "--plot", "a.png", error="the user of nlcb1")
    assert not (tmp_path / "a.png").exists()


@pytest.mark.parametrize(("place", "hides"), [("upper-left", True), ("upper-right", False)])
def test_plot_warns_of_a_legend_that_hides_a_curve(command, tmp_path, place, hides):
    pytest.importorskip("matplotlib")
    (tmp_path / "a.csv").write_text("codebook,ebn0_db,ber\na,0,0.1\na,10,1e-5")
    warned = command("plot", "a.csv", "--out", "a.svg", "--size", "ieee", "--legend", place).stderr
    assert ("the legend hides" in warned) == hides
