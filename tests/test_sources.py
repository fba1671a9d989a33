"""What `rx` and `measure` do around their samples, whatever those hold."""

import json
import os
import signal
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma import cli
from gnuradio.nlscma.testbed.signal_watch import SignalWatch

from support import NLSCMA, gaussian


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("hello")
    assert cli.main(["tx", "a.txt", "--recording", "r.sigmf-meta"]) == 0
    return tmp_path / "r.sigmf-data"


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("rx --out got --recording r.sigmf-meta --log r.sigmf-data", "is an input"),
        ("rx --out got --recording r --log r.sigmf-meta", "is an input"),
        ("measure --recording r.sigmf-data --log r.sigmf-meta", "is an input"),
        ("rx --out got --recording - --format cu8 --rate 2M --record n --log n.sigmf-data", "is named for two outputs"),
        ("tx r.sigmf-data --recording r.sigmf-meta", "is an input"),
    ],
)
def test_even_force_replaces_no_input_and_no_other_output(recording, capsys, line, error):
    before = {path: path.read_bytes() for path in recording.parent.iterdir()}
    assert cli.main([*line.split(), "--force"]) == 1
    assert error in capsys.readouterr().err
    assert {path: path.read_bytes() for path in recording.parent.iterdir()} == before


def test_no_output_replaces_a_file_of_a_recording_that_was_opened_before(recording):
    with pytest.raises(ValueError, match="is an input"):
        nlscma.receive_files(nlscma.open_recording("r"), "got", log="r.sigmf-meta", overwrite=True)


@pytest.mark.slow
def test_a_quiet_pipe_ends_after_its_seconds(recording):
    line = [*NLSCMA, "rx", "--recording", "-", "--format", "cf32", "--out", "got", "--seconds", "0.2"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.wait(200) == 1
        assert b"no samples" in process.stderr.read()


@pytest.mark.parametrize("end", ["closed", "closed within a sample", "Ctrl-C"])
@pytest.mark.slow
def test_a_pipe_is_read_on_after_the_first_file(recording, end):
    Path("b.txt").write_text("later")
    line = [*NLSCMA, "rx", "--recording", "-", "--format", "cf32", "--out", "got"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        for name in ("a.txt", "b.txt"):
            process.stdin.write(np.pad(nlscma.send_files(name).samples, 5000).tobytes())
            process.stdin.flush()
            assert name.encode() in process.stdout.readline()
        if end == "Ctrl-C":
            process.send_signal(signal.SIGINT)
            process.wait(200)
        errors = process.communicate(b"abc" if "within" in end else None)[1]
    assert process.returncode == 0 and b"until the pipe closes" in errors
    assert Path("got/b.txt").read_text() == "later"


def test_a_second_recording_is_the_second_antenna_or_is_refused(recording, capsys):
    sent = np.pad(nlscma.open_recording("r").read(), 500)
    both = nlscma.emulate(sent, snr_db=25, antennas=2, rate=8e6, antenna_gain_db=(0, -6))
    for name, row in zip(("0.cf32", "1.cf32"), both, strict=True):
        row.tofile(name)
    (ours,), (whole,) = nlscma.receive(["0.cf32", "1.cf32"], antennas=2), nlscma.receive(both)
    assert [antenna.snr_db for antenna in ours.antennas] == [antenna.snr_db for antenna in whole.antennas]
    line = ["rx", "--out", "got", "--recording", "0.cf32", "--recording"]
    for rest, error in ((["1.cf32"], "--antennas 2"), (["./0.cf32", "--antennas", "2"], "named for two antennas")):
        assert cli.main([*line, *rest]) == 1
        assert error in capsys.readouterr().err
    assert cli.main([*line, "1.cf32", "--antennas", "2"]) == 0
    assert cli.main(["tx", "a.txt", "--recording", "x", "--recording", "y"]) == 1

    both.T.tofile("both.cf32")
    line = ["rx", "--out", "again", "--recording", "both.cf32"]
    assert cli.main(line) == 1
    assert capsys.readouterr().err.endswith("give --antennas 2\n")
    assert cli.main([*line, "--antennas", "2"]) == 0


def test_the_radio_s_rate_overrules_a_wrong_header(recording):
    nlscma.send_files("a.txt", "w", rate=2e6, radio_rate=2.4e6)
    fields = json.loads(Path("w.sigmf-meta").read_text())
    fields["global"]["core:sample_rate"] = 3.2e6
    Path("w.sigmf-meta").write_text(json.dumps(fields))
    with pytest.warns(UserWarning, match=r"`radio_rate=` overrules the recording's 3.2 MS/s"):
        assert nlscma.receive_files("w", "got", radio_rate=2.4e6)[0].read_text() == "hello"


@pytest.mark.parametrize("name", ["a_915MHz.cf32", "a_915MHz_8Msps.cf32"])
def test_a_signal_beside_the_centre_needs_its_rate(recording, name):
    with pytest.raises(ValueError, match="give `rate=`"):
        nlscma.receive(recording.rename(name), frequency=917e6)


def test_a_modem_s_rate_that_was_only_assumed_is_not_stored(recording):
    samples = nlscma.send_files("a.txt", rate=2e6, radio_rate=2.4e6).samples
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[samples.tobytes()], daemon=True).start()
    list(nlscma.receive("pipe", datatype="cf32", radio_rate=2.4e6, record="kept"))
    assert nlscma.open_recording("kept").modem_rate is None
    assert nlscma.receive_files("kept", "got", rate=2e6)[0].read_text() == "hello"


def test_energy_is_not_called_foreign_before_it_has_been_searched_and_decoded(rng):
    watch, loud = SignalWatch(8e6), 0.1 * gaussian(rng, 2**18)
    watch.add_samples(loud, loud)
    assert watch.now().endswith("looking for frames")
    watch.add_samples(loud, loud)
    watch.add([], has_backlog=True)
    assert watch.now().endswith("decoding")
    watch.add([])
    assert "not ours" in watch.now()
