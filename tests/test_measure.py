"""`nlscma tx --test` and `nlscma measure`, as their users run them."""

import dataclasses
import errno
import json
import signal
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

from gnuradio import nlscma
from gnuradio.nlscma.cli import main
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.results.saved import read_records
from gnuradio.nlscma.testbed import measuring

from air import air, send
from support import NLSCMA, gaussian, wait_for


@pytest.fixture
def here(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def nlscma(line, error=None):
        status, printed = main(line.split()), capsys.readouterr()
        assert status == (error is not None) and (error or "") in printed.err, printed
        return printed

    return nlscma


def test_from_a_test_recording_to_points_plot_log_and_export(here, tmp_path, rng):
    pytest.importorskip("matplotlib")
    here("tx --test --codebook nlcb1 opt-5x10 --backoff 0,2 --frames 12 --recording sent.sigmf-meta")
    frames = np.split(np.fromfile("sent.sigmf-data", np.complex64), 12)
    air(rng, [*frames[:6], 0 * frames[6], *frames[7:11], 0 * frames[11]], 11, frequency_offset=0.01).tofile("air.cf32")
    line = "measure --recording air.cf32 --rate 2M --json --csv a.csv --export-frames 3"
    printed = here(f"{line} --plot a.pdf --log a.jsonl --export a.npz")
    points = json.loads(printed.out)
    assert [(p["codebook"], round(p["ebn0_db"]), p["frames_heard"], p["frames_missed"]) for p in points] == [
        ("nlcb1", 5, 2, 1),
        ("nlcb1", 7, 3, 0),
        ("opt-5x10", 4, 2, 1),
        ("opt-5x10", 6, 3, 0),
    ]
    assert "10 frames heard, 2 missed" in printed.err and "nlcb1: implementation loss" in printed.err
    assert [point["ber"] for point in read_records("a.csv")] == [point["ber"] for point in points]
    assert (tmp_path / "a.pdf").stat().st_size > 5000

    log, data = [*map(json.loads, (tmp_path / "a.jsonl").read_text().splitlines())], np.load("a.npz")
    assert sum(frame["bit_errors"] for frame in log) == sum(point["bit_errors"] for point in points)
    assert log[6]["missed"] == 1 and log[6]["time_s"] == pytest.approx((777 + 7 * len(frames[0])) / 2e6, abs=1e-5)
    assert data["frequency_offset_hz"] == pytest.approx([20e3] * 10, abs=20) and data["gains"].shape == (10, 104)
    third = data["frame"] == 2
    y, h, n0, bits = data["y"][third, :4], data["h"][third, :4], data["n0"][third][0], data["sent_bits"][third, :6]
    assert np.sum((nlscma.MpaDetector("nlcb1").detect(y, n0, h) > 0) != bits) == pytest.approx(
        log[2]["bit_errors"], abs=2
    )
    assert np.mean(np.abs(y - h * data["x"][third, :4]) ** 2) == pytest.approx(n0, rel=0.1)

    here(f"{line} --export a.mat", error="a.csv already exists")
    worse = json.loads(here(f"{line} --export a.mat --force --iterations 1").out)
    assert worse[1]["ber"] > 3 * points[1]["ber"] and worse[1]["iterations"] == 1
    matlab = loadmat("a.mat", squeeze_me=True)
    assert np.array_equal(matlab["y"], data["y"]) and list(matlab["codebook"]) == list(data["codebook"])


def test_what_cannot_be_measured_is_named(here, tmp_path, rng):
    own = nlscma.Codebook.linear(gaussian(rng, 6, 4, 4) * (nlscma.load_codebook("gam").user_codewords != 0), "own")
    nlscma.save_codebook(own, "own.json")
    frames = list(PatternTransmitter([own, "nlcb1"]).frames(4))
    recordings = {
        "no frame was found": gaussian(rng, 50_000),
        "no test frame could be measured: frames carry PDUs": air(rng, send(rng, 2)[1], 20),
        "not the test pattern": air(rng, nlscma.OfdmFramer("gam").frames(gaussian(rng, 999, 4)), 20),
        f"{own.fingerprint:08x}, which is not built in; give the receiver its file (--codebook": air(
            rng, frames[:1], 20
        ),
        "too weak for --ebn0 20 dB and up": air(rng, frames, 20),
    }
    for cause, samples in recordings.items():
        samples.tofile("x.cf32")
        here("measure --recording x.cf32 --ebn0 20,21 --csv x.csv --export x.npz --force", error=cause)
        assert not (tmp_path / "x.csv").exists()
    with pytest.warns(UserWarning, match="2 frame.s. not measured: codebook mismatch"):
        assert "2 frames heard, 0 missed" in here("measure --recording x.cf32").out
    with pytest.warns(UserWarning, match="too weak for --ebn0 20 dB"):
        points = json.loads(here("measure --recording x.cf32 --codebook own.json --ebn0 2,20 --json").out)
    assert [(point["codebook"], point["ebn0_db"]) for point in points] == [("own", 2), ("nlcb1", 2)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx", "give the files to send, or --test"),
        ("tx a.txt --test", "no files such as a.txt"),
        ("tx a.txt --frames 3", "--frames is for --test"),
        ("tx --test --repeat 3", "--repeat is for files"),
        ("tx --test --frames 0", "number of frames"),
        ("tx --test --seconds nan", "--seconds"),
        ("tx --test --frames 1e9", "are free"),
        ("tx --test --backoff 0,1,3", "equal steps"),
        ("tx --test --backoff 0.1", "multiples of 0.25"),
        ("tx --test --backoff -3", "from 0 to 60"),
        ("tx --test --codebook" + " gam" * 17, "from 1 to 16"),
        ("measure --export a.txt", "saved as .npz or .mat"),
        ("measure --csv a --log a", "is named for two outputs"),
        ("measure --csv x.cf32 --force", "is an input"),
        ("measure --bin 0", "bins' width"),
        ("measure --iterations 0", "iterations"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(here, tmp_path, line, cause):
    np.ones(99, np.complex64).tofile("x.cf32")
    here(f"{line} --recording {'new' if line.startswith('tx') else 'x.cf32'}", error=cause)
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [("x.cf32", 792)]


def test_detectors_meet_the_same_frames_at_one_desk_and_thin_points_are_marked(here, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from gnuradio import nlscma\ndef hasty(codebook):\n    return nlscma.MpaDetector(codebook, iterations=1)\n"
        "def broken(codebook):\n    return 1 / 0\n"
    )
    here("tx --test --codebook huawei --frames 2 --recording t")
    line = "measure --recording t --ebn0 8 --user 3 --detector mpa mine.py:hasty"
    ours, hasty = json.loads(here(f"{line} --json").out)
    assert (ours["detector"], hasty["detector"], ours["user"]) == ("mpa", "hasty", 3)
    assert hasty["ber"] > 3 * ours["ber"] and hasty["bits"] == ours["bits"] and hasty["detector_ns"] > 0
    (everyone,) = json.loads(here("measure --recording t --ebn0 8 --json").out)
    assert (everyone["user3_bits"], everyone["user3_bit_errors"]) == (ours["bits"], ours["bit_errors"])

    heading, first, second, note, *_ = here(line).out.splitlines()
    assert heading.endswith("ns/codeword") and note.startswith("* too few frames")
    assert first.split()[:5] == ["huawei,", "mpa", "3", "8.00", "*2"] and second.startswith("huawei, hasty")
    here("measure --recording t --detector mine.py:broken", error="line 5")
    here("measure --recording t --user 6", error="has no user 6")


def test_a_codebook_that_was_made_for_a_code_is_sent_with_it(here, tmp_path):
    nlscma.save_codebook(dataclasses.replace(nlscma.load_codebook("gam"), code=(256, 512)), "own.json")
    (tmp_path / "a.txt").write_text("hello")
    assert nlscma.send_files("a.txt", codebook="own.json").codes == {"gam": (256, 512)}
    here("tx a.txt --codebook own.json --recording carried")
    here("tx a.txt --codebook gam --ldpc 256,512 --recording given")
    assert (tmp_path / "carried.sigmf-data").read_bytes() == (tmp_path / "given.sigmf-data").read_bytes()
    assert "verified" in here("rx --recording carried --out got --detector epa").out


def test_schemes_with_different_codes_take_turns_and_a_desk_measures_each(here):
    sent = here("tx --test --codebook opt-cell-fading ofdma pd-noma --frames 3 --recording t").out
    assert "opt-cell-fading (LDPC {},{}), ofdma (".format(*nlscma.load_codebook("opt-cell-fading").code) in sent
    here("emulate t near --snr 25")
    points = json.loads(here("measure --recording near --user 4 --json").out)
    assert [(point["codebook"], point["user"], point["bler"]) for point in points] == [
        (name, 4, 0) for name in ("opt-cell-fading", "ofdma", "pd-noma")
    ]


def test_one_output_on_a_full_disk_costs_no_other(here, monkeypatch):
    def full(_records, output):
        raise OSError(errno.ENOSPC, "No space left on device", str(output.path))

    monkeypatch.setattr(measuring, "write_csv", full)
    here("tx --test --frames 1 --recording t")
    out, err = here("measure --recording t --csv a.csv --export a.npz", error="No space left")
    assert "1 frames heard" in out and err.count("a.csv") == 1
    with np.load("a.npz") as export:
        assert export["bit_errors"].tolist() == [0]


@pytest.mark.slow
def test_a_full_disk_under_the_export_s_spool_costs_no_frame(here, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    here("tx --test --frames 20 --recording t")
    monkeypatch.setattr("tempfile.TemporaryFile", full)
    here("measure --recording t --csv a.csv --export a.npz", error="a.npz: No space left")
    assert sum(point["frames_heard"] for point in read_records("a.csv")) == 20


@pytest.mark.slow
def test_a_pipe_s_later_run_counts_too(tmp_path):
    run = nlscma.send_test(frames=3).samples
    line = [*NLSCMA, "measure", "--recording", "-", "--format", "cf32_le", "--json"]
    said = subprocess.run(line, input=np.r_[run, np.zeros(10**6, run.dtype), run].tobytes(), capture_output=True)
    assert sum(point["frames_heard"] for point in json.loads(said.stdout)) == 6


def test_files_may_follow_the_codebook_and_rx_logs_the_same_records(here, tmp_path):
    (tmp_path / "a.txt").write_text("hello")
    here("tx --codebook gam a.txt --recording x.sigmf-meta")
    here("rx --recording x.sigmf-meta --out got --log x.jsonl")
    record = json.loads((tmp_path / "x.jsonl").read_text())
    assert (record["codebook"], len(record["gains"]), record["format_version"]) == ("gam", 104, 1)


@pytest.mark.slow
def test_a_live_stream_is_saved_as_it_goes_and_ctrl_c_keeps_it(tmp_path, rng):
    frames = PatternTransmitter(["nlcb1"]).frames()
    line = [
        *NLSCMA,
        "measure",
        "--recording",
        "-",
        "--format",
        "cf32_le",
        "--json",
        "--csv",
        "a.csv",
        "--export",
        "a.npz",
    ]
    with subprocess.Popen(line, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def is_saved():
            process.stdin.write(air(rng, [next(frames)], 9).tobytes())
            return (tmp_path / "a.csv").exists()

        try:
            wait_for(is_saved, process)
            early = sum(point["frames_heard"] for point in read_records(tmp_path / "a.csv"))
            process.send_signal(signal.SIGINT)
            points = json.loads(process.stdout.read())
            assert process.wait(60) == 0
        finally:
            process.kill()
    heard = sum(point["frames_heard"] for point in points)
    assert 0 < early <= heard == len(np.load(tmp_path / "a.npz")["snr_db"])
    assert all("simulated_ber" in point for point in read_records(tmp_path / "a.csv"))


def test_frames_found_in_the_wrong_sample_format_come_with_a_warning(here, rng):
    y = air(rng, list(PatternTransmitter(["nlcb1"]).frames(2)), 25)
    np.round(127.5 + 128 * y.view(np.float32)).astype(np.uint8).tofile("x.iq")
    with pytest.warns(UserWarning, match="look like cu8"):
        main(["measure", "--recording", "x.iq", "--format", "ci8"])
