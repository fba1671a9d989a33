"""Sending, receiving and measuring from Python. A scripted source stands in for the radio; the real drivers are in
test_measure_radios.py."""

import json
import signal
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.cli.flags import in_flags
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.phy.rates import Upconverter
from gnuradio.nlscma.radios import Overflow
from gnuradio.nlscma.results.saved import read_records
from gnuradio.nlscma.testbed import source
from gnuradio.nlscma.testbed.band import band_of

from support import gaussian

RADIO = nlscma.Radio("usrp", 1e9, 2e6)
ON_THE_RADIO = "--radio usrp --freq 1G --rate 2M"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """A scratch folder; and no test may leave a thread or a signal handler behind."""
    monkeypatch.chdir(tmp_path)
    threads = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= threads
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.fixture(scope="module")
def frames():
    """The first six frames of a test without end, at an SNR of 12 dB."""
    transmitter = PatternTransmitter(["nlcb1"])
    return np.split(nlscma.emulate(np.concatenate([transmitter.frame(i) for i in range(6)]), snr_db=12), 6)


@pytest.fixture
def plug_in(monkeypatch):
    """Makes every radio give these parts, raise these errors and call these functions, in turn; then only noise."""
    radio = SimpleNamespace(is_open=False)

    def play(script):
        for step in script:
            if isinstance(step, BaseException):
                raise step
            yield step() if callable(step) else step
        while True:
            yield 0.01 * gaussian(np.random.default_rng(0), 500)

    def plug_in(*script, radio_rate=2e6):
        @contextmanager
        def open_radio(_radio, sends):
            radio.is_open = True
            try:
                yield SimpleNamespace(radio_rate=radio_rate, offset=0.0)
            finally:
                radio.is_open = False

        @contextmanager
        def receiving(_opened):
            yield play(script)

        monkeypatch.setattr(source, "open_radio", open_radio)
        monkeypatch.setattr(source, "receiving", receiving)
        return radio

    return plug_in


def ctrl_c():
    signal.raise_signal(signal.SIGINT)
    return np.empty(0, np.complex64)


def test_a_path_a_recording_an_array_and_the_command_give_the_same_points_and_print_nothing(capfd):
    sent = nlscma.send_test("a", codebooks=["nlcb1", "huawei"], frames=6, rate=2e6)
    array = nlscma.send_test(codebooks=["nlcb1", "huawei"], frames=6).samples
    assert (sent.frames, sent.seconds, sent.samples) == (6, len(array) / 2e6, None)
    results = [nlscma.measure(x, ebn0_db=np.array([6, 8])) for x in ("a", nlscma.open_recording("a"), array)]
    assert [text for text in capfd.readouterr() if text and "compiling" not in text] == []
    assert main(["measure", "--recording", "a", "--ebn0", "6,8", "--json"]) == 0
    records = json.loads(capfd.readouterr().out)
    assert [[point.record() for point in points] for points in results] == [records] * 3

    measured, simulated = results[0][0], nlscma.sweep([nlscma.Link("nlcb1")], [6], min_errors=10_000)[0]
    for point in (measured, simulated):
        assert (point.ebn0_db, point.ber, point.blocks.trials) == (6, point.bits.errors / point.bits.trials, 0)
    assert measured.ber == pytest.approx(simulated.ber, rel=0.1)
    assert [abs(loss.db) < 0.2 for loss in results[0].losses] == [True, True]


def test_files_and_their_pdus_arrive_through_an_array(tmp_path, rng):
    contents = [rng.bytes(1500), b"short"]
    for user, data in enumerate(contents):
        (tmp_path / f"file{user}").write_bytes(data)
    steps = []
    sent = nlscma.send_files(["file0", "file1"], rate=2e6, radio_rate=5e6, progress=lambda *step: steps.append(step))
    assert steps == [(1, 2), (2, 2)]
    paths = nlscma.receive_files(sent.samples, "got", rate=2e6, radio_rate=5e6)
    assert [path.read_bytes() for path in sorted(paths)] == contents
    first, second = nlscma.receive(sent.samples, user=1, rate=2e6, radio_rate=5e6)
    assert list(first.packets) == [1] and first.packets[1].endswith(b"short") and not second.packets


def test_ctrl_c_ends_a_loop_of_measurements_and_keeps_every_point(plug_in, frames):
    radio, results = plug_in(*frames[:4], ctrl_c, *frames[4:]), []
    with pytest.raises(KeyboardInterrupt) as stop:
        for _ in range(3):
            results.append(nlscma.measure(RADIO, seconds=600, csv="a.csv", record="a", export="a.npz"))
    points = stop.value.points
    assert isinstance(stop.value, nlscma.Interrupted) and not results and not radio.is_open
    assert (points.frames_heard, points.frames_missed, points.interrupted) == (4, 0, True)
    assert [record["ber"] for record in read_records("a.csv")] == [point.ber for point in points]
    assert len(np.load("a.npz")["snr_db"]) == nlscma.measure("a", compare=False).frames_heard == 4


def test_ctrl_c_is_the_ordinary_end_of_a_run_that_has_no_other(plug_in, frames, capsys):
    plug_in(*frames[:2], ctrl_c)
    points = nlscma.measure(RADIO, compare=False)
    assert (points.frames_heard, points.interrupted) == (2, True)
    assert main(f"measure {ON_THE_RADIO} --seconds 600".split()) == 0
    assert "2 frames heard" in capsys.readouterr().out


def test_a_second_ctrl_c_and_the_caller_s_own_handler_lose_no_point(plug_in, frames):
    def interrupt_the_simulation(points):
        if points.stage == "simulating":
            ctrl_c()

    plug_in(*frames[:2], ctrl_c)
    with pytest.raises(nlscma.Interrupted) as stop:
        nlscma.measure(RADIO, progress=interrupt_the_simulation)
    assert stop.value.points.frames_heard == 2

    def theirs(*_):
        raise KeyboardInterrupt

    radio = plug_in(*frames, ctrl_c)
    signal.signal(signal.SIGINT, theirs)
    try:
        with pytest.raises(nlscma.Interrupted) as stop:
            nlscma.measure(RADIO, seconds=600, record="a")
    finally:
        assert signal.signal(signal.SIGINT, signal.default_int_handler) is theirs
    assert not radio.is_open and nlscma.open_recording("a").samples == sum(map(len, frames))
    assert stop.value.points.frames_heard == 6


def test_a_radio_that_hears_nothing_ends_no_sweep_but_fails_the_command(plug_in, capsys, rng):
    plug_in()
    with pytest.warns(UserWarning, match="no frame was found .heard: nothing but noise.*`rate=` is 2 MS/s"):
        assert nlscma.measure(RADIO, seconds=0.05) == []
    assert main(f"measure {ON_THE_RADIO} --seconds 0.05".split()) == 1
    assert "error: no frame was found" in (said := capsys.readouterr().err) and "--rate is 2 MS/s" in said
    with pytest.raises(RuntimeError, match="no frame was found"):
        nlscma.measure(gaussian(rng, 9999))


def test_when_the_radio_fails_everything_is_saved_and_then_reported(plug_in, frames, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    plug_in(*frames[:3], frames[3][:9000], OSError("the cable is out"))
    with pytest.raises(OSError, match="the cable is out") as failure:
        nlscma.measure(RADIO, compare=False)
    assert failure.value.points.frames_heard == 3
    assert main(f"measure {ON_THE_RADIO} --record a --csv a.csv --plot a.png --export a.npz --log a.log".split()) == 1
    out, err = capsys.readouterr()
    assert "3 frames heard" in out and "implementation loss" in out and "error: the cable is out" in err
    assert {path.suffix for path in tmp_path.iterdir()} == {
        ".sigmf-meta",
        ".sigmf-data",
        ".csv",
        ".png",
        ".npz",
        ".log",
    }
    assert nlscma.open_recording("a").samples == 3 * len(frames[0]) + 9000

    (tmp_path / "short").write_text("hello")
    (tmp_path / "long").write_bytes(bytes(5000))
    sent = nlscma.send_files(["short", "long"]).samples
    plug_in(sent[: len(sent) // 2], OSError("the cable is out"))
    assert main(f"rx {ON_THE_RADIO} --record b --out got".split()) == 1
    out, err = capsys.readouterr()
    assert "1 of 2 files" in out and "long is incomplete" in err and "error: the cable is out" in err
    assert (tmp_path / "got" / "short").read_text() == "hello" and nlscma.open_recording("b").samples


def test_an_overflow_sets_its_frame_aside_live_and_again_in_the_recording(plug_in, frames):
    fast = Upconverter(2e6, 8e6).convert(np.concatenate(frames))
    cut = 4 * (2 * len(frames[0]) + 9000)
    plug_in(fast[:cut], Overflow(4 * 144), fast[cut + 4 * 144 :], ctrl_c, radio_rate=8e6)
    for where, options in ((RADIO, {"record": "a"}), ("a", {})):
        with pytest.warns(UserWarning, match="1 frame.s. set aside and counted as missed: .*overflow"):
            points = nlscma.measure(where, compare=False, **options)
        assert (points.frames_heard, points.frames_missed, sum(points.set_aside.values())) == (5, 1, 1)
        assert max(point.ber for point in points) < 0.006  # nlcb1 has 3.3e-3 at this SNR
    assert nlscma.open_recording("a").gaps == [(cut // 4, 144)]


def test_an_overloaded_capture_is_measured_with_a_warning(frames):
    clipped = (8 * np.concatenate(frames)).view(np.float32).clip(-1, 1).view(np.complex64)
    with pytest.warns(UserWarning, match="overload"):
        assert nlscma.measure(clipped, compare=False).frames_heard == 6


def test_leaving_the_loop_over_frames_frees_the_radio_and_keeps_the_recording(plug_in, tmp_path):
    (tmp_path / "a.txt").write_text("hello")
    radio = plug_in(nlscma.send_files("a.txt").samples)
    for frame in nlscma.receive(RADIO, record="a"):
        assert radio.is_open and frame.packets[0].endswith(b"hello")
        break
    assert not radio.is_open and nlscma.receive_files("a", "got")[0].read_text() == "hello"


@given(st.lists(st.integers(0, 300), unique=True).map(sorted), st.integers(1, 120))
def test_gaps_stand_at_their_places_however_a_recording_is_cut(places, size):
    samples = np.arange(301).astype(np.complex64)
    chunks = [samples[start : start + size] for start in range(0, len(samples), size)]
    recording = SimpleNamespace(gaps=[(place, place) for place in places], chunks=lambda: chunks)
    so_far, found = [], []
    for part in source.parts_of(recording):
        if isinstance(part, Overflow):
            found.append((len(so_far), part.samples))
        else:
            so_far += part.tolist()
    assert (so_far, found) == (samples.tolist(), recording.gaps)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((None, None, None), (1e6, 1e6, 433e6, 0)),
        ((2e6, 8e6, None), (2e6, 8e6, 433e6, 0)),
        ((8e6, None, 915e6), (8e6, 8e6, 915e6, 0)),
        ((0.25e6, None, 433.1e6), (0.25e6, 1e6, 433.1e6, 0.1e6)),
    ],
)
def test_an_argument_beats_a_file_s_name(given, expected):
    np.ones(9, np.complex64).tofile("a_433MHz_1Msps.cf32")
    assert band_of(nlscma.open_recording("a_433MHz_1Msps.cf32"), *given)[:4] == expected


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: nlscma.measure(np.ones(99)), "a row of complex samples, not float64"),
        (lambda: nlscma.measure(None), "not NoneType"),
        (lambda: nlscma.measure("a", seconds=1), "`seconds=` is for a radio or a pipe"),
        (lambda: nlscma.measure("a", rate=0), "`rate=` must be"),
        (lambda: nlscma.measure("a", "high"), "Eb/N0"),
        (lambda: nlscma.measure("a", csv="a.sigmf-data", overwrite=True), "is an input"),
        (lambda: nlscma.receive(RADIO, rate=1e6), "a Radio has its own"),
        (lambda: nlscma.send_test("a"), "`overwrite=True`"),
        (lambda: nlscma.send_test(frames=1, seconds=1), "not both"),
        (lambda: nlscma.send_test(frames=10**6), "send these to a recording"),
        (lambda: nlscma.send_test(code=384), r"`code=` must be \(k, n\)"),
        (lambda: nlscma.send_test(["nlcb1"]), "the sink must be"),
        (lambda: nlscma.send_files([]), "1 to 6 files"),
        (lambda: nlscma.emulate(RADIO, snr_db=3), "not a Radio"),
        (lambda: nlscma.emulate("a", snr_db=3, rom="car"), "an impairment must be one of"),
    ],
)
def test_a_mistake_is_named_by_its_argument(call, cause):
    nlscma.send_test("a", frames=1)
    with pytest.raises((ValueError, FileExistsError), match=cause) as mistake:
        call()
    assert "--" not in str(mistake.value)


def test_a_command_names_its_flags_instead():
    assert in_flags('`radio_rate=`, `datatype="cu8"`, `overwrite=True`, `nlscma doctor`, serial=1f') == (
        "--radio-rate, --format cu8, --force, `nlscma doctor`, serial=1f"
    )
