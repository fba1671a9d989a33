"""Recordings of several channels, such as two antennas. The `sigmf` library is the check of SigMF's layout."""

import json
import os
import threading
from itertools import pairwise, permutations

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.nlscma import open_recording, write_recording
from gnuradio.nlscma.recordings import Recording

from support import HAS_GNU_RADIO, gaussian, missing

FOUR = 0.15 * gaussian(np.random.default_rng(5), 4, 3000)
TWO = FOUR[:2]


@pytest.fixture
def sigmf():
    return pytest.importorskip("sigmf")


def described(folder, data, captures=(), name="a", **fields):
    fields = {f"core:{key}": value for key, value in ({"datatype": "cf32_le", "version": "1.2.0"} | fields).items()}
    captures = [{f"core:{key}": value for key, value in capture.items()} for capture in captures]
    (folder / f"{name}.sigmf-data").write_bytes(data)
    (folder / f"{name}.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    return folder / f"{name}.sigmf-meta"


@pytest.mark.parametrize(("datatype", "step"), [("cf32_le", 0), ("ci16_le", 2**-15), ("ci8", 2**-7)])
def test_the_library_validates_and_reads_two_channels_of_ours(tmp_path, sigmf, datatype, step):
    with write_recording(tmp_path / "a", 8e6, 915e6, datatype, channels=2) as writer:
        writer.write(TWO[:, :1000])
        writer.mark_gap(50)
        writer.write(TWO[:, 1000:])
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / "a"))
    theirs.validate()
    assert theirs.sample_count == theirs.get_annotations()[0]["core:sample_count"] == 3000
    np.testing.assert_allclose(theirs.read_samples().T, TWO, atol=step)
    np.testing.assert_allclose(theirs.read_samples_in_capture(1).T, TWO[:, 1000:], atol=step)

    ours = open_recording(tmp_path / "a")
    assert (ours.channels, ours.samples, ours.gaps, ours.damage) == (2, 3000, [(1000, 50)], None)
    np.testing.assert_allclose(ours.read(), TWO, atol=step)


def test_we_read_and_select_the_channels_that_the_library_writes(tmp_path, sigmf):
    FOUR.T.tofile(tmp_path / "a.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 2e6, "core:version": "1.2.0", "core:num_channels": 4}
    theirs = sigmf.SigMFFile(data_file=str(tmp_path / "a.sigmf-data"), global_info=fields)
    theirs.add_capture(0)
    theirs.add_annotation(0, 3000)
    theirs.tofile(str(tmp_path / "a"))
    theirs.archive(str(tmp_path / "b"))
    for name in ("a", "a.sigmf-meta", "a.sigmf-data", "b.sigmf", "b.sigmf:b"):
        for suffix, expected in (("", FOUR), (":2", FOUR[2]), (":3,0", FOUR[[3, 0]])):
            ours = open_recording(f"{tmp_path / name}{suffix}")
            np.testing.assert_array_equal(ours.read(), expected)
            assert (ours.rate, ours.samples, ours.damage) == (2e6, 3000, None)


def collection(folder, *streams):
    (folder / "both.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return folder / "both.sigmf-collection"


def test_we_read_the_library_s_collection(tmp_path, sigmf, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for antenna, row in enumerate(TWO):
        with write_recording(tmp_path / f"rx.{antenna}.sigmf-meta", 2e6, 915e6) as writer:
            writer.write(row)
    theirs = sigmf.SigMFCollection(["rx.0.sigmf-meta", "rx.1.sigmf-meta"])
    theirs.tofile(str(tmp_path / "both"))
    ours = open_recording(tmp_path / "both.sigmf-collection")
    assert (ours.channels, ours.samples, ours.rate, ours.frequency) == (2, 3000, 2e6, 915e6)
    np.testing.assert_array_equal(ours.read(), TWO)
    np.testing.assert_array_equal(open_recording(tmp_path / "both.sigmf-collection:1").read(), TWO[1])


def test_a_collection_ends_with_its_shortest_recording_however_their_files_are_cut_up(tmp_path):
    described(tmp_path, TWO[0].tobytes())
    captures = [{"sample_start": 0}, {"sample_start": 700, "header_bytes": 3}]
    described(tmp_path, TWO[1, :700].tobytes() + b"abc" + TWO[1, 700:2900].tobytes(), captures, name="\u00fc")
    recording = open_recording(collection(tmp_path, ["a", "hash"], {"name": "u\u0308"}))  # as macOS spells it
    np.testing.assert_array_equal(recording.read(), TWO[:, :2900])
    assert (recording.samples, recording.damage) == (2900, None)


@pytest.mark.parametrize(
    ("captures", "fields", "cause"),
    [
        ([], {"sample_rate": 1e6}, "differ in their rate"),
        ([], {"datatype": "ci8"}, "differ in their format"),
        ([{"sample_start": 0, "frequency": 1e9}], {}, "differ in their frequency"),
        ([{"sample_start": 0}, {"sample_start": 9, "global_index": 20}], {}, "differ in their gaps"),
        ([{"sample_start": 0, "global_index": 40}], {}, "start at different samples, 0 and 40"),
        ([{"sample_start": 7}], {"offset": 7}, "start at different samples, 0 and 7"),
        ([], {"num_channels": 2}, "several channels of its own"),
    ],
)
def test_a_collection_that_is_not_one_receiver_s_is_refused(tmp_path, captures, fields, cause):
    described(tmp_path, TWO[0].tobytes())
    described(tmp_path, TWO[1].tobytes(), captures, name="b", **fields)
    with pytest.raises(ValueError, match=cause):
        open_recording(collection(tmp_path, {"name": "a"}, {"name": "b"}))


def test_a_collection_s_recordings_start_at_one_time(tmp_path):
    def started(*times):
        for name, row, time in zip("ab", TWO, times, strict=True):
            captures = [{"sample_start": 0, "datetime": f"2026-01-02T03:04:{time}Z"}]
            described(tmp_path, row.tobytes(), captures, name=name, sample_rate=2e6)
        return open_recording(collection(tmp_path, ["a"], ["b"]))

    np.testing.assert_array_equal(started("05", "05.0000001").read(), TWO)
    with pytest.raises(ValueError, match="start at different samples, 1e-06 s apart"):
        started("05", "05.000001")


def test_a_wav_with_four_channels_is_two_antennas(tmp_path):
    scipy.io.wavfile.write(tmp_path / "a.wav", 2_000_000, TWO.T.copy().view(np.float32))
    recording = open_recording(tmp_path / "a.wav")
    np.testing.assert_array_equal(recording.read(), TWO)
    assert (recording.samples, recording.damage) == (3000, None)


@pytest.mark.parametrize(("length", "expected"), [(2, TWO), (100, TWO.T.ravel())])
def test_gnu_radio_s_short_vectors_are_antennas(tmp_path, length, expected):
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    import pmt

    from gnuradio import blocks, gr

    path, top = tmp_path / "a.dat", gr.top_block()
    sink = blocks.file_meta_sink(
        8 * length, str(path), 2e6, 1, blocks.GR_FILE_FLOAT, True, 1400, pmt.make_dict(), False
    )
    top.connect(blocks.vector_source_c(TWO.T.ravel(), False, length), sink)
    top.run()
    sink.close()
    np.testing.assert_array_equal(open_recording(path).read(), expected)


@pytest.mark.parametrize(
    "streams", [[], [[]], [7], [{"name": None}], ["a"], [["a"]] * 65, [["absent"]], [[""]], [["\0"]]]
)
def test_a_damaged_collection_is_named(tmp_path, streams):
    with pytest.raises(ValueError, match=r"both\.sigmf-collection"):
        open_recording(collection(tmp_path, *streams))


def test_two_real_channels_are_still_the_i_and_q_of_one(tmp_path):
    recording = open_recording(described(tmp_path, TWO[0].tobytes(), datatype="rf32_le", num_channels=2))
    assert recording.channels == 1 and np.array_equal(recording.read(), TWO[0])


def test_a_capture_s_header_comes_after_whole_samples_of_both_channels(tmp_path):
    data = b"abc" + TWO.T[:700].tobytes() + b"defgh" + TWO.T[700:].tobytes()
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 700, "header_bytes": 5}]
    np.testing.assert_array_equal(open_recording(described(tmp_path, data, captures, num_channels=2)).read(), TWO)


@pytest.mark.parametrize(("suffix", "rows"), [("", slice(2)), (":0", 0)])
def test_a_file_that_ends_between_two_channels_is_read_that_far(tmp_path, suffix, rows):
    path = described(tmp_path, TWO.T.tobytes()[:-8], num_channels=2)
    with pytest.warns(UserWarning, match="truncated"):
        np.testing.assert_array_equal(open_recording(f"{path}{suffix}").read(), TWO[rows, :-1])


@given(st.lists(st.integers(0, 400), max_size=8), st.permutations(range(4)), st.integers(1, 4))
def test_the_channels_stay_apart_however_the_bytes_arrive(cuts, order, count):
    data, edges = FOUR[:, :20].T.tobytes(), [0, *sorted(cuts), None]
    pieces = [data[start:end] for start, end in pairwise(edges)]
    recording = Recording("pipe", "cf32_le", lambda: pieces, channels=4).select(*order[:count])
    np.testing.assert_array_equal(recording.read(), FOUR[order[:count], :20].squeeze())


def test_bare_samples_have_as_many_channels_as_the_caller_says(tmp_path):
    TWO.T.tofile(tmp_path / "a.cf32")
    np.testing.assert_array_equal(open_recording(tmp_path / "a.cf32", channels=2).read(), TWO)
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[TWO.T.tobytes()], daemon=True)
    writer.start()
    np.testing.assert_array_equal(open_recording(tmp_path / "pipe", "cf32", channels=2).read(), TWO)


@pytest.mark.parametrize("matrix", [TWO, TWO.T, np.asfortranarray(TWO), TWO.T.astype(complex, order="C")])
def test_two_complex_rows_or_columns_are_two_channels(tmp_path, matrix):
    np.save(tmp_path / "a.npy", matrix)
    scipy.io.savemat(tmp_path / "a.mat", {"rx": matrix, "t": np.arange(3000.0)})
    for name in ("a.npy", "a.mat", "a.mat:rx"):
        np.testing.assert_array_equal(open_recording(tmp_path / name).read(), TWO)
        np.testing.assert_array_equal(open_recording(tmp_path / f"{name}:1").read(), TWO[1])


def test_what_a_name_meant_before_there_were_channels_it_still_means(tmp_path):
    np.savez(tmp_path / "a.npz", rx=FOUR[2])
    np.savez(tmp_path / "b.npz", **{"0": FOUR[0], "1": FOUR[2]})
    FOUR[2].tofile(tmp_path / "at 12:00")
    described(tmp_path, FOUR[2].tobytes(), name="at 12:01")
    for name, datatype in (("a.npz", None), ("b.npz:1", None), ("at 12:00", "cf32"), ("at 12:01", None)):
        np.testing.assert_array_equal(open_recording(tmp_path / name, datatype).read(), FOUR[2])


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "ci8"])
@pytest.mark.parametrize("weaker", [1, 0.1, 0.01, 0])
def test_a_weak_or_silent_channel_does_not_look_like_another_format(tmp_path, datatype, weaker):
    with write_recording(tmp_path / "a", 8e6, None, datatype, channels=2) as writer:
        writer.write(TWO * [[1], [weaker]])
    assert open_recording(tmp_path / "a").misread() is None


@pytest.mark.parametrize(("written", "stated"), list(permutations(["cf32_le", "ci16_le", "ci8"], 2)))
def test_two_channels_in_another_format_are_still_noticed(tmp_path, written, stated):
    with write_recording(tmp_path / "b", 8e6, None, written, channels=2) as writer:
        writer.write(TWO / 2)
    path = described(tmp_path, (tmp_path / "b.sigmf-data").read_bytes(), datatype=stated, num_channels=2)
    assert f"look like {written}" in open_recording(path).misread()


@pytest.mark.parametrize(
    ("fields", "suffix", "cause"),
    [
        ({"num_channels": 2}, ":2", "a channel of .* from 0 to 1, not 2"),
        ({"num_channels": 2}, ":1,1", "each only once"),
        ({}, ":1", "from 0 to 0, not 1"),
        ({"num_channels": 0}, "", "core:num_channels must be a whole number from 1 to 64"),
        ({"num_channels": 10**12}, "", "core:num_channels must be"),
        ({"num_channels": "2"}, "", "core:num_channels must be"),
        ({"num_channels": 4, "datatype": "rf32_le"}, "", "two real ones as I and Q"),
    ],
)
def test_channels_that_are_not_there_are_refused(tmp_path, fields, suffix, cause):
    with pytest.raises(ValueError, match=cause):
        open_recording(f"{described(tmp_path, TWO.T.tobytes(), **fields)}{suffix}")


@pytest.mark.parametrize(("channels", "samples"), [(2, TWO[0]), (2, TWO.T), (2, FOUR), (1, TWO)])
def test_samples_of_another_shape_write_nothing(tmp_path, channels, samples):
    with (
        pytest.raises(ValueError, match="takes samples"),
        write_recording(tmp_path / "a", 8e6, channels=channels) as writer,
    ):
        writer.write(samples)
    assert not list(tmp_path.iterdir())
