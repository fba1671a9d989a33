"""The one reader of MATLAB and NumPy files."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from gnuradio.nlscma.files import arrays
from gnuradio.nlscma.files.arrays import OnDisk, TooLarge, holds_arrays, open_arrays, read_arrays

MATRIX = np.arange(6).reshape(2, 3) * (1 + 2j)


@pytest.mark.parametrize("compressed", [False, True])
def test_structures_and_cells_are_flattened(tmp_path, compressed):
    cell = np.empty((1, 2), object)
    cell[0, :] = MATRIX, "text"
    pair = np.array([(1.0,), (2.0,)], [("x", object)])
    content = {"s": {"a": MATRIX, "t": {"b": 3.0}}, "c": cell, "p": pair, "F": sparse.csc_matrix(np.eye(2))}
    savemat(path := tmp_path / "a.mat", content, do_compression=compressed)
    found = {name: value if value is None else value.tolist() for name, value in read_arrays(path, 99).items()}
    assert found == {
        "s.a": MATRIX.tolist(),
        "s.t.b": [[3]],
        "c{1}": MATRIX.tolist(),
        "c{2}": None,
        "p(1).x": [[1]],
        "p(2).x": [[2]],
        "F": [[1, 0], [0, 1]],
    }


def save_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file["array"] = np.ascontiguousarray(MATRIX.T).view([("real", float), ("imag", float)])


SAVERS = {
    "4.mat": lambda path: savemat(path, {"array": MATRIX}, format="4"),
    "7.mat": lambda path: savemat(path, {"array": MATRIX}, do_compression=True),
    "73.mat": save_hdf5,
    "a.npy": lambda path: np.save(path, MATRIX),
    "a.npz": lambda path: np.savez_compressed(path, array=MATRIX),
}


@pytest.mark.parametrize("name", SAVERS)
def test_each_kind_is_read_and_its_damage_is_a_value_error(tmp_path, name):
    SAVERS[name](path := tmp_path / name)
    assert holds_arrays(path.read_bytes()[: arrays.HEAD_BYTES], path.suffix)
    assert np.array_equal(read_arrays(path, 6)["array"], MATRIX)
    assert isinstance(read_arrays(path, 5)["array"], TooLarge)
    opened = open_arrays(path)["array"]
    assert isinstance(opened, OnDisk) == (name in ("73.mat", "a.npy"))
    assert np.array_equal(opened[1, 1:], MATRIX[1, 1:])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="it is damaged or truncated"):
        read_arrays(path, 6)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]))
    np.savez(tmp_path / "a.npz", array=np.array([{}]))
    for path in tmp_path.iterdir():
        assert read_arrays(path, 9) == {"array": None}


def test_a_variable_that_unpacks_to_too_much_is_not_loaded(tmp_path):
    savemat(tmp_path / "a.mat", {"s": {"zeros": np.zeros(2**18)}, "small": MATRIX}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", s=np.zeros(2**18), small=MATRIX)
    for path in tmp_path.iterdir():
        found = open_arrays(path, 2**20)
        assert str(found["s"]) == "s unpacks to over 1 MiB"
        assert np.array_equal(found["small"], MATRIX)
