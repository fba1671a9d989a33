"""The compile cache never changes a result or stops a run, and one compilation serves every account."""

import errno
import os
import shutil
import sys
import tempfile
from collections import namedtuple
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

from gnuradio.nlscma.cli import doctor
from gnuradio.nlscma.compiling import cache, cache_folders, jit
from gnuradio.nlscma.compiling.fingerprint import Fingerprint
from gnuradio.nlscma.compiling.simd import lanes

from support import run, succeed

PACKAGE = Path(jit.__file__).parents[1]
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX permissions")

LENDER = """
GAIN, OFFSET, UNUSED = 2, 1, 0
TABLE = np.array([0, 10])
Pair = namedtuple("Pair", "low high")
@inline
def inner(x, extra=0):
    return GAIN * x + extra
@inline
def outer(x):
    return inner(x) + TABLE[1]
def bystander():
    return 5
"""
USER = """
outer, Pair = lender.outer, lender.Pair
@kernel
def tiny(x):
    'Twice x, and eleven.'
    return outer(x) + lender.OFFSET + Pair(0, 7).low
"""


def module(source, file="lender.py", **names):
    made = ModuleType(__name__)
    vars(made).update(np=np, namedtuple=namedtuple, inline=jit.inline, kernel=jit.kernel, lanes=lanes, **names)
    exec(compile(source, file, "exec"), vars(made))
    return made


def tiny(old="", new="", file="user.py"):
    """A new dispatcher, as a new process would have, after one edit of the source."""
    assert old in LENDER + USER
    return module(USER.replace(old, new), file, lender=module(LENDER.replace(old, new))).tiny


def key(kernel, *arguments):
    return Fingerprint(kernel, map(numba.typeof, arguments or [1])).content


def was_loaded(kernel, result=13):
    assert kernel(1) == result
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The shared folder and the user's own, both empty."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "shared"))
    for variable in ("XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "own"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "shared"))
    monkeypatch.setattr(cache, "_said", set())
    monkeypatch.setattr(cache, "_used", set())
    yield cache.folders()
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    "edit",
    [
        ("2, 1, 0", "3, 1, 0"),  # a constant of a helper's helper
        ("2, 1, 0", "2.0, 1, 0"),
        ("2, 1, 0", "np.int8(2), 1, 0"),
        ("2, 1, 0", "2, 4, 0"),  # one that is read as an attribute of its module
        ("[0, 10]", "[0, 11]"),
        ("[0, 10]", "[[0], [10]]"),
        ("extra=0", "extra=1"),
        ("GAIN * x", "GAIN + x"),
        ("low high", "high low"),
        ("lender.outer,", "lender.inner,"),
        ("(0, 7)", "(1, 7)"),
        ("@inline\ndef outer", "@kernel\ndef outer"),
    ],
)
def test_whatever_a_kernel_can_see_changes_its_key(edit):
    assert key(tiny(*edit)) != key(tiny())


@pytest.mark.parametrize(
    "edit",
    [("2, 1, 0", "2, 1, 9"), ("return 5", "return 6"), ("Twice x", "Double"), ("@kernel", "# A remark.\n\n@kernel")],
)
def test_nothing_else_does(edit):
    assert key(tiny(*edit, file="elsewhere/user.py")) == key(tiny())


def test_closures_intrinsics_and_the_fields_of_arguments_are_in_the_key():
    def closure(*values):
        first, second, third = values
        return jit.kernel(lambda x: first(x) + second(x) + third(x))

    high, low = lanes.maximum, lanes.minimum
    assert len({key(closure(*values)) for values in [(high, low, low), (high, low, high), (low, high, low)]}) == 3
    assert key(tiny(), namedtuple("Pair", "a b")(1, 2)) != key(tiny(), namedtuple("Pair", "b a")(1, 2))


def test_only_one_file_teaches_numba_what_no_name_leads_to():
    """The key covers that file whole. An overload or an operator defined in another would escape it."""
    sources = {path.name: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    assert {name for name, text in sources.items() if "extending" in text} == {"lanes.py", "fingerprint.py"}
    assert not [name for name, text in sources.items() if "cache=True" in text]


def test_old_and_new_code_are_each_found_again(folders, capsys):
    assert [was_loaded(tiny()), was_loaded(tiny("2, 1, 0", "3, 1, 0"), 14)] == [False, False]
    assert [was_loaded(tiny()), was_loaded(tiny("2, 1, 0", "3, 1, 0"), 14)] == [True, True]
    assert capsys.readouterr().err.count("compiling") == 1
    assert [len(folder.names()) for folder in folders] == [2, 0]


def test_another_setting_of_numba_has_another_folder(monkeypatch):
    before = cache.toolchain()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert cache.toolchain() != before


def test_a_constant_changed_after_its_helper_was_compiled_is_not_stored(folders):
    lender = module(LENDER)
    assert module(USER, lender=lender).tiny(1) == 13
    lender.GAIN = 3
    assert module(USER, lender=lender).tiny(1) == 13  # numba keeps the helper that it has
    assert not was_loaded(tiny("2, 1, 0", "3, 1, 0"), 14)


def test_a_damaged_file_is_a_miss_and_is_mended(folders):
    shared = folders[0]
    assert not was_loaded(tiny())
    (name,) = shared.names()
    whole = (shared.path / name).read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (0, 20, len(whole) // 2)]
    for damaged in (b"", whole[:10], whole[:48], whole[:-1], whole + b"\0", bytes(len(whole)), *flipped):
        (shared.path / name).write_bytes(damaged)
        assert shared.unusable() == [name]
    assert [was_loaded(tiny()), was_loaded(tiny())] == [False, True]
    shared.write(name, b"whole, but no pickle")
    assert [was_loaded(tiny()), was_loaded(tiny())] == [False, True]


def test_the_doctor_sees_what_is_compiled_and_what_is_damaged(folders):
    def findings():
        return [(finding.level, finding.text.split(", in")[0]) for finding in doctor._cache()]

    assert [level for level, _ in findings()] == ["note"]
    for name in ("one-0.kernel", "two-0.kernel"):
        folders[0].write(name, b"code")
    assert findings() == [("ok", "compiled kernels for every account: 2")]
    os.truncate(folders[0].path / "two-0.kernel", 50)
    assert findings() == [
        ("ok", "compiled kernels for every account: 1"),
        ("note", "damaged or unprotected kernels, which are compiled afresh: 1"),
    ]


def test_an_entry_under_another_name_is_refused_and_old_versions_go(folders):
    shared = folders[0]
    shared.write("other-0.kernel", b"code")
    for version in range(7):
        shared.write(f"one-{version}.kernel", b"code")
        os.utime(shared.path / f"one-{version}.kernel", (version, version))
    assert shared.names() == [*(f"one-{version}.kernel" for version in (3, 4, 5, 6)), "other-0.kernel"]
    os.replace(shared.path / "one-3.kernel", shared.path / "one-6.kernel")
    assert shared.unusable() == ["one-6.kernel"]


def test_a_full_disk_is_said_once_and_leaves_no_older_code_running(folders, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert not was_loaded(tiny())
    monkeypatch.setattr(cache_folders.os, "replace", full)
    assert [was_loaded(tiny("2, 1, 0", "3, 1, 0"), 14) for _ in range(2)] == [False, False]
    assert capsys.readouterr().err.count("No space left") == 1
    assert [len(os.listdir(folder.path)) for folder in folders] == [1, 0]
    with pytest.raises(OSError, match="could not be kept"):
        cache.settle()


def test_settling_shares_what_was_private_and_clears_out_the_damaged(folders):
    shared, own = folders
    shared.path.parents[1].write_text("a file, where the folder should be")
    assert not was_loaded(tiny()) and cache.settle() == [own]
    shared.path.parents[1].unlink()
    (own.path / "cut-0.kernel").write_bytes(b"")
    assert cache.settle() == [shared]
    assert shared.names() == own.names() != []


@posix_only
@pytest.mark.parametrize(
    ("steps_up", "mode"), [(0, 0o664), (0, 0o646), (1, 0o775), (1, 0o1777), (2, 0o777), (3, 0o777)]
)
def test_what_others_can_change_is_not_loaded(folders, steps_up, mode):
    shared = folders[0]
    shared.write("one-0.kernel", b"code")
    assert shared.read("one-0.kernel") == b"code"
    [shared.path / "one-0.kernel", shared.path, *shared.path.parents][steps_up].chmod(mode)
    assert shared.read("one-0.kernel") is None


TEACHER, ANN, BOB = 61001, 61002, 61003  # a process needs no entry in the list of accounts
CLASS_PROGRAM = """
import sys
from installed import kernels
for name in sys.argv[1:]:
    kernel = getattr(kernels, name)
    print(kernel(1), "loaded" if kernel.stats.cache_hits else "compiled")
"""
CLASS_KERNELS = """
from .compiling.jit import kernel
@kernel
def usual(x):
    return x + 1
@kernel
def further(x):
    return x + 2
"""


@pytest.fixture
def classroom():
    """A computer with three accounts, and the teacher's copy of the package with two tiny kernels."""
    if os.name != "posix" or os.geteuid() != 0:
        pytest.skip("only root can act as other accounts")
    with tempfile.TemporaryDirectory() as name:
        room = Path(name)
        room.chmod(0o755)
        try:
            os.chown(room, TEACHER, TEACHER)
            works = run(sys.executable, "-c", "import llvmlite", user=ANN, cwd=room).returncode == 0
        except (OSError, AssertionError):
            works = False
        if not works:
            pytest.skip("other accounts cannot run this Python")
        os.chown(room, 0, 0)
        for name in ("common", "compiling"):
            shutil.copytree(PACKAGE / name, room / "installed" / name, ignore=shutil.ignore_patterns("__pycache__"))
        (room / "installed" / "kernels.py").write_text(CLASS_KERNELS)
        for path in (room / "installed", *(room / "installed").rglob("*")):
            os.chown(path, TEACHER, TEACHER)
            path.chmod(0o755)
        for account in (TEACHER, ANN, BOB):
            (room / str(account)).mkdir()
            os.chown(room / str(account), account, account)
        yield room


def as_account(room, account, *kernels, home=None, before="", **options):
    settings = {"HOME": str(room / str(home or account)), "OPENBLAS_NUM_THREADS": "1"}
    identity = {"user": account, "group": account, "extra_groups": []}
    return succeed(
        sys.executable, "-c", before + CLASS_PROGRAM, *kernels, cwd=room, env=settings, **identity, **options
    )


@pytest.mark.slow
def test_one_compilation_serves_every_account(classroom):
    def entries(folder):
        return [path.name.split("-")[0] for path in (classroom / str(folder)).rglob("*.kernel")]

    assert as_account(classroom, TEACHER, "usual", umask=0o077).stdout == "2 compiled\n"
    assert as_account(classroom, ANN, "usual", "further", umask=0o002).stdout == "2 loaded\n3 compiled\n"
    assert (entries("installed"), entries(TEACHER), entries(ANN)) == (["kernels.usual"], [], ["kernels.further"])

    # The package moves, and its files get new dates.
    (classroom / "opt").mkdir(0o755)
    (classroom / "installed").rename(classroom / "opt" / "installed")
    os.utime(classroom / "opt" / "installed" / "kernels.py")
    moved = "import sys; sys.path.append('opt')"
    again = as_account(classroom, ANN, "usual", "further", before=moved)
    assert (again.stdout, again.stderr) == ("2 loaded\n3 loaded\n", "")

    # Bob can read Ann's cache, and is pointed to it, but runs nothing of hers.
    for path in (classroom / str(ANN)).rglob("*"):
        path.chmod(0o755)
    stranger = as_account(classroom, BOB, "usual", "further", home=ANN, before=moved)
    assert stranger.stdout == "2 loaded\n3 compiled\n"
    assert "belongs to another account" in stranger.stderr


def test_a_student_over_quota_goes_on(classroom):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    result = as_account(classroom, ANN, "usual", "further", before=quota)
    assert result.stdout == "2 compiled\n3 compiled\n"
    assert result.stderr.count("cannot keep compiled code") == 1
    assert [path for path in (classroom / str(ANN)).rglob("*") if path.is_file()] == []
