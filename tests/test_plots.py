import itertools
import json
import re
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.plots.canvas import save
from gnuradio.nlscma.plots.constellation import constellations
from gnuradio.nlscma.plots.error_rates import result_curves
from gnuradio.nlscma.plots.legends import make_key
from gnuradio.nlscma.results.curves import group_curves
from gnuradio.nlscma.results.saved import read_records, write_csv

matplotlib = pytest.importorskip("matplotlib")


@pytest.fixture(scope="module")
def simulated():
    points = nlscma.sweep([nlscma.Link("nlcb1"), nlscma.Link("gam")], [2, 6, 30], max_bits=10**5, per_user=True)
    return [point.record() for point in points]


@pytest.fixture(scope="module")
def measured(simulated):
    return [record | {"source": "measured", "channel": None, "evm_db": -20.5} for record in simulated[:3]]


@pytest.mark.parametrize("saved_by", ["us", "json", "a German spreadsheet"])
def test_results_read_back_whole_with_extra_columns(tmp_path, measured, saved_by):
    records, path = [record | {"codebook": "=a"} for record in measured], tmp_path / "a.csv"
    write_csv(records, Output(path, overwrite=True))
    if saved_by == "json":
        path.write_text(json.dumps(records))
    elif saved_by != "us":
        text = path.read_text().replace(",", ";").replace(".", ",").replace("False", "FALSE")
        path.write_text(f"Run 3\n\n{text};;;\n", "utf-16")
    assert read_records(path) == records


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "no column ebn0_db"),
        ("PK\x03\x04", "no column ebn0_db"),
        ("codebook,ebn0_db,ber,user\na,1,0.1,far", "user cannot be 'far'"),
        ("codebook,ebn0_db,ber", "no points"),
        ("codebook,ebn0_db\na,1", "line 2 has no ber"),
        ("codebook,ebn0_db,ber\na,1,2", "line 2: ber cannot be"),
        ("codebook,ebn0_db,ber\na,1,0,5", "line 2 has 4 cells"),
        ("codebook,ebn0_db,ber,format_version\na,1,0.1,2", "version 2"),
        ('{"format": "nlscma-sweep"}', "no list of points"),
        ("codebook,ebn0_db,ber\na,1,(0.2223)", "line 2: ber cannot be '-0.2223'"),
        ("codebook;ebn0_db;ber\na;1,024;0", "line 2: 1,024 could be 1024 or 1.024"),
        ("codebook,ebn0_db,ber," + ",".join(f"c{n}" for n in range(3000)), "3003 columns; the limit is 2000"),
        ("codebook,ebn0_db,ber\n" + "a,1,0\n" * 20001, "20001 rows; the limit is 20000"),
        ('codebook,ebn0_db,ber,"a\x1bb","a\x1bb"', r"two columns a\?b"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_results_are_refused_with_their_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_records(tmp_path / "a.csv")


@pytest.mark.parametrize("total", ["", "Total;;0.3;3,072;", "Gesamt;-1;0.3;3,072;2,048", "Average:;-0.5;0.15;;"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_spreadsheet_s_formats_and_totals_change_no_number(tmp_path, total, encoding):
    rows = ["Größe 4", "Codebook;EbN0 dB;BER;bits;ldpc_n", '"a\nb";(2.00);20%;1,024;1,024', '"a\nb";1;0.1;2,048;1,024']
    (tmp_path / "a.csv").write_text("\n".join([*rows, total]), encoding)
    assert [list(record.values()) for record in read_records(tmp_path / "a.csv")] == [
        ["a b", -2, 0.2, 1024, 1024],
        ["a b", 1, 0.1, 2048, 1024],
    ]


@given(data=st.data())
def test_damaged_results_give_curves_or_a_value_error(tmp_path, measured, data):
    write_csv(measured, Output(tmp_path / "a.csv", overwrite=True))
    text = data.draw(st.sampled_from([(tmp_path / "a.csv").read_text(), json.dumps(measured)]))
    at = data.draw(st.integers(0, len(text)))
    (tmp_path / "a.csv").write_text(text[:at] + data.draw(st.text(',;"\n[]-e.0a', max_size=3)) + text[at + 1 :])
    try:
        curves = group_curves(read_records(tmp_path / "a.csv"))
    except ValueError as error:
        assert "a.csv" in str(error)
    else:
        assert len(make_key(curves).labels) == len(curves)
        assert all(0 <= point.rate <= 1 for curve in curves for point in curve.series("ber"))


def test_measured_points_are_markers_over_lines_and_no_errors_is_an_upper_limit(simulated, measured):
    (axes,) = result_curves(group_curves(simulated + measured)).axes
    lines = {line.get_label(): line for line in axes.lines}
    line, markers, other = (lines[f] for f in ("nlcb1, simulated, AWGN", "nlcb1, measured", "gam, simulated, AWGN"))
    assert (line.get_linestyle(), markers.get_linestyle(), markers.get_marker()) == ("-", "None", "o")
    assert line.get_color() == markers.get_color() != other.get_color()
    assert markers.get_xydata().tolist() == [[record["ebn0_db"], record["ber"]] for record in measured[:2]]
    limit = [30, measured[2]["ber_high"]]
    assert [limit] in [line.get_xydata().tolist() for line in axes.lines]
    assert axes.get_ylim()[0] < limit[1] and axes.get_xlim()[1] > 30


def test_block_errors_alone_make_one_panel(tmp_path):
    (tmp_path / "a.csv").write_text("codebook,ebn0_db,blocks,bler\na,3,100,0.5\na,4,100,0")
    (axes,) = result_curves(group_curves(read_records(tmp_path / "a.csv"))).axes
    assert (axes.get_ylabel(), axes.get_title()) == ("BLER", "coded")
    assert axes.lines[1].get_ydata() == pytest.approx([1 - 0.025 ** (1 / 100)])


def test_curves_of_one_name_stay_apart(simulated):
    assert len(group_curves([record | {"codebook": "CB"} for record in simulated])) == 2
    assert make_key(group_curves(simulated[:3], "a") + group_curves(simulated[:3], "b")).labels == [
        "nlcb1 (a)",
        "nlcb1 (b)",
    ]


def test_files_are_fit_for_print_and_matplotlib_s_settings_stay(tmp_path, simulated):
    before = matplotlib.rcParams["pdf.fonttype"], matplotlib.rcParams["savefig.dpi"]
    figure = result_curves(group_curves(simulated), per_user=True)
    for name in ("a.pdf", "a.png"):
        save(figure, Output(tmp_path / name, overwrite=True))
    assert b"/FontFile2" in (tmp_path / "a.pdf").read_bytes()
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert struct.unpack(">I", (tmp_path / "a.png").read_bytes()[20:24])[0] == round(300 * figure.get_figheight())
    assert (matplotlib.rcParams["pdf.fonttype"], matplotlib.rcParams["savefig.dpi"]) == before


@pytest.mark.slow
def test_constellations_share_one_scale_and_no_text_overlaps():
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = constellations([nlscma.load_codebook(name) for name in ("huawei", "opt-fading")])
    figure.set_dpi(300)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    assert len({(axes.get_xlim(), axes.get_ylim(), axes.get_xlabel()) for axes in figure.axes}) == 1
    for axes in figure.axes:
        boxes = [text.get_window_extent(canvas.get_renderer()) for text in (*axes.texts, axes.title)]
        assert len(boxes) > 50
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_plot_redraws_saved_results_and_overwrites_nothing(command, tmp_path, simulated, measured):
    write_csv(simulated, Output(tmp_path / "a.csv", overwrite=True))
    write_csv(measured, Output(tmp_path / "b.csv", overwrite=True))
    command("plot", "a.csv", "b.csv", "--out", "a.svg")
    assert all(label in (tmp_path / "a.svg").read_text() for label in ("nlcb1, measured", "gam, simulated"))
    command("plot", "a.csv", "--out", "a.svg", error="already exists")


def test_examples_are_copied_with_working_links_and_edits_are_kept(command, tmp_path):
    command("examples", "mine")
    links = [
        page.parent / link
        for page in (tmp_path / "mine").rglob("*.md")
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists() or tmp_path / "mine" not in link.resolve().parents] == []
    (tmp_path / "mine" / "loopback.grc").write_text("my work")
    command("examples", "mine", error="loopback.grc already exists")
    assert (tmp_path / "mine" / "loopback.grc").read_text() == "my work"


def test_lone_points_are_told_apart_without_a_dash():
    records = [
        {"codebook": name, "curve": curve, "ebn0_db": 9.0, "ber": 0.01} for name in "ab" for curve in ("near", "far")
    ]
    assert len({(style["color"], style["marker"]) for style in make_key(group_curves(records)).styles}) == 4
