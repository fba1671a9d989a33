"""The measuring flowgraphs and commands, through the emulator and through the radios of test_radios.py."""

import json
import sys

import numpy as np
import pytest
from test_radios import USRP, bench, needs, tools  # noqa: F401 - fixtures

from flowgraphs import EXAMPLES, compile_examples, environment, isolated, running
from support import NLSCMA, ROOT, run, succeed, wait_for

# ruff: noqa: F811
DRIVE = ROOT / "tests" / "drive_window.py"


def test_the_emulated_link_s_window_follows_its_controls(tmp_path):
    compile_examples(tmp_path, [EXAMPLES["ofdm_ber"]])
    steps = [
        "ebn0=9",
        "codebook='huawei'",
        "?.0025 < ber() < .004 and tb.monitor.reading().get('codebook') == 'huawei'",
    ]
    succeed(sys.executable, DRIVE, "ofdm_ber", *steps, cwd=tmp_path, env=environment(tmp_path))


@pytest.mark.parametrize(("radio", "device"), [("hackrf", ""), ("usrp", USRP)])
def test_a_pair_of_flowgraphs_shows_each_user_s_ber_with_no_wire(tools, bench, tmp_path, radio, device):
    needs(radio)
    refused = run(*isolated(), sys.executable, tools / f"{radio}_ber_tx.py", "--device", device, **bench)
    assert refused.returncode == 1 and "no default frequency" in refused.stderr
    line = [*isolated(), sys.executable, tools / f"{radio}_ber_tx.py", "--freq", "2.45G", "--device", device]
    with running([*line, "--samp-rate", "2M"], tmp_path / "log", **bench) as transmitter:
        wait_for(lambda: np.count_nonzero(np.fromfile(tmp_path / "air", np.int8)) > 7_000_000, transmitter)
    tuned = f"tuned = lambda: {radio}_ber_rx(freq=2.45e9, samp_rate=2e6, device={device!r})"
    (tmp_path / "tuned.py").write_text(f"from {radio}_ber_rx import *\n{tuned}")
    # Ctrl-C cut the last frame short, and the signal ends there.
    heard = "?tb.meter.bits > 200_000 and tb.meter.ber().max() < .03 and len(tb.monitor.reading()) > 1"
    bench["env"]["PYTHONPATH"] = str(tools)
    succeed(*isolated(), sys.executable, DRIVE, "tuned", heard, **bench)


def test_the_commands_measure_through_two_hackrfs_and_stop_with_the_run(bench):
    common = "--radio", "hackrf", "--freq", "915M", "--rate", "2M"
    succeed(*isolated(), *NLSCMA, "tx", "--test", "--codebook", "nlcb1", "gam", "--seconds", 0.2, *common, **bench)
    points = json.loads(succeed(*isolated(), *NLSCMA, "measure", *common, "--json", "--ebn0", 7, **bench).stdout)
    assert [(point["codebook"], point["frames_heard"], point["frames_missed"]) for point in points] == [
        ("nlcb1", 6, 0),
        ("gam", 6, 0),
    ]
    assert points[0]["ber"] == pytest.approx(0.0105, rel=0.25)
