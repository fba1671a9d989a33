import hashlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.nlscma.link.files import CHUNK, FileCollector, Label, Packet, parse_packet

from support import NLSCMA, succeed


def packet(name, data, size=None, chunk=0):
    return Packet(
        Label(name, len(data) if size is None else size, hashlib.sha256(data).digest()), 1, chunk, data
    ).pack()


@given(
    st.text(max_size=50) | st.sampled_from(["../../x", "/etc/x", "..", ".", "", "a\\..\\b", "-rf", "kept", "é" * 120])
)
def test_a_name_never_leaves_the_folder_or_overwrites(tmp_path_factory, name):
    outer = tmp_path_factory.mktemp("outer")
    (outer / "in").mkdir()
    (outer / "in" / "kept").symlink_to(outer / "target")
    saved = FileCollector(outer / "in").add(0, packet(name, b"data")).saved_as
    assert (saved.parent, saved.read_bytes(), saved.is_symlink()) == (outer / "in", b"data", False)
    assert [path.name for path in outer.iterdir()] == ["in"]
    assert saved.name.isprintable()


@given(st.data())
def test_a_damaged_packet_is_refused_or_consistent(data):
    good = packet("name", b"x" * 30)
    at = data.draw(st.integers(0, len(good)))
    parsed = parse_packet(good[:at] + data.draw(st.binary(max_size=3)) + good[at + data.draw(st.integers(0, 3)) :])
    assert parsed is None or parsed.chunk * CHUNK + len(parsed.data) <= parsed.label.size


def test_claims_cost_nothing_and_a_wrong_hash_writes_nothing(tmp_path):
    files = FileCollector(tmp_path)
    assert files.add(0, packet("wrong", b"abcd")[:-1] + b"x") is None
    for i in range(64):
        files.add(1, packet(f"big{i}", bytes(CHUNK), 2**28, 1000))
    files.add(2, packet("bigger", bytes(CHUNK), 2**32 - 1))
    lines = files.unfinished(range(6))
    assert "hash is wrong" in lines[0]
    assert f"0-{1000 * CHUNK - 1}, {1001 * CHUNK}-" in lines[1]
    assert (len(lines), files.foreign) == (65, 1)
    assert all(path.name.startswith(".") and path.stat().st_size <= CHUNK for path in tmp_path.iterdir())
    files.close()
    assert list(tmp_path.iterdir()) == []


def test_a_receiver_that_keeps_listening_lets_the_stalest_file_go(tmp_path, rng, monkeypatch):
    monkeypatch.setattr("gnuradio.nlscma.link.files._MAX_REMEMBERED", 90)
    files, data = FileCollector(tmp_path), rng.bytes(2 * CHUNK)

    def half(name, chunk):
        label = Label(name, len(data), hashlib.sha256(data).digest())
        return files.add(0, Packet(label, 1, chunk, data[chunk * CHUNK :][:CHUNK]).pack())

    with pytest.warns(UserWarning, match="stalest was let go") as said:
        for i in range(100):
            half("repeated", 0)  # the oldest, but never the stalest
            half(f"broken{i}", 0)
    assert "user 0's broken0 (1 so far)" in str(said[0].message) and len(said) == 12
    assert (files.let_go, len(files.transfers)) == (37, 90)
    assert "user 0: broken36 is incomplete: it was let go, to make room for newer files" in files.unfinished(range(1))
    assert files.add(1, packet("perfect", b"data")).saved_as.read_bytes() == b"data"
    assert half("repeated", 1).saved_as.read_bytes() == data
    assert not half("broken36", 1) and half("broken36", 0)  # a repeat starts it afresh
    files.close()


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """Three files, and the samples that carry them twice over."""
    folder, rng = tmp_path_factory.mktemp("sent"), np.random.default_rng(1)
    files = {"a.bin": rng.bytes(5000), "empty": b"", "b é.txt": b"short"}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    succeed(*NLSCMA, "tx", *files, "--recording", "x.sigmf-meta", "--repeat", 2, "--codebook", "chen-g", cwd=folder)
    recording = pytest.importorskip("sigmf").sigmffile.fromfile(str(folder / "x"))
    recording.validate()
    return files, folder, recording.read_samples()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_sigmf(folder, samples, datatype="cf32_le", encoding="utf-8"):
    parts = samples.view(np.float32)
    {"cf32_le": parts, "ci16_le": (parts * 32767).astype("<i2"), "ci8": (parts * 127).astype("i1")}[datatype].tofile(
        folder / "y.sigmf-data"
    )
    fields = {"global": {"core:datatype": datatype, "core:version": "1.0.0"}, "captures": [], "annotations": []}
    (folder / "y.sigmf-meta").write_text(json.dumps(fields), encoding)


def test_files_arrive_and_a_second_run_overwrites_nothing(command, tmp_path, sent):
    files, folder, _ = sent
    command("rx", "--recording", folder / "x.sigmf-meta", "--out", "got")
    assert contents(tmp_path / "got") == files
    command("rx", "--recording", folder / "x.sigmf-data", "--out", "got", "--user", 0)
    assert contents(tmp_path / "got") == files | {"a-1.bin": files["a.bin"]}
    command("tx", folder / "a.bin", "--recording", folder / "x.sigmf-meta", error="already exists")


@pytest.mark.parametrize(("datatype", "encoding"), [("ci16_le", "utf-8-sig"), ("ci8", "utf-16")])
def test_integer_and_raw_recordings(command, tmp_path, sent, datatype, encoding):
    write_sigmf(tmp_path, sent[2], datatype, encoding)
    command("rx", "--recording", "y.sigmf-meta", "--out", "got")
    (tmp_path / "y.sigmf-data").rename(tmp_path / "raw.iq")
    command("rx", "--recording", "raw.iq", "--out", "raw", error="--format")
    command("rx", "--recording", "raw.iq", "--format", datatype, "--rate", "8M", "--out", "raw")
    assert contents(tmp_path / "got") == contents(tmp_path / "raw") == sent[0]


def test_gaps_are_reported_and_a_repeat_fills_them(command, tmp_path, sent):
    samples = sent[2].copy()
    samples[10_000:60_000] = 0
    write_sigmf(tmp_path, samples[: len(samples) // 2])
    errors = command("rx", "--recording", "y.sigmf-meta", "--out", "once", error="missing 0-1919").stderr
    assert "a.bin" not in contents(tmp_path / "once")
    assert "not every file arrived" in errors
    write_sigmf(tmp_path, samples)
    command("rx", "--recording", "y.sigmf-meta", "--out", "twice")
    assert contents(tmp_path / "twice") == sent[0]


def test_each_failure_names_its_cause(command, tmp_path, sent):
    files, folder, samples = sent
    rx = "rx", "--out", "got", "--recording"
    command(*rx, folder / "x.sigmf-meta", "--codebook", "gam", error="uses chen-g, not gam")
    command(*rx, folder / "x.sigmf-meta", "--user", 5, error="user 5 sent nothing")
    command(*rx, "y.sigmf-meta", error="No such file")
    write_sigmf(tmp_path, 0 * samples[:5000])
    command(*rx, "y.sigmf-meta", error="no frame was found")
    (tmp_path / "y.sigmf-meta").write_text('{"global": {"core:data')
    command(*rx, "y.sigmf-meta", error="damaged or truncated")
    (tmp_path / "y.sigmf-meta").write_bytes((folder / "x.sigmf-meta").read_bytes())
    samples[:-50_000].tofile(tmp_path / "y.sigmf-data")
    command(*rx, "y.sigmf-meta", error="is truncated")
    assert contents(tmp_path / "got") == files
    command("tx", folder / "a.bin", "--radio", "hackrf", error="no default frequency")
    command("tx", *[folder / "a.bin"] * 7, "--recording", "z", error="1 to 6 files")
