"""The examples of live sound, gr-fec and users who pause, run as their windows run them."""

import sys
import wave

import numpy as np
import pytest

from flowgraphs import EXAMPLES, compile_examples, environment
from support import HAS_GNU_RADIO, ROOT, missing, succeed

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import yaml

pytestmark = pytest.mark.windows

RATE = 48_000


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Runs an example's steps. The sound comes from six files, each of one level, and goes to a probe."""
    folder = tmp_path_factory.mktemp("scripts")
    for user in range(6):
        with wave.open(str(folder / f"{user}.wav"), "wb") as file:
            file.setparams((1, 2, RATE, 0, "NONE", ""))
            file.writeframes(np.full(RATE, 3277 * (user + 1), "<i2").tobytes())
    graph = yaml.safe_load(EXAMPLES["sound_link"].read_text())
    blocks = {block["name"]: block for block in graph["blocks"]}
    blocks["speaker"] |= {"id": "blocks_probe_signal_x", "parameters": {"type": "float"}}
    blocks["files"]["parameters"]["value"] = str(folder / "*.wav")
    (folder / "own.grc").write_text(yaml.safe_dump(graph))
    compile_examples(folder, [folder / "own.grc", EXAMPLES["fec_link"], EXAMPLES["come_and_go"]])
    driver = ROOT / "tests" / "drive_window.py"
    return lambda *steps: succeed(sys.executable, driver, *steps, cwd=folder, env=environment(folder))


def test_the_listener_hears_the_chosen_file_within_a_quarter_of_a_second(drive):
    heard, sent = "tb.speaker.nitems_read(0)", "tb.pace.nitems_written(0)"
    drive(
        "sound_link",
        "?abs(tb.speaker.level() - 0.1) < 0.01",
        "listen=4",
        "?abs(tb.speaker.level() - 0.5) < 0.01",
        f"?{heard} > 2 * {RATE} and {sent} - {heard} < {RATE} / 4",
    )


def test_gr_fec_s_code_corrects_the_demapper_s_errors(drive):
    drive("fec_link", "ebn0=10", "?ber() < 1e-3", "ebn0=3", "?ber() > 0.05")


def test_a_user_who_leaves_stops_no_other(drive):
    steady, fickle = "tb.floats0.nitems_written(0)", "tb.floats1.nitems_written(0)"
    steps = f"?{fickle} > 0", "is_on=False", f"?{steady} / 8000 > {fickle} / 5000 + 2", "is_on=True"
    returned = f"?{fickle} > vars(tb).setdefault('on_return', {fickle}) + 1000"
    assert "68 65 6c 6c 6f" in drive("come_and_go", *steps, returned, f"?{steady} > 40_000").stdout
