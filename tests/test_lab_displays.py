"""The displays that show what was sent, drawn off screen; and the sender that keeps every user busy."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

from support import HAS_GNU_RADIO, missing, transmit

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import pmt
from PyQt5 import QtGui, QtWidgets

from gnuradio import blocks, gr, nlscma
from gnuradio.nlscma.blocks.support.messages import pdu_bytes
from gnuradio.nlscma.blocks.widgets.qt import GREEN, RED
from gnuradio.nlscma.codebook.display import SYMBOL_COLOURS
from gnuradio.nlscma.link.files import CHUNK, parse_packet

pytestmark = pytest.mark.windows


@pytest.fixture(scope="module", autouse=True)
def application():
    yield QtWidgets.QApplication.instance() or QtWidgets.QApplication(["tests", "-platform", "offscreen"])


def feed(block, *streams):
    top = gr.top_block()
    for port, stream in enumerate(streams):
        top.connect(blocks.vector_source_c(stream.ravel().tolist()), (block, port))
    top.run()
    assert block.error is None


def columns_with(widget, colour):
    """For each pixel of that colour, its distance from the left as a share of the width."""
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format_RGBX8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, image.width(), 4)
    return np.nonzero((pixels[..., :3] == QtGui.QColor(colour).getRgb()[:3]).all(axis=2))[1] / image.width()


@pytest.mark.parametrize(("name", "overlaid_points"), [("huawei", 16), ("nlcb1", 64)])
def test_the_resource_viewer_sorts_samples_by_a_user_s_symbol_and_overlays_them(rng, name, overlaid_points):
    codebook = nlscma.load_codebook(name)
    bits, y, _ = transmit(rng, codebook, 2000, 1e-14, fading=False)
    viewer = nlscma.resource_viewer(name, resource=2, user=5)
    feed(viewer, y, codebook.encode(bits))
    for symbol, points in enumerate(viewer.reading()):
        np.testing.assert_allclose(points, y[bits[:, 5] @ [2, 1] == symbol, 2], atol=1e-6)
        assert len(columns_with(viewer.widget, SYMBOL_COLOURS[symbol])) > 200
    viewer.set_overlay(True)
    points = np.concatenate(viewer.reading())
    first_alike = (np.abs(points[:, None] - points) < 1e-4).argmax(axis=1)
    assert len(set(first_alike)) == overlaid_points


def test_the_resource_viewer_shows_nothing_of_another_codebook_and_refuses_what_it_cannot_show(rng):
    codebook = nlscma.load_codebook("nlcb1")
    bits, y, _ = transmit(rng, codebook, 50, 0.1)
    y[0] = np.nan
    viewer = nlscma.resource_viewer(codebook)
    feed(viewer, y, codebook.encode(bits))
    assert sum(map(len, viewer.reading())) == 49
    viewer.set_codebook("huawei")
    assert sum(map(len, viewer.reading())) == 0 and not viewer.widget.grab().isNull()
    for wrong in ({"codebook": "opt-5x10"}, {"codebook": "gam", "resource": 4}, {"codebook": "gam", "user": 6}):
        with pytest.raises(ValueError):
            nlscma.resource_viewer(**wrong)


def test_the_belief_viewer_frames_the_symbol_that_was_sent_and_says_who_is_wrong():
    codebook, symbols = nlscma.load_codebook("nlcb1"), np.array([3, 0, 2, 1, 0, 3])
    bits = np.tile(symbols[:, None] >> [1, 0] & 1, (400, 1, 1))
    sent = codebook.encode(bits)
    bits[:, 4] = 1  # the channel turns user 4's symbol into another
    received = codebook.encode(bits)
    marked, plain = (nlscma.belief_viewer(codebook, iteration=5, n0=0.01) for _ in range(2))
    feed(marked, received, np.ones_like(sent), sent)
    feed(plain, received)
    assert not len(columns_with(plain.widget, GREEN))

    assert set((6 * columns_with(marked.widget, RED)).astype(int)) == {4}
    # A frame's two upright sides have far more pixels in one column than any text has.
    columns, counts = np.unique(columns_with(marked.widget, GREEN), return_counts=True)
    sides = 6 * columns[counts > 80]
    middles = [sides[sides.astype(int) == user][[0, -1]].mean() - user for user in range(6)]
    np.testing.assert_allclose(middles, 0.2 + 0.2 * symbols, atol=0.03)


def test_a_busy_sender_gives_every_user_a_packet_at_every_tick(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_bytes(b"a" * 3 * CHUNK)
    (tmp_path / "b.txt").write_bytes(b"b")
    sender, sent = nlscma.file_sender(str(tmp_path), users=3, keep_busy=True), {}
    monkeypatch.setattr(
        sender, "publish", lambda port, pdu: sent.setdefault(port, []).append(parse_packet(pdu_bytes(pdu)))
    )
    for _ in range(4):
        sender._handle_tick(pmt.PMT_T)
    long, short = [("a.txt", chunk, 3) for chunk in (0, 1, 2, 0)], [("b.txt", 0, 3)] * 4
    assert [[(one.label.name, one.chunk, one.files) for one in own] for own in sent.values()] == [long, short, long]
    with pytest.raises(ValueError, match="must be 0"):
        nlscma.file_sender(str(tmp_path), repeat=1, keep_busy=True)


@pytest.mark.parametrize(
    ("detector", "description"),
    [
        ("gnuradio.nlscma:MpaDetector", "MpaDetector, 3 iteration(s)"),
        ("gnuradio.nlscma:MpaDetector(method='max-log')", "MpaDetector(method='max-log'), 3 iteration(s)"),
        ("gnuradio.nlscma:MpaDetector(iterations=1)", "MpaDetector(iterations=1)"),
        ("gnuradio.nlscma:MpaDetector(1)", "MpaDetector(1)"),
        (partial(nlscma.MpaDetector, iterations=1), "MpaDetector(iterations=1)"),
        (lambda codebook, **_: nlscma.MpaDetector(codebook, 1), "lambda"),
    ],
)
def test_the_demapper_gives_its_iterations_to_a_detector_that_leaves_them_open(rng, detector, description):
    is_open = description.endswith("iteration(s)")
    with nullcontext() if is_open else pytest.warns(UserWarning, match="`iterations=` is ignored"):
        demapper = nlscma.mpa_demapper("nlcb1", detector=detector)
        demapper.set_iterations(3)
    _, y, _ = transmit(rng, demapper.scheme.codebook, 20, 0.2, fading=False)
    method = "max-log" if "max-log" in description else "sum-product"
    expected = nlscma.plain_mpa("nlcb1", y, 0.2, iterations=3 if is_open else 1, method=method)
    np.testing.assert_allclose(demapper.scheme.detect(y, 0.2), expected, atol=0.02)
    assert demapper.description == description
