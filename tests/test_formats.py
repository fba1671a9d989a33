import json
import os
import pickle
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from gnuradio import nlscma

from support import gaussian, random_codebook

HUAWEI = nlscma.load_codebook("huawei")
CB = HUAWEI.user_codewords.transpose(1, 2, 0)
WIDE = CB.transpose(0, 2, 1).reshape(4, 24)


def script(spell=lambda z: f"{z.real:.17g}{z.imag:+.17g}i", between=", "):
    pages = (";\n".join(between.join(map(spell, row)) for row in CB[:, :, j]) for j in range(6))
    return "% Größe: K x M x J\nCB = zeros(4, 4, 6);\n" + "".join(
        f"CB(:,:,{j}) = [ ...\n{p}];\n" for j, p in enumerate(pages, 1)
    )


def load(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return nlscma.load_codebook(tmp_path / name)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The Huawei codebook's bytes in every format."""
    folder = tmp_path_factory.mktemp("formats")
    for suffix in (".json", ".cb", ".mat"):
        nlscma.save_codebook(HUAWEI, folder / f"a{suffix}")
    (folder / "a.m").write_text(script(), "utf-8")
    np.save(folder / "a.npy", CB)
    np.savez_compressed(folder / "a.npz", notes=np.arange(3), mine=CB)
    scipy.io.savemat(folder / "packed.mat", {"K": 4, "text": "x", "wide": WIDE}, do_compression=True)
    scipy.io.savemat(folder / "old.mat", {"n": 1, "CODEBOOK": WIDE}, format="4")
    scipy.io.savemat(folder / "sparse.mat", {"CODEBOOK": scipy.sparse.csc_matrix(WIDE)})
    scipy.io.savemat(folder / "nested.mat", {"P": {"note": "x", "inner": {"CB": CB}}})
    np.savetxt(folder / "a.txt", WIDE)
    numbers = "".join(f" ({z.real:.17g},{z.imag:.17g})\n" for z in CB.ravel("F"))
    octave = (
        "# name: P\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n# name: s\n# type: string\n# elements: 1\n"
        f"# length: 2\nhi\n\n\n# name: CB\n# type: complex matrix\n# ndims: 3\n 4 4 6\n{numbers}"
    )
    (folder / "octave.mat").write_text(octave)
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def test_every_format_gives_the_same_codebook(tmp_path, saved):
    for name, content in saved.items():
        np.testing.assert_allclose(load(tmp_path, name, content).tables, HUAWEI.tables, atol=1e-14, err_msg=name)


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
def test_a_nonlinear_irregular_codebook_survives_exactly(tmp_path, rng, suffix):
    codebook = random_codebook(rng, ((2, 0, 1), (0, 1), (2,)), 4)
    nlscma.save_codebook(codebook, tmp_path / f"a{suffix}")
    again = nlscma.load_codebook(tmp_path / f"a{suffix}")
    assert again.graph.users_on == ((0, 1, 2), (0, 1), (2,))
    assert all(map(np.array_equal, again.tables, codebook.rising_tables()))


def test_version_1_json_opens(tmp_path):
    fields = {"format": "nlscma-codebook", "version": 1, "users_on": [[0]], "tables": [[[0, 2], [0, -2]]]}
    assert load(tmp_path, "a.json", json.dumps(fields)).tables[0].tolist() == [1j, -1j]
    with pytest.raises(ValueError, match="version is 2"):
        load(tmp_path, "a.json", json.dumps(fields | {"version": 2}))


@pytest.mark.parametrize("name", ["a.json", "a.cb", "a.m", "a.txt", "octave.mat"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, saved, name, encoding):
    text = "\n" + saved[name].decode().replace("\n", " \n" if name == "a.m" else "\n\n").replace(", ", ",\t")
    assert load(tmp_path, name, text.replace("\n", "\r\n").encode(encoding)).fingerprint == HUAWEI.fingerprint


@pytest.mark.parametrize(
    "spell",
    [
        lambda z: f"{z.real:.9f}{'-' if z.imag < 0 else '+'}1j*{abs(z.imag):.9f}",
        lambda z: f"{z.real:.9e} {'-' if z.imag < 0 else '+'} {abs(z.imag):.9f}j",
        lambda z: f"({2 * z.real:.9f} + i*({2 * z.imag:.9f}))/2",
    ],
)
@pytest.mark.parametrize("between", [" ", ","])
def test_matlab_literals_follow_matlab_s_spacing(tmp_path, spell, between):
    np.testing.assert_allclose(load(tmp_path, "a.m", script(spell, between)).tables, HUAWEI.tables, atol=1e-7)


@pytest.mark.parametrize(
    ("top", "label", "spell", "between"),
    [
        ("", "", "{0.real:.9f}{0.imag:+.9f}i", ","),
        ("Codebook, M = 4\n\n" + ",".join(f"s{n}" for n in range(25)) + "\n", "row {},", '"{0:.9f}"', ","),
        ("," + ",".join(map(str, range(24))) + "\n", "{},", "({0:.9f})", ","),
        ("", "", "{0.real:.9f} + {0.imag:.9f}i", "   "),
        ("", "", "({0.real:.9f},{0.imag:.9f})", " "),
        ("sep=;\n", "", "{0:.9f}", ";"),
        ("", "resource {}\t", "{0:.9f}", "\t"),
        ("", "| ", "{0:.9f}", " | "),
    ],
)
def test_a_table_reads_with_titles_labels_and_any_spelling(tmp_path, top, label, spell, between):
    rows = "\n".join(label.format(k) + between.join(map(spell.format, row)) for k, row in enumerate(WIDE))
    text = top + (rows.replace(".", ",") if between == ";" else rows.replace("+ -", "- "))
    np.testing.assert_allclose(load(tmp_path, "a.csv", text).tables, HUAWEI.tables, atol=1e-7)


@pytest.mark.parametrize("label", ["user {} resource {} ", "user #{}\tresource {}\t\t", "{},{},"])
def test_labels_and_numbers_of_users_and_resources_are_no_data(tmp_path, label):
    rows = [
        label.format(j + 1, k + 1) + label[-1].join(map("{:.9f}".format, HUAWEI.user_codewords[j, k]))
        for j, k in np.ndindex(6, 4)
    ]
    with pytest.warns(UserWarning, match="as JKxM"):
        assert load(tmp_path, "a.txt", "\n".join(rows)).fingerprint == HUAWEI.fingerprint


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"({-x:.4f})" if x < 0 else f"{x:.4f}",
        lambda x: f'"{x:,.1f}"',
        lambda x: f"{x:,.1f}".translate(str.maketrans(",.", ".,")).join('""'),
    ],
    ids=["accounts", "1,024.0", "1.024,0"],
)
@pytest.mark.parametrize("total", [None, "Total", "Summe", ""])
def test_a_sheet_s_formats_and_totals_change_no_number(tmp_path, spell, total):
    pairs = np.round(2000 * HUAWEI.user_codewords).reshape(24, 4).view(float)
    rows = {f"row {n}": row for n, row in enumerate(pairs)} | ({} if total is None else {total: pairs.sum(axis=0)})
    (tmp_path / "a.csv").write_text("\n".join(",".join([label, *map(spell, row)]) for label, row in rows.items()))
    read = nlscma.load_codebook(tmp_path / "a.csv", "JKxMC,K=4")
    np.testing.assert_allclose(read.tables, HUAWEI.tables, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.cb", "", "empty"),
        ("a.cb", "6 4 4\n1 2 3", "cut short"),
        ("a.cb", "1 1 2\n1 0 nan 0", "NaN"),
        ("a.cb", "1 1 2\n1,0 0 -1,0 0", "line 2.*decimal point"),
        ("a.cb", "2 1 2\n1 0 -1 0\n0 0 0 0", "user 1 .* no resource"),
        ("a.cb", "20 1 4\n" + "1 " * 160, "limit is 65536"),
        ("a.m", "CB(:,:,1) = [1 -1; 0 0", "cut short"),
        ("a.m", "CB(:,:,1) = system('touch x');", "line 1, CB: system.* would have to be run"),
        ("a.m", script() + "CB(:,:,1) = [1 2];", "line 33, CB: 1 x 2 values are put in 4 x 4 x 1 places"),
        ("a.csv", "1,2i,0,0\n0,0,1,2\n3,4", "line 3 has 2 values"),
        ("a.csv", "1,2i,0,0\n0,0,1,x", "line 2: 'x' is not a number"),
        ("a.csv", "1,024;-512\n3;4", "line 1: 1,024 could be 1024 or 1.024"),
        ("a.csv", "1,2i,0,0\n#DIV/0!,0,1,2", "line 2: '#DIV/0!' is not a number"),
        ("a.csv", "1,-1,,\n,,1,-1", "line 2: an empty cell is not a number"),
        ("a.mat", b"Octave-1-L\0\2\0\0\0CB", "save -v7"),
        ("a.mat", "# name: CB\n# type: matrix\n# rows: 2\n# columns: 2\n1 2\n", "cut short"),
        ("a.m", "CB(:,:,2) = [1 -1];", "never given"),
        ("a.m", script()[: script().index("CB(:,:,6)")], "never given"),
        ("a.json", "[" * 100000, "damaged"),
        ("a.npy", pickle.dumps(CB), "not text, nor a MATLAB or NumPy file"),
        ("a.npy", "1 2 3", "not what its name says"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, cause):
    with pytest.raises(ValueError, match=cause):
        load(tmp_path, name, content)


def test_pickles_huge_arrays_and_pipes_are_never_read(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([print], object), allow_pickle=True)
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**5,) * 3})
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("objects.npy", "no numeric"), ("huge.npy", "truncated"), ("pipe", "ordinary")):
        with pytest.raises(ValueError, match=cause):
            nlscma.load_codebook(tmp_path / name)


@pytest.mark.parametrize("rows", ["1 0 -1 0\n1 0 -1 0", "1 0 1 0\n0 1 0 -1"])
def test_two_messages_with_one_codeword_get_a_warning(tmp_path, rows):
    with pytest.warns(UserWarning, match="same codeword"):
        load(tmp_path, "a.cb", f"2 1 2\n{rows}")


@settings(max_examples=200)
@given(data=st.data())
@pytest.mark.slow
def test_a_damaged_file_gives_a_codebook_or_a_value_error(tmp_path, saved, data):
    """Not a MAT file, whose damaged header can crash SciPy."""
    name = data.draw(st.sampled_from(sorted(name for name in saved if not saved[name].startswith(b"MATLAB"))))
    content = saved[name]
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(st.binary(max_size=4) | st.text("[](),;:=+-*/.'eij%0123 \n", max_size=4).map(str.encode))
    rest = data.draw(st.sampled_from([b"", content[at:], content[at + len(junk) :]]))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            codebook = load(tmp_path, name, content[:at] + junk + rest)
    except ValueError as error:
        assert name in str(error)
    else:
        assert sum(np.mean(np.abs(table) ** 2) for table in codebook.tables) == pytest.approx(codebook.users)


@given(st.integers(0, 2**32), st.sampled_from([2, 4, 8]), st.sampled_from([".cb", ".json", ".mat", ".npz"]))
def test_any_linear_codebook_survives_saving(tmp_path, seed, order, suffix):
    codebook = nlscma.Codebook.linear(gaussian(np.random.default_rng(seed), 2, 3, order))
    nlscma.save_codebook(codebook, tmp_path / f"a{suffix}", overwrite=True)
    assert np.array_equal(nlscma.load_codebook(tmp_path / f"a{suffix}").user_codewords, codebook.user_codewords)


def test_every_published_file_loads(shared_data):
    pytest.importorskip("h5py")
    for path in (shared_data / "codebooks").iterdir():
        if "MIMO" in path.name:
            with pytest.raises(ValueError, match=r"(?s)mat:CB_M4_Nt1 .*mat:CB_M4_Nt2 "):
                nlscma.load_codebook(path)
            assert (
                nlscma.load_codebook(f"{path}:CB_M4_Nt1").fingerprint
                != nlscma.load_codebook(path, "CB_M4_Nt2").fingerprint
            )
            continue
        codebook = nlscma.load_codebook(path)
        assert (codebook.resources, codebook.users) == ((5, 10) if "LPCB" in path.name else (4, 6))
        if path.suffix == ".mat" and path.name not in ("lambda=150%.mat", "QAMSegmentation.mat"):
            theirs = scipy.io.loadmat(path, variable_names=["CB"])["CB"].transpose(2, 0, 1)
            np.testing.assert_allclose(codebook.user_codewords, nlscma.Codebook.linear(theirs).user_codewords)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("huawei", "CS1.cb"),
        ("gam", "GAM_downlink_M4.mat"),
        ("chen-g", "NearOPT_awgn.mat"),
        ("chen-r", "NearOPT_downLink.mat"),
    ],
)
def test_the_baselines_are_the_published_codebooks(shared_data, name, file):
    published = nlscma.load_codebook(shared_data / "codebooks" / file)
    np.testing.assert_allclose(nlscma.load_codebook(name).user_codewords, published.user_codewords, atol=1e-3)


def test_convert_keeps_what_exists_and_refuses_a_nonlinear_cb(command, tmp_path):
    command("codebook", "convert", "gam", "a.cb", new_process=True)
    command("codebook", "convert", "huawei", "a.cb", error="already exists")
    command("codebook", "convert", "nlcb1", "a.cb", "--force", error="nonlinear")
    assert nlscma.load_codebook(tmp_path / "a.cb").fingerprint == nlscma.load_codebook("gam").fingerprint
    assert [path.name for path in tmp_path.iterdir()] == ["a.cb"]
    assert all(name in command("codebook", "list").stdout for name in ("nlcb1", "chen-r"))


@pytest.mark.slow
def test_kpi_prints_an_object_a_list_and_a_plot(command, tmp_path):
    assert json.loads(command("kpi", "huawei", "--json").stdout)["med_resource"] == pytest.approx([0.146] * 4, abs=1e-3)
    pytest.importorskip("matplotlib")
    both = json.loads(command("kpi", "chen-g", "nlcb4", "--json", "--plot", "a.png", new_process=True).stdout)
    assert [round(one["med"], 2) for one in both] == [1.07, 1.07]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
