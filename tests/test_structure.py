import ast
import re
import sys
import textwrap

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.cli import doctor

from support import ROOT, folder_of_scripts, succeed

PACKAGE = ROOT / "python" / "nlscma"


def test_the_array_code_loads_no_gnu_radio_and_no_extra():
    names = [name for name in nlscma.__all__ if name[0].isupper() or name in ("design", "kpi", "sweep")]
    code = f"import sys; from gnuradio.nlscma import {', '.join(names)}; print(*sys.modules)"
    loaded = succeed(sys.executable, "-c", code).stdout.split()
    assert not {"pmt", "gnuradio.gr", "matplotlib", "h5py", "sigmf", "distributed"} & set(loaded)


def test_every_public_name_is_documented():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    names = *nlscma.__all__, *(f"design.{name}" for name in nlscma.design.__all__)
    assert [name for name in names if f"`{name}" not in manual] == []


def test_the_manual_uses_only_public_names():
    public = {*nlscma.__all__, *nlscma._BLOCKS, *(f"design.{name}" for name in nlscma.design.__all__)}
    used = set()
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "examples").rglob("*.md")]:
        for code in re.findall(r"```(?:python|py)\n(.*?)```", page.read_text(), re.S):
            for node in ast.walk(ast.parse(textwrap.dedent(code))):
                if isinstance(node, ast.ImportFrom):
                    names = [f"{node.module}.{alias.name}" for alias in node.names]
                elif isinstance(node, ast.Import):
                    names = [alias.name for alias in node.names]
                else:
                    names = [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
                used |= {
                    found[1] for name in names if (found := re.match(r"(?:gnuradio\.)?nlscma\.((design\.)?\w+)", name))
                }
    assert {"Emulator", "emulate"} <= used
    assert used - public == set()


def test_the_commands_leave_radios_flowgraphs_and_threads_to_the_library():
    def imported(path):
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        modules = {getattr(node, "module", None) or "" for node in nodes}
        return {part for name in modules | {a.name for node in nodes for a in node.names} for part in name.split(".")}

    for name in ("air", "tx", "rx", "measure", "emulate", "demo"):
        below = {"gnuradio", "blocks", "flowgraphs", "open_radio", "threading", "pipeline", "signal"}
        assert not imported(PACKAGE / "cli" / f"{name}.py") & below, name
    for path in (PACKAGE / "testbed").glob("*.py"):
        assert not imported(path) & {"argparse", "tqdm", "sys"} and "print(" not in path.read_text(), path


@pytest.mark.slow
def test_the_doctor_reports_and_fails_with_a_fix(command, monkeypatch):
    assert "vector width" in command("doctor", new_process=True).stdout
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert "fix: unset NUMBA_DISABLE_JIT" in command("doctor", error="", new_process=True).stdout


@pytest.mark.slow
def test_the_doctor_runs_no_script_of_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(folder_of_scripts(tmp_path / "lab"))
    texts = [finding.text for finding in doctor._findings()]
    assert f"numpy {np.__version__}" in texts
    assert not [text for text in texts if "was run" in text]
