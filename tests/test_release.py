"""What a release stored still opens. The files in releases/ never change."""

import csv
import json
import shutil

import numpy as np
import pytest
from scipy.io import loadmat

from gnuradio import nlscma

from air import transmitter
from support import ROOT

pytestmark = pytest.mark.parametrize(
    "release", sorted((ROOT / "tests" / "releases").glob("[0-9]*")), ids=lambda folder: folder.name
)
PDUS = [[b"zero", None, b"", None, None, bytes([turn])] for turn in (0, 1)]


def stored(release, name):
    if not (release / name).exists():
        pytest.skip(f"release {release.name} could not make {name}")
    return release / name


def test_version_1_is_made_for_tests_as_it_was_sent(release):
    modem = transmitter("nlcb4", version=1)
    samples = np.concatenate([modem.frame(pdus) for pdus in PDUS])
    np.testing.assert_allclose(samples, np.load(stored(release, "frames.npy")), atol=1e-5)


def test_version_1_is_received(release):
    modem = nlscma.OfdmReceiver()
    frames = modem.feed(np.load(stored(release, "frames.npy"))) + modem.flush()
    assert [[frame.packets.get(user) for user in range(6)] for frame in frames] == PDUS
    assert [(frame.sequence, frame.codebook) for frame in frames] == [(0, "nlcb4"), (1, "nlcb4")]


def test_version_2_is_sent_sample_for_sample_and_received(release):
    then, modem = np.load(stored(release, "frames2.npy")), nlscma.OfdmTransmitter("nlcb4", air_version=2)
    np.testing.assert_allclose(np.concatenate([modem.frame(pdus) for pdus in PDUS]), then, atol=1e-5)
    modem = nlscma.OfdmReceiver()
    frames = modem.feed(then) + modem.flush()
    assert [[frame.packets.get(user) for user in range(6)] for frame in frames] == PDUS


def test_bare_codewords_are_sent_sample_for_sample_and_received(release):
    then = np.load(stored(release, "codewords2.npy"))
    codewords = nlscma.load_codebook("nlcb1").encode(np.unpackbits(np.arange(90, dtype=np.uint8)).reshape(-1, 6, 2))
    np.testing.assert_allclose(nlscma.OfdmFramer("nlcb1").frame(codewords), then, atol=1e-5)
    modem = nlscma.OfdmDeframer()
    (frame,) = modem.feed(then) + modem.flush()
    np.testing.assert_allclose(frame.y / frame.h, codewords, atol=0.1)


def test_built_in_tables_never_change(release):
    then = json.loads(stored(release, "fingerprints.json").read_text())
    assert {name: nlscma.load_codebook(name).fingerprint for name in then} == then


@pytest.mark.parametrize("name", ["test", "coded_test", "rival_test"])
@pytest.mark.slow
def test_test_frames_are_sent_as_they_were_and_measured(release, command, tmp_path, name):
    stored(release, f"{name}.sigmf-meta")
    options = json.loads((release / "tests.json").read_text())[name].split()
    command("tx", "--test", *options, "--recording", "now.sigmf-meta")
    now, then = (np.fromfile(path, np.int8) for path in (tmp_path / "now.sigmf-data", release / f"{name}.sigmf-data"))
    np.testing.assert_allclose(now, then, atol=1)
    points = json.loads(command("measure", "--recording", release / f"{name}.sigmf-meta", "--json").stdout)
    assert [(point["frames_heard"], point["frames_missed"], point["bit_errors"]) for point in points] == [(1, 0, 0)] * 2


def test_logs_exports_and_measured_points_keep_their_fields_and_values(release, command, tmp_path):
    recording = "--recording", stored(release, "test.sigmf-meta")
    command("measure", *recording, "--log", "log.jsonl", "--export", "export.npz", "--export-frames", "1")
    old, new = (json.loads((folder / "log.jsonl").read_text().splitlines()[0]) for folder in (release, tmp_path))
    assert set(old) <= set(new)
    with np.load(release / "export.npz") as then, np.load(tmp_path / "export.npz") as now:
        assert {key: now[key].shape for key in then} == {key: then[key].shape for key in then}
        for key in ("x", "sent_bits", "frame", "sample", "bits", "bit_errors", "codebook"):
            np.testing.assert_array_equal(now[key], then[key])
        np.testing.assert_allclose(now["y"] / now["h"], then["y"] / then["h"], atol=0.02)

    then = json.loads((release / "measured.json").read_text())
    now = json.loads(command("measure", *recording, "--ebn0", "4,6", "--json").stdout)
    for old, new in zip(then, now, strict=True):
        assert (new["codebook"], new["ebn0_db"], new["bits"]) == (old["codebook"], old["ebn0_db"], old["bits"])
        assert new["ber"] == pytest.approx(old["ber"], rel=0.05)
        assert {key for key in old if not key.startswith("loss")} <= set(new)  # one frame may be too few for a loss


@pytest.mark.slow
def test_results_are_plotted(release, command, tmp_path):
    pytest.importorskip("matplotlib")
    names = ("coded", "uncoded", "measured", "antennas", "cell", "detector", "uplink")
    results = [path for name in names for suffix in ("csv", "json") for path in release.glob(f"{name}.{suffix}")]
    command("plot", *results, "--out", "all.svg", new_process=release.name == "0.1.0")
    assert "huawei" in (tmp_path / "all.svg").read_text()


def test_a_recording_plays(release, command, tmp_path):
    command("rx", "--recording", release / "hello.sigmf-meta", "--out", "got")
    assert (tmp_path / "got" / "hello.txt").read_bytes() == (release / "hello.txt").read_bytes()


@pytest.mark.parametrize(
    "file",
    [
        "nlcb1.json",
        "nlcb1.mat",
        "huawei.json",
        "huawei.mat",
        "huawei.cb",
        "opt-cell-fading.json",
        "opt-cell-fading.mat",
    ],
)
def test_a_codebook_file_opens(release, file):
    read, built_in = nlscma.load_codebook(stored(release, file)), nlscma.load_codebook(file.partition(".")[0])
    assert (read.name, read.fingerprint) == (built_in.name, built_in.fingerprint)
    assert (read.code, read.path_gains_db) == (built_in.code, built_in.path_gains_db)
    assert (read.user_codewords is None) == (built_in.user_codewords is None)
    np.testing.assert_allclose(read.tables, built_in.tables, atol=1e-6)


@pytest.mark.parametrize("name", ["uncoded", "coded", "cell", "detector", "uplink"])
def test_a_checkpoint_resumes_and_gives_the_same_results(release, command, tmp_path, name):
    # No run gives these counts, so they can only have come from the checkpoint.
    stored(release, f"{name}.json")
    state = json.loads((release / "sweep.checkpoint").read_text())
    for entry in state["points"].values():
        bits = entry["bits"] if isinstance(entry, dict) else entry[1]
        bits[:] = [7 * number for number in bits]
    (tmp_path / "scaled").write_text(json.dumps(state))
    shutil.copy(release / "sweep.checkpoint", tmp_path / "same")
    options = json.loads((release / "sweeps.json").read_text())[name].split()
    then = json.loads((release / f"{name}.json").read_text())

    scaled = json.loads(command("ber", *options, "--checkpoint", "scaled", "--json").stdout)
    assert [point["bit_errors"] for point in scaled] == [7 * point["bit_errors"] for point in then]
    now = json.loads(command("ber", *options, "--checkpoint", "same", "--json", "--csv", "now.csv").stdout)
    for old, new in zip(then, now, strict=True):
        assert {key: new.get(key) for key in old} == pytest.approx(old)
    old, new = (
        next(csv.reader(path.read_text().splitlines())) for path in (release / f"{name}.csv", tmp_path / "now.csv")
    )
    assert set(old) <= set(new)


def test_two_antennas_recording_points_log_and_export(release, command, tmp_path):
    then = json.loads(stored(release, "antennas.json").read_text())
    files = "--log", "log.jsonl", "--export", "export.mat", "--export-frames", "0"
    said = command("measure", "--recording", release / "antennas.sigmf-meta", "--ebn0", "4", "--json", *files).stdout
    for old, new in zip(then, json.loads(said), strict=True):
        same = ("codebook", "antenna", "bits", "format_version")
        assert [new[key] for key in same] == [old[key] for key in same]
        assert new["ber"] == pytest.approx(old["ber"], rel=0.1)
    logs = release / "antennas_log.jsonl", tmp_path / "log.jsonl"
    old, new = (json.loads(path.read_text().splitlines()[0]) for path in logs)
    assert set(old) <= set(new)
    assert set(loadmat(release / "antennas_export.mat")) <= set(loadmat(tmp_path / "export.mat"))


def test_a_recording_keeps_its_gaps(release):
    recording = nlscma.open_recording(stored(release, "gaps.sigmf-meta"))
    assert (list(recording.gaps), recording.rate, recording.frequency) == ([(50, 100), (100, None)], 2e6, 915e6)
    np.testing.assert_allclose(
        np.concatenate([*recording.chunks()]), np.tile(np.exp(0.1j * np.arange(50)) / 2, 3), atol=1e-4
    )


@pytest.mark.parametrize("name", ["ofdma", "pd-noma"])
def test_a_rival_s_file_is_simulated_in_its_cell(release, command, name):
    path = stored(release, f"rivals/{name}.json")
    (point,) = json.loads(command("ber", "--codebook", path, "--ebn0", "8", "--max-bits", "1e4", "--json").stdout)
    assert (point["codebook"], point["ldpc_k"], point["path_gains_db"], point["bler"]) == (
        name,
        256,
        "0 0 0 10 10 10",
        0,
    )
