"""The Qt displays, drawn off screen."""

import time

import numpy as np
import pytest

from support import HAS_GNU_RADIO, missing, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
from PyQt5 import QtGui, QtWidgets

from gnuradio import blocks, gr, nlscma
from gnuradio.nlscma.blocks.support.link_watch import LinkWatch
from gnuradio.nlscma.blocks.support.messages import to_dict


@pytest.fixture(scope="module", autouse=True)
def application():
    yield QtWidgets.QApplication.instance() or QtWidgets.QApplication(["tests", "-platform", "offscreen"])


def blue_pixels(widget):
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format_RGBX8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)
    return int((pixels[:, :3] == (0x1F, 0x77, 0xB4)).all(axis=1).sum())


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
