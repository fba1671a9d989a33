"""Codebooks in other people's layouts, and in scripts."""

import itertools
import warnings

import numpy as np
import pytest
import readings
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.codebook.formats import script

from support import gaussian

HUAWEI = nlscma.load_codebook("huawei")
USERS = HUAWEI.user_codewords
CB = USERS.transpose(1, 2, 0)


def load(tmp_path, variables, choice=None):
    """The codebook in a MAT file of these variables, and the warnings."""
    scipy.io.savemat(tmp_path / "a.mat", variables)
    return readings.load(tmp_path / "a.mat", choice)


def cells(pages):
    row = np.empty((1, len(pages)), object)
    row[0, :] = list(pages)
    return row


@given(
    st.integers(0, 2**32),
    st.sampled_from([4, 5]),
    st.sampled_from([2, 4, 8, 16]),
    st.permutations(range(3)),
    st.sampled_from(["{}x{}x{}", "{}{}x{}", "{}x{}{}"]),
)
def test_any_layout_is_found_or_asked_for_and_can_be_told(tmp_path, seed, resources, order, axes, pattern):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.combinations(range(resources), 2)))
    users = np.zeros((len(pairs), resources, min(order, 4 if resources == 5 else 8)), complex)
    for user, pair in zip(users, pairs, strict=True):
        user[pair] = gaussian(rng, 2, users.shape[2])
    users -= users.mean(axis=2, keepdims=True)
    values, layout = users.transpose(axes), pattern.format(*("JKM"[axis] for axis in axes))
    values = values.reshape([np.prod([users.shape["JKM".index(x)] for x in axis]) for axis in layout.split("x")])
    right = nlscma.Codebook.linear(users).fingerprint
    told, said = load(tmp_path, {"CB": values}, f"CB@{layout},K={resources},M={users.shape[2]}")
    assert (told.fingerprint, said) == (right, "")
    try:
        found, said = load(tmp_path, {"CB": values})
    except ValueError as error:
        assert values.ndim == 2 and right in readings.readings(tmp_path / "a.mat"), error
    else:
        assert found.fingerprint == right
        assert (layout in said) == (layout not in ("KxMxJ", "KxJM"))


@pytest.mark.parametrize(
    ("variables", "note"),
    [
        ({"CB": cells(USERS)}, "CB{1} to CB{6}"),
        ({"book": cells(USERS.transpose(0, 2, 1))}, "MxKxJ"),
        ({f"user{j}": page for j, page in enumerate(USERS)} | {"F": USERS.any(axis=2).T * 1}, "user0 to user5"),
        ({"U": np.array([[(page,) for page in USERS]], [("cb", object)])}, "U(1).cb to U(6).cb"),
        ({"CB": CB.real, "CB_imag": CB.imag}, "real and imaginary"),
        ({"realCB": USERS.real, "imagCB": USERS.imag}, "JxKxM"),
        ({f"C{j}_{p}": getattr(USERS[j - 1], p) for j in range(1, 7) for p in ("real", "imag")}, "C1 to C6"),
        ({"w": np.stack([USERS.real, USERS.imag], axis=-1), "errors": np.ones((2, 10, 6))}, "JxKxMxC"),
    ],
)
def test_parts_are_put_together_and_a_warning_says_how(tmp_path, variables, note):
    codebook, said = load(tmp_path, variables)
    assert codebook.fingerprint == HUAWEI.fingerprint
    assert note in said


def test_cells_in_a_field_of_a_version_7_3_file(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        pages = [np.ascontiguousarray(page.T).view([("real", "f8"), ("imag", "f8")]) for page in USERS]
        links = [[file.create_dataset(f"#refs#/{5 - j}", data=page).ref] for j, page in enumerate(pages)]
        file.create_dataset("P/CB", data=links, dtype=h5py.ref_dtype)
        file["P/itself"] = file["P"]
    with pytest.warns(UserWarning, match="as pages"):
        assert nlscma.load_codebook(tmp_path / "a.mat").fingerprint == HUAWEI.fingerprint


def test_the_usual_layout_stays_where_the_data_allow_it(tmp_path, rng):
    for users in (USERS.real, USERS[:3], gaussian(rng, 3, 2, 4), gaussian(rng, 2, 4, 4)):
        codebook, _ = load(tmp_path, {"CB": users.transpose(1, 2, 0)})
        assert codebook.fingerprint == nlscma.Codebook.linear(users).fingerprint
    scipy.io.savemat(tmp_path / "a.mat", {"CB": USERS.view(float).transpose(1, 2, 0)})  # M = 8, or parts
    assert HUAWEI.fingerprint in readings.readings(tmp_path / "a.mat")[1:]


@pytest.mark.parametrize("antennas", [2, 4])
@pytest.mark.slow
def test_more_resources_than_users_are_not_taken_for_users(tmp_path, rng, antennas):
    codebook, said = load(tmp_path, {"CB": np.tile(CB, (antennas, 1, 1))})
    assert (codebook.resources, codebook.users, said) == (4 * antennas, 6, "")
    turned = np.tile(CB, (antennas, 1, 1)) * gaussian(rng, 4 * antennas, 1, 6)  # which can be decoded either way
    scipy.io.savemat(tmp_path / "a.mat", {"CB": turned})
    assert nlscma.Codebook.linear(turned.transpose(2, 0, 1)).fingerprint in readings.readings(tmp_path / "a.mat")


@pytest.mark.parametrize("names", [("CB", "CB_opt"), ("old", "codebook"), ("a\n\x1b[2J", "it's: x@y"), ("A1", "A2")])
def test_no_name_decides_between_two_codebooks_and_equal_ones_are_one(tmp_path, names):
    path, other = tmp_path / "my designs.npz", nlscma.load_codebook("chen-g")
    np.savez(path, **dict(zip(names, (CB, other.user_codewords), strict=True)))
    assert readings.readings(path) == [HUAWEI.fingerprint, other.fingerprint]
    with pytest.raises(ValueError, match="several ways") as question:
        nlscma.load_codebook(path)
    assert [line.isprintable() for line in str(question.value).split("\n")] == [True] * 3
    np.savez(path, **dict(zip(names, (CB, 3 * USERS.reshape(24, 4).astype(np.complex64)), strict=True)))
    assert readings.readings(path) == [HUAWEI.fingerprint]


def test_a_codebook_added_to_our_own_file_is_asked_about(tmp_path):
    nlscma.save_codebook(nlscma.load_codebook("nlcb1"), tmp_path / "a.npz")
    np.savez(tmp_path / "b.npz", **np.load(tmp_path / "a.npz"), baseline=CB)
    assert set(readings.readings(tmp_path / "b.npz")) == {HUAWEI.fingerprint, nlscma.load_codebook("nlcb1").fingerprint}


@pytest.mark.parametrize(
    ("variables", "choice", "cause"),
    [
        ({"CB": USERS.reshape(24, 4).view(float)}, None, "(?s)CB@JKxM,K=4 .*CB@JKxMC,K=4 "),
        ({"CB": CB}, "JKxM", "does not fit the layout"),
        ({"CB": CB}, "CB@JxJxM", "no layout"),
        ({"F": USERS.any(axis=2).T * 1.0}, None, "sparse users"),
        ({"CB": np.tile(CB, (1, 8, 1))}, None, "M, the number of symbols a user, must be"),
        ({"CB": CB.real, "CB_im": CB.imag[:, :, :5]}, None, "of one size"),
        ({f"C{j}": USERS[j - 1] for j in (1, 2, 4, 5, 6)}, None, "C3 is never given"),
        ({"A1": CB, "A2": CB.conj()}, None, "(?s)mat:A1 .*mat:A2 "),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, variables, choice, cause):
    with pytest.raises(ValueError, match=cause):
        load(tmp_path, variables, choice)


def test_each_shared_case_gives_the_right_codebook_or_names_the_line(shared_data):
    folder = shared_data.parent / "cases" / "codebooks"
    right = nlscma.Codebook.linear(np.load(folder / "axes_KMJ.npy").transpose(2, 0, 1))
    refused = {}
    for path in folder.iterdir():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                np.testing.assert_allclose(
                    nlscma.load_codebook(path).tables, right.tables, atol=1e-5, err_msg=path.name
                )
        except ValueError as error:
            refused[path.name] = str(error)
    assert "line 25: `load`" in refused.pop("m_replaced_by_load.m")
    assert "-v7" in refused.pop("octave_binary.mat")
    assert not refused


# The values are Octave's.
@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("x = [1 -2 + 3, 4 - 5 -6 +7]", [[1, 1, -1, -6, 7]]),
        ("x = -2^2 + 2^-1*3 + 2^3^2", [[61.5]]),
        ("x = [1+2i 3; 4 5i]'", [[1 - 2j, 4], [3, -5j]]),
        ("x = 1./[1 2].^2 + 2.*[1; 2]", [[3, 2.25], [5, 4.25]]),
        ("A = reshape(1:24, 2, [], 4); x = squeeze(A(:, end, 2:end-1))", [[11, 17], [12, 18]]),
        ("x = zeros(4, 2); x([0 1 0 1] ~= 0, :) = diag([1 2]) * [1 2; 3 4]", [[0, 0], [1, 2], [0, 0], [6, 8]]),
        ("x = []; x(end+1, :) = [1 2]; x(end+1, :) = [3 4]", [[1, 2], [3, 4]]),
        ("x = 0; for j = 1:3 x = x + j*i; end", [[6j]]),
        ("m = 'b'; switch m, case 'a', x = 1; case {'c', 'b'}, x = 2; otherwise, x = 3; end", [[2]]),
        ("C = {[1 2], [3 4]}; P.a = cat(1, C{:}); Q = P; Q.a(2) = 5; x = P.a + Q.a", [[2, 4], [8, 8]]),
        ("[a, b] = size(ones(2, 3, 4)); x = [a b sqrt(-4)]", [[2, 12, 2j]]),
        ("x = 1;\n%{\nx = 2;\n%}\ndisp('a; x = 3'); hold on\nload other.mat y\nreturn\nx = 4", [[1]]),
        ("function x = f()\nx = 1;\nend\nfunction x = g()\nx = 2;\nend", [[1]]),
        ("P.x = 1; for n = 1:1e9, P.y(n) = rand; end; x = P.x", [[1]]),
        ("x = 1; clear x; x(2) = 3", [[0, 3]]),
    ],
)
def test_a_script_s_constants_are_followed(code, value):
    assert script.parse(code)[0]["x"].tolist() == value


@pytest.mark.parametrize(
    "change",
    [
        "x = f(x)",
        "[~, x] = f()",
        "x(1) = []",
        "x++",
        "if rand > 0.5, x = 2; end",
        "while x < 3 x = x + 1; end",
        "for k = 1:3, if k == 2, break; end; x = x + 1; end",
        "if exist('a'), return; end; x = 2",
        "load(name)",
        "eval('x = 2')",
        "another_script",
        "y = g(1); x = x * y",
        "x = zeros(1e5)",
        "for k = 1:99, x = [x x]; end",
    ],
)
def test_what_cannot_be_known_names_its_line(change):
    assert str(script.parse(f"x = 1;\n{change}")[0]["x"]).startswith("line 2")
