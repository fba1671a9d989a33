"""The measuring flowgraph, through the emulator. Those with radios are in test_radios.py."""

import sys

from flowgraphs import EXAMPLES, compile_examples, environment
from support import ROOT, succeed

DRIVE = ROOT / "tests" / "drive_window.py"


def test_the_emulated_link_s_window_follows_its_controls(tmp_path):
    compile_examples(tmp_path, [EXAMPLES["ofdm_ber"]])
    steps = [
        "ebn0=9",
        "codebook='huawei'",
        "?.0025 < ber() < .004 and tb.monitor.reading().get('codebook') == 'huawei'",
    ]
    succeed(sys.executable, DRIVE, "ofdm_ber", *steps, cwd=tmp_path, env=environment(tmp_path))
