"""Installing outside the checkout. These need a package index: `./run test -m install`."""

import itertools
import os
import re
import shutil
import sys
import sysconfig
import tarfile
import zipfile
from email import message_from_bytes
from pathlib import Path

import numpy as np
import pytest

from gnuradio.nlscma import __version__

from flowgraphs import EXAMPLES
from support import HAS_GNU_RADIO, NLSCMA, ROOT, folder_of_scripts, missing, run, succeed

pytestmark = pytest.mark.install
BASE_PYTHON = Path(sys.base_prefix, "bin", "python3")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the project's files, as they are now."""
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    folder = tmp_path_factory.mktemp("source")
    succeed(ROOT / "tools/copy_sources.sh", folder)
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


def assert_examples_are_whole(nlscma, tmp_path, user):
    def copied(command, name):
        succeed(*command, "examples", name, "--instructor", **user)
        return {path.relative_to(tmp_path / name) for path in (tmp_path / name).rglob("*")}

    installed = copied([nlscma], "installed")
    assert installed == copied(NLSCMA, "checkout")
    assert {Path("labs/my_scma.py"), Path("labs/instructor/my_scma.py")} <= installed
    assert {".grc", ".md", ".png", ".ipynb"} <= {path.suffix for path in installed}


@pytest.fixture(scope="module")
def built(source, tmp_path_factory):
    """The sdist, the wheel that the newest setuptools makes of it, and what the build printed."""
    folder = tmp_path_factory.mktemp("built")
    succeed(sys.executable, "-m", "pip", "install", "--no-compile", "--target", folder / "tool", "build")
    result = succeed(sys.executable, "-m", "build", "--outdir", folder, source, cwd=folder / "tool")
    return *folder.glob("*.tar.gz"), *folder.glob("*.whl"), result.stdout + result.stderr


def test_the_build_uses_nothing_that_setuptools_will_drop(built):
    assert "deprecat" not in built[2].lower()


def test_the_sdist_has_every_file_and_can_be_copied_as_a_checkout_is(source, built, tmp_path):
    ours = set(succeed("git", "ls-files", cwd=source).stdout.splitlines())
    with tarfile.open(built[0]) as archive:
        names = {member.name.partition("/")[2] for member in archive if member.isfile()}
    assert {name for name in names if ".egg-info/" not in name} == ours | {"PKG-INFO", "setup.cfg"}
    succeed("tar", "--extract", "--strip-components=1", "--file", built[0], cwd=tmp_path)
    succeed(tmp_path / "tools/copy_sources.sh", tmp_path / "copy")
    assert [name for name in ours if not (tmp_path / "copy" / name).is_file()] == []


def test_the_wheel_has_the_whole_package_and_its_metadata(source, built):
    with zipfile.ZipFile(built[1]) as wheel:
        names = wheel.namelist()
        metadata = message_from_bytes(wheel.read(f"gr_nlscma-{__version__}.dist-info/METADATA"))
    ours = succeed("git", "ls-files", cwd=source / "python").stdout.splitlines()
    assert "nlscma/py.typed" in ours
    assert [name for name in ours if f"gnuradio/{name}" not in names] == []
    assert "gnuradio/nlscma/CHANGELOG.md" in names
    assert (metadata["License-Expression"], metadata["License-File"]) == ("GPL-3.0-or-later", "LICENSE")
    assert "Typing :: Typed" in metadata.get_all("Classifier")


def test_a_wheel_runs_the_demo_and_serves_a_plain_grc(built, tmp_path, user):
    nlscma = pip_install(tmp_path, built[1])
    assert_demo_works(nlscma, tmp_path, user)
    assert_examples_are_whole(nlscma, tmp_path, user)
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
    assert_examples_are_whole(prefix / "bin" / "nlscma", tmp_path, user)
    succeed(prefix / "bin/nlscma", "install-grc", **user)
    said = succeed(prefix / "bin/nlscma", "doctor", **user).stdout
    assert "vector width" in said and "GRC finds the blocks" in said and "imports the blocks" in said
    succeed("cmake", "--build", build, "--target", "uninstall")
    assert not [path for path in prefix.rglob("*") if path.is_file()]


@pytest.fixture(scope="module")
def ubuntu_venv(tmp_path_factory):
    """Makes an environment as Ubuntu 22.04 does: pip 22.0.2, on a Python whose own setuptools is 59.6."""
    if not Path("/usr/lib/python3/dist-packages").is_dir() or sys.version_info >= (3, 12):
        pytest.skip("Ubuntu 22.04's pip needs a Debian Python older than 3.12")
    base, library = tmp_path_factory.mktemp("base"), Path(sysconfig.get_path("stdlib"))
    packages = base / "lib/python3/dist-packages"
    succeed(sys.executable, "-m", "pip", "install", "--target", packages, "pip==22.0.2", "setuptools==59.6.0")
    (packages / "system.pth").write_text("/usr/lib/python3/dist-packages\n")
    (base / "lib" / library.name).symlink_to(library)
    (base / "bin").mkdir()
    shutil.copy(BASE_PYTHON, base / "bin")

    def make(folder):
        succeed(base / "bin/python3", "-m", "venv", "--system-site-packages", "--without-pip", folder)
        assert "pip 22.0.2" in succeed(folder / "bin/python", "-m", "pip", "--version").stdout
        return folder

    return make


@pytest.fixture(scope="module")
def routes(source, ubuntu_venv, tmp_path_factory):
    """A command for each way to install, each from a copy whose version is the way's name."""
    folder = tmp_path_factory.mktemp("routes")
    for name in ("run", "pip", "editable", "cmake"):
        shutil.copytree(source, folder / name, ignore=shutil.ignore_patterns("build", "*.egg-info"))
        start = folder / name / "python/nlscma/__init__.py"
        start.write_text(start.read_text().replace(f'"{__version__}"', f'"1+{name}"'))
    ubuntu_venv(folder / "run/.venv")
    succeed(folder / "run/run", "--version", cwd=folder_of_scripts(folder / "lab"))
    succeed(ubuntu_venv(folder / "plain") / "bin/python", "-m", "pip", "install", folder / "pip")
    pip = ubuntu_venv(folder / "linked") / "bin/python", "-m", "pip", "install"
    assert "needs a newer pip" in run(*pip, "--editable", folder / "editable").stderr
    succeed(*pip, "--upgrade", "pip")
    succeed(*pip, "--editable", folder / "editable")
    return folder, {
        "run": [folder / "run/run"],
        "pip": [folder / "plain/bin/nlscma"],
        "editable": [folder / "linked/bin/python", "-m", "gnuradio.nlscma"],
    }


def test_ubuntu_s_own_pip_keeps_the_license_and_the_types(routes):
    (packages,) = routes[0].glob("plain/lib/python*/site-packages")
    (metadata,) = packages.glob("gr_nlscma-*/METADATA")
    assert {"License: GPL-3.0-or-later", "Classifier: Typing :: Typed"} <= set(metadata.read_text().splitlines())
    assert (packages / "gnuradio/nlscma/py.typed").is_file()


def copy_run_by(command, user):
    return succeed(*command, "--version", **user).stdout.strip().partition("+")[2]


PLAIN_PYTHON = BASE_PYTHON, "-m", "gnuradio.nlscma"


def test_install_grc_from_any_copy_leaves_the_others_alone(routes, tmp_path, user):
    _, commands = routes
    for first, second in itertools.permutations(commands, 2):
        succeed(*commands[first], "install-grc", **user)
        assert [copy_run_by(command, user) for command in (commands[second], PLAIN_PYTHON)] == [second, first]
        assert "Removed" in succeed(*commands[second], "install-grc", "--undo", **user).stdout
        assert not list((tmp_path / "home").rglob("*nlscma*"))


def test_run_works_in_the_users_folder_and_runs_none_of_its_scripts(routes, tmp_path, user):
    lab = folder_of_scripts(tmp_path / "lab")
    succeed(*routes[1]["run"], "examples", "copies", **user | {"cwd": lab})
    assert (lab / "copies/loopback.grc").is_file()


def test_run_survives_a_pointer_that_leads_nowhere(routes, tmp_path, user):
    command = routes[1]["run"]
    succeed(*command, "install-grc", **user)
    (pointer,) = (tmp_path / "home").rglob("nlscma.py")
    pointer.write_text(pointer.read_text().splitlines()[0] + "\nraise ImportError")
    assert "Removed" in succeed(*command, "install-grc", "--undo", **user).stdout


@pytest.mark.parametrize("cmake_first", [False, True])
def test_cmake_and_the_other_routes_in_either_order(routes, tmp_path, user, cmake_first):
    (folder, commands), prefix = routes, tmp_path / "home/.local"
    succeed("cmake", "-S", folder / "cmake", "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}", **user)
    steps = [[*commands["pip"], "install-grc"], ["cmake", "--build", "build", "--target", "install"]]
    said = "".join(succeed(*step, **user).stderr for step in steps[:: -1 if cmake_first else 1])
    assert ("GRC will go on using the copy" in said) == cmake_first
    used = [copy_run_by(c, user) for c in (commands["run"], commands["pip"], [prefix / "bin/nlscma"], PLAIN_PYTHON)]
    assert used == ["run", "pip", "cmake", "cmake"]
    succeed("cmake", "--build", "build", "--target", "uninstall", **user)
    assert copy_run_by(PLAIN_PYTHON, user) == "pip"


def test_the_lowest_versions_work(source, tmp_path):
    settings = os.environ | {"PYENV_VERSION": "3.10"}
    if not shutil.which("python3.10") or run("python3.10", "-m", "venv", tmp_path / "venv", env=settings).returncode:
        pytest.skip("the lowest versions need Python 3.10")
    python = tmp_path / "venv/bin/python"
    # The tests below need neither a cluster, nor Jupyter, nor the manual's site.
    wanted = re.findall(r"^(?:dependencies|plot|hdf5|test) = .*", (source / "pyproject.toml").read_text(), re.MULTILINE)
    pins = [f"{name}=={version}" for name, version in re.findall(r'"([\w-]+)>=([\d.]+)"', " ".join(wanted))]
    succeed(python, "-m", "pip", "install", "--no-compile", "--only-binary", ":all:", *pins, timeout=600)
    succeed(python, "-m", "pip", "install", "--no-deps", source)
    tests = [f"tests/test_{name}.py" for name in ("formats", "layouts", "plots", "recordings", "two_antennas")]
    tests += ["tests/test_files.py::test_files_arrive_and_a_second_run_overwrites_nothing"]
    settings.pop("NLSCMA_REQUIRE_RADIO_TESTS", None)
    succeed(python, "-m", "pytest", "-q", "--disable-warnings", *tests, cwd=source, env=settings, timeout=1200)
