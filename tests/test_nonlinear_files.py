"""Nonlinear codebooks as researchers save them, and the hints that refusals give."""

import json
import re
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from readings import load, readings

from gnuradio import nlscma
from gnuradio.nlscma.codebook.metrics import kpi

from support import all_codewords, gaussian, random_codebook

NLCB1, HUAWEI = nlscma.load_codebook("nlcb1"), nlscma.load_codebook("huawei")


F, CUBES = NLCB1.graph.indicator, np.array(NLCB1.rising_tables())
FLAT, LIST = CUBES.reshape(4, 64), all_codewords(NLCB1)[1]
FIRST_FASTEST = CUBES.transpose(0, 3, 2, 1).reshape(4, 64)
ROWS = "-".join("".join(str(int(on)) for on in row) for row in F)


def mat(folder, **variables):
    scipy.io.savemat(folder / "a.mat", variables)
    return folder / "a.mat"


def refusal(path, choice=""):
    with pytest.raises(ValueError, match="cannot read the codebook") as caught:
        load(path, choice)
    return str(caught.value)


def cells(arrays):
    row = np.empty((1, len(arrays)), object)
    for number, array in enumerate(arrays):
        row[0, number] = array
    return row


def parts(values, axis=-1):
    return np.stack([values.real, values.imag], axis)


@pytest.mark.parametrize(
    "variables",
    [
        {"T": CUBES, "graph": F.T * 1.0},
        {"T": CUBES, "users": np.add(nlscma.FactorGraph.from_matrix(F).users_on, 1)},
        {"CB": CUBES, "F": F, "bits": np.indices((2, 2)).reshape(2, 4), "ber": np.full((4, 64), 0.1)},
        {"T": np.moveaxis(CUBES, 0, -1), "F": F},
        {"P": {"tables": cells(CUBES), "F": F}},
        {f"T{k + 1}": table for k, table in enumerate(CUBES)} | {"F": F},
        {"T_re": CUBES.real, "T_im": CUBES.imag, "F": F},
        {"T": parts(CUBES), "F": F},
        {"CB": LIST.T},
        {"words": LIST.astype(np.complex64), "F": F},
        {"words": LIST.T.reshape([4] * 7)},
        {"words": LIST.reshape([4] * 7)},
        {"words": parts(LIST)},
        {"words": parts(LIST).reshape(4096, 8)},
        {"words": np.hstack([LIST.real, LIST.imag])},
        {"words": LIST.reshape([4] * 7).T.reshape(4, 4096), "F": F},  # the first user fastest, as F shows
        {"words": LIST, "T": FIRST_FASTEST, "F": F},
    ],
    ids=lambda variables: " ".join(f"{name}{np.shape(value)}" for name, value in variables.items()),
)
def test_tables_with_a_graph_and_lists_of_all_codewords_load(tmp_path, variables):
    codebook, said = load(mat(tmp_path, **variables))
    assert np.array_equal(codebook.graph.indicator, F)
    np.testing.assert_allclose(codebook.tables, CUBES, atol=1e-6)
    assert "took" in said


def write_npz(path, name, values, graph):
    with path.open("wb") as file:
        np.savez(file, **{name: values}, **({} if graph is None else {"F": graph}))


def write_hdf5(path, name, values, graph):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file[name] = np.ascontiguousarray(values.T).view([("real", "f8"), ("imag", "f8")])
        if graph is not None:
            file["F"] = graph.T.astype(np.uint8)


def write_version_4(path, name, values, graph):
    with path.open("wb") as file:
        scipy.io.savemat(file, {name: values} | ({} if graph is None else {"F": graph * 1.0}), format="4")


def lines(values, between, spell="{0.real:.12g}{0.imag:+.12g}i"):
    return "\n".join(between.join(map(spell.format, row)) for row in values.tolist())


def write_sheet(path, name, values, graph):
    top = "" if graph is None else f"Indicator matrix\n{lines(graph, ',', '{:d}')}\n\n"
    path.write_text(f"{top}{name}\n{lines(values, ',')}\n")


def write_script(path, name, values, graph):
    path.write_text(
        f"{name} = [{lines(values, ' ')}];\n" + ("" if graph is None else f"F = [{lines(graph, ' ', '{:d}')}];")
    )


def write_octave(path, name, values, graph):
    head = "# name: {}\n# type: {} matrix\n# rows: {}\n# columns: {}\n"
    text = head.format(name, "complex", *values.shape) + lines(values, " ", "({0.real:.12g},{0.imag:.12g})")
    if graph is not None:
        text += "\n\n" + head.format("F", "bool", *graph.shape) + lines(graph, " ", "{:d}")
    path.write_text(text)


def write_json(path, name, values, graph):
    path.write_text(json.dumps({name: parts(values).tolist(), "F": None if graph is None else graph.tolist()}))


@pytest.mark.parametrize(
    "write", [write_npz, write_hdf5, write_version_4, write_sheet, write_script, write_octave, write_json]
)
def test_both_kinds_load_from_every_container(tmp_path, rng, write):
    write(tmp_path / "tables.mat", "T", FIRST_FASTEST, F)
    assert load(tmp_path / "tables.mat", "reversed")[0].fingerprint == NLCB1.fingerprint
    small = random_codebook(rng, ((0, 1), (1, 2), (0, 2, 3)), 4)
    write(tmp_path / "list.mat", "X", all_codewords(small)[1], None)
    np.testing.assert_allclose(all_codewords(load(tmp_path / "list.mat")[0])[1], all_codewords(small)[1], atol=1e-9)


@pytest.mark.parametrize(
    "tables", [FLAT, FLAT.T, FIRST_FASTEST, cells(FLAT), parts(FLAT, 0)], ids=["C", "TxK", "F", "cells", "CxKxT"]
)
def test_flattened_tables_are_asked_about(tmp_path, tables):
    found = readings(mat(tmp_path, T=tables, F=F))
    assert len(found) == 2 and NLCB1.fingerprint in found


@pytest.mark.parametrize("name", ["huawei", "opt-m16-fading"])
def test_a_layout_settles_the_order_and_no_distance_does(tmp_path, name):
    book = nlscma.load_codebook(name)
    for order, layout in (("C", "KxT"), ("F", "reversed"), ("F", "T@KxT,reversed")):
        path = mat(tmp_path, T=np.stack([table.ravel(order) for table in book.rising_tables()]), F=book.graph.indicator)
        assert load(path, layout)[0].fingerprint == book.fingerprint
    assert readings(path)[1] == book.fingerprint


@pytest.mark.parametrize("name", nlscma.builtin_names())
def test_a_codebook_s_own_tables_come_back_with_their_graph(tmp_path, name):
    book, path = nlscma.load_codebook(name), tmp_path / "a.npz"
    np.savez(path, tables=np.stack(book.tables), users_on=book.graph.users_on)
    assert readings(path) == [book.fingerprint]
    np.savez(path, tables=np.stack(book.rising_tables()), F=book.graph.indicator)
    assert readings(path) == [book.fingerprint]
    np.savez(path, tables=np.stack(book.tables), F=book.graph.indicator)
    assert book.fingerprint in readings(path)


@pytest.mark.parametrize(
    "users_on", [NLCB1.graph.users_on, ((0, 2, 5, 4), (1, 2, 3, 4)), ((2, 4, 1), (5, 0, 2), (3, 1, 5), (0, 3, 4))]
)
def test_the_tables_of_what_we_read_or_design_come_back_with_an_indicator_matrix(tmp_path, rng, users_on):
    stored = random_codebook(rng, users_on, 4)
    nlscma.save_codebook(stored, tmp_path / "a.json")
    read = nlscma.load_codebook(tmp_path / "a.json")
    assert read.fingerprint == stored.fingerprint
    code = nlscma.design.lattice_code(size=stored.tables[0].size)
    for book in (read, nlscma.design.random_labelling(code, rng, 1, stored.graph)):
        np.savez(tmp_path / "a.npz", tables=np.stack(book.tables), F=book.graph.indicator)
        assert book.fingerprint in readings(tmp_path / "a.npz")


@pytest.mark.parametrize("graph", [{"F": F}, {}])
def test_tables_beside_a_baseline_are_asked_about(tmp_path, graph):
    path = mat(tmp_path, T=CUBES, CB=HUAWEI.user_codewords.transpose(1, 2, 0), **graph)
    assert readings(path) == [HUAWEI.fingerprint, NLCB1.fingerprint]


def test_a_list_with_the_first_user_fastest_is_renumbered_unless_it_is_said(tmp_path):
    path = mat(tmp_path, X=LIST.reshape([4] * 7).T.reshape(4, 4096))
    assert np.array_equal(load(path)[0].graph.indicator, F[:, ::-1])
    assert readings(path, "reversed") == [NLCB1.fingerprint]


def test_tables_alone_ask_for_the_graph_and_take_its_rows(tmp_path):
    np.save(tmp_path / "mine.npy", CUBES)
    assert "indicator matrix" in refusal(tmp_path / "mine.npy")
    codebook = load(tmp_path / "mine.npy", f"array@F={ROWS}")[0]
    assert (codebook.fingerprint, codebook.name) == (NLCB1.fingerprint, "mine")
    assert "does not fit the indicator matrix 110-011" in refusal(tmp_path / "mine.npy", "F=110-011")
    assert "equal rows" in refusal(tmp_path / "mine.npy", "F=110-01")
    assert "does not fit" in refusal(mat(tmp_path, X=LIST), "KxN,F=111000-100110-001011-010101")
    assert readings(mat(tmp_path, X=LIST, F=F[::-1])) == [NLCB1.fingerprint]  # not tables with M = 16


@pytest.mark.parametrize("order", [2, 4, 8])
def test_an_irregular_graph_loads_from_cells_and_from_a_list(tmp_path, rng, order):
    codebook = random_codebook(rng, ((0, 1, 2), (1, 3), (2, 3)), order)
    path = mat(tmp_path, T=cells(codebook.tables), F=codebook.graph.indicator)
    assert load(path, "KxT")[0].fingerprint == codebook.fingerprint
    assert (
        load(mat(tmp_path, X=all_codewords(codebook)[1], F=codebook.graph.indicator))[0].fingerprint
        == codebook.fingerprint
    )


def test_tables_that_ignore_a_bit_are_not_taken_for_a_list(tmp_path):
    book = nlscma.load_codebook("opt-med")
    flat = np.reshape(book.rising_tables(), (4, 64))
    assert load(mat(tmp_path, T=flat, F=book.graph.indicator), "KxT")[0].fingerprint == book.fingerprint
    assert "indicator matrix" in refusal(mat(tmp_path, T=flat))


def test_a_list_whose_order_the_data_cannot_tell_is_asked_about(tmp_path, rng):
    pairs = random_codebook(rng, ((0, 1), (2, 3), (4, 5)), 4)  # or three users with M = 16
    path = mat(tmp_path, X=all_codewords(pairs)[1])
    assert pairs.fingerprint in readings(path)


def test_a_linear_codebook_and_what_its_workspace_derives_from_it_are_one(tmp_path, rng):
    users, words = HUAWEI.user_codewords, all_codewords(HUAWEI)[1].reshape([4] * 7).T.reshape(4, 4096)
    others = {"sums": words, "T": np.reshape(HUAWEI.tables, (4, 64)), "h": gaussian(rng, 4, 4, 6)}
    codebook, said = load(mat(tmp_path, book=users.transpose(1, 2, 0), **others))
    assert (codebook.fingerprint, said) == (HUAWEI.fingerprint, "")


@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from([2, 3, 4, 6, 8, 16, 24, 64, 256]), min_size=2, max_size=4).filter(
        lambda shape: np.prod(shape) <= 2**14
    ),
    st.booleans(),
    st.booleans(),
)
@pytest.mark.slow
def test_every_answer_that_a_question_lists_loads(tmp_path, seed, shape, is_real, has_graph):
    values = gaussian(np.random.default_rng(seed), *shape)
    values = values.real if is_real else values
    path = mat(tmp_path, X=values, Y=2 + values, **({"F": F} if has_graph else {}))
    for choice in ("", "X", "KxJM", "NxK", "KxT", f"F={ROWS}"):
        try:
            load(path, choice)
        except ValueError as error:
            assert "several ways" not in str(error) or len(readings(path, choice)) > 1


@pytest.mark.parametrize("layout", ["JxMxCK", "JxMxKC", "KxMxJC", "KxMxCJ", "KxCJM", "JCxKxM", "KCxJM"])
@pytest.mark.parametrize("name", ["huawei", "gam"])
def test_real_and_imaginary_parts_are_never_taken_for_users_or_resources(tmp_path, name, layout):
    right = nlscma.load_codebook(name)
    values = parts(right.user_codewords)
    sizes = dict(zip("JKMC", values.shape, strict=True))
    values = values.transpose(["JKMC".index(letter) for letter in layout.replace("x", "")])
    path = mat(tmp_path, CB=values.reshape([np.prod([sizes[x] for x in axis]) for axis in layout.split("x")]))
    assert right.fingerprint in readings(path)


def test_the_shared_nonlinear_cases(shared_data):
    folder = shared_data.parent / "cases" / "nonlinear"
    for name in ("tables_and_graph.mat:KxT", "tables_and_graph.npz", "all_codewords.mat", f"tables_alone.npy:F={ROWS}"):
        assert readings(folder / name) == [NLCB1.fingerprint]
    assert "indicator matrix" in refusal(folder / "tables_alone.npy")
    assert HUAWEI.fingerprint in readings(folder / "linear_real_parts_first.npy")


def test_a_workbook_is_refused_with_the_way_out(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    assert "Save a sheet as CSV" in refusal(tmp_path / "a.xlsx")


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
def test_the_code_and_the_cell_survive_saving(tmp_path, suffix):
    cell = {"code": (384, 682), "path_gains_db": (0, 0, 0, 10, 10, 2.5)}
    linear = nlscma.Codebook.linear(HUAWEI.user_codewords, **cell)
    for codebook in (linear, nlscma.Codebook(NLCB1.graph, NLCB1.tables, **cell)):
        nlscma.save_codebook(codebook, tmp_path / f"a{suffix}", overwrite=True)
        again = nlscma.load_codebook(tmp_path / f"a{suffix}")
        assert (again.code, again.path_gains_db, again.fingerprint) == (*cell.values(), codebook.fingerprint)
    with pytest.warns(UserWarning, match="cannot say that it is made for LDPC 384,682 and path gains of 0 0 0 10 10"):
        nlscma.save_codebook(linear, tmp_path / "a.cb")


def test_kpi_shows_the_cell_and_tells_namesakes_apart(command, tmp_path):
    false_one = nlscma.Codebook(NLCB1.graph, NLCB1.tables, "huawei", "", (384, 682), (0, 0, 0, 10, 10, 10))
    nlscma.save_codebook(false_one, tmp_path / "a.json")
    table = command("kpi", "huawei", "a.json").stdout
    assert re.search(rf"huawei +huawei \({NLCB1.fingerprint:08x}\)\n", table)
    assert re.search(r"made for LDPC +- +384,682\nmade for path gains, dB +- +0 0 0 10 10 10\n", table)


def test_a_user_on_one_resource_has_no_full_diversity(rng):
    assert not kpi(random_codebook(rng, ((0,), (1,)), 4)).full_diversity
    assert not kpi(random_codebook(rng, ((0, 1), (1, 2), (0,)), 2)).full_diversity
    assert kpi(random_codebook(rng, ((0,), (0,)), 4)).full_diversity


def test_a_name_comes_back_exactly_but_for_control_characters(tmp_path):
    fields = {"format": "nlscma-codebook", "version": 1, "users_on": [[0]], "tables": [[[0, 2], [0, -2]]]}
    for encoding in ("utf-8", "utf-16"):
        (tmp_path / "a.json").write_text(json.dumps(fields | {"name": "книга\n\x1b[2J"}, ensure_ascii=False), encoding)
        assert load(tmp_path / "a.json")[0].name == "книга  [2J"


def test_convert_writes_npz_and_names_what_it_ignores(command, tmp_path):
    assert "--variable is ignored" in command("codebook", "convert", "nlcb1", "a.npz", "--variable", "CB").stderr
    assert load(tmp_path / "a.npz")[0].graph == NLCB1.graph
    command("codebook", "convert", "a.npz", "a.npz", "--force", error="is an input")
    assert "--force is ignored" in command("kpi", "a.npz", "--force").stderr
