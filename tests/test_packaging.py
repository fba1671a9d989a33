"""The Debian package, the conda recipe and the citation say what pyproject.toml and the package say."""

import re
import sys

import pytest

from gnuradio.nlscma import __version__
from gnuradio.nlscma.common.extras import REQUIRED, require

from support import ROOT, run

RECIPE = ".conda/recipe/recipe.yaml"


@pytest.mark.parametrize(
    ("name", "pattern"),
    [("debian/changelog", r"\((.*?)\)"), (RECIPE, r" version: (.*)"), ("CITATION.cff", r"\nversion: (.*)")],
)
def test_the_version_is_the_package_s(name, pattern):
    assert re.search(pattern, (ROOT / name).read_text())[1] == __version__


def test_the_packages_need_what_pip_needs():
    required = re.search(r"^dependencies = \[(.*?)\]", (ROOT / "pyproject.toml").read_text(), re.M | re.S)[1]
    bounds = re.findall(r'"([\w-]+)>=([\d.]+)"', required)
    debian = re.findall(r"python3-([\w-]+) \(>= (?:\d:)?([\d.]+)\)", (ROOT / "debian/control").read_text())
    conda = re.findall(r"- ([\w-]+) >=([\d.]+)", (ROOT / RECIPE).read_text())
    assert {name.replace("-", "_") for name, _ in bounds} == set(REQUIRED)
    for installer in ("run", "CMakeLists.txt", "tools/compare_arm.sh", "tools/test_under_wine.sh", "docs/platforms.md"):
        text = (ROOT / installer).read_text().replace("_", "-")
        assert [name for name, _ in bounds if name not in text and name != "numpy"] == [], installer
    assert set(bounds) <= set(debian) & set(conda)


def test_ci_runs_every_step():
    listed = re.search(r"^steps=\((.*?)\)", (ROOT / ".ci/run").read_text(), re.M | re.S)[1].split()
    assert sorted(listed) == sorted(path.name for path in (ROOT / ".ci/steps").iterdir())


def test_a_missing_extra_names_its_installer(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"reading needs h5py .* install .*h5py"):
        require("h5py", "reading")


@pytest.mark.parametrize("command", ["demo", "doctor", "doctor --radios"])
def test_missing_dependencies_are_named_together_with_their_installer(command):
    hidden = f"import sys; sys.modules.update(dict.fromkeys({REQUIRED}))"
    result = run(
        sys.executable, "-c", f"{hidden}; from gnuradio.nlscma.cli import main; sys.exit(main())", *command.split()
    )
    assert result.returncode == 1
    assert re.search(r"install .*scipy .*charset-normalizer .*platformdirs", result.stdout + result.stderr)


def test_a_disabled_compiler_is_named(command, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    command("ber", "--codebook", "nlcb1", "--ebn0", "5", error="unset NUMBA_DISABLE_JIT", new_process=True)
