"""What `rx` and `measure` do around their samples, whatever those hold."""

import subprocess

import pytest

from gnuradio.nlscma import cli

from support import NLSCMA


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


@pytest.mark.parametrize("sends", [True, False])
def test_a_pipe_that_falls_quiet_holds_nothing_up(recording, sends):
    line = [*NLSCMA, "rx", "--recording", "-", "--format", "cf32", "--out", "got", *["--seconds", "0.2"] * (not sends)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(recording.read_bytes() * sends)
        process.stdin.flush()
        assert process.wait(200) == (0 if sends else 1)
        assert sends or b"no samples" in process.stderr.read()
    assert not sends or (recording.parent / "got" / "a.txt").read_text() == "hello"
