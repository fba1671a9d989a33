"""The blocks that make or show several antennas."""

import sys

import numpy as np
import pytest

from gnuradio import nlscma

from flowgraphs import EXAMPLES, compile_examples, environment
from support import HAS_GNU_RADIO, ROOT, gaussian, missing, succeed

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt

from gnuradio import blocks, gr
from gnuradio.nlscma.blocks.support.link_watch import LinkWatch

pytestmark = pytest.mark.windows

X = (gaussian(np.random.default_rng(0), 40_000) / 4).astype(np.complex64)


def outputs_of(air, count, x=X):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(count)]
    top.connect(blocks.vector_source_c(x.tolist(), tags=[gr.python_to_tag((7, pmt.intern("own"), pmt.PMT_T))]), air)
    for port, sink in enumerate(sinks):
        top.connect((air, port), sink)
    top.run(3000)
    return np.array([sink.data() for sink in sinks], np.complex64), sinks


def test_the_emulator_has_an_output_for_each_antenna():
    faults = {"clock_ppm": -500, "multipath": nlscma.room("car"), "antenna_noise_db": [0, 10]}
    y, sinks = outputs_of(nlscma.channel_emulator(snr_db=20, antennas=2, seed=4, **faults), 2)
    rng = np.random.default_rng(4)
    air = nlscma.Emulator(nlscma.Fading(), 4, nlscma.Impairments(**faults), 1 / 16, rng, antennas=2)
    np.testing.assert_array_equal(y, air.apply(X, 0.01 / 16)[0])
    for sink, n0 in zip(sinks, (0.01 / 16, 0.1 / 16), strict=True):
        tags = {str(tag.key): pmt.to_python(tag.value) for tag in sink.tags()}
        assert tags == {"n0": pytest.approx(n0), "own": True}


def test_each_antenna_s_gains_follow_the_samples():
    air = nlscma.channel_emulator(ebn0_db=150, antennas=2)
    air.set_channel("rayleigh")
    air.set_impairments(antenna_gain_db=[0, -20])
    (y0, y1, h0, h1), _ = outputs_of(air, 4)
    np.testing.assert_allclose([y0, y1], [h0 * X, 0.1 * h1 * X], atol=1e-5)
    assert np.mean(abs(h0 - h1) ** 2) == pytest.approx(2, rel=0.05)


def test_combined_antennas_can_be_switched_on():
    air = nlscma.channel_emulator(channel="rayleigh", combined=True)
    air.set_antennas(2)
    (_, h), _ = outputs_of(air, 2)
    power = abs(h) ** 2  # the sum of two exponential variables
    assert (power.mean(), power.var()) == pytest.approx((2, 2), rel=0.05)


def test_the_emulator_refuses_what_its_ports_cannot_follow():
    air = nlscma.channel_emulator(antennas=2)
    with pytest.raises(ValueError, match="number is fixed"):
        air.set_antennas(1)
    with pytest.raises(ValueError, match="one for each"):
        air.set_impairments(antenna_gain_db=[0])
    with pytest.raises(ValueError, match="do not combine"):
        nlscma.channel_emulator(antennas=2, combined=True, antenna_gain_db=[0, -3])


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    compile_examples(folder, [EXAMPLES[name] for name in WINDOWS])
    return {"cwd": folder, "env": environment(folder)}


SNRS = "tb.monitor.reading().get('antenna_snr_db', np.zeros(2))"
RATES = "[point['ber'] or 0 for point in tb.curves.points()]"
WINDOWS = {
    "ofdm_two_antennas": [
        "room='cable'",
        "second_db=-6",
        f"?np.allclose({SNRS}, [16, 10], atol=0.5) and colours(tb.monitor.widget) >= 4",
        "plugged=False",
        f"?{SNRS}[1] < -20 and colours(tb.monitor.widget) >= 2",
    ],
    "ofdm_antenna_curves": [
        f"?np.allclose(({RATES} + [0] * 3)[:3], [0.021, 0.021, 0.001], atol=0.002) and colours(tb.curves.widget) >= 3",
        "plugged=False",
        f"?np.allclose(({RATES} + [0] * 3)[:3], [0.021, 0.5, 0.021], atol=0.002) and colours(tb.curves.widget) >= 3",
        "?not any(point['frames_missed'] for point in tb.curves.points())",
    ],
    "lab3_fading": ["channel='rayleigh'", "antennas=2", "?.003 < ber() < .0045"],
}


@pytest.mark.parametrize("name", WINDOWS)
def test_a_window_follows_its_antennas(scripts, name):
    result = succeed(sys.executable, ROOT / "tests" / "drive_window.py", name, *WINDOWS[name], **scripts)
    assert "stays as it was" not in result.stderr


def test_the_antenna_monitor_replaces_no_file_unasked(scripts, tmp_path):
    code = """
import pytest
from PyQt5 import Qt
from gnuradio import blocks, gr, nlscma
application, top = Qt.QApplication([]), gr.top_block()
air, monitor = nlscma.channel_emulator(snr_db=10, antennas=2), nlscma.antenna_monitor()
top.connect(nlscma.pattern_transmitter("nlcb1"), blocks.head(8, 50_000), air, monitor)
top.connect((air, 1), (monitor, 1))
top.run()
with pytest.raises(FileExistsError):
    monitor.save("own.csv")
assert open("own.csv").read() == "mine"
monitor.save("own.csv", overwrite=True)
"""
    (tmp_path / "own.csv").write_text("mine")
    succeed(sys.executable, "-c", code, cwd=tmp_path, env=scripts["env"])
    assert "ebn0_db" in (tmp_path / "own.csv").read_text()


def test_a_window_opens_large_enough_for_its_display(scripts):
    code = """
from PyQt5 import Qt
from gnuradio import nlscma
application, window, area = Qt.QApplication([]), Qt.QWidget(), Qt.QScrollArea(widgetResizable=True)
Qt.QVBoxLayout(window).addWidget(area)
area.setWidget(page := Qt.QWidget())
Qt.QVBoxLayout(page).addWidget(nlscma.file_viewer().widget)
window.resize(200, 100)
window.show()
application.processEvents()
assert page.size() == area.maximumViewportSize() and page.width() > 600
"""
    succeed(sys.executable, "-c", code, **scripts)


def test_the_monitor_takes_each_antenna_s_mean_and_the_latest_share():
    watch = LinkWatch(1)
    watch.add(0.0, {"snr_db": 13.0, "antenna_snr_db": np.array([10.0, 10.0])})
    watch.add(0.1, {"snr_db": 13.0, "antenna_snr_db": np.array([1.0])})
    watch.add(0.2, {"snr_db": 21.0, "antenna_snr_db": np.array([20.0, 14.0])})
    reading = watch.reading(0.3)
    assert (reading["antenna_snr_db"].tolist(), reading["antenna_share_db"].tolist()) == ([15, 12], [-1, -7])


@pytest.mark.parametrize(
    ("loss", "text"),
    [
        ([0.005, np.nan], "locked"),
        ([np.nan], "locked"),
        ([1, 0], "locked, losing packets"),
        ([1, np.nan], "locked, but all packets lost"),
    ],
)
def test_the_monitor_s_banner_tells_of_loss(loss, text):
    link_view = pytest.importorskip("gnuradio.nlscma.blocks.widgets.link_view")
    assert link_view.link_state({"locked": True, "loss": np.array(loss)})[0] == text
