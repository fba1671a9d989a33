"""The Qt displays, drawn off screen."""

import csv
import time

import numpy as np
import pytest

from support import HAS_GNU_RADIO, missing, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
from PyQt5 import QtCore, QtGui, QtWidgets

from gnuradio import blocks, gr, nlscma
from gnuradio.nlscma.blocks.support.link_watch import LinkWatch
from gnuradio.nlscma.blocks.support.messages import to_dict
from gnuradio.nlscma.blocks.widgets import ber_view


@pytest.fixture(scope="module", autouse=True)
def application():
    yield QtWidgets.QApplication.instance() or QtWidgets.QApplication(["tests", "-platform", "offscreen"])


def blue_pixels(widget):
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format_RGBX8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)
    return int((pixels[:, :3] == (0x1F, 0x77, 0xB4)).all(axis=1).sum())


def press(widget, text):
    (button,) = [one for one in widget.findChildren(QtWidgets.QPushButton) if one.text() == text]
    button.click()


def answer(widget, name):
    """Press a button of the question that is open."""
    (box,) = [box for box in widget.findChildren(QtWidgets.QMessageBox) if box.isVisible()]
    box.button(getattr(box, name)).click()
    QtWidgets.QApplication.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)


def choose_file(widget, path):
    dialog = widget.findChild(QtWidgets.QFileDialog)
    dialog.findChild(QtWidgets.QLineEdit).setText(str(path))
    dialog.accept()


def stats(frames, lost, **more):
    return {"frames": frames, "frames_missed": 0, "lost": np.array(lost), "delivered": frames - np.array(lost)} | more


def test_the_link_s_loss_is_recent_and_its_figures_are_means():
    watch = LinkWatch(1)
    assert watch.reading(0) == {"locked": False}
    watch.add(0, stats(100, [100, 0], snr_db=0.0))
    watch.add(9.5, stats(150, [100, 5], snr_db=10.0, problem="unknown codebook"))
    watch.add(10, stats(200, [100, 25], snr_db=12.0))
    reading = watch.reading(10.5)
    assert (reading["loss"].tolist(), reading["snr_db"], reading["problem"]) == ([0, 0.25], 11, "unknown codebook")
    assert watch.reading(12) == {"locked": False, "silent_for": 2}
    watch.add(13, {"frames": 3, "frames_missed": 1})
    assert watch.reading(13) == {"locked": True, "frames": 3, "frames_missed": 1, "missed": 0.25}


def test_the_monitor_shows_a_real_link_and_clears_when_it_stops(rng, monkeypatch):
    modem = nlscma.OfdmTransmitter("nlcb1")
    x = np.concatenate([*(modem.frame([rng.bytes(100)] * 6) for _ in range(4)), np.zeros(9000)])
    top, receiver, monitor = gr.top_block(), nlscma.ofdm_receiver(sample_rate=1e6), nlscma.link_monitor(timeout=500)
    air = nlscma.channel_emulator(snr_db=20, frequency_offset=0.01)
    top.connect(blocks.vector_source_c(x.tolist(), True), blocks.throttle(8, 2e5), air, receiver)
    for port in ("stats", "points"):
        top.msg_connect(receiver, port, monitor, port)
    top.start()
    try:
        wait_for(lambda: blue_pixels(monitor.widget) > 300)
    finally:
        top.stop()
        top.wait()
    reading = monitor.reading()
    assert reading["snr_db"] == pytest.approx(20, abs=2) and reading["frequency_offset"] == pytest.approx(1e4, abs=99)
    assert reading["codebook"] == "nlcb1" and len(reading["loss"]) == 6
    later = time.monotonic() + 501
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert not monitor.reading()["locked"] and blue_pixels(monitor.widget) == 0


def test_the_monitor_survives_any_message():
    monitor = nlscma.link_monitor(timeout=500)
    odd = [
        {"snr_db": float("nan"), "level_dbfs": "loud", "gains": np.full(104, -np.inf), "lost": np.zeros(2)},
        {"gains": np.zeros(3), "lost": np.zeros(40), "delivered": np.zeros(40), "frames_missed": 2, "codebook": 7},
        {"gains": np.arange(104.0) / 9, "iq_swapped": True, "problem": "x " * 999},
    ]
    for message in (pmt.PMT_NIL, pmt.intern("hello"), pmt.cons(pmt.PMT_T, pmt.PMT_T), *map(to_dict, odd)):
        monitor._handle_stats(message)
        monitor._handle_points(message)
        drawn = blue_pixels(monitor.widget)
    assert monitor.error is None and monitor.reading()["iq_swapped"] and drawn > 20


class Bench:
    """A display fed with running totals, ten times a second by a clock of its own."""

    def __init__(self, monkeypatch, **options):
        self.now, self.errors, self.trials = 0.0, np.zeros(2), 0
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        self.display = nlscma.ber_display(2, **options)

    def run(self, seconds, errors, unit="bits"):
        for _ in range(round(10 * seconds)):
            self.display.widget.timer.timeout.emit()
            self.now += 0.1
            self.errors, self.trials = self.errors + (errors() if callable(errors) else errors), self.trials + 1000
            self.display._handle_ber(to_dict({"errors": self.errors, unit: self.trials}))
        self.display.widget.grab()
        return self.display.reading()


def test_a_change_restarts_the_count_and_settled_points_are_saved(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, codebook="nlcb1", ebn0_db=9, conditions="=awgn")
    with pytest.raises(ValueError, match="no point"):
        bench.display.save(tmp_path / "points.csv")
    assert bench.run(6.5, [0, 0])["ber"] == 0
    for level, seconds in ((7, 1.5), (5, 3)):  # the slider only passes through 7 dB
        bench.display.set_ebn0_db(level)
        assert bench.run(0.9, [500, 500]) is None
        assert bench.run(seconds - 0.9, [10, 30])["ber"] == 0.02
    bench.errors, bench.trials = bench.errors + 500, bench.trials + 1000  # the mapper hears of a change first
    bench.display._handle_ber(to_dict({"errors": bench.errors, "bits": bench.trials}))
    bench.display.set_codebook("huawei")
    bench.run(3, [40, 40])
    bench.display.save(tmp_path / "points.csv")
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert [(row["codebook"], float(row["ebn0_db"]), float(row["user1_ber"])) for row in rows] == [
        ("nlcb1", 5, 0.03),
        ("nlcb1", 9, 0),
        ("huawei", 5, 0.04),
    ]
    assert float(rows[1]["ber_high"]) == pytest.approx(-np.log(0.025) / (int(rows[1]["bits"]) / 4), rel=0.01)
    assert rows[0]["curve"] == "'=awgn" and blue_pixels(bench.display.widget) > 50


@pytest.mark.parametrize("reply", ["Yes", "No"])
def test_a_file_is_replaced_only_if_the_user_agrees(monkeypatch, tmp_path, reply):
    bench, path = Bench(monkeypatch, ebn0_db=9), tmp_path / "points.csv"
    bench.run(3, [40, 40])
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        bench.display.save(path)
    press(bench.display.widget, "Save points...")
    choose_file(bench.display.widget, tmp_path / "points")  # the dialog adds the suffix
    assert path.read_text() == "mine"
    answer(bench.display.widget, reply)
    assert (path.read_text() == "mine") == (reply == "No")


@pytest.mark.parametrize("reply", ["Save", "Discard", "Cancel"])
@pytest.mark.parametrize("action", ["Clear points", "Count again", "close"])
def test_unsaved_points_are_dropped_only_after_asking(monkeypatch, tmp_path, action, reply):
    monkeypatch.chdir(tmp_path)
    bench = Bench(monkeypatch, ebn0_db=9)
    display, window = bench.display, bench.display.widget
    display.columns = {"student": "007", "seed": 5}
    window.show()
    bench.run(3, [40, 40])
    display._keeper.timer.timeout.emit()
    assert [path.name for path in tmp_path.iterdir()] == ["BerView-unsaved.csv"]

    def is_dropped():
        return not window.isVisible() if action == "close" else not display._records()

    window.close() if action == "close" else press(window, action)
    assert not is_dropped()
    answer(window, reply)
    if reply == "Save":
        assert not is_dropped()
        assert window.findChild(QtWidgets.QFileDialog).selectedFiles() == [str(tmp_path / "BerView.csv")]
        choose_file(window, tmp_path / "points.csv")
        (row,) = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
        assert (row["student"], row["seed"], row["ber"]) == ("007", "5", "0.04")
    assert is_dropped() == (reply != "Cancel")
    display._keeper.timer.timeout.emit()
    assert (tmp_path / "BerView-unsaved.csv").exists() == (reply == "Cancel")
    window.hide()


def test_saved_points_are_asked_about_only_once_they_have_grown_and_a_return_costs_no_count(monkeypatch, tmp_path):
    bench = Bench(monkeypatch, ebn0_db=9)
    display, keeper = bench.display, bench.display._keeper
    bench.run(4, [40, 40])
    display.save(tmp_path / "points.csv")
    bench.run(1, [40, 40])
    dropped = []
    keeper.before_dropping(display._records(), lambda: dropped.append("at once"))
    bits = bench.run(9, [40, 40])["bits"]
    keeper.before_dropping(display._records(), lambda: dropped.append("unasked"))
    assert dropped == ["at once"]
    answer(display.widget, "Cancel")
    for level in (8, 9):
        display.set_ebn0_db(level)
        bench.run(3, [40, 40])
    assert max(record["bits"] for record in display._records().values()) == pytest.approx(bits, abs=2000)


def test_any_number_of_curves_are_drawn_and_each_keeps_its_mark(monkeypatch):
    bench, drawn = Bench(monkeypatch, ebn0_db=9), []
    monkeypatch.setattr(ber_view, "draw_rates", lambda _, __, curves, ___: drawn.append(curves))
    for curve in range(1, 25):
        bench.display.set_conditions(f"curve {curve}")
        bench.run(2.5, [10 * curve] * 2)
    marks = [{rates[0].rate: mark for mark, rates in curves.items()} for curves in drawn]
    assert [len(own) for own in marks] == [*range(1, 25)]
    assert all(own.items() <= marks[-1].items() for own in marks)


def test_the_interval_holds_the_truth_when_errors_come_in_bursts(monkeypatch, rng):
    bench, held = Bench(monkeypatch, settle=0), []
    monkeypatch.setattr(bench.display.widget, "grab", lambda: None)
    for _ in range(100):
        bench.display.restart()
        reading = bench.run(3, lambda: np.full(2, 5 * rng.poisson(2)), "blocks")
        held.append(reading["bler_low"] < 0.01 < reading["bler_high"])
    assert 0.88 <= np.mean(held) < 1


def test_a_refused_codebook_a_pause_and_odd_messages_count_nothing_wrongly(monkeypatch):
    bench = Bench(monkeypatch, codebook="nlcb1", ebn0_db=3)
    for wrong in ("missing.json", "opt-5x10"):
        with pytest.raises(ValueError):
            bench.display.set_codebook(wrong)
    assert bench.run(2, [1, 1])["codebook"] == "nlcb1"
    for fields in ({"errors": "many", "bits": 3}, {"errors": np.array([np.nan, 1]), "bits": 9}, {"bits": 1}):
        bench.display._handle_ber(to_dict(fields))
    bench.errors, bench.trials = np.zeros(2), 0  # the meter was reset
    assert bench.run(1, [1, 1])["ber"] == 0.001
    bench.display.set_pause("nothing is decided")
    assert bench.run(3, [1, 1]) is None and bench.display.error is None


@pytest.mark.parametrize("wired", [True, False])
def test_streams_and_a_windowed_meter_s_messages_are_counted_alike(wired):
    top, display = gr.top_block(), nlscma.ber_display(2, settle=0)
    counter = display if wired else nlscma.ber_meter(2, 10_000, window=2)
    for port, pattern in enumerate(([0], [1], [0] * 99 + [1], [1] * 9 + [0])):
        top.connect(blocks.vector_source_b(pattern, True), blocks.throttle(1, 2e5), (counter, port))
    if not wired:
        top.msg_connect(counter, "ber", display, "ber")
    display.widget.timer.timeout.emit()
    top.start()
    try:
        wait_for(lambda: (display.reading() or {"bits": 0})["bits"] >= 100_000)
    finally:
        top.stop()
        top.wait()
    assert [display.reading()[key] for key in ("user0_ber", "user1_ber", "ber")] == [0.01, 0.1, 0.055]


@pytest.mark.parametrize("wired", [True, False])
def test_the_display_names_the_codebook_that_the_transmitter_has_changed_to(wired):
    top, display = gr.top_block(), nlscma.ber_display(1, "nlcb1", settle=0)
    framer, frames = nlscma.OfdmFramer("nlcb1"), []
    for name in ("nlcb1", "gam"):
        framer.codebook = nlscma.load_codebook(name)
        frames += framer.frames(framer.codebook.encode(np.zeros((30_000, 6, 2), np.uint8)))
    deframer, demapper = nlscma.ofdm_deframer(), nlscma.mpa_demapper("nlcb1", user=0)
    counter = display if wired else nlscma.ber_meter(1)
    top.connect(blocks.vector_source_c(np.concatenate([*frames, np.zeros(999)])), deframer, demapper, (counter, 1))
    top.connect((deframer, 1), (demapper, 1))
    top.connect(blocks.null_source(1), counter)
    if not wired:
        top.msg_connect(counter, "ber", display, "ber")
    top.run()
    display.widget.timer.timeout.emit()
    for bits in (10**6, 2 * 10**6):
        display._handle_ber(to_dict({"errors": np.zeros(1), "bits": bits}))
    assert display.reading()["codebook"] == "gam"
