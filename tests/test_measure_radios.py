"""Measuring with GNU Radio: the manual's sweep on UHD's driver, and the flowgraphs through the emulator."""

import ast
import re
import sys

import numpy as np
import pytest
from stand_in import StandIn

from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import PatternTransmitter

from flowgraphs import EXAMPLES, compile_examples, environment
from support import HAS_GNU_RADIO, ROOT, missing, run, succeed

pytestmark = pytest.mark.radios

DRIVE = ROOT / "tests" / "drive_window.py"
# Runs the sweep, and then again with Ctrl-C in its second step.
TWO_SWEEPS = """
import os, signal, sys, threading
from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import PatternTransmitter
exec(sys.argv[1])
print("again")

def ctrl_c(points):
    if radio.gain == 10 and points.frames_heard >= 3 and not points.interrupted:
        os.kill(os.getpid(), signal.SIGINT)

measure = nlscma.measure
nlscma.measure = lambda radio, seconds: measure(radio, seconds=600 if radio.gain else seconds, progress=ctrl_c)
exec(sys.argv[1])
assert threading.active_count() == 1 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""


@pytest.mark.manual
def test_the_manual_s_sweep_over_a_radio_s_gain_runs_and_ctrl_c_ends_it(tmp_path):
    if not HAS_GNU_RADIO:
        missing("GNU Radio")
    (sweep,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.S)
    assert len([line for line in sweep.splitlines() if line]) <= 10
    n210 = StandIn(tmp_path)
    endless = PatternTransmitter(["nlcb1"])
    np.concatenate([endless.frame(number) for number in range(100)]).tofile(n210.air)
    plugged_in = n210.plugged_in(loop=True, loss_db=38, noise_dbfs=-55)
    printed = succeed(*plugged_in, sys.executable, "-c", TWO_SWEEPS, sweep.replace('"usrp"', repr(n210.name))).stdout

    whole, stopped = (
        {int(gain): ast.literal_eval(points) for gain, points in re.findall(r"^(\d+) (.*)", part, re.M)}
        for part in printed.split("again")
    )
    assert (list(whole), list(stopped)) == ([0, 10, 20], [0, 10])
    for gain, points in (*whole.items(), *stopped.items()):
        snr_db = -12.04 + gain - 38 + 55  # the transmitter's level, the gain, the loss and the noise
        assert points and [ebn0_db for ebn0_db, _ in points] == pytest.approx([snr_db - 3.87] * len(points), abs=0.5)
    assert whole[0][0][1] > 0.1 > 1e-3 > whole[10][0][1] >= whole[20][0][1] == 0


def test_the_emulated_link_s_window_follows_its_controls(tmp_path):
    compile_examples(tmp_path, [EXAMPLES["ofdm_ber"]])
    steps = [
        "ebn0=9",
        "codebook='huawei'",
        "?.0025 < ber() < .004 and tb.monitor.reading().get('codebook') == 'huawei'",
    ]
    succeed(sys.executable, DRIVE, "ofdm_ber", *steps, cwd=tmp_path, env=environment(tmp_path))


def test_lab_6_reads_integers_and_refuses_another_rate(tmp_path):
    compile_examples(tmp_path, [EXAMPLES["lab6_measuring"]])
    line = sys.executable, "lab6_measuring.py", "--room", "cable", "--recorded"
    options = {"cwd": tmp_path, "env": environment(tmp_path)}
    nlscma.send_test(tmp_path / "a", frames=2, datatype="ci8")
    succeed(*line, "a.sigmf-meta", **options)
    (point,) = nlscma.measure(tmp_path / "a-cable.cf32", compare=False)
    # Of the 20 dB, the I/Q image at -34 dBc takes 0.16 dB and the 8-bit converter 0.06. Two frames scatter by 0.05.
    assert point.record()["snr_db"] == pytest.approx(19.78, abs=0.25)

    nlscma.send_test(tmp_path / "b", frames=2, rate=2e6, radio_rate=8e6)
    refused = run(*line, "b.sigmf-meta", **options)
    assert refused.returncode == 1 and "use nlscma emulate" in refused.stderr
