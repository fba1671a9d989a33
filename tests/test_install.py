"""Installing outside the checkout. These need a package index: `./run test -m install`."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from flowgraphs import EXAMPLES
from support import HAS_GNU_RADIO, ROOT, missing, run, succeed

pytestmark = pytest.mark.install
BASE_PYTHON = Path(sys.base_prefix, "bin", "python3")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the files that git tracks, as they are now."""
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    folder = tmp_path_factory.mktemp("source")
    for name in succeed("git", "ls-files", cwd=ROOT).stdout.splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    for arguments in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"]):
        succeed("git", *arguments, cwd=folder)
    return folder


@pytest.fixture
def user(tmp_path):
    """Options for a process of a user with an empty home."""
    (tmp_path / "home").mkdir()
    settings = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GRC_", "XDG_"))}
    return {"cwd": tmp_path, "env": settings | {"HOME": str(tmp_path / "home")}}


def pip_install(tmp_path, what):
    succeed(BASE_PYTHON, "-m", "venv", "--system-site-packages", tmp_path / "venv")
    succeed(tmp_path / "venv/bin/pip", "install", what, f"numpy=={np.__version__}")
    return tmp_path / "venv/bin/nlscma"


def assert_demo_works(nlscma, tmp_path, user):
    (tmp_path / "sent").write_bytes(b"payload" * 1000)
    succeed(nlscma, "demo", "sent", **user)
    assert (tmp_path / "received" / "sent").read_bytes() == b"payload" * 1000


def test_a_wheel_runs_the_demo_and_serves_a_plain_grc(source, tmp_path, user):
    succeed(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source)
    nlscma = pip_install(tmp_path, *tmp_path.glob("*.whl"))
    assert_demo_works(nlscma, tmp_path, user)
    compile_example = "grcc", "-o", tmp_path, EXAMPLES["loopback"]
    assert "GRC does not see the blocks" in succeed(nlscma, "doctor", **user).stdout

    succeed(nlscma, "install-grc", **user)
    assert "imports the blocks" in succeed(nlscma, "doctor", **user).stdout
    succeed(*compile_example, **user)
    assert "user 5: BER" in succeed(BASE_PYTHON, "loopback.py", **user).stdout

    succeed(nlscma, "install-grc", "--undo", **user)
    assert not list((tmp_path / "home").rglob("*nlscma*"))
    assert (
        run(
            BASE_PYTHON, "-c", "import sys, importlib.util as u; sys.exit(bool(u.find_spec('gnuradio.nlscma')))", **user
        ).returncode
        == 0
    )


def test_a_git_url_runs_the_demo(source, tmp_path, user):
    assert_demo_works(pip_install(tmp_path, f"git+file://{source}"), tmp_path, user)


def test_cmake_installs_and_uninstalls(source, tmp_path, user):
    prefix, build = tmp_path / "prefix", tmp_path / "build"
    succeed("cmake", "-S", source, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}")
    succeed("cmake", "--build", build, "--target", "install")
    assert (prefix / "share/gnuradio/grc/blocks/nlscma_mapper.block.yml").exists()
    assert_demo_works(prefix / "bin" / "nlscma", tmp_path, user)
    succeed("cmake", "--build", build, "--target", "uninstall")
    assert not [path for path in prefix.rglob("*") if path.is_file()]
