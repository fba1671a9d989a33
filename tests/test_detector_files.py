"""Users' detectors as their repositories lay them out. Each is our MPA, with iterations that show what was imported."""

import importlib
import json
import multiprocessing
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial

import pytest

from gnuradio import nlscma

MAKE = "from gnuradio import nlscma\ndef make(book):\n    {}\n    return nlscma.MpaDetector(book, N)\n"
FLAT = {"det.py": "from config import N\n" + MAKE.format(""), "config.py": "N = ?"}
# The first file has the detector, and ? stands for its iterations.
LAYOUTS = {
    "flat": FLAT,
    "late": {"det.py": MAKE.format("from config import N"), "config.py": "from inner import *", "inner.py": "N = ?"},
    "bare folder": {"det.py": MAKE.format("import conf.a.b; N = conf.a.b.N"), "conf/a/b.py": "N = ?"},
    "by name": {
        "det.py": "import importlib\n" + MAKE.format("N = importlib.import_module('models.' + 'x').N"),
        "models/__init__.py": "",
        "models/x.py": "from . import y\nN = y.N",
        "models/y.py": "N = ?",
    },
    "package": {
        "pkg/detectors/det.py": "from ..util import ONE\nfrom pkg.config import N\n" + MAKE.format("assert ONE"),
        "pkg/detectors/__init__.py": "from .det import make",
        "pkg/__init__.py": "",
        "pkg/util.py": "ONE = 1",
        "pkg/config.py": "N = ?",
    },
    "own path": {
        "src/det.py": "import os, sys\nsys.path.insert(0, os.path.dirname(__file__) + '/../lib')\n"
        + MAKE.format("from config import N"),
        "lib/config.py": "N = ?",
    },
    "names of libraries": {
        "det.py": "import numpy, random, pytest\n" + MAKE.format("N = pytest.N; numpy.zeros, random.random"),
        "numpy/data.txt": "",
        "random.py": "raise SystemExit",
        "pytest.py": "N = ?",
    },
}
swept = partial(nlscma.sweep, ebn0_db=8, max_bits=3e4)


def write(folder, layout, iterations):
    for name, text in layout.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("?", str(iterations)))
    return f"{folder / next(iter(layout))}:make"


@cache
def expected(*iterations):
    errors = [point.bits.errors for point in swept([nlscma.Link("huawei", iterations=n) for n in iterations])]
    assert len(set(errors)) == len(errors)
    return errors


def errors_of(*detectors, **options):
    links = [nlscma.Link("huawei", detector=detector) for detector in detectors]
    return [point.bits.errors for point in swept(links, **options)]


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_two_versions_each_get_their_own_files_and_the_process_none(tmp_path, layout):
    path, finders, modules = list(sys.path), list(sys.meta_path), set(sys.modules)
    with ThreadPoolExecutor(2) as pool:
        versions = [write(tmp_path / str(n), layout, n) for n in (1, 5)]
        assert errors_of(*versions, executor=pool, workers=2) == expected(1, 5)
    assert (sys.path, sys.meta_path) == (path, finders)
    assert not (set(sys.modules) - modules) & {"det", "config", "conf", "models", "pkg"}
    assert errors_of(write(tmp_path / "1", layout, 2)) == expected(2)  # edited, as beside a notebook


@pytest.mark.slow
def test_workers_need_no_copy_of_any_file(tmp_path):
    folder = tmp_path / "code"
    versions = [write(folder / f"{name} {n}", layout, n) for name, layout in LAYOUTS.items() for n in (1, 5)]
    links = [nlscma.Link("huawei", detector=version) for version in versions]
    shutil.rmtree(folder)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        points = swept(links, executor=pool, workers=1)
    assert [point.bits.errors for point in points] == expected(1, 5) * len(LAYOUTS)


@pytest.mark.slow
def test_two_versions_on_a_dask_cluster(command, tmp_path):
    distributed = pytest.importorskip("distributed")
    versions = [write(tmp_path / f"secret{n}", LAYOUTS["late"], n) for n in (1, 5)]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, local_directory=str(tmp_path), **options) as cluster:
        line = f"ber --codebook huawei --ebn0 8 --max-bits 3e4 --json --scheduler {cluster.scheduler_address}".split()
        result = command(*line, "--checkpoint", "state", "--detector", *versions)
    points = json.loads(result.stdout)
    assert [point["bit_errors"] for point in points] == expected(1, 5)
    assert [point["detector"] for point in points] == ["make (det.py 1)", "make (det.py 2)"]
    assert "secret" in result.stderr
    assert "secret" not in result.stdout + (tmp_path / "state").read_text()


def test_the_program_s_own_modules_neither_shadow_a_neighbour_nor_are_lost(tmp_path, monkeypatch):
    own, other = write(tmp_path / "own", FLAT, 1), write(tmp_path / "other", FLAT, 5)
    monkeypatch.syspath_prepend(tmp_path / "own")
    try:
        importlib.import_module("config").N = 2
        assert errors_of(own, other) == expected(2, 5)
    finally:
        del sys.modules["config"]


def test_numba_s_cache_neither_keeps_a_private_name_nor_misses_an_edit(tmp_path):
    source = "import numba as nb\nfrom config import N as M\n@nb.njit(cache=True)\ndef count():\n    return M\n"
    layout = {"det.py": source + MAKE.format("N = count()"), "config.py": "N = ?"}
    assert errors_of(write(tmp_path, layout, 1)) + errors_of(write(tmp_path, layout, 5)) == expected(1, 5)
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_checkpoint_outlives_a_move_but_not_an_edit_to_a_neighbour_that_has_not_run(tmp_path):
    layout = {"det.py": "N = 2\ndef rarely():\n    import config\n" + MAKE.format(""), "config.py": "N = ?"}

    def entries(folder, setting):
        errors_of(write(tmp_path / folder, layout, setting), checkpoint=tmp_path / "state")
        return len(json.loads((tmp_path / "state").read_text())["points"])

    assert [entries("a", 1), entries("b", 1), entries("b", 2)] == [1, 1, 2]


@pytest.mark.parametrize("name", ["det.py", "inner.py"])
def test_no_output_replaces_a_detector_s_file(command, tmp_path, name):
    detector = write(tmp_path, LAYOUTS["late"], 1)
    before = (tmp_path / name).read_text()
    for _ in range(2):  # the second time it is already loaded
        command("ber", "--ebn0", 1, "--detector", detector, "--csv", name, "--force", error="is an input")
    assert (tmp_path / name).read_text() == before


def test_names_have_files_but_no_folders(tmp_path):
    def weighted(book, weights):
        return nlscma.MpaDetector(book)

    detectors = [write(tmp_path, {name: "N = 1\n" + MAKE.format("")}, 1) for name in ("old.py", "new.py")]
    detectors += [partial(weighted, weights=path) for path in (tmp_path / "a.pt", r"C:\Users\me\b.pt")]
    points = swept([nlscma.Link("huawei", detector=detector) for detector in detectors])
    names = ["make (old.py)", "make (new.py)", "weighted(weights=a.pt)", "weighted(weights=b.pt)"]
    assert [point.record()["detector"] for point in points] == names
