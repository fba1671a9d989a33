"""The notebooks, as `nlscma examples` hands them out, in a real Jupyter kernel."""

import importlib.util
import json
import re

import pytest

from support import HAS_GNU_RADIO, ROOT, missing

FOLDER = ROOT / "examples" / "notebooks"
# Each notebook's number of pictures, and the patterns that what it prints must match, if its text is to be true.
EXPECTED = {
    "1-lattice-to-ber": (7, [r"huawei +0.146 +0.561 +0.849", r"nlcb1 +0.413 +0.923 +0.511", r"BER [1-4].\de-04"]),
    "2-your-own-detector": (
        3,
        [r"12 frames were heard, and 0 missed", r"our MPA +BER \d.\de-04", r"keep 8 +BER \d.\de-0[23]"],
    ),
    "3-near-and-far-users": (
        3,
        [r"user 5, gain 10 dB: +0 of", r"3.6 dB:\s+opt-cell-fading +[0-4] of.*\s+ofdma +\d\d of.*\s+pd-noma +[0-4] of"],
    ),
}


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a notebook's cells, and returns them. The kernel listens on loopback, without the user's settings."""
    for module in ("nbclient", "ipykernel", "matplotlib"):
        if not importlib.util.find_spec(module):
            missing(module)
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    from nbclient import NotebookClient

    def run(notebook, seconds_a_cell=600):
        client = NotebookClient(notebook, timeout=seconds_a_cell, resources={"metadata": {"path": str(tmp_path)}})
        return [cell for cell in client.execute().cells if cell.cell_type == "code"]

    return run


def is_picture(output):
    data = output.get("data", {})
    return "image/png" in data or "<img" in data.get("text/html", "")


def test_the_notebooks_are_handed_out_without_stored_outputs(command, tmp_path):
    command("examples", "mine")
    copies = sorted((tmp_path / "mine" / "notebooks").glob("*.ipynb"))
    assert [path.stem for path in copies] == list(EXPECTED)
    for path in copies:
        assert f"]({path.name})" in (path.parent / "README.md").read_text()
        assert not any(cell.get("outputs") for cell in json.loads(path.read_text("utf-8"))["cells"])


@pytest.mark.manual
@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs(name, execute, command, tmp_path):
    import nbformat

    command("examples", "mine")
    notebook = nbformat.read(tmp_path / "mine" / "notebooks" / f"{name}.ipynb", 4)
    nbformat.validate(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell("import sys\nassert 'gnuradio.gr' not in sys.modules"))
    outputs = [output for cell in execute(notebook) for output in cell.outputs]
    printed = "".join(output.get("text", "") for output in outputs)
    pictures, patterns = EXPECTED[name]
    assert sum(map(is_picture, outputs)) == pictures
    assert [pattern for pattern in patterns if not re.search(pattern, printed)] == [], printed
    assert "Traceback" not in printed and "UserWarning" not in printed


@pytest.mark.manual
def test_the_cell_that_starts_a_flowgraph_can_be_run_again(execute):
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    import nbformat

    (starting,) = re.findall(r"```py\n(.*?)```", (FOLDER / "README.md").read_text(), re.S)
    until_it_flows = "import time\nwhile not probe.level():\n    time.sleep(0.01)\nprint('flows')"
    sources = [starting, until_it_flows] * 3 + ["top.stop()\ntop.wait()"]
    cells = execute(nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)]), seconds_a_cell=120)
    assert "".join(output.get("text", "") for cell in cells for output in cell.outputs).count("flows") == 3
