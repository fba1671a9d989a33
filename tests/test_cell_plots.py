"""Legends, layouts, and the pictures of a cell, simulated or joined from its desks."""

import itertools
import struct

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.plots.canvas import Page, new_figure
from gnuradio.nlscma.plots.cell import cell_figure
from gnuradio.nlscma.plots.error_rates import result_curves
from gnuradio.nlscma.plots.legends import make_key
from gnuradio.nlscma.results.curves import curves_of, group_curves
from gnuradio.nlscma.results.desks import join_desks
from gnuradio.nlscma.results.saved import read_records, write_csv
from gnuradio.nlscma.simulation.baselines import broadcast_limit_db, shannon_limits
from gnuradio.nlscma.simulation.point import curves as by_link

matplotlib = pytest.importorskip("matplotlib")
GAINS = [0, 0, 0, 10, 10, 10]
SCHEMES = {
    "mine": {"fingerprint": "0x00000001", "ldpc_n": 682, "detector": "mpa", "ldpc_iterations": 10},
    "ofdma": {"fingerprint": "0x00000002", "allocation": "213 and 128", "detector": "map", "ldpc_iterations": 20},
}


def curve(codebook, **columns):
    return [{"codebook": codebook, "ebn0_db": level, "ber": 10.0**-level} | columns for level in (1, 2, 3)]


def desk(user, scheme, backoff_db, bler, heard=100, missed=0):
    """A record of `measure --user`."""
    with_missed = (bler * heard + missed) / (heard + missed)
    record = {"codebook": scheme, "ebn0_db": 3 + 3 * user - backoff_db, "source": "measured", "user": user, "users": 6}
    record |= {"backoff_db": backoff_db, "frames_heard": heard, "frames_missed": missed, "ldpc_k": 384, "ber": None}
    if heard:
        record |= {"ber": bler / 10, "bler": bler, "bler_low": bler / 2, "bler_high": min(1, 2 * bler + 1e-3)}
        record["snr_db"] = record["ebn0_db"] + 3.5
    record |= {"ber_with_missed": with_missed / 2, "bler_with_missed": with_missed}
    return record | {"goodput": 0.375 * (1 - with_missed)} | SCHEMES[scheme]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def cell():
    link = nlscma.Link("nlcb1", "rayleigh", path_gains_db=GAINS)
    return nlscma.sweep([link], [4, 8], max_bits=10**4)


def test_a_legend_names_each_scheme_and_each_line_style_once():
    names, records = ["a", "b", "c", "d"], []
    for name in names:
        records += curve(name, source="measured", note=f"loss of {name}")
        records += curve(name, channel="awgn") + curve(name, channel="same gains")
    curves = group_curves(records)
    variants = ["measured", "simulated, AWGN", "simulated, same gains"]
    assert legend_of(result_curves(curves)) == [f"{name}, loss of {name}" for name in names] + variants
    styles = make_key(curves).styles
    assert [style["color"] for style in styles] == [f"C{number}" for number in range(4) for _ in range(3)]
    assert [style["linestyle"] for style in styles] == ["none", "-", "--"] * 4


@pytest.mark.parametrize(("schemes", "variants"), [(1, 9), (2, 7), (3, 3), (12, 1), (12, 2)])
def test_no_two_curves_look_alike(schemes, variants):
    pairs = itertools.product(range(schemes), range(variants))
    records = [record for a, b in pairs for record in curve(f"book {a}", iterations=b + 1)]
    key = make_key(group_curves(records))
    assert len({(style["color"], style["marker"], style["linestyle"]) for style in key.styles}) == schemes * variants


def test_a_point_of_too_few_frames_looks_it():
    records = curve("a", source="measured")
    records[1]["too_few_frames"] = True
    figure = result_curves(group_curves(records))
    sure, _, unsure, _ = figure.axes[0].lines
    assert (sure.get_xdata().tolist(), unsure.get_xdata().tolist(), unsure.get_fillstyle()) == ([1, 3], [2], "none")
    assert legend_of(figure)[-1] == "pale: too few frames"


def test_namesakes_in_several_files_are_told_apart_by_fingerprint():
    files = [curve("CB", fingerprint="0x0000000a"), curve("CB", fingerprint="0x0000000b")]
    files.append(curve("CB (0000000a)", fingerprint="0x0000000a", source="measured"))
    key = make_key([one for records in files for one in group_curves(records)])
    assert key.labels == ["CB (0000000a), simulated", "CB (0000000b), simulated", "CB (0000000a), measured"]
    assert key.styles[0]["color"] == key.styles[2]["color"] != key.styles[1]["color"]


def test_detectors_and_cells_set_curves_apart_and_survive_a_csv(tmp_path):
    records = curve("a") + curve("a", detector="/no/such.py:Mine", detector_ns=31.5)
    write_csv(
        [record | {"path_gains_db": "-3 0", "fingerprint": "0x000001e5"} for record in records],
        Output(tmp_path / "a", overwrite=True),
    )
    key = make_key(group_curves(read_records(tmp_path / "a")))
    assert (key.title, key.labels) == ("path gains -3 0 dB, uncoded", ["a, mpa", "a, /no/such.py:Mine"])
    assert make_key(group_curves(curve("a", detector="epa"))).title == "uncoded, epa"
    two_cells = curve("a", path_gains_db="0 6") + curve("a", path_gains_db="0 10")
    assert make_key(group_curves(two_cells)).labels == ["a, path gains 0 6 dB", "a, path gains 0 10 dB"]
    rivals = [record for name, columns in SCHEMES.items() for record in curve(name, ldpc_k=384, **columns)]
    assert make_key(group_curves(rivals)).labels == ["mine, LDPC 384,682", "ofdma"]


def test_a_cell_s_plot_shows_its_worst_user_and_the_broadcast_limit(cell):
    (panel,) = result_curves(curves_of(by_link(cell)), limits=shannon_limits([point.link for point in cell])).axes
    assert panel.get_ylabel() == "worst user's BER"
    assert "path gains 0 0 0 10 10 10 dB" in panel.get_title()
    assert panel.lines[0].get_ydata().tolist() == [max(user.rate for user in point.users) for point in cell]
    assert panel.lines[-1].get_xdata()[0] == broadcast_limit_db(3, cell[0].link.fading, GAINS)
    figure = result_curves(curves_of(by_link(cell)), per_user=True)
    assert [panel.get_title() for panel in figure.axes] == ["nlcb1", "worst user"]
    assert figure.axes[0].lines[2].get_ydata().tolist() == [point.users[1].rate for point in cell]
    assert "user 4, gain 10 dB" in legend_of(figure)


def test_points_go_on_the_user_s_own_axis_and_nothing_global_changes(cell):
    before = dict(matplotlib.rcParams.copy())
    ax = new_figure(1, 1, (4, 3))[1][0, 0]
    ax.plot([0, 9], [0.1, 0.1], label="my target")
    ax.set_xlabel("mine")
    assert nlscma.plot_points(cell, ax) is nlscma.plot_points(curve("b", source="measured"), ax) is ax
    nlscma.plot_points(curve("c"), ax, label="theirs", color="black")
    labelled = {line.get_label(): line.get_color() for line in ax.lines if not line.get_label().startswith("_")}
    assert matplotlib.colors.same_color(labelled.pop("my target"), "C0")
    assert labelled == {"nlcb1": "C1", "b, measured": "C2", "theirs": "black"}
    assert (ax.get_xlabel(), ax.get_yscale()) == ("mine", "log")
    assert dict(matplotlib.rcParams.copy()) == before
    for points, cause in (([], "no point has a ber"), ([1], "list of points")):
        with pytest.raises(ValueError, match=cause):
            nlscma.plot_points(points)


def test_desks_are_joined_by_back_off_and_missed_frames_count():
    far = [desk(0, "mine", 0, 0.1, 30), desk(0, "mine", 0, 0.2, 60, missed=10), desk(0, "mine", 2, 0, 0, missed=100)]
    near = [desk(3, "mine", backoff, 0.01) for backoff in (0, 2, 4)]
    cell = join_desks(group_curves(far, "far") + group_curves(near, "near"))
    (joined,) = cell.curves
    assert [point[:2] for point in joined.series("worst_bler")] == [(0, pytest.approx(0.25)), (2, 1)]
    assert [point.rate for point in joined.series("goodput")] == pytest.approx([0.375 * 1.74, 0.375 * 0.99])
    assert [point.level for point in joined.series("user3_bler")] == [0, 2, 4]
    assert cell.caveats[0].startswith("no desk measured users 1, 2, 4 and 5")
    assert "left out" in cell.caveats[1]
    with pytest.raises(ValueError, match="near and again both measured user 3"):
        join_desks(group_curves(near, "near") + group_curves(near, "again"))


def test_without_a_sweep_the_desks_are_bars():
    records = [desk(user, name, 0, 0.1 / (1 + user)) for user in range(6) for name in SCHEMES]
    cell = join_desks(group_curves(records))
    rates, worst, goodputs, total = cell_figure(cell, Page()).axes
    assert not cell.caveats
    assert [bar.get_height() for bar in rates.patches] == pytest.approx(np.tile(0.1 / np.arange(1, 7), 2))
    assert [bar.get_height() for bar in worst.patches] == pytest.approx([0.1, 0.1])
    assert total.patches[0].get_height() == pytest.approx(sum(bar.get_height() for bar in goodputs.patches[:6]))


@pytest.fixture
def plot(tmp_path, monkeypatch, capsys, recwarn):
    """Runs `nlscma plot` in this process, and gives its exit status and its errors and warnings."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        recwarn.clear()
        status = main(["plot", "--force", *line.split()])
        warned = [str(warning.message) for warning in recwarn if warning.category is UserWarning]
        return status, "".join([capsys.readouterr().err, *warned])

    return run


def test_plot_joins_the_desks_files_and_says_who_has_none(plot, tmp_path):
    for user in (0, 3):
        write_csv(
            [desk(user, name, level, 0.1) for name in SCHEMES for level in (0, 2)],
            Output(tmp_path / f"desk{user}.csv", overwrite=True),
        )
    status, said = plot("desk0.csv desk3.csv --out a.svg")
    assert status == 0 and "no desk measured users 1, 2, 4 and 5" in said
    assert all(text in (tmp_path / "a.svg").read_text() for text in ("no desk measured", "back-off", "sum of 2"))


def test_one_ieee_column_is_3_5_inches_with_everything_inside(plot, tmp_path):
    records = [r for name in "abcd" for kind in ("awgn", "rayleigh") for r in curve(name, channel=kind, bler=0.5)]
    write_csv(records, Output(tmp_path / "a.csv", overwrite=True))
    assert plot("a.csv --out a.png --size ieee --show ber") == (0, "")
    assert struct.unpack(">I", (tmp_path / "a.png").read_bytes()[16:20]) == (1050,)
    figure = result_curves(group_curves(records), page=Page(3.5, 4, (0, 5), (1e-5, 1), "below", 8))
    renderer = figure.canvas.get_renderer()
    boxes = [part.get_tightbbox(renderer) for part in (*figure.axes, *figure.legends)]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert {(panel.get_xlim(), panel.get_ylim()) for panel in figure.axes} == {((0, 5), (1e-5, 1))}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--ylim 0 1", "--ylim must be a lower and then a higher number and above 0"),
        ("--xlim 5 1", "--xlim must be"),
        ("--size 900x700", "a side of the figure in inches"),
        ("--show goodput", "no point has a goodput"),
        ("--size 2x2 --legend right", "legend does not fit"),
    ],
)
def test_a_layout_that_cannot_be_is_refused(plot, tmp_path, options, cause):
    write_csv(curve("a codebook with a rather long name"), Output(tmp_path / "a.csv", overwrite=True))
    status, said = plot(f"a.csv --out a.png {options}")
    assert status and cause in said and not (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--show goodput --ylim 0.1 1", "--ylim is ignored"),
        ("--show goodput", "--show goodput leaves out b; these coded results lack the column"),
        ("--show bler --per-user", "--per-user is ignored"),
    ],
)
def test_what_cannot_be_drawn_is_warned_of(plot, tmp_path, options, said):
    write_csv(curve("a", bler=0.5, goodput=1, user0_ber=0.1) + curve("b", bler=0.5), Output(tmp_path / "a.csv"))
    status, warned = plot(f"a.csv --out a.svg {options}")
    assert not status and said in warned
