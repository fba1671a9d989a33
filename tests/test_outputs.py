"""Every output, of a command or a function, is written in the one way of files/output.py."""

import ast
import errno
import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parsers import options_of_all_commands

from gnuradio import nlscma
from gnuradio.nlscma.files import output
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.link.files import CHUNK, Batch, FileCollector

from support import NLSCMA, ROOT, missing, run, wait_for

BER = "ber --codebook {in}/book.json --ebn0 2 --max-bits 1e3"
MEASURE = "measure --recording {in}/test.sigmf-meta --codebook {in}/book.json"
PIPE = "--recording {in}/pipe --format cf32_le --rate 2M"
RECORDING = "r.sigmf-meta", "r.sigmf-data"
# By command and option: a line, and the files that it writes.
COMMANDS = {
    "ber --csv": (f"{BER} --detector {{in}}/mine.py:Mine --csv a.csv --plot b.svg", "a.csv"),
    "ber --plot": (f"{BER} --csv b.csv --plot a.svg", "a.svg"),
    "ber --save-rivals": (f"{BER} --rivals --save-rivals . --csv b.csv", "ofdma.json"),
    "plot --out": ("plot {in}/points.csv --out a.svg", "a.svg"),
    "ber --table": (f"{BER} --target-ber 0.1 --table a.tex --csv b.csv", "a.tex"),
    "plot --table": ("plot {in}/points.csv --target-ber 0.1 --table a.csv --out b.svg", "a.csv"),
    "kpi --plot": ("kpi {in}/book.json --plot a.svg", "a.svg"),
    "kpi --ccdf": ("kpi {in}/book.json --ccdf a.svg", "a.svg"),
    "codebook convert target": ("codebook convert {in}/book.json a.mat", "a.mat"),
    "design random --out": ("design random --trials 1 --out a.json", "a.json"),
    "tx --recording": ("tx {in}/book.json --recording r.sigmf-meta", *RECORDING),
    "emulate output": ("emulate {in}/test.sigmf-meta r.sigmf-meta --snr 20", *RECORDING),
    "rx --log": ("rx --recording {in}/files.sigmf-meta --out . --log a.jsonl", "a.jsonl"),
    "rx --record": (f"rx {PIPE} --out . --record r.sigmf-meta", *RECORDING),
    "measure --csv": (f"{MEASURE} --csv a.csv --log b.jsonl --export b.npz", "a.csv"),
    "measure --plot": (f"{MEASURE} --plot a.svg --csv b.csv", "a.svg"),
    "measure --log": (f"{MEASURE} --log a.jsonl --csv b.csv --export b.npz", "a.jsonl"),
    "measure --export": (f"{MEASURE} --export a.npz --csv b.csv", "a.npz"),
    "measure --record": (f"measure {PIPE} --record r.sigmf-meta --csv b.csv", *RECORDING),
    "cell --csv": ("cell --terminals 1 --seconds 0.01 --csv a.csv --plot b.svg", "a.csv"),
    "cell --plot": ("cell --terminals 1 --seconds 0.01 --csv b.csv --plot a.svg", "a.svg"),
    "check --csv": ("check {in}/mine.py --csv a.csv", "a.csv"),
    "answers --csv": ("answers 7 --lab 1 --csv a.csv", "a.csv"),
    "examples folder": ("examples .", "loopback.grc"),
}
DESIGNS = ("error-pattern", "anneal", "linear", "optimise")
OTHER_PATHS = {
    "inputs": {"demo files", "tx files", "plot results", "emulate input", "emulate --replay"}
    | {"rx --recording", "measure --recording"},
    "written by the line that `design random` tests": {f"design {method} --out" for method in DESIGNS},
    "always take free names": {"demo --out", "rx --out"},
    "resume, and have tests of their own": {"ber --checkpoint", "reproduce --out"},
}


def record_a_tone(path, **options):
    with nlscma.write_recording(path, 2e6, **options) as writer:
        writer.write(np.ones(9))


FUNCTIONS = {
    "save_codebook": (lambda _, **o: nlscma.save_codebook(nlscma.load_codebook("gam"), "a.json", **o), "a.json"),
    "write_recording": (lambda _, **o: record_a_tone("r", **o), *RECORDING),
    "send_files": (lambda at, **o: nlscma.send_files(at / "book.json", "r", **o), *RECORDING),
    "send_test": (lambda _, **o: nlscma.send_test("r", frames=1, **o), *RECORDING),
    "emulate": (lambda at, **o: nlscma.emulate(at / "test", "r", snr_db=20, **o), *RECORDING),
    "measure": (lambda at, **o: nlscma.measure(at / "test", csv="a.csv", compare=False, **o), "a.csv"),
    "receive_files": (lambda at, **o: nlscma.receive_files(at / "files", ".", log="a.jsonl", **o), "a.jsonl"),
    "receive": (lambda at, **o: [*nlscma.receive(at / "pipe", datatype="cf32", rate=2e6, record="r", **o)], *RECORDING),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    nlscma.save_codebook(nlscma.load_codebook("nlcb4"), folder / "book.json")
    nlscma.send_test(folder / "test", frames=1, rate=2e6)
    nlscma.send_files(folder / "book.json", folder / "files", rate=2e6)
    shutil.copy(ROOT / "tests/releases/0.4.0/uncoded.csv", folder / "points.csv")
    (folder / "mine.py").write_text("from gnuradio.nlscma import MpaDetector\nclass Mine(MpaDetector): pass\n")
    return folder


@pytest.fixture(params=[*COMMANDS, *FUNCTIONS])
def case(request, inputs, tmp_path, monkeypatch, command, recwarn):
    """A function that makes the output in the working folder and returns all that was said; and the output's files."""
    monkeypatch.chdir(tmp_path)
    make, *names = (COMMANDS | FUNCTIONS)[request.param]
    if isinstance(make, str) and ".svg" in make:
        pytest.importorskip("matplotlib")

    def write(force=False, error=None):
        if request.param.endswith(("--record", "receive")):
            feed_a_pipe(inputs / "pipe", inputs / f"{'test' if 'measure' in request.param else 'files'}.sigmf-data")
        if isinstance(make, str):
            words = [word.replace("{in}", str(inputs)) for word in make.split()]
            result = command(*words, *["--force"] * force, error=error)
            return result.stdout + result.stderr
        if error:
            with pytest.raises(OSError, match=error):
                make(inputs, overwrite=force)
        else:
            make(inputs, overwrite=force)
        return " ".join(str(warning.message) for warning in recwarn)

    yield write, [Path(name) for name in names]
    assert list(tmp_path.rglob(".*")) == [], "no draft is left behind"


def feed_a_pipe(pipe, data):
    if not hasattr(os, "mkfifo"):
        pytest.skip("this system has no named pipes")
    pipe.unlink(missing_ok=True)
    os.mkfifo(pipe)

    def feed():
        with suppress(OSError), open(end, "wb") as file:
            file.write(data.read_bytes())

    end = pipe.with_name(f"pipe{len(list(pipe.parent.iterdir()))}")  # a feeder that nobody read keeps its own pipe
    os.link(pipe, end)
    threading.Thread(target=feed, daemon=True).start()


def plant(paths):
    for path in paths:
        path.write_text("mine")


def are_planted(paths):
    return [path.read_bytes() == b"mine" for path in paths]


@pytest.mark.slow
def test_only_force_replaces_a_file_and_no_file_names_a_folder(case, inputs, tmp_path):
    write, paths = case
    plant(paths)
    paths[0].chmod(0o600)
    write(error="already exists")
    assert all(are_planted(paths)) and sorted(Path().iterdir()) == sorted(paths)
    write(force=True)
    assert not any(are_planted(paths)) and not list(Path().glob("*-old*"))
    assert sys.platform == "win32" or paths[0].stat().st_mode & 0o777 == 0o600
    for path in filter(Path.is_file, Path().rglob("*")):
        assert inputs.name.encode() not in path.read_bytes() and tmp_path.name.encode() not in path.read_bytes(), path


@pytest.mark.slow
def test_a_file_that_appears_meanwhile_stays_and_the_work_takes_a_free_name(case, monkeypatch):
    write, paths = case
    check = Output.__init__

    def check_and_then_appear(self, *ours, **options):
        check(self, *ours, **options)
        if self.path.resolve() == paths[0].resolve():
            plant(paths[-1:])

    monkeypatch.setattr(Output, "__init__", check_and_then_appear)
    said, free = write(), [path.with_stem(f"{path.stem}-1") for path in paths]
    assert are_planted(paths[-1:]) == [True] and all(path.stat().st_size > 9 for path in free)
    assert free[0].name in said and not list(Path().glob("*-2.*"))


@pytest.mark.slow
def test_on_a_full_disk_the_old_file_stays_and_the_others_are_written(case, request, monkeypatch):
    write, paths = case
    publish = Output._publish

    def fail_for_one(self, drafts):
        if self.path.resolve() == paths[0].resolve():
            raise OSError(errno.ENOSPC, "No space left on device")
        publish(self, drafts)

    plant(paths)
    monkeypatch.setattr(Output, "_publish", fail_for_one)
    write(force=True, error="No space left")
    assert all(are_planted(paths))
    line = COMMANDS.get(request.node.callspec.params["case"], [""])[0]
    others = [word for word in line.split() if word.startswith("b.")] + ["book.json"] * line.startswith("rx")
    assert [name for name in others if not Path(name).exists()] == []


def test_the_walk_knows_every_path_that_a_command_takes():
    paths = {f"{name} {flag}" for name, flag, action in options_of_all_commands() if action.type is Path}
    assert paths - set(COMMANDS).union(*OTHER_PATHS.values()) == set()


def test_nothing_else_renames_or_replaces_a_file():
    package, found = Path(nlscma.__file__).parent, set()
    for path in package.rglob("*.py"):
        calls = [ast.unparse(node.func) for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)]
        if {"os.replace", "os.rename", "os.link", "shutil.move", "shutil.copy", "shutil.copyfile"} & set(calls):
            found.add(path.name)
    # A capture updates its own metadata, and compiled kernels are no user's files.
    assert found == {"output.py", "names.py", "writing.py", "cache_folders.py"}


@pytest.mark.parametrize(
    "line",
    [
        "ber --codebook book.json --ebn0 0 --csv book.json",
        "ber --codebook book.json --ebn0 0 --checkpoint link.json",
        "ber --detector mine.py:Mine --ebn0 0 --csv mine.py",
        "codebook convert book.json ./book.json",
        "design optimise --start book.json --out link.json",
        "plot points.svg --out points.svg",
        "tx test.sigmf-data --recording test",
        "emulate test test --snr 9",
        "emulate test files --snr 9 --replay files.sigmf-meta",
        "measure --recording test --codebook book.json --log book.json",
        "measure --recording test.sigmf-data --csv test.sigmf-meta",
        "rx --recording files --out . --codebook book.json --log link.json",
    ],
)
def test_even_force_replaces_no_input(line, inputs, command, tmp_path):
    if line.startswith("plot"):
        pytest.importorskip("matplotlib")
    for path in filter(Path.is_file, inputs.iterdir()):
        shutil.copy(path, tmp_path / path.name.replace(".csv", ".svg"))
    os.link(tmp_path / "book.json", tmp_path / "link.json")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    command(*line.split(), "--force", error="is an input")
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before


def test_a_function_replaces_no_input_either(inputs):
    with pytest.raises(ValueError, match="is an input"):
        nlscma.measure(inputs / "test", codebooks=inputs / "book.json", csv=inputs / "book.json", overwrite=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such files")
def test_a_link_is_written_through_and_a_device_is_not_replaced(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "link").symlink_to("real")
    Output(tmp_path / "link", overwrite=True).write("new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not an ordinary file"):
        Output(tmp_path / "pipe", overwrite=True)


def test_two_sweeps_at_once_keep_each_other_s_points(tmp_path):
    def sweep(name, **options):
        return nlscma.sweep([nlscma.Link(name)], [0, 1], max_bits=1e3, checkpoint=tmp_path / "c", workers=1, **options)

    sweep("huawei", progress=lambda point, share: share == 1 and point.ebn0_db == 0 and sweep("gam"))
    assert len(json.loads((tmp_path / "c").read_text())["points"]) == 4


def test_a_lock_is_waited_for_and_a_dead_holder_s_is_taken_over(tmp_path, monkeypatch):
    counter = tmp_path / "n"
    counter.write_text("0")

    def count():
        for _ in range(20):
            with (file := Output(counter, overwrite=True)).locked():
                file.write(str(int(counter.read_text()) + 1))

    monkeypatch.setattr(output, "_LOCK_SECONDS", 200)
    threads = [threading.Thread(target=count) for _ in range(3)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    monkeypatch.setattr(output, "_LOCK_SECONDS", 0.02)
    with Output(counter, overwrite=True).locked():
        count()
    assert counter.read_text() == "80"


@given(st.integers(0, 5 * CHUNK), st.randoms())
def test_a_received_file_needs_its_room_once_and_is_whole_or_absent(tmp_path_factory, size, random):
    folder, sent = tmp_path_factory.mktemp("got"), tmp_path_factory.mktemp("sent") / "a.bin"
    sent.write_bytes(random.randbytes(size))
    packets, files = [packet for (packet,) in Batch([sent], 1).rounds(1)], FileCollector(folder)
    random.shuffle(packets)
    for packet in packets:
        assert not (folder / "a.bin").exists()
        files.add(0, packet)
        assert sum(path.stat().st_size for path in folder.iterdir()) <= len(packets) * CHUNK
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"a.bin": sent.read_bytes()}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
@pytest.mark.slow
def test_a_capture_that_is_killed_opens_and_the_one_it_replaced_is_still_there(inputs, tmp_path):
    record_a_tone(tmp_path / "r")
    sent, data = (inputs / "test.sigmf-data").read_bytes() * 20, tmp_path / "r.sigmf-data"
    line = ["measure", "--recording", "-", "--format", "cf32", "--rate", "2M", "--keep-listening", "--record", "r"]
    with subprocess.Popen([*NLSCMA, *line, "--force"], cwd=tmp_path, stdin=subprocess.PIPE) as process:
        process.stdin.write(sent)
        process.stdin.flush()
        wait_for(lambda: data.exists() and data.stat().st_size > len(sent) // 2, process)
        process.kill()
    got = np.concatenate([*nlscma.open_recording(tmp_path / "r.sigmf-meta").chunks()])
    np.testing.assert_array_equal(got, np.frombuffer(sent, np.complex64)[: len(got)])
    assert nlscma.open_recording(tmp_path / "r-old.sigmf-meta").samples == 9


@pytest.mark.parametrize(("room", "kept"), [("16k", []), ("8m", ["r-1.sigmf-data", "r-1.sigmf-meta"])])
@pytest.mark.slow
def test_a_capture_on_a_disk_that_really_fills_leaves_the_old_one(inputs, tmp_path, room, kept):
    if not shutil.which("unshare") or run("unshare", "-rm", "mount", "-t", "tmpfs", "x", tmp_path).returncode:
        missing("a mount namespace")
    record_a_tone(tmp_path / "r")
    (tmp_path / "disk").mkdir()
    script = f"""mount -t tmpfs -o size={room} x disk; cp r.* disk
        for _ in $(seq 40); do cat "$0"; done | "$@" --record disk/r --force; status=$?
        cmp r.sigmf-data disk/r.sigmf-data && cmp r.sigmf-meta disk/r.sigmf-meta && ls -A disk >listed; exit $status"""
    line = "measure --recording - --format cf32 --rate 2M --keep-listening --csv a.csv"
    result = run("unshare", "-rm", "sh", "-c", script, inputs / "test.sigmf-data", *NLSCMA, *line.split(), cwd=tmp_path)
    assert result.returncode == 1 and "the disk is full" in result.stderr
    assert sorted((tmp_path / "listed").read_text().split()) == [*kept, "r.sigmf-data", "r.sigmf-meta"]
    assert (tmp_path / "a.csv").exists()
