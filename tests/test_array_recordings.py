"""Captures in MATLAB's and NumPy's files, written by SciPy, NumPy and h5py."""

import os
import re
import shlex
import tracemalloc

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio.nlscma.recordings import open_recording

from support import gaussian

COUNTS = np.rint(900 * gaussian(np.random.default_rng(5), 70_000))  # more than one block
PAIRS = COUNTS.view(np.float32).reshape(-1, 2).astype(np.int16)


def write_hdf5(path, variables):
    """As MATLAB's v7.3: transposed, with a complex number as a record, and a structure as a group."""

    def fill(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            elif not isinstance(value, str):
                values = np.ascontiguousarray(np.atleast_2d(value).T)
                record = [(part, values.real.dtype) for part in ("real", "imag")]
                group.create_dataset(name, data=values.view(record) if values.dtype.kind == "c" else values)

    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        fill(file, variables)


def write_npz(save):
    def write(path, variables):
        with path.open("wb") as file:
            save(file, **variables)

    return write


WRITERS = {
    "v4": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "v6": scipy.io.savemat,
    "v7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True, oned_as="column"),
    "v7.3": write_hdf5,
    "npz": write_npz(np.savez),
    "packed npz": write_npz(np.savez_compressed),
}


def save(folder, variables, kind="v7"):
    WRITERS[kind](folder / "a.mat", variables)
    return folder / "a.mat"


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.slow
def test_a_workspace_gives_its_capture_its_rate_and_its_frequency(tmp_path, kind):
    others = {"t": np.arange(70_000.0), "taps": COUNTS[:64], "Fs": 2.4e6, "center_freq": 915e6, "note": "desk 3"}
    for samples, scale in (({"rx": COUNTS}, 1), ({"I": COUNTS.real, "Q": COUNTS.imag}, 1), ({"iq": PAIRS}, 32768)):
        recording = open_recording(save(tmp_path, others | samples, kind))
        assert np.array_equal(recording.read() * scale, COUNTS)
        assert (recording.rate, recording.frequency, recording.samples) == (2.4e6, 915e6, 70_000)
        assert (recording.damage, recording.misread()) == (None, None)
    assert open_recording(tmp_path / "a.mat", rate=8e6).rate == 8e6


@pytest.mark.parametrize("kind", ["v6", "v7", "v7.3"])
def test_a_structure_s_field_is_found(tmp_path, kind):
    structure = {"name": "x", "empty": np.zeros((0, 0)), "data": COUNTS, "radio": {"SampleRate": 8e6, "fc": 2.4}}
    recording = open_recording(save(tmp_path, {"capture": structure}, kind))
    assert np.array_equal(recording.read(), COUNTS)
    assert (recording.rate, recording.frequency) == (8e6, None)


def readings(path, **options):
    """What each line of the question gives, when it is typed."""
    with pytest.raises(ValueError, match="give one of these") as question:
        open_recording(path, **options)
    lines = [
        shlex.split(line.replace("`", "").replace("datatype=", "")) for line in str(question.value).split("\n")[1:]
    ]
    return {words[0].rpartition(":")[2]: open_recording(*words, **options).read() for words in lines}


BOTH = np.stack([COUNTS, COUNTS[::-1]])


@pytest.mark.parametrize("kind", ["v7", "v7.3"])
@pytest.mark.parametrize(
    ("received", "name", "expected"),
    [
        ({"rx": COUNTS}, "rx", COUNTS),
        ({"rx": BOTH.T}, "rx", BOTH),
        ({"rx": PAIRS}, "rx", COUNTS / 32768),
        ({"rx": PAIRS.ravel()}, "rx", COUNTS / 32768),
        ({"I": COUNTS.real, "Q": COUNTS.imag}, "I+Q", COUNTS),
        ({"capture": {"data": COUNTS}}, "capture.data", COUNTS),
    ],
)
@pytest.mark.slow
def test_the_sent_vector_beside_a_capture_is_a_question_whose_answers_work(tmp_path, kind, received, name, expected):
    (folder := tmp_path / "my captures").mkdir()
    found = readings(save(folder, received | {"tx": 2 * COUNTS}, kind))
    assert set(found) == {name, "tx"}
    assert np.array_equal(found[name], expected) and np.array_equal(found["tx"], 2 * COUNTS)


def test_the_sent_vector_is_not_taken_beside_a_capture_that_cannot_be_read(tmp_path):
    assert set(readings(save(tmp_path, {"rx": COUNTS.reshape(-1, 10), "tx": COUNTS}))) == {"tx"}


def test_copies_bits_and_a_time_axis_are_no_second_reading(tmp_path):
    others = {"I": COUNTS.real, "Q": COUNTS.imag, "bits": 1.0 * (COUNTS.real > 0), "t": np.arange(70_000.0)}
    assert np.array_equal(open_recording(save(tmp_path, {"rx": COUNTS, "y": COUNTS} | others)).read(), COUNTS)


def test_two_variables_are_two_antennas(tmp_path):
    path = save(tmp_path, {"rx2": BOTH[1], "rx1": BOTH[0], "tx": 2 * COUNTS})
    assert np.array_equal(open_recording(path, channels=2).read(), BOTH)
    found = readings(path)
    assert set(found) == {"rx1", "rx2", "tx", "rx1,rx2"} and np.array_equal(found["rx1,rx2"], BOTH)
    found = readings(save(tmp_path, {"left": BOTH[0], "right": BOTH[1]}), channels=2)
    assert set(found) == {"left", "right", "left,right"} and np.array_equal(found["left,right"], BOTH)


def test_a_cell_holds_a_capture_and_no_name_brings_a_control_character(tmp_path):
    cell = np.empty(2, object)
    cell[:] = list(BOTH)
    assert np.array_equal(readings(save(tmp_path, {"c": cell}))["c{1},c{2}"], BOTH)
    with pytest.raises(ValueError, match=r"a\.mat:\?\[2J"):
        open_recording(save(tmp_path, {"\x1b[2J": BOTH[0], "b": BOTH[1]}, "npz"))


@pytest.mark.parametrize(
    ("array", "scale"),
    [
        (COUNTS, 1),
        (COUNTS.astype(">c16")[None], 1),
        (PAIRS, 32768),
        (PAIRS.T, 32768),
        (PAIRS.T.copy().astype(float), 1),
        (PAIRS.view([("re", "<i2"), ("im", "<i2")]).ravel(), 32768),
    ],
)
def test_an_npy_file_in_any_order_and_type(tmp_path, array, scale):
    np.save(tmp_path / "a_2Msps.npy", array)
    recording = open_recording(tmp_path / "a_2Msps.npy")
    assert np.array_equal(recording.read() * scale, COUNTS)
    assert recording.rate == 2e6


def test_a_real_vector_needs_the_user_s_word_that_i_and_q_take_turns(tmp_path):
    path = save(tmp_path, {"x": PAIRS.ravel()})
    with pytest.raises(ValueError, match="take turns") as question:
        open_recording(path)
    assert np.array_equal(open_recording(path, re.findall('"(.*)"', str(question.value))[0]).read() * 32768, COUNTS)


@pytest.mark.slow
def test_rx_reads_a_capture_from_matlab_and_from_urh(command, tmp_path):
    (tmp_path / "a.txt").write_text("hello")
    command("tx", "a.txt", "--recording", "sent", "--rate", "2M", "--radio-rate", "2.4M", "--format", "ci8")
    save(tmp_path, {"rx": open_recording(tmp_path / "sent").read(), "fs": 2.4e6})
    misnamed = "RTL-SDR-20260101_120000-433_92MHz-3_2MSps-2MHz.complex16s"
    (tmp_path / "sent.sigmf-data").rename(tmp_path / misnamed)
    for out, source in (("mat", ["a.mat"]), ("urh", [misnamed, "--radio-rate", "2.4M"])):
        assert "warning" not in command("rx", "--recording", *source, "--rate", "2M", "--out", out).stderr
        assert [path.read_text() for path in (tmp_path / out).rglob("*.txt")] == ["hello"]


def test_what_is_no_capture_is_refused_with_its_cause(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([print], object), allow_pickle=True)
    np.save(tmp_path / "channels.npy", COUNTS.reshape(4, -1))
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": (10**12,)})
    (tmp_path / "octave.mat").write_text("# Created by Octave 7.3.0\n# name: x\n")
    (tmp_path / "text.npy").write_text("1 2 3")
    save(tmp_path, {"rx": COUNTS[:100]})
    causes = {"objects.npy": "unpickled", "channels.npy": r"one channel .* \(4 x 17500\)", "huge.npy": "truncated"}
    causes |= {"octave.mat": "v4 to v7.3", "text.npy": "is damaged, or", "a.mat:tx": "no variable tx .* holds rx"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            open_recording(tmp_path / name)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", COUNTS)
    for path, lost_bytes in ((tmp_path / "a.npy", 800), (save(tmp_path, {"rx": COUNTS}, "v6"), 400)):
        os.truncate(path, path.stat().st_size - lost_bytes)
        with pytest.raises(ValueError, match="truncated"):
            open_recording(path)


@pytest.mark.parametrize("kind", ["v7.3", "npy"])
def test_a_long_capture_is_read_in_constant_memory(tmp_path, kind):
    samples = np.ones(2**21, complex)  # 32 MiB
    np.save(path := tmp_path / "a.npy", samples)
    path = path if kind == "npy" else save(tmp_path, {"rx": samples}, kind)
    tracemalloc.start()
    try:
        assert sum(map(len, open_recording(path).chunks())) == 2**21
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


@settings(max_examples=150)
@given(data=st.data(), kind=st.sampled_from(["v7", "npz"]))  # SciPy can crash on a corrupt header that is not packed
def test_a_damaged_file_gives_samples_or_a_clear_error(tmp_path, data, kind):
    path = save(tmp_path, {"fs": 2e6, "rx": COUNTS[:20]}, kind)
    content = path.read_bytes()
    at, junk = data.draw(st.integers(0, len(content))), data.draw(st.binary(max_size=4))
    path.write_bytes(content[:at] + junk + data.draw(st.sampled_from([b"", content[at + len(junk) :]])))
    try:
        recording = open_recording(path)
    except ValueError as error:
        assert "a.mat" in str(error)
    else:
        assert sum(map(len, recording.chunks())) == recording.samples or recording.damage
